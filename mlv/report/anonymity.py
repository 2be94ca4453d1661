"""Keeps other labs' names off a lab's feedback sheet."""

import re
from collections.abc import Callable, Sequence

from mlv.report.text import is_ordinary_word

_HIDDEN = "[another lab]"
_STARTS, _ENDS = r"(?<![^\W_])", r"(?![^\W_])"
_GAP = "[ _#-]*"
_LAB = rf"\blab(?:oratory|oratories|s)?{_GAP}"
_AND = r"(?:,? (?:and|or|&) |, ?)#?"


def hider_of_other_labs(lab: str, labs: Sequence[str]) -> Callable[[str], str]:
    """Takes other labs' names out of a text.

    A name like `8` or `A` is also an ordinary number or word, so it counts only as a folder, or
    after `lab` and in a list that follows it. `Lab 8` and `labs 7 and 8` also stand for `Lab8`.
    """
    # The lab's own name is matched too, and kept, as it may hold another's: `North` in `North 2`.
    names = sorted(labs, key=len, reverse=True)
    short = {name: re.sub(f"^{_LAB}", "", name, flags=re.IGNORECASE) for name in names}
    codes = [re.escape(code) for code in short.values() if is_ordinary_word(code)]
    code = f"(?:{'|'.join(codes) or '(?!)'}){_ENDS}"
    spelt = (f"(?P<own>{_spelt(name)})" if name == lab else _spelt(name) for name in names)
    found = re.compile(
        "|".join([f"{_LAB}(?P<codes>{code}(?:{_AND}{code})+)", *spelt]), re.IGNORECASE
    )

    def replacement(match: re.Match[str]) -> str:
        listed = re.split(_AND, match["codes"] or "", flags=re.IGNORECASE)
        return match["own"] or (f"your lab and {_HIDDEN}" if short[lab] in listed else _HIDDEN)

    return lambda text: found.sub(replacement, text)


def _spelt(name: str) -> str:
    """The ways in which a text may give the name."""
    escaped = re.escape(name)
    if is_ordinary_word(name):
        return rf"{_LAB}{escaped}{_ENDS}|(?<![^\s(/]){escaped}(?=/[^\s\d])"
    if numbered := re.fullmatch(rf"([^\W\d_]+){_GAP}(\d+)", name):
        word, number = numbered.groups()
        escaped = f"{word}{'(?:oratory)?' * (word.casefold() == 'lab')}{_GAP}{number}"
    return f"{_STARTS}{escaped}{_ENDS}"

"""What an Excel number format does to a cell: it may add `<` or a unit, hide it or scale it."""

import operator
import re
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

from mlv.units import parse_unit

_TOKEN = re.compile(
    r'"[^"]*"|\[[^\]]*\]|[\\_*].|General|GENERAL|AM/PM|A/P|[Ee][+-]|N\.?D\.?|.', re.DOTALL
)
# A section such as `[Red][<5]` shows the number as usual.
_ONLY_BRACKETS = re.compile(r"(?:^|;)(?:\[[^\]]*\])+(?=;|$)")
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?\d*\.?\d+(?:[eE][+-]?\d+)?)\]")
_COMPARE = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}
_BELOW = re.compile(r"[<≤]|\b(?i:n\.?/?d|bdl|bql|blq)\b")
_FLAGS = re.compile(r"\(?([UJBEDHIQR]{1,3})\)?")
_MEANINGFUL = re.compile(r"[<>≤≥]|[^\W\d_]")
# Some labs bracket or star a result that is under a limit.
_SETS_APART = re.compile(r"[(\[*†]")


@dataclass(frozen=True)
class _Section:
    """One of a format's parts between semicolons: its text on either side of the value.

    Each comma after the last digit divides the value by a thousand. `thousands` counts them.
    """

    before: str
    after: str
    placeholder: str
    condition: tuple[str, float] | None
    thousands: int

    @property
    def text(self) -> str:
        return f"{self.before} {self.after}".strip()


@lru_cache(maxsize=1024)
def _sections(code: str) -> tuple[_Section, ...]:
    """Splits a format. One for dates has no sections, as its text means nothing."""
    sections = []
    before, after, placeholder, condition, commas = "", "", "", None, 0
    for token in [*_TOKEN.findall(_ONLY_BRACKETS.sub(r"\g<0>General", code)), ";"]:
        if token == ";":
            sections.append(_Section(before.strip(), after.strip(), placeholder, condition, commas))
            before, after, placeholder, condition, commas = "", "", "", None, 0
        elif match := _CONDITION.fullmatch(token):
            condition = match[1], float(match[2])
        elif token.upper() in ("0", "#", "?", "@", "GENERAL", "E+", "E-"):
            placeholder, after, commas = "@" if token == "@" else "0", "", 0
        elif token == "," and placeholder == "0" and not after:
            commas += 1
        elif token.lower() in ("d", "m", "y", "h", "s"):
            return ()
        elif token[0] not in "[_*" and not (placeholder and token in ".,"):
            text = token.strip('"') if token[0] == '"' else token.removeprefix("\\")
            before, after = (before, after + text) if placeholder else (before + text, after)
    return tuple(sections)


def scales(code: str) -> bool:
    """Tells whether a format shows 0.96 as 96%. A quoted or escaped % sign does not scale."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", code)


def changes_meaning(code: str) -> bool:
    """Tells whether a format may add a word or a sign such as `<`, or hide or divide a value."""
    sections = _sections(code) if code else ()
    return any(
        _MEANINGFUL.search(part.text) or part.thousands or not part.placeholder for part in sections
    ) or any(_SETS_APART.search(part.text) for part in sections[:1])


def _section_for(value: float, sections: list[_Section]) -> _Section | None:
    # Without conditions, the sections are for positive numbers, negative numbers and zero.
    usual = [(">" if len(sections) > 2 else ">=", 0.0), ("<", 0.0)][: len(sections) - 1]
    if len(sections) == 2 and sections[0].condition:
        usual = usual[:1]
    for index, section in enumerate(sections):
        condition = section.condition or (usual[index] if index < len(usual) else None)
        if condition is None or _COMPARE[condition[0]](value, condition[1]):
            return section
    return None


def as_shown(code: str, cell: str, value: float | None) -> tuple[str, str | None]:
    """Gives a cell with its format's text, and all its digits. `value` is None for a text cell.

    Also gives the cell's mark, if it needs one: `invisible`, `scaled`, or `worded` where the format
    adds text whose meaning is not known.
    """
    sections = _sections(code)
    if value is None:
        section = next((part for part in sections if part.placeholder == "@"), None)
        section = section or next(iter(sections[3:]), None)
    else:
        section = _section_for(value, [part for part in sections[:3] if part.placeholder != "@"])
    if section is None:
        return cell, None
    text = section.text
    if not section.placeholder:
        if _MEANINGFUL.search(text):
            return text, None
        # A dash is a usual way to show zero.
        return cell, None if text and value == 0 else "invisible"
    is_scaled = bool(section.thousands and value)
    number = f"{Decimal(repr(value)).scaleb(-3 * section.thousands):f}" if is_scaled else cell
    if _MEANINGFUL.search(text):
        shown = _with_text(number, text)
    else:
        shown = None if _SETS_APART.search(text) and (value or 0) > 0 else number
    return (cell, "worded") if shown is None else (shown, "scaled" if is_scaled else None)


def _with_text(cell: str, text: str) -> str | None:
    """Writes a value with the sign, flag or unit that its format adds. Other text gives None."""
    if _BELOW.search(text):
        return cell if cell.startswith("<") else f"<{cell}"
    if re.search("[>≥]", text):
        return f">{cell}"
    if flags := _FLAGS.fullmatch(text):
        return f"{cell} {flags[1]}"
    unit = parse_unit(text, "aqueous")
    return f"{cell} {text}" if unit and unit.known and "/" in unit.dimension else None

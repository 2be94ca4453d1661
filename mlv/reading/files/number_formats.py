"""What an Excel number format adds to the meaning of a cell: `<`, `ND`, a flag or a unit."""

import operator
import re
from dataclasses import dataclass
from functools import lru_cache

from mlv.units import parse_unit

_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|General|AM/PM|A/P|[Ee][+-]|N\.?D\.?|.', re.DOTALL)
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


@dataclass(frozen=True)
class _Section:
    """One of a format's parts between semicolons: its text on either side of the value."""

    before: str
    after: str
    placeholder: str
    condition: tuple[str, float] | None


@lru_cache(maxsize=1024)
def _sections(code: str) -> tuple[_Section, ...]:
    """Splits a format. One for dates has no sections, as its text means nothing."""
    sections = []
    before, after, placeholder, condition = "", "", "", None
    for token in [*_TOKEN.findall(code), ";"]:
        if token == ";":
            sections.append(_Section(before.strip(), after.strip(), placeholder, condition))
            before, after, placeholder, condition = "", "", "", None
        elif match := _CONDITION.fullmatch(token):
            condition = match[1], float(match[2])
        elif token in ("0", "#", "?", "@", "General") or token.upper() in ("E+", "E-"):
            placeholder, after = "@" if token == "@" else "0", ""
        elif token.lower() in ("d", "m", "y", "h", "s"):
            return ()
        elif token[0] not in "[_*" and not (placeholder and token in ".,"):
            text = token.strip('"') if token[0] == '"' else token.removeprefix("\\")
            before, after = (before, after + text) if placeholder else (before + text, after)
    return tuple(sections)


def scales(code: str) -> bool:
    """Tells whether a format shows 0.96 as 96%. A quoted or escaped % sign does not scale."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", code)


def adds_text(code: str) -> bool:
    """Tells whether a format shows any word, or a sign such as `<`."""
    return any(_MEANINGFUL.search(part.before + part.after) for part in _sections(code))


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


def as_shown(code: str, cell: str, value: float | None) -> str | None:
    """Gives a cell with its format's text, and all its digits. `value` is None for a text cell.

    Returns None if the format adds words whose meaning is not known.
    """
    sections = _sections(code)
    if value is None:
        section = next((part for part in sections if part.placeholder == "@"), None)
    else:
        section = _section_for(value, [part for part in sections[:3] if part.placeholder != "@"])
    if section is None or not _MEANINGFUL.search(text := f"{section.before} {section.after}"):
        return cell
    if not section.placeholder:
        return text.strip()
    if _BELOW.search(text):
        return cell if cell.startswith("<") else f"<{cell}"
    if re.search("[>≥]", text):
        return f">{cell}"
    if flags := _FLAGS.fullmatch(text.strip()):
        return f"{cell} {flags[1]}"
    unit = parse_unit(text, "aqueous")
    if unit and unit.known and "/" in unit.dimension:
        return f"{cell} {text.strip()}"
    return None

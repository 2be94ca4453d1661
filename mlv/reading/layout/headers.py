"""Headers that are not one row of names: several rows, or none at all."""

from collections import Counter
from collections.abc import Sequence
from fnmatch import fnmatchcase

from mlv.reading.files.sheet import Sheet, column_letters, squash
from mlv.reading.layout.headings import match_headings, split_unit
from mlv.units import PERCENT, parse_unit
from schemas.settings.reading import Source

_VALUE_WORDS = {"amount", "conc", "concentration", "result", "results", "value", "finalconc"}


def position_headings(width: int) -> list[str]:
    return [f"column {column_letters(index)}" for index in range(width)]


def unit_in(cell: str) -> str | None:
    """Gives the unit that a cell holds and nothing else, as in `ppm` or `[µg/L]`."""
    text = cell.strip("()[] ")
    unit = parse_unit(text, "aqueous")
    return (
        text if unit and (unit.name == PERCENT or (unit.known and "/" in unit.dimension)) else None
    )


def names_column(pattern: str, heading: str) -> bool:
    """Tells whether a name from study.toml, which may have `*` and `?`, fits a heading."""
    pattern, name = pattern.casefold(), heading.casefold()
    return pattern in (name, split_unit(name)[0]) or fnmatchcase(name, pattern)


def stacked_headings(sheet: Sheet, numbers: Sequence[int], source: Source) -> list[str]:
    """Makes one heading for each column from several rows."""
    rows = [sheet.row(number) for number in sorted(numbers)]
    columns: list[list[str]] = []
    for index in range(sheet.cells.width):
        parts = [row[index] for row in rows]
        # A name that spans several columns stands only in the first of them.
        for level in range(len(rows) - 1) if index else ():
            if parts[level] or not any(parts[level + 1 :]):
                break
            parts[level] = columns[-1][level] if columns[-1][level + 1 :] != [""] else ""
        columns.append(parts)
    counts = Counter(part for parts in columns for part in set(parts))
    return [_heading(list(dict.fromkeys(filter(None, p))), counts, source) for p in columns]


def _heading(parts: list[str], counts: Counter[str], source: Source) -> str:
    """Names a column as study.toml does, else by a part that is known, else by all its parts."""
    units = [unit for part in parts if (unit := unit_in(part))] if len(parts) > 1 else []
    words = [part for part in parts if not unit_in(part)] if units else parts
    whole, suffix = " ".join(words), f" ({units[0]})" if units else ""
    own = [part for part in reversed(words) if counts[part] == 1]
    mapped = {squash(name) for name in source.columns.values() if name}
    for name in (" ".join(parts), whole, *own):
        if squash(name) in mapped:
            return name
    patterns = [*(source.analyte_columns or ()), *(source.replicate_columns or ())]
    for name in own:
        if any(names_column(pattern, name) for pattern in patterns if pattern != "*"):
            return name + suffix
    for name in (whole, *own):
        if match_headings([name], "results", {}).positions and squash(name) not in _VALUE_WORDS:
            return name + suffix
    # Under or over an analyte's name, `Amount` only says that the column holds its results.
    named = [p for p in words if counts[p] == 1 or squash(split_unit(p)[0]) not in _VALUE_WORDS]
    unit = next(filter(None, (split_unit(part)[1] for part in words if part not in named)), None)
    if any(squash(part) in _VALUE_WORDS for part in own):
        return own[0] + suffix
    return " ".join(named or words) + (suffix or (f" ({unit})" if unit and named else ""))

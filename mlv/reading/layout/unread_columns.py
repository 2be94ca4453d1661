"""Columns under unknown headings whose cells would change what the results mean."""

from collections.abc import Collection, Iterator, Mapping

import polars as pl

from mlv.reading.cells import codes
from mlv.reading.files.sheet import tidy
from mlv.reading.layout.block import Context
from mlv.units import parse_unit
from schemas.vocabulary import DEFAULT_MATRIX

_NON_DETECT_MARKS = {"<", "U", "UJ", "ND"}
_MOST_CODES = 30
_LONGEST_FLAG = 4


def review_unread(
    rows: pl.DataFrame, unread: Mapping[int, str], given: Collection[str], context: Context
) -> Iterator[tuple[str, str, str]]:
    """Remarks on `unread`, the headings by position. `given` are the columns that are read."""
    for index, heading in unread.items():
        distinct = rows[f"c{index}"].unique().head(_MOST_CODES + 1)
        cells = {text for text in map(tidy, distinct) if not codes.is_missing(text)}
        if not cells or len(distinct) > _MOST_CODES:
            continue
        name, looks = _likeness(cells, given, context)
        if name and name not in context.source.columns:
            yield (
                "column_not_read",
                f"The column {heading!r} is not read, but it holds {looks}.",
                f'Map it in [[source]]: columns = {{ {name} = "{heading}" }}. If it is rightly '
                f'left out, say which column is `{name}` there, or give it as "".',
            )


def _likeness(cells: set[str], given: Collection[str], context: Context) -> tuple[str, str]:
    marks = cells & ({"<"} if "qualifier" in given else _NON_DETECT_MARKS)
    if marks and max(map(len, cells)) <= _LONGEST_FLAG:
        return "qualifier", f"{min(marks)}, the mark of a non-detect"
    units = [parse_unit(cell, "aqueous") for cell in cells]
    if "unit" not in given and all(unit and unit.known and "/" in unit.name for unit in units):
        return "unit", f"units such as {min(cells)}"
    matrices = codes.Matrices(context.settings.matrices)
    if "matrix" not in given and all(map(matrices.knows, cells)):
        others = [cell for cell in sorted(cells) if matrices.parse(cell) != DEFAULT_MATRIX]
        if others:
            return "matrix", f"matrices such as {others[0]}"
    return "", ""

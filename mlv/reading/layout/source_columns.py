"""Accounts for each column of a sheet: what it was read as, or why it was not."""

from collections.abc import Iterator, Sequence

import polars as pl

from mlv.reading.files.sheet import Sheet, tidy
from mlv.reading.layout.block import Block, Origin

_ROWS_SEEN = 50
_VALUES_SHOWN = 4
_LONGEST_VALUE = 40


def origin_of(block: Block, sheet: Sheet) -> Origin:
    """Gives the table that a block came from. One that does not say is found by its headings."""
    if block.origin is not None:
        return block.origin
    ours = {theirs: name for name, theirs in block.headings.items() if theirs}
    if "heading" in block.cells.columns:
        ours |= dict.fromkeys(block.cells["heading"].drop_nulls().unique(), "result")
    origin = plain_origin(sheet, ours)
    origin.read = {i: ours[text] for i, text in enumerate(origin.headings) if text in ours}
    return origin


def plain_origin(sheet: Sheet, known: Sequence[str] | dict[str, str] = ()) -> Origin:
    """Takes for the header the first row with the most known headings, or else the most cells."""
    number, headings = max(
        sheet.top(),
        key=lambda row: (sum(cell in known for cell in row[1]), sum(map(bool, row[1]))),
        default=(0, []),
    )
    return Origin(headings, sheet.below(number))


def few_values(cells: pl.Series) -> list[str]:
    """Gives a column's first few different values."""
    filled = cells.head(_ROWS_SEEN).to_list()
    if not any(filled) and cells.null_count() < len(cells):
        filled = cells.filter(cells != "").head(_ROWS_SEEN).to_list()
    texts = dict.fromkeys(filter(None, map(tidy, dict.fromkeys(filled))))
    return [text[:_LONGEST_VALUE] for text in texts][:_VALUES_SHOWN]


def column_records(
    origins: Sequence[Origin], sheet: str | None, otherwise: str
) -> Iterator[dict[str, object]]:
    """Makes a sheet's rows of `Source_columns`. Its blocks may each read other columns."""
    tables = list({id(origin): origin for origin in origins}.values())
    for index in range(max((len(table.headings) for table in tables), default=0)):
        having = [table for table in tables if index < len(table.headings)]
        heading = next((t.headings[index] for t in having if t.headings[index]), None)
        values = next(filter(None, (few_values(table.cells(index)) for table in having)), [])
        if not (heading or values):
            continue
        read_as = ", ".join(dict.fromkeys(t.read[index] for t in having if index in t.read))
        is_doubted = not read_as and any(index in table.doubted for table in having)
        ranked = sorted(having, key=lambda table: index not in table.doubted)
        note = next((table.notes[index] for table in ranked if index in table.notes), None)
        yield {
            "source_sheet": sheet,
            "position": index + 1,
            "heading": heading,
            "outcome": "read" if read_as else "in_doubt" if is_doubted else "not_read",
            "read_as": read_as or None,
            "reason": note or (None if read_as else otherwise if values else "It is empty"),
            "examples": " | ".join(values) or None,
        }

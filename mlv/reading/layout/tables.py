"""An ordinary table: one row per result, or one column per analyte."""

from collections.abc import Mapping, Sequence
from functools import partial

import polars as pl

from mlv.reading.cells import codes
from mlv.reading.files.problems import FileError
from mlv.reading.files.sheet import Sheet, squash
from mlv.reading.layout.block import Block, Context, Origin
from mlv.reading.layout.body import read_body
from mlv.reading.layout.figures_beside import add_summaries
from mlv.reading.layout.header_search import Header, find_header, supplied_columns
from mlv.reading.layout.headings import Match, locate, match_headings, split_unit
from mlv.reading.layout.heads import add_heads, read_heads
from mlv.reading.layout.last_rows import weigh_last_rows
from mlv.reading.layout.other_measures import review_analytes
from mlv.reading.layout.stated_units import units_row
from mlv.reading.layout.summary_rows import Summaries, find_summaries, given_names
from mlv.reading.layout.wide import unpivot
from mlv.reading.layout.worksheet_types import titles, type_replicates
from mlv.units import is_money
from schemas.input_fields import FIELDS, NUMBER_FIELDS, REQUIRED

_ESSENTIAL = {
    "unit",
    "lab",
    "matrix",
    *(n for needs in REQUIRED.values() for ns in needs for n in ns),
}


def read_table(sheet: Sheet, context: Context) -> Block:
    return table_block(sheet, context, find_header(sheet, context))


def table_block(sheet: Sheet, context: Context, header: Header) -> Block:
    """Reads the rows under a header."""
    source = context.source
    number, headings, match, analytes = (
        header.number,
        header.headings,
        header.match,
        header.analytes,
    )
    _settle_rivals(sheet, number, headings, match)
    positions = match.positions
    under = sheet.row(number + 1)
    units = units_row(under, [*(i for n, i in positions.items() if n in NUMBER_FIELDS), *analytes])
    analytes = [index for index in analytes if not (units and is_money(under[index]))]
    match.units |= {name: units[index] for name, index in positions.items() if index in units}
    needed = [index for name, index in positions.items() if name in _ESSENTIAL]
    numeric = [index for name, index in positions.items() if name in NUMBER_FIELDS]
    is_data = partial(_is_data, positions, context)
    heads = read_heads(sheet, number, [*numeric, *analytes], source.heads) if source.heads else None
    values = analytes or [
        positions[name] for name in ("result", "recovery_pct") if name in positions
    ]
    summaries = Summaries()
    if match.kind == "results":
        rows = sheet.below(number + bool(units))
        rows = (
            rows.join(heads.values, on="source_row", how="semi", maintain_order="left")
            if heads
            else rows
        )
        summaries = find_summaries(rows, positions, values if analytes else values[:1], source)
    asides = summaries.rows | {
        n: c for n, c in (heads.lines if heads else {}).items() if n > number
    }
    body_with = partial(read_body, sheet, number, headings, needed, [*numeric, *analytes])
    body = body_with(is_data, asides)
    last = weigh_last_rows(
        body, positions, values, given_names(source) | {*map(squash, summaries.labs)}
    )
    if last.data:
        body = body_with(lambda texts: texts in last.data or is_data(texts), asides)
    if units:
        body.rows = body.rows.filter(pl.col("source_row") != number + 1)
        body.notes.append(f"units in row {number + 1}")
    body.remarks += summaries.remarks + last.remarks
    if not (heads or header.is_typed):
        body.remarks += _rows_above(sheet, min(source.header_rows or [number]), headings)
    columns = [pl.col(f"c{index}").alias(name) for name, index in positions.items()]
    block = Block(
        match.kind,
        "one column per analyte" if analytes else "table",
        body.rows.select("source_row", "fault", *columns),
        {name: headings[index] for name, index in positions.items()},
        units=match.units,
        notes=[f"header in row {number}" if number else "no header", *body.notes],
        remarks=body.remarks,
        figures=summaries.figures,
        shared_columns=list(positions.values()),
    )
    if heads:
        add_heads(block, heads)
    read: dict[int, str] = {}
    if analytes:
        read |= unpivot(block, body.rows, headings, analytes, header.units | units)
        if not header.is_typed and source.analyte_columns is None:
            taken = {index: headings[index] for index in analytes}
            block.remarks += review_analytes(taken, body.rows, context.catalogue)
        if not header.is_typed and "sample_type" not in {*positions, *supplied_columns(context)}:
            type_replicates(block, titles(sheet, number))
    renamed = [f"{ours} = {theirs}" for ours, theirs in block.headings.items() if ours != theirs]
    read_as = read | dict.fromkeys(analytes, "result")
    block.origin = Origin(headings, body.rows, read_as | {i: n for n, i in positions.items()})
    if match.kind == "results" and values:
        add_summaries(block, summaries, positions, values[0])
    block.remarks += _other_kind(headings, match, context)
    block.notes += [f"columns: {', '.join(renamed)}"] if renamed else []
    for ours, theirs in source.columns.items():
        if theirs and ours in FIELDS[match.kind] and not locate(headings, theirs):
            block.remarks.append(
                (
                    "mapped_column_absent",
                    f"[[source]] maps `{ours}` to {theirs!r}, which this file does not have.",
                    "Correct the name under `columns`, or change `files` so that it does not "
                    "match this file.",
                )
            )
    return block


def _is_data(positions: Mapping[str, int], context: Context, texts: Sequence[str]) -> bool:
    """Tells whether a row is data: it has an analyte, and a sample type or a U flag."""
    cell = {name: texts[index] for name, index in positions.items()}
    kind = cell.get("sample_type", "")
    is_typed = codes.is_sample_type(kind) or kind in context.source.values.get("sample_type", {})
    is_flagged = codes.is_non_detect_word(cell.get("qualifier", ""))
    return bool(cell.get("analyte")) and (is_typed or is_flagged)


def _other_kind(
    headings: Sequence[str], match: Match, context: Context
) -> list[tuple[str, str, str]]:
    if match.kind != "calibration_points" or context.source.kind:
        return []
    results = match_headings(headings, "results", context.source.columns)
    if results.lacking(set()) or results.positions.get("result") in match.positions.values():
        return []
    message = (
        "The table also has the columns of results, but it is read only as calibration points."
    )
    return [
        ("kind_assumed", message, 'Set kind = "results" or "calibration_points" in [[source]].')
    ]


def _rows_above(sheet: Sheet, number: int, headings: Sequence[str]) -> list[tuple[str, str, str]]:
    width = max(sum(map(bool, headings)) * 3 // 4, 3)
    full = [n for n, cells in sheet.top() if n < number and sum(map(bool, cells)) >= width]
    message = (
        f"{len(full)} rows above the header in row {number} look like a table, and are not read."
    )
    remedy = "If they are data, set `header_row` and `columns` in [[source]]."
    return [("rows_above_header", message, remedy)] if len(full) > 1 else []


def _settle_rivals(sheet: Sheet, number: int, headings: Sequence[str], match: Match) -> None:
    for name, indexes in match.rivals.items():
        columns = [sheet.cells[f"c{index}"].slice(number) for index in indexes]
        filled = [i for i, cells in zip(indexes, columns, strict=True) if (cells != "").any()]
        if len(filled) <= 1 or all(columns[0].equals(other) for other in columns):
            match.positions[name] = (filled or indexes)[0]
            if unit := split_unit(headings[match.positions[name]])[1]:
                match.units[name] = unit
            continue
        names = [headings[index] for index in indexes]
        first = names[0] if len(set(names)) > 1 else f"column {indexes[0] + 1}"
        raise FileError(
            "ambiguous_column",
            f"Row {number}: {' and '.join(map(repr, names))} could each be `{name}`.",
            f'Choose in a [[source]] block for this file: columns = {{ {name} = "{first}" }}.',
        )

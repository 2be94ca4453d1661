"""An ordinary table: one row per result, or one column per analyte."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from functools import partial

import polars as pl

from mlv.reading.cells import codes
from mlv.reading.cells.numbers import is_result
from mlv.reading.files.problems import FileError
from mlv.reading.files.sheet import Sheet
from mlv.reading.layout.block import Block, Context, Origin
from mlv.reading.layout.body import read_body
from mlv.reading.layout.headings import Match, locate, match_headings, split_unit
from mlv.reading.layout.suggestions import unknown_layout
from mlv.reading.layout.wide import analyte_positions, unpivot
from mlv.units import PERCENT, parse_unit
from schemas.input_fields import FIELDS, NUMBER_FIELDS, REQUIRED, Kind

_ESSENTIAL = {
    "unit",
    "lab",
    "matrix",
    *(n for needs in REQUIRED.values() for ns in needs for n in ns),
}


def read_table(sheet: Sheet, context: Context) -> Block:
    source = context.source
    number, headings, match, analytes = _find_header(sheet, context)
    _settle_rivals(sheet, number, headings, match)
    positions = match.positions
    units = _units_row(
        sheet, number, [*(i for n, i in positions.items() if n in NUMBER_FIELDS), *analytes]
    )
    match.units |= {name: units[index] for name, index in positions.items() if index in units}
    needed = [index for name, index in positions.items() if name in _ESSENTIAL]
    numeric = [index for name, index in positions.items() if name in NUMBER_FIELDS]
    is_data = partial(_is_data, positions, context)
    body = read_body(sheet, number, headings, needed, [*numeric, *analytes], is_data)
    if units:
        body.rows = body.rows.filter(pl.col("source_row") != number + 1)
        body.notes.append(f"units in row {number + 1}")
    body.remarks += _rows_above(sheet, number, headings)
    columns = [pl.col(f"c{index}").alias(name) for name, index in positions.items()]
    block = Block(
        match.kind,
        "one column per analyte" if analytes else "table",
        body.rows.select("source_row", "fault", *columns),
        {name: headings[index] for name, index in positions.items()},
        units=match.units,
        notes=[f"header in row {number}", *body.notes],
        remarks=body.remarks,
    )
    read = {*positions.values(), *analytes}
    if analytes:
        read |= unpivot(block, body.rows, headings, analytes, units)
        if "sample_type" not in {*positions, *_supplied(context)}:
            block.cells = block.cells.with_columns(sample_type=pl.lit("REPLICATE"))
            block.remarks.append(
                (
                    "sample_type_assumed",
                    "The file gives no sample type, so its rows are read as REPLICATE.",
                    'State it in [[source]]: constants = { sample_type = "REPLICATE" }.',
                )
            )
    renamed = [f"{ours} = {theirs}" for ours, theirs in block.headings.items() if ours != theirs]
    read_as = dict.fromkeys(read, "qualifier") | dict.fromkeys(analytes, "result")
    block.origin = Origin(headings, body.rows, read_as | {i: n for n, i in positions.items()})
    block.remarks += _other_kind(headings, match, context)
    block.notes += [f"columns: {', '.join(renamed)}"] if renamed else []
    for ours, theirs in source.columns.items():
        if theirs and ours in FIELDS[match.kind] and not locate(headings, theirs):
            block.remarks.append(
                (
                    "mapped_column_absent",
                    f"[[source]] maps `{ours}` to {theirs!r}, which this file does not have.",
                    "Correct the name under `columns`, or narrow `files`.",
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
    message = "It has the columns of results too, but is read as calibration points alone."
    return [
        ("kind_assumed", message, 'Set kind = "results" or "calibration_points" in [[source]].')
    ]


def _units_row(sheet: Sheet, number: int, numeric: Sequence[int]) -> dict[int, str]:
    """Reads the units by position, if the row under the header has units in place of numbers."""
    cells = [cell.strip("()[] ") for cell in sheet.row(number + 1)]
    stated = {
        index: unit for index, cell in enumerate(cells) if (unit := parse_unit(cell, "aqueous"))
    }
    units = {
        index: cells[index]
        for index, unit in stated.items()
        if index in numeric and (unit.known or unit.name == PERCENT)
    }
    has_figures = any(is_result(cells[index]) for index in numeric)
    return units if 2 * len(units) >= len(stated) and not has_figures else {}


def _rows_above(sheet: Sheet, number: int, headings: Sequence[str]) -> list[tuple[str, str, str]]:
    width = max(sum(map(bool, headings)) * 3 // 4, 3)
    full = [n for n, cells in sheet.top() if n < number and sum(map(bool, cells)) >= width]
    message = (
        f"{len(full)} rows above the header in row {number} look like a table, and are not read."
    )
    remedy = "If they are data, set `header_row` and `columns` in [[source]]."
    return [("rows_above_header", message, remedy)] if len(full) > 1 else []


def _supplied(context: Context) -> set[str]:
    """Names the columns that study.toml gives in place of the file."""
    source = context.source
    supplied = {*source.constants, *(name for rule in source.samples for name in rule.set)}
    if any("<sample_type>" in (rule.pattern or "") for rule in source.samples):
        supplied.add("sample_type")
    return supplied | ({"concentration"} if source.levels else set())


def _find_header(sheet: Sheet, context: Context) -> tuple[int, list[str], Match, list[int]]:
    source, supplied = context.source, _supplied(context)
    kinds: Sequence[Kind] = [source.kind] if source.kind else list(FIELDS)
    rows = [(source.header_row, sheet.row(source.header_row))] if source.header_row else sheet.top()
    seen = []
    for number, headings in rows:
        matches = [match_headings(headings, kind, source.columns) for kind in kinds]
        seen.append((number, headings, matches))
        whole = [match for match in matches if match.positions and not match.lacking(supplied)]
        # Results often carry their MDL and LOQ. They are not a table of limits for that.
        if any({"result", "recovery_pct", "sample_type"} & {*m.positions} for m in matches):
            whole = [match for match in whole if match.kind != "limits"]
        if whole and not source.analyte_columns:
            best = max(whole, key=lambda match: _strength(match, headings))
            if len(best.positions) > 1 or source.header_row or sheet.cells.width == 1:
                return number, headings, best, []
    # A title is narrower than the header, and has none of our columns.
    by_likeness = sorted(
        seen, key=lambda row: (0, 0) if row[2][0].positions else (1, -sum(map(bool, row[1])))
    )
    for number, headings, matches in by_likeness[:1] if source.analyte_columns else seen:
        match = matches[0]
        if match.kind == "results" and "analyte" not in {*match.positions, *source.constants}:
            analytes = _analytes(sheet, number, headings, match, context)
            if analytes:
                return number, headings, match, analytes
    raise unknown_layout(sheet, seen, supplied, context)


def _strength(match: Match, headings: Sequence[str]) -> tuple[int, int]:
    exact = sum(headings[index].lower() == name for name, index in match.positions.items())
    return exact, len(match.positions)


def _analytes(
    sheet: Sheet, number: int, headings: list[str], match: Match, context: Context
) -> list[int]:
    free = [i for i, name in enumerate(headings) if name and i not in match.positions.values()]
    patterns = context.source.analyte_columns
    if patterns is None:
        return analyte_positions(sheet, number, headings, match, free, context.catalogue)

    return [
        index
        for index in free
        for name in [headings[index].casefold()]
        if any(
            pattern.casefold() in (name, split_unit(name)[0])
            or fnmatchcase(name, pattern.casefold())
            for pattern in patterns
        )
    ]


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
        raise FileError(
            "ambiguous_column",
            f"Row {number}: {' and '.join(map(repr, names))} could each be `{name}`.",
            f'Choose in a [[source]] block for this file: columns = {{ {name} = "{names[0]}" }}.'
            if len(set(names)) > 1
            else "Ask the lab for a file whose columns have different names.",
        )

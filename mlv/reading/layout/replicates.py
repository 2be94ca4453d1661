"""A lab's worksheet with a row for each analyte, and its replicates across the columns."""

import re
from collections.abc import Sequence
from itertools import pairwise

import polars as pl

from mlv.reading.cells.numbers import is_result
from mlv.reading.files.problems import check_shape
from mlv.reading.files.sheet import TOP_ROWS, Sheet, column_letters, is_filled, squash, tidy
from mlv.reading.layout.block import Block, Context, Origin
from mlv.reading.layout.body import read_body
from mlv.reading.layout.headers import unit_in
from mlv.reading.layout.headings import match_headings, split_unit
from mlv.reading.layout.lab_figures import LabFigure, is_blank, is_certain, numbered, statistic
from mlv.reading.layout.other_measures import is_handling
from mlv.reading.layout.replicate_doubts import (
    stray_replicates,
    stray_series,
    unheaded_numbers,
    unlike_rows,
    unlike_series,
)
from mlv.reading.layout.replicate_header import FLAG, ReplicateHeader, Series, find_header
from mlv.reading.layout.summary_rows import find_summaries, given_names
from mlv.reading.layout.worksheet_types import (
    analytes_of_blanks,
    assume_replicates,
    is_typed,
    named_test,
    rows_of_blanks,
    sample_type,
    titles,
)

NAME = "replicates across columns"
_OF_A_REPLICATE = ("analyzed", "prepared", "batch", "instrument", "sample_id", "dilution")
_RECOVERIES = re.compile(r"pctr|rec")


def read_replicates(sheet: Sheet, context: Context) -> Block | None:
    header = find_header(sheet, context.source)
    if header is None:
        return None
    positions, headings = header.match.positions, header.headings
    attributes, asides = _rows_of_attributes(sheet, header)
    labs, on_labs = _labs_among(asides, sheet, header, context)
    asides = {number: cells for number, cells in asides.items() if cells not in labs}
    body = read_body(sheet, header.last, headings, [], header.columns, labs.__contains__, asides)
    body.remarks += on_labs + stray_replicates(body.rows, header, context)
    rows = body.rows.filter(pl.any_horizontal(is_filled(f"c{i}") for i in header.columns))
    check_shape(rows.height * len(header.columns), len(positions) + 1)
    origin = Origin(headings, rows, {index: name for name, index in positions.items()})
    origin.notes |= dict.fromkeys(header.figures, "The lab's own figure, which is not a result")
    measured = [s for s in header.series if not _RECOVERIES.search(s.name)] or header.series
    for series in header.series:
        if series not in measured:
            origin.notes |= dict.fromkeys(series.columns, "The recovery of a result beside it")
    test = _test(sheet, header)
    shared = rows.with_columns(**{name: f"c{index}" for name, index in positions.items()})
    blanks = rows_of_blanks(sheet, header)
    if "analyte" in positions and (named := analytes_of_blanks(shared["analyte"].drop_nulls())):
        blanks += shared.filter(pl.col("analyte").is_in(list(named)))["source_row"].to_list()
        shared = shared.with_columns(pl.col("analyte").replace(named))
    in_blanks = pl.col("source_row").is_in(blanks)
    body.remarks += stray_series(rows, header, context) + unheaded_numbers(rows, header, context)
    if not context.source.samples:
        subheadings = body.rows.join(rows, on="source_row", how="anti")
        has_words = pl.sum_horizontal(map(is_filled, sheet.cells.columns)) == 1
        numbers = subheadings.filter(has_words)["source_row"].to_list()
        body.remarks += unlike_rows(rows, header, numbers, blanks)
        pooled = [s for s in measured if s.spike is None and not _holds_blanks(s)]
        body.remarks += unlike_series(rows, header, pooled)
    pieces = [
        _replicate(shared, header, series, index, origin).with_columns(
            **{name: pl.lit(cells[index] or None, pl.String) for name, cells in attributes.items()},
            _type=pl.when(in_blanks | _holds_blanks(series))
            .then(pl.lit(sample_type(test, is_blank=True)))
            .otherwise(pl.lit(sample_type(test, is_blank=False), pl.String)),
        )
        for series in measured
        for index in series.columns
    ]
    cells = pl.concat(pieces, how="diagonal").sort("source_row", maintain_order=True)
    if "sample_id" not in attributes:
        cells = _name_samples(cells, sheet)
    block = Block(
        "results",
        NAME,
        cells,
        {name: headings[index] for name, index in positions.items()},
        codes={"sample_type": {"Spike": "MDL_SPIKE", "Blank": "MDL_BLANK"}}
        if test == "MDL"
        else {},
        units={
            name: unit
            for name, index in positions.items()
            if (unit := split_unit(headings[index])[1] or header.units.get(index))
        },
        defaults={"sample_type": pl.col("_type").fill_null("REPLICATE"), **_stated(sheet, header)},
        remarks=body.remarks,
        origin=origin,
        shared_columns=[i for i in positions.values() if i not in {s.spike for s in measured}],
        figures=_figures(rows, header, measured),
    )
    block.notes = [
        f"header in row {header.first}" + (f" to {header.last}" * (header.last > header.first)),
        f"replicates: {', '.join(headings[i] for series in measured for i in series.columns)}",
        *body.notes,
    ]
    if n_empty := body.rows.height - rows.height:
        block.notes.append(f"{n_empty} row(s) have no result")
    if (
        "sample_type" not in positions
        and not is_typed(context.source)
        and cells["_type"].has_nulls()
    ):
        block.remarks.append(assume_replicates())
    return block


def _replicate(
    rows: pl.DataFrame, header: ReplicateHeader, series: Series, index: int, origin: Origin
) -> pl.DataFrame:
    """Makes the rows of one column of replicates. An empty cell is a replicate not made."""
    heading = header.headings[index]
    name = "recovery_pct" if _RECOVERIES.search(series.name) else "result"
    label = split_unit(heading)[0]
    columns = {name: pl.col(f"c{index}")}
    if (flag := _flag_column(header, index)) is not None:
        columns["qualifier"] = pl.col(f"c{flag}")
    label = f"Replicate {label}" if label.isdigit() else label
    if series.spike is not None:
        columns["spike"] = pl.col(f"c{series.spike}")
    # Each of several series may have a Rep 1. Blanks are told apart by their type.
    peers = [s for s in header.series if _holds_blanks(s) == _holds_blanks(series)]
    peers = [s for s in peers if bool(_RECOVERIES.search(s.name)) == (name == "recovery_pct")]
    if sum(header.headings[i] == heading for s in peers for i in s.columns) > 1:
        is_titled = series.title and sum(s.title == series.title for s in peers) == 1
        label = (
            f"{series.title} {label}" if is_titled else f"{label} (column {column_letters(index)})"
        )
    origin.record(columns)
    if name == "result" and (unit := header.units.get(index)):
        columns["unit"] = pl.lit(unit)
    elif name == "result" and "unit" not in rows.columns:
        means = [header.headings[i] for i, of in header.figures.items() if of in ("mean", "mdl")]
        columns["unit"] = pl.lit(
            next(filter(None, (split_unit(m)[1] for m in means)), None), pl.String
        )
    if _holds_blanks(series) and "spike" in rows.columns:
        columns["spike"] = pl.lit(None, pl.String)
    return (
        rows.filter(pl.any_horizontal(is_filled(f"c{i}") for i in (index, flag) if i is not None))
        .with_columns(**columns)
        .select("source_row", "fault", *dict.fromkeys([*header.match.positions, *columns]))
        .with_columns(
            heading=pl.lit(heading),
            _position=pl.lit(index, pl.Int64),
            _label=pl.lit(label),
        )
    )


def _flag_column(header: ReplicateHeader, index: int) -> int | None:
    """Finds a replicate's column of flags: the next one, headed `Q`, `Rep 1 Flag` or `Q1`."""
    match = FLAG.fullmatch("".join(header.headings[index + 1 : index + 2]))
    own = header.headings[index]
    if match is None or squash(match[1]) not in ("", squash(own)):
        return None
    is_own = not match[2] or int(match[2]) == (numbered(own) or ("", 0))[1]
    is_shared = header.match.positions.get("qualifier") == index + 1 and index == header.columns[-1]
    n_flags = sum(bool(FLAG.fullmatch(text)) for text in header.headings)
    if is_own and n_flags > 1:
        header.match.positions.pop("qualifier", None)
    return index + 1 if is_own and not (is_shared and n_flags == 1) else None


def _name_samples(cells: pl.DataFrame, sheet: Sheet) -> pl.DataFrame:
    """Names each replicate by its heading, and by its row too where that is not enough."""
    own = ["sample_id"] if "sample_id" in cells.columns else []
    cells = cells.with_columns(
        sample_id=pl.concat_str(*own, "_label", separator=" ", ignore_nulls=True)
    )
    keys = ("lab", "analyte", "sample_type", "matrix", "material", "spike_level", "batch", "_type")
    twice = pl.len().over("sample_id", *(key for key in keys if key in cells.columns)) > 1
    placed = pl.format("{} (row {})", "sample_id", "source_row")
    cells = cells.with_columns(sample_id=pl.when(twice).then(placed).otherwise("sample_id"))
    # Each worksheet of a workbook has a Rep 1 of its own.
    return (
        cells
        if "injection" in cells.columns
        else cells.with_columns(injection=pl.lit(sheet.name, pl.String))
    )


def _rows_of_attributes(
    sheet: Sheet, header: ReplicateHeader
) -> tuple[dict[str, list[str]], dict[int, list[str]]]:
    """Finds rows that give each replicate's date or batch, and all rows that hold no results."""
    attributes: dict[str, list[str]] = {}
    asides: dict[int, list[str]] = {}
    start = header.columns[0]
    rows = sheet.below(max(header.first - 6, 0))
    for *raw, number, _ in rows.head(50 * TOP_ROWS).iter_rows():
        cells = [tidy(cell) for cell in raw]
        label = next((cell for cell in cells[:start] if cell), "")
        if header.first <= number <= header.last or not any(cells[i] for i in header.columns):
            continue
        known = match_headings([label], "results", {}).positions
        name = "analyzed" if squash(label) == "date" else next(iter(known), None)
        is_full = sum(bool(cells[index]) for index in header.columns) > 1
        if name in _OF_A_REPLICATE and is_full:
            attributes[name] = cells
        is_aside = name in _OF_A_REPLICATE or is_certain(label) or squash(label) == "analyst"
        # A row of weights, or of the recoveries of the row above, is no analyte's.
        is_aside |= is_handling(label) or (
            statistic(label) == "recovery" and number > header.last + 1
        )
        follows = any(is_certain(above[0]) for above in map(_filled, asides.values()))
        if number > header.last and (
            is_aside or (follows and number - 1 in asides and statistic(label))
        ):
            asides[number] = cells
    return attributes, asides


def _labs_among(
    asides: dict[int, list[str]], sheet: Sheet, header: ReplicateHeader, context: Context
) -> tuple[list[list[str]], list[tuple[str, str, str]]]:
    """Finds the rows of a lab that has the name of a statistic, and the remarks on them."""
    positions = header.match.positions
    if not asides or "lab" not in positions:
        return [], []
    found = find_summaries(sheet.below(header.last), positions, header.columns, context.source)
    names = given_names(context.source) | {*map(squash, found.labs)}
    labs = [cells for cells in asides.values() if squash(cells[positions["lab"]]) in names]
    return labs, [remark for remark in found.remarks if remark[0] == "row_may_be_summary"]


def _filled(cells: Sequence[str]) -> list[str]:
    return [cell for cell in cells if cell]


def _stated(sheet: Sheet, header: ReplicateHeader) -> dict[str, pl.Expr]:
    """Reads a unit or a spike that a line above the header gives for the whole worksheet."""
    stated = {}
    for number, cells in sheet.top():
        parts = [part.strip() for cell in cells for part in cell.split(":") if part.strip()]
        for label, value in pairwise(parts) if number < header.first else ():
            if squash(label) in ("unit", "units") and unit_in(value):
                stated["unit"] = pl.lit(unit_in(value))
            elif statistic(label) == "spike" and is_result(value):
                amount = f"{value} {split_unit(label)[1] or ''}".strip()
                stated["spike"] = pl.when(pl.col("_type").ne_missing("MDL_BLANK")).then(
                    pl.lit(amount)
                )
    return stated


def _test(sheet: Sheet, header: ReplicateHeader) -> str | None:
    """Tells which test the worksheet is for, by its words or else by the lab's figures."""
    names = [name for series in header.series for name in series.name.split()]
    test = named_test(names) or named_test(titles(sheet, header.first))
    figures = {*header.figures.values()}
    has_enough = max(len(series.columns) for series in header.series) >= 7 or "t" in figures
    return test or ("MDL" if "mdl" in figures and has_enough else None)


def _holds_blanks(series: Series) -> bool:
    return any(map(is_blank, series.name.split()))


def _figures(
    rows: pl.DataFrame, header: ReplicateHeader, measured: list[Series]
) -> list[LabFigure]:
    figures = []
    for index, name in header.figures.items():
        before = [series for series in measured if series.columns[0] < index]
        # After the last series, a figure may be of any of them.
        meant = before[-1:] if 0 < len(before) < len(measured) else measured
        columns = [column for series in meant for column in series.columns]
        is_recovery = name == "recovery" and any(_RECOVERIES.search(s.name) for s in meant)
        if measured != header.series and name in ("mean", "sd", "min", "max", "median", "variance"):
            continue  # It may be of the results or of their recoveries.
        for cell, number in rows.select(f"c{index}", "source_row").iter_rows():
            if is_result(text := tidy(cell)):
                members = tuple((number, column) for column in columns)
                statistic_name = "mean" if is_recovery else name
                figures.append(
                    LabFigure(statistic_name, header.headings[index] or name, text, number, members)
                )
    return figures

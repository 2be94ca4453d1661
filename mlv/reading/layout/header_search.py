"""Finds the header of an ordinary table, and the kind of data under it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from mlv.reading.cells.numbers import is_result
from mlv.reading.files.sheet import TOP_ROWS, Sheet, squash
from mlv.reading.layout.block import Context
from mlv.reading.layout.headers import names_column, position_headings, stacked_headings
from mlv.reading.layout.headings import Match, locate, match_headings
from mlv.reading.layout.suggestions import UnknownLayoutError, unknown_layout
from mlv.reading.layout.wide import analyte_positions, holds_results
from schemas.input_fields import FIELDS, NUMBER_FIELDS, Kind
from schemas.settings.reading import Source

_REPLICATE = re.compile(r"(rep(licate)?|run|trial|aliquot)(no|number|id)?")


@dataclass
class Header:
    """A header that ends in row `number`. `analytes` are the columns that each hold one.

    `units` are those that it gives by position. With `is_typed`, the format gives sample types.
    """

    number: int
    headings: list[str]
    match: Match
    analytes: list[int] = field(default_factory=list)
    units: dict[int, str] = field(default_factory=dict)
    is_typed: bool = False


def supplied_columns(context: Context) -> set[str]:
    """Names the columns that study.toml gives in place of the file."""
    source = context.source
    supplied = {
        *source.constants,
        *source.heads,
        *(name for rule in source.samples for name in rule.set),
    }
    if any("<sample_type>" in (rule.pattern or "") for rule in source.samples):
        supplied.add("sample_type")
    return supplied | ({"concentration"} if source.levels else set())


def find_header(sheet: Sheet, context: Context) -> Header:
    source, supplied = context.source, supplied_columns(context)
    kinds: Sequence[Kind] = [source.kind] if source.kind else list(FIELDS)
    is_stated = source.header_row is not None or source.header_rows
    seen = []
    for number, headings in _candidates(sheet, source):
        matches = [match_headings(headings, kind, source.columns) for kind in kinds]
        seen.append((number, headings, matches))
        whole = [match for match in matches if match.positions and not match.lacking(supplied)]
        # Results often carry their MDL and LOQ. They are not a table of limits for that.
        if any({"result", "recovery_pct", "sample_type"} & {*m.positions} for m in matches):
            whole = [match for match in whole if match.kind != "limits"]
        if whole and not source.analyte_columns:
            best = max(whole, key=lambda match: _strength(match, headings))
            if len(best.positions) > 1 or is_stated or sheet.cells.width == 1:
                return Header(number, headings, best)
    # A title is narrower than the header, and has none of our columns.
    by_likeness = sorted(
        seen, key=lambda row: (0, 0) if row[2][0].positions else (1, -sum(map(bool, row[1])))
    )
    for number, headings, matches in by_likeness[:1] if source.analyte_columns else seen:
        match = matches[0]
        if match.kind == "results" and "analyte" not in {
            *match.positions,
            *source.constants,
            *source.heads,
        }:
            wide = Match(match.kind, dict(match.positions), match.units, match.rivals)
            # Several columns of recoveries may each belong to the analyte before them.
            wide.rivals = {n: found for n, found in match.rivals.items() if n != "recovery_pct"}
            _number_replicates(headings, wide)
            if analytes := _analytes(sheet, number, headings, wide, context):
                return Header(number, headings, wide, analytes)
    for number, headings, matches in seen:
        for header in (Header(number, headings, match) for match in matches):
            if _lacks_only_responses(sheet, header, supplied):
                return header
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
    placed = {index for pattern in patterns for index in locate([""] * len(headings), pattern)}
    return [i for i in free if i in placed or any(names_column(p, headings[i]) for p in patterns)]


def _candidates(sheet: Sheet, source: Source) -> Iterator[tuple[int, list[str]]]:
    """Gives each row that may be the header, with its headings."""
    by_place = position_headings(sheet.cells.width)
    if (last := max(source.header_rows or [source.header_row or 0])) > sheet.cells.height:
        raise UnknownLayoutError(
            "unknown_layout",
            f"[[source]] puts the header in row {last}, and there are {sheet.cells.height} rows.",
            "Correct `header_row` or `header_rows`, or change `files` or `sheets` so that the "
            "block does not match this table.",
        )
    if source.header_rows:
        yield max(source.header_rows), stacked_headings(sheet, source.header_rows, source)
    elif source.header_row is not None:
        yield source.header_row, sheet.row(source.header_row) if source.header_row else by_place
    else:
        numbers = [
            index
            for ours, theirs in source.columns.items()
            if ours in NUMBER_FIELDS and theirs.lower().startswith("column ")
            for index in locate([""] * len(by_place), theirs)
        ]
        rows = list(sheet.top())
        # A title does not reach a column that is named by its place, and a number is no heading.
        for number, cells in [r for r in rows if all(r[1][i] for i in numbers[:1])] or rows:
            is_data = any(is_result(cells[index]) for index in numbers)
            yield (number - 1, by_place) if is_data else (number, cells)


def _lacks_only_responses(sheet: Sheet, header: Header, supplied: set[str]) -> bool:
    """Tells whether a table gives a calibration's levels, and no other numbers to be responses."""
    match, sample = header.match, sheet.cells.slice(header.number, TOP_ROWS)
    if match.kind != "calibration_points" or match.lacking(supplied) != [("response",)]:
        return False
    if "sample_type" in match_headings(header.headings, "results", {}).positions:
        return False
    unread = [i for i in range(sample.width) if i not in match.positions.values()]
    return not any(holds_results(sample[f"c{index}"]) for index in unread)


def _number_replicates(headings: Sequence[str], match: Match) -> None:
    """Takes a column such as `Replicate` for the samples' names, where nothing else names them."""
    if not {"lab", "sample_id", "sample_type"} & {*match.positions}:
        found = [i for i, text in enumerate(headings) if _REPLICATE.fullmatch(squash(text))]
        if found:
            match.positions["sample_id"] = found[0]

"""Tables with one column per analyte."""

import re
from collections.abc import Mapping, Sequence

import polars as pl

from mlv.catalogue import Catalogue
from mlv.reading.cells.codes import is_missing
from mlv.reading.cells.numbers import is_result
from mlv.reading.files.problems import check_shape
from mlv.reading.files.sheet import TOP_ROWS, Sheet, squash, tidy
from mlv.reading.layout.block import Block
from mlv.reading.layout.column_contents import is_moment, is_paperwork
from mlv.reading.layout.headings import Match, match_headings, split_unit
from mlv.reading.layout.lab_figures import is_certain, statistic
from mlv.reading.layout.other_measures import other_measures

_QUALIFIER_OF = re.compile(r"(.+?)[ _.-]+(?:q|qual|qualifiers?|flags?)", re.IGNORECASE)
_BARE_QUALIFIERS = {"q", "qual", "qualifier", "flag"}
_NOT_ANALYTES = re.compile(
    r"(rep(licate)?|run|level|index|row|day|year|id|number|order|vial|position|excluded"
    r"|unnamed|weight|mass|volume|temp(erature)?|date|time|comments?|notes?|analyst)\d*"
)
# Over whole numbers these count rows. Over others they are nitrogen and nitric oxide.
_COUNTS = re.compile(r"(?!no[23]$)no?\d*")


def analyte_positions(
    sheet: Sheet,
    number: int,
    headings: Sequence[str],
    match: Match,
    free: Sequence[int],
    catalogue: Catalogue,
) -> list[int]:
    """Finds the columns of analytes: the catalogue's names, or two or more of numbers."""
    if not {"lab", "sample_id", "sample_type"} & {*match.positions}:
        return []
    if {"result", "recovery_pct"} & {*match.positions, *match.rivals}:
        return []
    sample = sheet.cells.slice(number, TOP_ROWS)
    if _continues_header(sheet.row(number + 1), free):
        return []
    candidates = [
        index
        for index in free
        if not (_is_qualifier(headings[index]) or _holds_signs(sample[f"c{index}"]))
        and not _is_recovery(headings, index)
    ]
    if any(is_certain(headings[index]) for index in candidates):
        candidates = [i for i in candidates if not statistic(headings[i]) or len(headings[i]) == 1]
    named = [i for i in candidates if catalogue.resolve(split_unit(headings[i])[0])]
    of_numbers = {i: headings[i] for i in candidates if holds_results(sample[f"c{i}"])}
    others = other_measures(of_numbers, sample).difference(named)
    candidates = [index for index in candidates if index not in others]
    numeric = [
        index
        for index in candidates
        if not _NOT_ANALYTES.fullmatch(squash(split_unit(headings[index])[0]))
        and index in of_numbers
        and not _counts_rows(headings[index], sample[f"c{index}"])
    ]
    if named:
        # A misspelt name among the others must be an error, not a column left unread.
        return sorted({*named, *numeric})
    # Any other column of words may be what names the analyte, in a layout that is unknown.
    words = [
        index
        for index in candidates
        if index not in numeric
        and sample[f"c{index}"].drop_nulls().len()
        and not _NOT_ANALYTES.fullmatch(squash(headings[index]))
        and not _COUNTS.fullmatch(squash(headings[index]))
        and not is_paperwork(headings[index])
        and not _holds_moments(sample[f"c{index}"])
    ]
    return numeric if numeric and len(numeric) + len(others) > 1 and not words else []


def _continues_header(under: Sequence[str], free: Sequence[int]) -> bool:
    """Tells whether the next row has headings too, such as `Conc` under each analyte's name."""
    cells = [under[index] for index in free]
    return bool(cells) and all(
        "result" in match_headings([cell], "results", {}).positions for cell in cells
    )


def _is_recovery(headings: Sequence[str], index: int) -> bool:
    return "recovery_pct" in match_headings(headings[index : index + 1], "results", {}).positions


def _is_qualifier(heading: str) -> bool:
    return squash(heading) in _BARE_QUALIFIERS or bool(_QUALIFIER_OF.fullmatch(heading))


def _counts_rows(heading: str, cells: pl.Series) -> bool:
    # A heading with a unit, such as `N (mg/L)`, is never a count.
    return bool(_COUNTS.fullmatch(squash(heading))) and not any(
        re.search(r"<|[.,]\d*[1-9]", tidy(cell)) for cell in cells
    )


def _holds_signs(cells: pl.Series) -> bool:
    """Tells whether a column has only the `<` or `U` that belongs to a number beside it."""
    filled = {cell for cell in map(tidy, cells) if not is_missing(cell)}
    return bool(filled) and filled <= {"<", "<=", "≤", "=", "U", "J", "UJ"}


def _holds_moments(cells: pl.Series) -> bool:
    filled = [cell for cell in map(tidy, cells) if not is_missing(cell)]
    return 2 * sum(map(is_moment, filled)) > len(filled)


def holds_results(cells: pl.Series) -> bool:
    filled = [cell for cell in map(tidy, cells) if not is_missing(cell)]
    return 2 * sum(map(is_result, filled)) > len(filled)


def unpivot(
    block: Block,
    rows: pl.DataFrame,
    headings: Sequence[str],
    analytes: Sequence[int],
    units: Mapping[int, str],
) -> dict[int, str]:
    """Gives the block a row per analyte. Returns what the columns beside them were read as."""
    analytes = [index for index in analytes if not _is_qualifier(headings[index])]
    check_shape(rows.height * len(analytes), block.cells.width)
    flags = {
        squash(m[1]): i for i, text in enumerate(headings) if (m := _QUALIFIER_OF.fullmatch(text))
    }
    pieces, read = [], {}
    for index in analytes:
        name, unit = split_unit(headings[index])
        unit = unit or units.get(index)
        beside = index + 1 < len(headings) and squash(headings[index + 1]) in _BARE_QUALIFIERS
        shared = len(analytes) > 1 and "qualifier" in block.cells.columns
        flag = flags.get(squash(name), index + 1 if beside and not shared else None)
        piece = block.cells.with_columns(
            analyte=pl.lit(name),
            heading=pl.lit(headings[index]),
            result=rows[f"c{index}"],
            _position=pl.lit(index, pl.Int64),
        )
        if flag is not None:
            piece = piece.with_columns(qualifier=rows[f"c{flag}"])
            read[flag] = "qualifier"
        if "recovery_pct" not in block.cells.columns and _is_recovery(headings, index + 1):
            piece = piece.with_columns(recovery_pct=rows[f"c{index + 1}"])
            read[index + 1] = "recovery_pct"
        pieces.append(piece.with_columns(unit=pl.lit(unit)) if unit else piece)
    block.cells = pl.concat(pieces, how="diagonal").sort("source_row", maintain_order=True)
    block.notes.append(f"analytes: {', '.join(headings[index] for index in analytes)}")
    return read

"""The labs' rows behind a result: which counted, and why the others did not."""

from collections.abc import Iterable, Sequence
from itertools import groupby

import polars as pl

from mlv.explain.case import ROW_ID, WHY, Case, Sources
from mlv.explain.explanation import Listing
from schemas.columns import SOURCE_KEY
from schemas.inputs import MEASUREMENTS
from schemas.vocabulary import COUNTED_STATUSES, SHARED_MATRIX_SEPARATOR

_FILE = ("lab", "source_file", "source_sheet")
_MOST_ROWS_IN_FULL = 30
_MOST_SPANS = 8
_EVERY_DIGIT = 15


def in_scope(matrix: str | None) -> pl.Expr:
    """Selects rows of a matrix, shared ones included, or of all the matrices of a medium."""
    if matrix is None:
        return pl.lit(True)
    listed = pl.col("matrix").str.split(SHARED_MATRIX_SEPARATOR).list.contains(matrix)
    return _or_unknown(
        listed | (pl.col("matrix") == matrix) | (pl.col("medium") == matrix), "matrix"
    )


def having(**key: object) -> pl.Expr:
    """Selects rows with these values, and rows set aside before their values were known."""
    tests = (
        _or_unknown(pl.col(name).eq_missing(pl.lit(value)), name) for name, value in key.items()
    )
    return pl.all_horizontal(pl.lit(True), *tests)


def _or_unknown(test: pl.Expr, column: str) -> pl.Expr:
    may_lack = column in ("lab", "matrix", "sample_type", "calibration", "unit")
    is_set_aside = pl.col("status").is_in(["rejected", "excluded"])
    return test.fill_null(False) | (pl.col(column).is_null() & is_set_aside & may_lack)


def measured(case: Case, sample_types: Sequence[str], *tests: pl.Expr) -> pl.DataFrame:
    """Reads the analyte's rows of these sample types, whatever their status."""
    is_type = _or_unknown(pl.col("sample_type").is_in(sample_types), "sample_type")
    return case.read(MEASUREMENTS).filter(is_type, *tests)


def miscount(found: int, stored: int, what: str) -> list[str]:
    """Gives a note if the rows selected today are not as many as the release counted."""
    if found == stored:
        return []
    return [
        f"WARNING: the release counts {stored:,} {what}, but {found:,} are listed here. It was "
        "made by a version of mlv that chose rows differently, or was altered: see `mlv verify`."
    ]


def together(parts: Sequence[Sources]) -> list[Sources]:
    """Merges selections from one table, so that a row used by any is not also left out."""
    if not parts:
        return []
    used = pl.concat([part.used for part in parts], how="diagonal_relaxed")
    considered = pl.concat([part.considered for part in parts], how="diagonal_relaxed")
    return [Sources(used, considered, parts[0].columns)]


def source_listings(case: Case, parts: Sequence[Sources]) -> tuple[Listing, Listing, Listing]:
    """Lists the rows that counted, by file and one by one, and those that were left out."""
    used = [part.used.unique(ROW_ID).sort(ROW_ID) for part in parts]
    rows = _together(
        frame.select("lab", *SOURCE_KEY, *part.columns)
        for frame, part in zip(used, parts, strict=True)
    )
    left_out = _together(_left_out(part) for part in parts)
    is_wanted = case.every_row or rows.height <= _MOST_ROWS_IN_FULL
    return (
        case.listing(f"Source files ({rows.height:,} row(s) counted)", by_file(case, rows)),
        case.listing(
            "Source rows", _one_by_one(rows if is_wanted else rows.clear()), figures=_EVERY_DIGIT
        ),
        case.listing(f"Left out ({left_out.height:,} row(s))", by_file(case, left_out, "why")),
    )


def _together(frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    empty = MEASUREMENTS.empty().select("lab", *SOURCE_KEY, why=pl.lit(None, pl.String))
    return pl.concat([empty, *frames], how="diagonal_relaxed")


def _one_by_one(rows: pl.DataFrame) -> pl.DataFrame:
    """Lists source rows singly, without what the listing of files already says of them all."""
    same = [name for name in _FILE if rows[name].n_unique() == 1]
    names = {"source_file": "file", "source_sheet": "sheet", "source_row": "row"}
    return rows.drop(same).rename(names, strict=False)


def _left_out(part: Sources) -> pl.DataFrame:
    rows = (
        part.considered.unique(ROW_ID, keep="first")
        .join(part.used, on=ROW_ID, how="anti")
        .sort(ROW_ID)
    )
    status = pl.col("status")
    own = pl.col(WHY) if WHY in rows.columns else pl.lit(None, pl.String)
    why = (
        pl.when(status.is_in(COUNTED_STATUSES))
        .then(pl.coalesce(own, "reason", pl.lit("It has no value that this statistic can use")))
        .otherwise(pl.concat_str(status, "reason", separator=": ", ignore_nulls=True))
    )
    return rows.select("lab", *SOURCE_KEY, why=why)


def by_file(case: Case, rows: pl.DataFrame, *more: str) -> pl.DataFrame:
    groups = (
        rows.group_by(*_FILE, *more)
        .agg(n=pl.len(), rows=pl.col("source_row").unique().sort())
        .sort(*_FILE, *more)
    )
    most = None if case.every_row else _MOST_SPANS
    spans = pl.Series(
        [_spans(numbers, most) for numbers in groups["rows"].to_list()], dtype=pl.String
    )
    return groups.with_columns(rows=spans).select(
        "lab",
        pl.col("source_file").alias("file"),
        pl.col("source_sheet").alias("sheet"),
        "n",
        "rows",
        *more,
    )


def _spans(numbers: Sequence[int], most: int | None) -> str:
    """Writes 2, 3, 4, 9 as `2-4, 9`."""
    runs = [
        [number for _, number in run]
        for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    ]
    texts = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    if most is not None and len(texts) > most:
        texts[most - 1 : -1] = ["…"]
    return ", ".join(texts)

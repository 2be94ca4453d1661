"""Which rows count, and towards which matrices and media."""

from collections.abc import Sequence
from typing import TypeVar

import polars as pl

from schemas.vocabulary import BLANKS, COUNTED_STATUSES, SHARED_MATRIX_SEPARATOR

Frame = TypeVar("Frame", pl.DataFrame, pl.LazyFrame)

IS_NON_DETECT = pl.col("status") == "non_detect"
IS_MEDIUM = pl.col("matrix") == pl.col("medium")
_MOST_COMPARED = 4


def is_among(column: str, values: Sequence[str]) -> pl.Expr:
    """Does `is_in`, several times quicker where the values are a few short words."""
    if len(values) > _MOST_COMPARED:
        return pl.col(column).is_in(values)
    return pl.any_horizontal(False, *(pl.col(column) == value for value in values))


IS_BLANK = is_among("sample_type", BLANKS)


def counted(measurements: Frame, *sample_types: str) -> Frame:
    """Selects the results and non-detects of these sample types."""
    return measurements.filter(
        is_among("status", COUNTED_STATUSES), is_among("sample_type", sample_types)
    )


def per_matrix(rows: pl.DataFrame) -> pl.DataFrame:
    """Repeats a sample that datasets share (`SW;GW`) under each of its matrices."""
    if not rows["matrix"].str.contains(SHARED_MATRIX_SEPARATOR, literal=True).any():
        return rows
    return rows.with_columns(pl.col("matrix").str.split(SHARED_MATRIX_SEPARATOR)).explode("matrix")


def per_medium(rows: pl.DataFrame) -> pl.DataFrame:
    """Puts each row's medium in place of its matrix."""
    return rows.with_columns(matrix=pl.col("medium"))


def per_matrix_and_medium(rows: pl.DataFrame) -> pl.DataFrame:
    return pl.concat([per_matrix(rows), per_medium(rows)])

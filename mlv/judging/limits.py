"""Finds the limits in force for a row, and brings other concentrations to its unit."""

import polars as pl

from mlv.judging.amounts import extract_factor, unit_factor
from mlv.stats.scopes import per_matrix
from schemas.vocabulary import COUNTED_STATUSES, DEFAULT_MATRIX, MEDIUM_OF_MATRIX


def with_limits(rows: pl.DataFrame, limits: pl.DataFrame, *names: str) -> pl.DataFrame:
    """Adds each named limit: that of the row's matrix, else of no matrix, else of its medium.

    Limits that disagree, or whose unit is of another kind than the row's, give none.
    """
    given = per_matrix(limits.filter(pl.col("status").is_in(COUNTED_STATUSES)))
    key = [name for name in ("lab", "analyte", "matrix", "medium", "unit") if name in rows.columns]
    candidates = (
        rows.select(key)
        .unique()
        .join(
            given.select("lab", "analyte", "matrix", "medium", "unit", *names),
            on=["lab", "analyte"],
            suffix="_given",
        )
    )
    same_matrix = pl.col("matrix") == pl.col("matrix_given") if "matrix" in key else pl.lit(False)
    matrix_given = pl.col("matrix_given" if "matrix" in key else "matrix")
    closeness = (
        pl.when(same_matrix)
        .then(0)
        .when(matrix_given.is_null())
        .then(1)
        .when(pl.col("medium") == pl.col("medium_given"))
        .then(2)
    )
    unknown_unit = pl.col("unit").is_null() | pl.col("unit_given").is_null()
    factor = (
        pl.when(unknown_unit).then(1).otherwise(unit_factor(pl.col("unit_given"), pl.col("unit")))
    )
    for name in names:
        value = pl.col(name)
        found = (
            candidates.with_columns(value * factor, closeness=closeness)
            .filter(value > 0)
            .filter(pl.col("closeness") == pl.col("closeness").min().over(key))
            .group_by(key)
            .agg(pl.when(value.n_unique() == 1).then(value.first()))
        )
        rows = rows.join(found, on=key, how="left", nulls_equal=True, maintain_order="left")
    return rows


def standard_to_sample(standard_unit: pl.Expr, sample_unit: pl.Expr) -> pl.Expr:
    """Gives the factor from a standard's concentration to that in a sample.

    It takes the column `concentration_factor`. Without that, only like units compare: ng/mL of
    extract says nothing of ng/L of water.
    """
    factor = pl.col("concentration_factor")
    return (
        pl.when(standard_unit.eq_missing(sample_unit))
        .then(1 / factor.fill_null(1))
        .otherwise(extract_factor(standard_unit, sample_unit) / factor)
    )


def units_of_limits(limits: pl.DataFrame) -> pl.DataFrame:
    """Lists each lab, analyte, medium and unit that has an LOQ. No matrix means reagent water."""
    return (
        limits.filter(pl.col("status").is_in(COUNTED_STATUSES), pl.col("loq") > 0)
        .select(
            "lab", "analyte", pl.col("medium").fill_null(MEDIUM_OF_MATRIX[DEFAULT_MATRIX]), "unit"
        )
        .unique()
    )

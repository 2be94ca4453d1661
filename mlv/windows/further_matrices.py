"""Tier 1: a further matrix is validated if its MS/MSD meet the windows of the first matrix."""

import polars as pl

from mlv.findings import findings, listed
from mlv.stats.lab_recovery import recoveries_by_test
from mlv.stats.scopes import IS_NON_DETECT, per_matrix
from mlv.windows.failing import least_failing, least_passing
from mlv.windows.pairs import duplicate_pairs
from schemas.criteria import FURTHER_MATRICES


def matrix_ipr_limits(windows: pl.DataFrame) -> pl.DataFrame:
    return windows.filter(test="MS", basis="final", source_table="IPR_results")


def further_matrices(measurements: pl.DataFrame, windows: pl.DataFrame) -> pl.DataFrame:
    """Makes `Further_matrices` (protocol section 3.5.5.2). It is empty without a matrix IPR."""
    limits = matrix_ipr_limits(windows)
    if limits.is_empty():
        return FURTHER_MATRICES.empty()
    key, place = list(FURTHER_MATRICES.key), ["matrix", "analyte"]
    spikes = recoveries_by_test(measurements).filter(test="MS")

    def judged(rows: pl.DataFrame, metric: str, value: pl.Expr) -> pl.DataFrame:
        lowest, highest = pl.col("min_pct"), pl.col("max_pct")
        return (
            per_matrix(rows)
            .group_by(key)
            .agg(
                n_results=value.count(),
                n_non_detects=IS_NON_DETECT.sum(),
                min_pct=value.min(),
                max_pct=value.max(),
            )
            .join(
                limits.filter(metric=metric).select(*place, "test", "metric", "lower", "upper"),
                on=place,
            )
            .with_columns(
                passes=pl.when(pl.col("upper").is_not_null()).then(
                    (pl.col("n_non_detects") == 0)
                    & (lowest >= least_passing())
                    & (highest < least_failing())
                )
            )
        )

    pairs = duplicate_pairs(spikes).drop_nulls("value")
    precision = judged(pairs, "rpd", pl.col("value")).select(
        *key, rpd_pct="max_pct", rpd_upper="upper", precise="passes"
    )
    passes = pl.col("passes") & pl.col("precise")
    verdict = pl.when(passes).then(pl.lit("pass")).when(~passes).then(pl.lit("fail"))
    return FURTHER_MATRICES.conform(
        judged(spikes, "recovery", pl.col("used_recovery_pct"))
        .join(precision, on=key, how="left", nulls_equal=True)
        .with_columns(verdict=verdict.otherwise(pl.lit("not judged")))
    )


def review_further_matrices(table: pl.DataFrame) -> pl.DataFrame:
    failed = table.filter(verdict="fail").group_by("lab", "matrix", "material").agg("analyte")
    return findings(
        failed,
        "warning",
        "further_matrix_fails",
        pl.format(
            "The MS/MSD of {} are outside the windows of the matrix IPR for {}.",
            pl.coalesce("material", "matrix"),
            listed(pl.col("analyte")),
        ),
        "The method is not validated for this matrix. Further_matrices has the figures.",
        analyte=pl.when(pl.col("analyte").list.len() == 1).then(pl.col("analyte").list.first()),
    )

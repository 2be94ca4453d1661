"""Tier 1: a further matrix is validated if its MS/MSD meet the windows of the first matrix."""

import polars as pl

from mlv.findings import findings, gather, listed
from mlv.stats.lab_recovery import recoveries_by_test
from mlv.stats.scopes import IS_NON_DETECT, counted, per_matrix
from mlv.windows.failing import least_failing, least_passing
from mlv.windows.pairs import duplicate_pairs
from schemas.criteria import FURTHER_MATRICES
from schemas.vocabulary import MATRIX_SPIKES

_KEY = list(FURTHER_MATRICES.key)


def matrix_ipr_limits(windows: pl.DataFrame) -> pl.DataFrame:
    return windows.filter(test="MS", basis="final", source_table="IPR_results")


def further_matrices(measurements: pl.DataFrame, windows: pl.DataFrame) -> pl.DataFrame:
    """Makes `Further_matrices` (protocol section 3.5.5.2). It is empty without a matrix IPR.

    Each spiked sample has a row for each analyte that it or the matrix IPR has.
    """
    limits = matrix_ipr_limits(windows)
    if limits.is_empty():
        return FURTHER_MATRICES.empty()
    spikes = counted(measurements, *MATRIX_SPIKES).filter(role="target")
    if windows["tier"].max() != 1:
        # In a larger study, only a medium that one lab analysed alone is validated this way.
        spikes = spikes.join(limits, on="medium", how="semi")
    samples = per_matrix(spikes).select("matrix", "material", "lab", "medium").unique()
    expected = samples.join(limits.select("medium", "analyte").unique(), on="medium")
    recovery = pl.col("used_recovery_pct")
    recoveries = _judged(spikes, limits, "recovery", recovery)
    pairs = duplicate_pairs(recoveries_by_test(spikes)).drop_nulls("value")
    precision = _judged(pairs, limits, "rpd", pl.col("value")).select(
        *_KEY, rpd_pct="max_pct", rpd_upper="upper", precise="passes"
    )
    rows = (
        pl.concat([expected.select(_KEY), recoveries.select(_KEY)])
        .unique()
        .join(recoveries, on=_KEY, how="left", nulls_equal=True)
        .join(precision, on=_KEY, how="left", nulls_equal=True)
    )
    obstacles = {
        "The sample has no result for this analyte.": pl.col("n_results").is_null(),
        "A spike has no recovery: its background or amount is unknown.": pl.col("n_unknown") > 0,
        "The matrix IPR gives no limit.": pl.col("upper").is_null(),
        "The sample has no MS/MSD pair.": pl.col("rpd_pct").is_null(),
        "The matrix IPR gives no limit on the RPD.": pl.col("rpd_upper").is_null(),
    }
    obstacle = pl.coalesce(pl.when(holds).then(pl.lit(why)) for why, holds in obstacles.items())
    fails = ~(pl.col("passes") & pl.col("precise")).fill_null(True)
    verdict = pl.when(fails).then(pl.lit("fail")).when(obstacle.is_null()).then(pl.lit("pass"))
    return FURTHER_MATRICES.conform(
        rows.with_columns(
            pl.col("n_results", "n_non_detects").fill_null(0),
            verdict=verdict.otherwise(pl.lit("not judged")),
            reason=pl.when(~fails).then(obstacle),
        )
    )


def _judged(rows: pl.DataFrame, limits: pl.DataFrame, metric: str, value: pl.Expr) -> pl.DataFrame:
    """Sets each sample's values against a window. `passes` is null where either is lacking."""
    place = ["matrix", "analyte"]
    of_metric = limits.filter(metric=metric).select(*place, "test", "metric", "lower", "upper")
    inside = (pl.col("min_pct") >= least_passing()) & (pl.col("max_pct") < least_failing())
    return (
        per_matrix(rows)
        .group_by(_KEY)
        .agg(
            n_results=value.count(),
            n_non_detects=IS_NON_DETECT.sum(),
            n_unknown=(value.is_null() & ~IS_NON_DETECT).sum(),
            min_pct=value.min(),
            max_pct=value.max(),
        )
        .join(of_metric, on=place, how="left")
        .with_columns(
            passes=pl.when(pl.col("upper").is_not_null()).then(
                (pl.col("n_non_detects") == 0) & inside
            )
        )
    )


def review_further_matrices(table: pl.DataFrame) -> pl.DataFrame:
    def report(verdict: str, code: str, words: str) -> pl.DataFrame:
        samples = table.filter(verdict=verdict).group_by("lab", "matrix", "material", "reason")
        analyte = pl.col("analyte")
        message = pl.format(words, pl.coalesce("material", "matrix"), listed(analyte))
        return findings(
            samples.agg(analyte),
            "warning",
            code,
            pl.concat_str(message, "reason", separator=" ", ignore_nulls=True),
            "The method is not validated for this matrix. Further_matrices has the figures.",
            analyte=pl.when(analyte.list.len() == 1).then(analyte.list.first()),
        )

    outside = "The MS/MSD results of {} are outside the windows of the matrix IPR for {}."
    return gather(
        [
            report("fail", "further_matrix_fails", outside),
            report("not judged", "further_matrix_not_judged", "{} cannot be judged for {}."),
        ]
    )

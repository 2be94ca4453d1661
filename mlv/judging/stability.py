"""Storage stability: a first-order decay, and the holding time that it supports."""

import math

import numpy as np
import polars as pl

from mlv.findings import findings, gather, merge_analytes
from mlv.judging.least_squares import Curves, regression
from mlv.rules.evaluator import rule_set
from mlv.stats.distributions import t_quantile
from mlv.stats.grouped import moments
from mlv.stats.mdl_rounds import GROUP
from mlv.stats.scopes import IS_NON_DETECT, counted, per_matrix
from schemas.verification import STORAGE_STABILITY

SERIES = (*GROUP, "material", "spike_level")
RECOVERY_OR_ZERO = pl.when(IS_NON_DETECT).then(0.0).otherwise("used_recovery_pct")

_CONFIDENCE = 0.95
_DAYS = pl.col("storage_days")


def stored_samples(measurements: pl.DataFrame) -> pl.DataFrame:
    """Selects the targets' STABILITY results that have a storage time."""
    return per_matrix(counted(measurements, "STABILITY").filter(_DAYS >= 0, role="target"))


def stability_intervals(measurements: pl.DataFrame) -> pl.DataFrame:
    """Computes the mean and SD of recovery at each storage time. A non-detect counts as zero."""
    return moments(
        stored_samples(measurements),
        [*SERIES, "storage_days"],
        RECOVERY_OR_ZERO,
        pl.len().alias("n_samples"),
        IS_NON_DETECT.sum().alias("n_non_detects"),
    )


def storage_stability(measurements: pl.DataFrame) -> pl.DataFrame:
    """Makes `Storage_stability`: ln(recovery) = ln(initial) - k days (DPR guide, 2.1.5).

    The holding time is where the line's one-sided 95% lower confidence limit falls to 70%.
    """
    intervals = stability_intervals(measurements)
    if intervals.is_empty():
        return STORAGE_STABILITY.empty()
    rule = rule_set("dpr")["stability_recovery"]
    passes = rule.holds(pl.col("mean"))
    first_failure = _DAYS.filter(~passes).min()
    series = intervals.group_by(SERIES).agg(
        pl.col("n_non_detects").sum(),
        n_results=pl.col("n_samples").sum(),
        n_intervals=pl.len(),
        min_replicates=pl.col("n_samples").min(),
        duration_days=_DAYS.max(),
        first_failure=first_failure,
        last_passing_day=_DAYS.filter(passes & (first_failure > _DAYS).fill_null(True)).max(),
    )
    k, se, t = pl.col("decay_per_day"), pl.col("decay_se"), t_quantile(_CONFIDENCE, pl.col("n") - 2)
    whole_days = (_last_day_above(rule.lower.log(), t) + 1e-9).floor()
    return STORAGE_STABILITY.conform(
        series.join(_decay(stored_samples(measurements)), on=SERIES, how="left", nulls_equal=True)
        .with_columns(fitted_days=whole_days)
        .with_columns(
            half_life_days=pl.when(k - t * se > 0).then(math.log(2) / k),
            holding_time_days=pl.when(pl.col("fitted_days") >= pl.col("first_failure"))
            .then(pl.col("last_passing_day").fill_null(0))
            .otherwise("fitted_days"),
        )
    )


@np.errstate(all="ignore")
def _decay(rows: pl.DataFrame) -> pl.DataFrame:
    """Fits a line to each series that has recoveries above zero at two or more times."""
    rows = (
        rows.filter(pl.col("used_recovery_pct") > 0)
        .filter(_DAYS.n_unique().over(SERIES) > 1)
        .sort(*SERIES, "storage_days", "used_recovery_pct")
    )
    series = rows.group_by(SERIES, maintain_order=True).len("n")
    n = series["n"].to_numpy().astype(int)
    curves = Curves(
        rows["storage_days"].to_numpy(), np.log(rows["used_recovery_pct"].to_numpy()), n
    )
    line = regression(curves, np.ones_like(curves.x))
    mean_days = curves.total(curves.x) / n
    residuals = curves.y - curves.repeat(line.c0) - curves.repeat(line.c1) * curves.x
    s = np.where(n > 2, np.sqrt(curves.total(residuals**2) / (n - 2)), np.nan)
    columns = {
        "intercept": line.c0,
        "initial_recovery_pct": np.exp(line.c0),
        "decay_per_day": 0 - line.c1,
        "mean_days": mean_days,
        "s": s,
        "decay_se": s / np.sqrt(curves.total((curves.x - curves.repeat(mean_days)) ** 2)),
    }
    return series.with_columns(
        pl.Series(name, np.where(np.isfinite(values), values, np.nan), nan_to_null=True)
        for name, values in columns.items()
    )


def _last_day_above(limit: pl.Expr, t: pl.Expr) -> pl.Expr:
    """Solves line - t sqrt(s^2 / n + (u se)^2) = limit, where u = days - mean days."""
    k, mean_days, duration = pl.col("decay_per_day"), pl.col("mean_days"), pl.col("duration_days")
    gap = pl.col("intercept") - k * mean_days - limit
    of_mean, of_slope = (t * pl.col("s")) ** 2 / pl.col("n"), (t * pl.col("decay_se")) ** 2

    def is_above(u: pl.Expr) -> pl.Expr:
        return gap - k * u >= (of_mean + of_slope * u**2).sqrt()

    a, b, c = k**2 - of_slope, gap * k, gap**2 - of_mean
    root = (b**2 - a * c).clip(lower_bound=0).sqrt()
    crossing = pl.when(b > 0).then(c / (b + root)).otherwise((b - root) / a)
    return (
        pl.when(~is_above(-mean_days))
        .then(0.0)
        .when(is_above(duration - mean_days))
        .then(duration)
        .otherwise((mean_days + crossing).clip(0, duration).fill_nan(None))
    )


def review_stability(measurements: pl.DataFrame, table: pl.DataFrame) -> pl.DataFrame:
    undated = (
        counted(measurements, "STABILITY")
        .filter(_DAYS.is_null() | (_DAYS < 0), role="target")
        .group_by("lab", "source_file")
        .agg(pl.len(), pl.col("source_row").min())
    )
    return gather(
        [
            findings(
                undated,
                "warning",
                "storage_days_missing",
                pl.format("{} STABILITY result(s), from this row on, have no storage time.", "len"),
                "They are left out. Give `storage_days`, from 0 for the day of spiking.",
            ),
            merge_analytes(
                findings(
                    table.filter(pl.col("holding_time_days").is_null()),
                    "warning",
                    "stability_not_fitted",
                    "The STABILITY samples give no holding time.",
                    "Send at least three recoveries above zero, from two or more storage times.",
                )
            ),
        ]
    )

"""Confirms a minimum reporting level (EPA Method 537.1, section 9.2.6)."""

import polars as pl

from mlv.findings import findings, gather, shown
from mlv.stats.distributions import t_quantile
from mlv.stats.grouped import moments
from mlv.stats.scopes import IS_NON_DETECT, counted
from schemas.reporting_levels import MRL_CONFIRMATION
from schemas.settings import DEFAULT_SETTINGS, Settings

REPLICATES = 7
LOWER_PCT, UPPER_PCT = 50, 150
_NO_SPREAD = 1e-12


def fortified_blanks(measurements: pl.DataFrame, *sample_types: str) -> pl.DataFrame:
    """Selects the targets' rows of these sample types. A recovery alone gives its result."""
    recovered = pl.when(~IS_NON_DETECT).then(pl.col("spike") * pl.col("recovery_pct") / 100)
    rows = counted(measurements, *sample_types).filter(role="target")
    return rows.with_columns(pl.col("result").fill_null(recovered))


def mrl_confirmation(
    measurements: pl.DataFrame, settings: Settings = DEFAULT_SETTINGS
) -> pl.DataFrame:
    """Makes `MRL_confirmation`, from each lab's fortified blanks at each proposed level.

        half range = t(0.995; n - 1) sqrt(1 + 1/n) s, which is 3.963 s for seven results

    The level passes if mean +/- half range lies within 50 to 150% of the spike.
    """
    rows = fortified_blanks(measurements, *settings.reporting_levels.mrl_sample_types)
    if rows.is_empty():
        return MRL_CONFIRMATION.empty()
    n, mean, sd, half = (pl.col(name) for name in ("n_results", "mean", "sd", "half_range"))
    spike = pl.when(pl.col("spike") > 0).then("spike")
    is_inside = (pl.col("lower_pct") >= LOWER_PCT) & (pl.col("upper_pct") <= UPPER_PCT)
    # The first case that applies gives the verdict and its reason.
    cases = [
        (spike.is_null(), None, "The results have no spike above zero."),
        (pl.col("n_non_detects") > 0, False, "A fortified blank was not detected."),
        (n < REPLICATES, None, "Confirmation needs seven results."),
        (~is_inside, False, "The prediction interval is not within 50 to 150% of the spike."),
        (sd <= _NO_SPREAD * mean, None, "The results do not vary. They may be rounded too far."),
    ]
    passes, note = pl.lit(True), pl.lit(None, pl.String)
    for applies, verdict, reason in reversed(cases):
        passes = pl.when(applies).then(pl.lit(verdict, pl.Boolean)).otherwise(passes)
        note = pl.when(applies).then(pl.lit(reason)).otherwise(note)
    missed = IS_NON_DETECT.sum().alias("n_non_detects")
    return MRL_CONFIRMATION.conform(
        moments(rows, list(MRL_CONFIRMATION.key), "result", missed)
        .rename({"n": "n_results"})
        .with_columns(multiplier=t_quantile(0.995, pl.when(n > 1).then(n - 1)) * (1 + 1 / n).sqrt())
        .with_columns(half_range=pl.col("multiplier") * sd)
        .with_columns(lower_pct=100 * (mean - half) / spike, upper_pct=100 * (mean + half) / spike)
        .with_columns(passes=passes, note=note)
    )


def review_mrl(table: pl.DataFrame) -> pl.DataFrame:
    """Warns of each level that is not confirmed, unless the lab has confirmed a higher one."""
    passes, spike = pl.col("passes"), pl.col("spike")
    confirmed = spike.filter(passes).max().over("matrix", "analyte", "lab", "unit")
    open_levels = table.filter((spike < confirmed).fill_null(False).not_())
    level = pl.concat_str(shown("spike"), "unit", separator=" ", ignore_nulls=True)
    subject = pl.when(spike > 0).then("The MRL of " + level).otherwise(pl.lit("The MRL"))
    return gather(
        [
            findings(
                open_levels.filter(~passes),
                "warning",
                "mrl_not_confirmed",
                pl.format("{} is not confirmed. {}", subject, "note"),
                "Repeat the confirmation at a higher concentration.",
            ),
            findings(
                open_levels.filter(passes.is_null()),
                "warning",
                "mrl_not_judged",
                pl.format("{} cannot be judged. {}", subject, "note"),
                "Give seven unrounded results at one `spike`.",
            ),
        ]
    )

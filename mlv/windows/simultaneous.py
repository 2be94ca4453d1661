"""The chance of failing some analyte, when many are tested at once (protocol section 9.3)."""

import polars as pl

from mlv.stats.grouped import sums
from mlv.windows.final import FAMILY, rate_for_each
from schemas.criteria import ACCEPTANCE_WINDOWS, SIMULTANEOUS_FAILURE
from schemas.settings import DEFAULT_SETTINGS, Settings

_DEFAULT_TARGET_PCT = 5.0
_RATES = {"nominal": "nominal_failure_pct", "left_out": "left_out_failing_pct"}


def simultaneous_failure(
    windows: pl.DataFrame, evidence: pl.DataFrame, settings: Settings = DEFAULT_SETTINGS
) -> pl.DataFrame:
    """Makes `Simultaneous_failure`: 1 - product(1 - rate), if every window has a rate."""
    key = list(ACCEPTANCE_WINDOWS.key)
    rows = windows.drop_nulls("upper").join(
        evidence.select(*key, _RATES["left_out"]), on=key, how="left", nulls_equal=True
    )
    totals = sums(
        rows,
        [*FAMILY, "basis"],
        pl.col("medium").min(),
        pl.col("analyte").n_unique().alias("n_analytes"),
        pl.len().alias("n_windows"),
        *(pl.col(rate).is_not_null().all().alias(f"has_{name}") for name, rate in _RATES.items()),
        # Kept finite, so that a window which every result fails gives a chance of 100%.
        **{name: (-pl.col(rate) / 100).log1p().clip(-1000) for name, rate in _RATES.items()},
    )
    target = settings.simultaneous_failure_pct or _DEFAULT_TARGET_PCT
    return SIMULTANEOUS_FAILURE.conform(
        totals.with_columns(
            *(
                pl.when(f"has_{name}")
                .then(100 * (1 - pl.col(name).exp()))
                .alias(f"{name}_chance_pct")
                for name in _RATES
            ),
            target_chance_pct=target,
            per_window_pct=100 * rate_for_each(pl.lit(target / 100), pl.col("n_analytes")),
        )
    )

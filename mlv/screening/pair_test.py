"""Grubbs' test for two outlying means, as ISO 5725-2 has it."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from schemas.screening import OUTLIER_FLAGS

# Labs: the critical values at 1% and at 5%. A statistic below them is significant.
# Up to 20 labs these are ISO 5725-2's. The rest are from `python -m benchmarks.grubbs_tables`.
CRITICAL = {
    4: (0.0, 0.0002),
    5: (0.0018, 0.009),
    6: (0.0116, 0.0349),
    7: (0.0308, 0.0708),
    8: (0.0563, 0.1101),
    9: (0.0851, 0.1492),
    10: (0.115, 0.1864),
    11: (0.1448, 0.2213),
    12: (0.1738, 0.2537),
    13: (0.2016, 0.2836),
    14: (0.228, 0.3112),
    15: (0.253, 0.3367),
    16: (0.2767, 0.3603),
    17: (0.299, 0.3822),
    18: (0.32, 0.4025),
    19: (0.3398, 0.4214),
    20: (0.3585, 0.4391),
    25: (0.438, 0.512),
    30: (0.5, 0.568),
    40: (0.586, 0.644),
    50: (0.647, 0.697),
    70: (0.724, 0.763),
    100: (0.79, 0.819),
    200: (0.879, 0.895),
    500: (0.944, 0.951),
}


def critical_values(labs: int) -> tuple[float, float]:
    """Looks up both values. Between rows, 1 - value is interpolated on logarithmic scales."""
    if labs in CRITICAL:
        return CRITICAL[labs]
    at_1pct, at_5pct = (
        1 - float(np.exp(np.interp(np.log(labs), np.log(list(CRITICAL)), np.log1p(-column))))
        for column in np.array(list(CRITICAL.values())).T
    )
    return at_1pct, at_5pct


def pair_test(deviates: pl.DataFrame, single: pl.DataFrame, group: Sequence[str]) -> pl.DataFrame:
    """Makes the rows of `Outlier_flags` for the two highest and the two lowest of p labs.

        G = sum of squares of the means without the two / that of all
          = 1 - (h1^2 + h2^2 + (h1 + h2)^2 / (p - 2)) / (p - 1)

    Args:
        deviates: The rows of Mandel's h.
        single: The rows of the single test. Where it finds an outlier, this one is not made.
        group: The columns that tell screens apart.
    """
    p, h = pl.col("n_labs"), pl.col("value")
    rows = (
        deviates.filter(p.is_between(min(CRITICAL), max(CRITICAL)))
        .join(single.filter(verdict="outlier"), on=group, how="anti", nulls_equal=True)
        .select(*group, "lab", "n_labs", "value")
        .sort("value", "lab")
    )
    if rows.is_empty():
        return OUTLIER_FLAGS.empty()
    screens = rows.group_by(group).agg(p.first(), "lab", "value")
    ends = pl.concat(
        screens.with_columns(pl.col("lab", "value").list.slice(start, 2)) for start in (0, -2)
    )
    h1, h2 = h.list.first(), h.list.last()
    statistic = 1 - (h1**2 + h2**2 + (h1 + h2) ** 2 / (p - 2)) / (p - 1)
    limits = pl.DataFrame(
        [(labs, *critical_values(labs)) for labs in screens["n_labs"].unique()],
        schema=["n_labs", "critical_1pct", "critical_5pct"],
        orient="row",
    )
    verdict = (
        pl.when(h < pl.col("critical_1pct"))
        .then(pl.lit("outlier"))
        .when(h < pl.col("critical_5pct"))
        .then(pl.lit("straggler"))
        .otherwise(pl.lit("ok"))
    )
    return OUTLIER_FLAGS.pad(
        ends.with_columns(value=statistic.clip(lower_bound=0))
        .join(limits, on="n_labs")
        .with_columns(statistic=pl.lit("grubbs_pair"), verdict=verdict)
        .explode("lab")
    )

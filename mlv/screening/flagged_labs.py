"""Which labs have more outlier flags than chance explains."""

import polars as pl

from mlv.screening.critical_values import grubbs
from mlv.stats.distributions import chi2_quantile, f_tail
from mlv.stats.grouped import moments, sums

_EXTREME_TESTS = ("grubbs", "cochran")
# The share of studies with like labs in which the count of flags, or one of the three checks that
# confirm it, names some lab.
_COUNT_RATE = 0.05
_CHECK_RATE = 0.01

_STATISTIC, _VALUE = pl.col("statistic"), pl.col("value")
_IS_MANDEL, _IS_H = _STATISTIC.str.starts_with("mandel"), _STATISTIC == "mandel_h"


def flagged_beyond_chance(table: pl.DataFrame) -> pl.DataFrame:
    """Finds such labs in `Outlier_flags`, with their counts of flags.

    A lab that reads high by chance does so in every test, and often for every analyte, so its flags
    come in clusters. A high count must therefore be confirmed by a check that allows for that.
    """
    # A medium of one matrix, or a sample that matrices share, repeats a screen to the bit.
    screens = table.drop_nulls("lab").unique(["test", "analyte", "lab", "statistic", "value"])
    counted = _with_many_flags(screens)
    if counted.is_empty():
        return counted
    mandel = screens.filter(_IS_MANDEL)
    confirmed = pl.concat([_extreme_in_some(mandel), _apart_on_average(mandel)])
    return counted.join(confirmed, on="lab", how="semi")


def _with_many_flags(screens: pl.DataFrame) -> pl.DataFrame:
    """Finds the labs whose count of flags is beyond chance, if screens were independent.

    A screen of p labs at 1% flags a given one with chance 0.01 / p, so a lab's count is about
    Poisson. Chance reaches a count k less often than a if it expects under chi2(a; 2k) / 2.
    """
    is_outlier = pl.col("verdict") == "outlier"
    tests = pl.col("test").filter(is_outlier & _STATISTIC.is_in(_EXTREME_TESTS))
    counts = sums(
        screens,
        ["lab"],
        *((is_outlier & _STATISTIC.eq(name)).sum().alias(name) for name in _EXTREME_TESTS),
        tests.unique().sort().str.join(", ").alias("tests"),
        # Every lab of a screen has a row of h or k, and only the extreme ones of the two tests.
        by_chance=pl.when(_IS_MANDEL).then(0.01 / pl.col("n_labs")),
    )
    rate = _COUNT_RATE / max(counts.height, 1)
    n_flags = pl.sum_horizontal(_EXTREME_TESTS)
    return counts.filter(n_flags > 0).filter(
        pl.col("by_chance") < chi2_quantile(rate, 2 * n_flags) / 2
    )


def _extreme_in_some(mandel: pl.DataFrame) -> pl.DataFrame:
    """Applies Simes' test to each lab's h and k, which holds for related screens too.

    Of n chances in order, some jth must be below a j / n.
    """
    p, square, df = pl.col("n_labs"), _VALUE**2, pl.col("n_replicates") - 1
    tiny = 1e-300
    chance = (
        pl.when(_IS_H)
        .then(f_tail(p * (p - 2) * square / ((p - 1) ** 2 - p * square).clip(tiny), 1, p - 2))
        .otherwise(f_tail((p - 1) * square / (p - square).clip(tiny), df, (p - 1) * df))
    )
    rate = _CHECK_RATE / mandel["lab"].n_unique()
    share = (pl.col("chance").rank("max") / pl.len()).over("lab")
    return mandel.with_columns(chance=chance).filter(pl.col("chance") < rate * share).select("lab")


def _apart_on_average(mandel: pl.DataFrame) -> pl.DataFrame:
    """Applies Grubbs' test to the labs' mean h, and to their mean k, over all screens."""
    labs = moments(mandel, ["statistic", "lab"], "value").select("statistic", "lab", value="mean")
    rows = labs.join(moments(labs, ["statistic"], "value"), on="statistic")
    deviate, n = (_VALUE - pl.col("mean")) / pl.col("sd"), pl.col("n")
    size = pl.when(_IS_H).then(deviate.abs()).otherwise(deviate)
    return rows.filter(pl.col("sd") > 0, size > grubbs(_CHECK_RATE, n, n)).select("lab")

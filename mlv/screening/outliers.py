"""Screens each lab against the others (ISO 5725-2, ASTM E691). A flag removes nothing."""

from collections.abc import Callable

import polars as pl

from mlv.findings import findings, gather, shown
from mlv.screening import critical_values
from mlv.screening.flagged_labs import flagged_beyond_chance
from mlv.screening.pair_test import pair_test
from mlv.stats.grouped import moments, sums
from mlv.windows.formulas import NO_SPREAD
from schemas.screening import OUTLIER_FLAGS

FEWEST_LABS_TO_SCREEN = 3

_GROUP = ["test", "matrix", "material", "analyte", "unit"]
_CELL = {
    **dict.fromkeys([*_GROUP, "lab"], pl.String()),
    "n": pl.Int64(),
    "mean": pl.Float64(),
    "sd": pl.Float64(),
}


def outlier_flags(
    recoveries: pl.DataFrame, replicates: pl.DataFrame, calibrations: pl.DataFrame
) -> pl.DataFrame:
    """Makes `Outlier_flags` from the labs' recoveries, replicates and calibrations.

    The arguments are `Recovery_lab_results`, `Replicate_lab_results` and `ICAL_calibration`.
    Calibrations are screened on their RSDs alone, since response factors differ by instrument.
    """
    percent = pl.lit("%")
    curves = screening_cells(
        calibrations, test=pl.lit("ICAL"), unit=percent, n="n_points", sd="rsd_pct"
    )
    curves = curves.filter(pl.col("n") > 1).drop_nulls("sd")
    measured = pl.concat(
        [
            screening_cells(recoveries, unit=percent, n="n_results", mean="mean_pct", sd="sd_pct"),
            screening_cells(replicates, test=pl.lit("REPLICATE"), n="n_results"),
        ]
    )
    if measured.is_empty() and curves.is_empty():
        return OUTLIER_FLAGS.empty()
    sd = pl.col("sd")
    scatter = measured.drop_nulls("sd").with_columns(
        sd=pl.when(sd > NO_SPREAD * pl.col("mean").abs()).then(sd).otherwise(0.0)
    )
    return OUTLIER_FLAGS.conform(
        pl.concat(
            [
                *_screen_means(measured.drop_nulls("mean")),
                *_screen_variances(pl.concat([scatter, rsds_pooled_by_lab(curves)])),
                _bartlett(pl.concat([scatter, curves])),
            ]
        )
    )


def screening_cells(rows: pl.DataFrame, **columns: pl.Expr | str) -> pl.DataFrame:
    """Makes one row per lab and screen, with the `n`, `mean` and `sd` that `columns` name."""
    rows = rows.with_columns(**columns)
    return rows.with_columns(
        (pl.col(name) if name in rows.columns else pl.lit(None)).cast(dtype).alias(name)
        for name, dtype in _CELL.items()
    ).select(list(_CELL))


def rsds_pooled_by_lab(curves: pl.DataFrame) -> pl.DataFrame:
    """Pools the cells of each lab's calibrations into one."""
    df = pl.col("n") - 1
    totals = sums(curves, [*_GROUP, "lab"], df.sum().alias("df"), squares=df * pl.col("sd") ** 2)
    return screening_cells(totals, n=pl.col("df") + 1, sd=(pl.col("squares") / pl.col("df")).sqrt())


def _screen_means(cells: pl.DataFrame) -> list[pl.DataFrame]:
    """Screens h = (lab mean - mean of means) / SD of means, and Grubbs'
    h
     at either end."""
    among = moments(cells, _GROUP, "mean").filter(
        pl.col("n") >= FEWEST_LABS_TO_SCREEN, pl.col("sd") > NO_SPREAD * pl.col("mean").abs()
    )
    groups = among.select(*_GROUP, "min", "max", p="n", centre="mean", sd_of_means="sd")
    rows = cells.join(groups, on=_GROUP, nulls_equal=True).with_columns(
        value=(pl.col("mean") - pl.col("centre")) / pl.col("sd_of_means"), n=pl.lit(None, pl.Int64)
    )
    ends = rows.filter((pl.col("mean") == pl.col("min")) | (pl.col("mean") == pl.col("max")))
    deviates = _judged(rows, "mandel_h", critical_values.mandel_h)
    single = _judged(ends.with_columns(pl.col("value").abs()), "grubbs", critical_values.grubbs)
    return [deviates, single, pair_test(deviates, single, _GROUP)]


def _screen_variances(cells: pl.DataFrame) -> list[pl.DataFrame]:
    """Screens k = s / sqrt(mean of s^2), and Cochran's C = largest s^2 / sum(s^2).

    Critical values are for equal n. As in ISO 5725-2, the commonest n stands in otherwise.
    """
    variance, total = pl.col("sd") ** 2, pl.col("total")
    groups = sums(
        cells,
        _GROUP,
        pl.len().cast(pl.Int64).alias("p"),
        pl.col("n").mode().min(),
        pl.col("sd").max().alias("largest"),
        total=variance,
    ).filter(pl.col("p") >= FEWEST_LABS_TO_SCREEN, total > 0)
    rows = cells.drop("n").join(groups, on=_GROUP, nulls_equal=True)
    k = rows.with_columns(value=(variance * pl.col("p") / total).sqrt())
    c = rows.filter(pl.col("sd") == pl.col("largest")).with_columns(value=variance / total)
    return [
        _judged(k, "mandel_k", critical_values.mandel_k),
        _judged(c, "cochran", critical_values.cochran),
    ]


def _bartlett(cells: pl.DataFrame) -> pl.DataFrame:
    """Tests whether p variances s^2, each with d degrees of freedom, are equal.

        (D ln(pooled s^2) - sum(d ln s^2)) / (1 + (sum(1/d) - 1/D) / (3 (p - 1))), with D = sum(d)

    A variance of zero has no logarithm, and is left out.
    """
    d, variance = pl.col("n") - 1, pl.col("sd") ** 2
    p, df = pl.col("p"), pl.col("df")
    totals = sums(
        cells.filter(variance > 0),
        _GROUP,
        pl.len().cast(pl.Int64).alias("p"),
        pl.col("lab").n_unique().alias("n_labs"),
        df=d,
        squares=d * variance,
        logs=d * variance.log(),
        inverses=1 / d,
    )
    correction = 1 + (pl.col("inverses") - 1 / df) / (3 * (p - 1))
    value = (df * (pl.col("squares") / df).log() - pl.col("logs")) / correction
    rows = totals.filter(p > 1).with_columns(
        value=value.clip(lower_bound=0), n=pl.lit(None, pl.Int64)
    )
    return _judged(rows, "bartlett", critical_values.bartlett)


def _judged(
    rows: pl.DataFrame, statistic: str, critical: Callable[[float, pl.Expr, pl.Expr], pl.Expr]
) -> pl.DataFrame:
    levels = {"critical_5pct": 0.05, "critical_1pct": 0.01}
    if statistic.startswith("mandel"):
        levels["critical_half_pct"] = 0.005
    size = pl.col("value").abs()
    beyond = [size > pl.col(name) for name in levels]
    mild, strong = ("unequal",) * 2 if statistic == "bartlett" else ("straggler", "outlier")
    verdict = pl.when(beyond[-1]).then(pl.lit(strong)).when(beyond[0]).then(pl.lit(mild))
    limits = (
        rows.select("p", "n")
        .unique()
        .with_columns(critical(a, pl.col("p"), pl.col("n")).alias(x) for x, a in levels.items())
    )
    return OUTLIER_FLAGS.pad(
        rows.join(limits, on=["p", "n"], nulls_equal=True).with_columns(
            statistic=pl.lit(statistic),
            n_labs="n_labs" if "n_labs" in rows.columns else "p",
            n_replicates="n",
            verdict=verdict.otherwise(pl.lit("ok")),
        )
    )


def review_outliers(table: pl.DataFrame) -> pl.DataFrame:
    """Counts each lab's flags. They are not listed, as among thousands some are chance."""
    by_lab = flagged_beyond_chance(table)
    rsds = table.filter(test="ICAL", statistic="bartlett").select(
        unequal=(pl.col("verdict") == "unequal").sum(), tested=pl.len()
    )
    return gather(
        [
            findings(
                by_lab,
                "info",
                "lab_flagged",
                pl.format(
                    "At the 1% level, Grubbs' test flags {} of this lab's means and Cochran's test "
                    "flags {} of its variances, in {}. Chance would give about {} flags in all. "
                    "The results are kept.",
                    "grubbs",
                    "cochran",
                    "tests",
                    shown("by_chance", 2),
                ),
                "See Outlier_flags. Remove data only for a known cause, with [[exclude]].",
            ),
            findings(
                rsds.filter(pl.col("unequal") > 0),
                "info",
                "calibration_rsds_unequal",
                pl.format(
                    "Bartlett's test finds the calibration RSDs unequal for {} of {} analyte(s), "
                    "where chance would give one in twenty. They are pooled all the same.",
                    "unequal",
                    "tested",
                ),
                "See Outlier_flags. A pooled RSD is too tight for the less precise labs.",
            ),
        ]
    )

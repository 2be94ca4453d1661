"""Precision between and within labs (IDA Product 3000051, Equations 7 to 11)."""

from collections.abc import Sequence

import polars as pl

from mlv.stats.grouped import group_keys, rsd_pct, sums
from schemas.recovery import (
    IPR_RESULTS,
    LLOPR_RESULTS,
    MATRIX_COMPILED_RESULTS,
    MATRIX_EIS_RESULTS,
    MATRIX_NIS_RESULTS,
    MATRIX_SAMPLE_RESULTS,
    OPR_RESULTS,
)
from schemas.table import Table

# A later lab is judged on the mean of four IPR results, and on every other result singly.
IPR_SHARE = 1 / 4


def combined_sd(sb: pl.Expr, sw: pl.Expr, m: pl.Expr, n: pl.Expr, share: float) -> pl.Expr:
    """s_c = sqrt((1 + 1/m) s_b^2 + (share - 1/n) s_w^2), or null if the sum is negative."""
    weight = share - 1 / n
    within = pl.when(weight == 0).then(0.0).otherwise(weight * sw**2)
    variance = (1 + 1 / m) * sb**2 + within
    return pl.when(variance >= 0).then(variance.sqrt())


def pool_labs(lab_rows: pl.DataFrame, by: Sequence[str], share: float = 1.0) -> pl.DataFrame:
    """Pools rows of one lab each (`n_results`, `mean_pct`, `sd_pct`, ...) within groups.

    The mean is over all results, and s_b measures the lab means about that mean. s_w is the root
    of the unweighted mean of the lab variances. In s_c, n is N / m and is not rounded.
    """
    n, lab_mean = pl.col("n_results"), pl.col("mean_pct")
    lab_rows = lab_rows.with_columns(_group=group_keys(lab_rows, by))
    # Sums about the lowest lab mean lose no digits to a common offset.
    about_lowest = lab_rows.with_columns(_lowest=lab_mean.min().over("_group"))
    totals = sums(
        about_lowest,
        ["_group"],
        pl.first(*by),
        (n > 0).sum().alias("n_labs"),
        pl.col("sd_pct").count().alias("n_labs_with_sd"),
        pl.col("n_results", "n_non_detects").sum(),
        pl.col("min_pct", "_lowest").min(),
        pl.col("max_pct").max(),
        *(pl.col(name).min() for name in ("role", "medium") if name not in by),
        excess=n * (lab_mean - pl.col("_lowest")),
        variances=pl.col("sd_pct") ** 2,
    ).with_columns(mean_pct=pl.col("_lowest") + pl.col("excess") / n)
    spread = sums(
        lab_rows.select("_group", lab_mean).join(
            totals.select("_group", overall="mean_pct"), on="_group"
        ),
        ["_group"],
        squares=(lab_mean - pl.col("overall")) ** 2,
    )
    m = pl.col("n_labs")
    return (
        totals.join(spread, on="_group")
        .with_columns(
            sb=pl.when(m > 1).then((pl.col("squares") / (m - 1)).sqrt()),
            sw=(pl.col("variances") / pl.col("n_labs_with_sd")).sqrt(),
        )
        .with_columns(
            sc=combined_sd(pl.col("sb"), pl.col("sw"), m, n / m, share),
            rsd_pct=rsd_pct(pl.col("sw"), pl.col("mean_pct")),
        )
        .drop("_group", "_lowest", "excess", "variances", "squares")
    )


def _pool(table: Table, lab_rows: pl.DataFrame, share: float = 1.0) -> pl.DataFrame:
    return table.conform(pool_labs(lab_rows, table.key, share))


def pool_ipr(lab_results: pl.DataFrame) -> pl.DataFrame:
    """`IPR_results`, from `Recovery_lab_results`."""
    return _pool(IPR_RESULTS, lab_results.filter(test="IPR"), IPR_SHARE)


def pool_opr(lab_results: pl.DataFrame) -> pl.DataFrame:
    """`OPR_results`, from `Recovery_lab_results`."""
    return _pool(OPR_RESULTS, lab_results.filter(test="OPR"))


def pool_llopr(lab_results: pl.DataFrame) -> pl.DataFrame:
    """`LLOPR_results`, from `Recovery_lab_results`."""
    return _pool(LLOPR_RESULTS, lab_results.filter(test="LLOPR"))


def pool_eis(lab_results: pl.DataFrame) -> pl.DataFrame:
    """`Matrix_EIS_results`, from `Recovery_lab_results`."""
    return _pool(MATRIX_EIS_RESULTS, lab_results.filter(test="EIS"))


def pool_nis(lab_results: pl.DataFrame) -> pl.DataFrame:
    """`Matrix_NIS_results`, from `Recovery_lab_results`."""
    return _pool(MATRIX_NIS_RESULTS, lab_results.filter(test="NIS"))


def pool_matrix_samples(lab_results: pl.DataFrame) -> pl.DataFrame:
    """`Matrix_sample_results`, from `Matrix_sample_lab_results`."""
    return _pool(MATRIX_SAMPLE_RESULTS, lab_results)


def pool_matrix_levels(lab_results: pl.DataFrame) -> pl.DataFrame:
    """`Matrix_compiled_results`, from `Matrix_compiled_lab_results`."""
    return _pool(MATRIX_COMPILED_RESULTS, lab_results)

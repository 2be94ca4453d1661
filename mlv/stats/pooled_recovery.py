"""The tables of recovery pooled over labs."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from mlv.stats.grouped import aggregated, floats, integers, rsd_pct, to_series
from mlv.stats.lab_sums import Labs
from mlv.stats.pooling import Pooled, combined_sd
from schemas.qc_tests import QC_TESTS
from schemas.recovery import MATRIX_COMPILED_RESULTS, MATRIX_SAMPLE_RESULTS, POOLED_BY_TEST


@np.errstate(all="ignore")
def pool_labs(lab_rows: pl.DataFrame, by: Sequence[str], n_averaged: int = 1) -> pl.DataFrame:
    """Pools rows of one lab each (`n_results`, `mean_pct`, `sd_pct`, ...) within groups."""
    has_results = pl.col("n_results") > 0
    groups = aggregated(
        lab_rows.with_row_index("rows"),
        by,
        "rows",
        has_results.sum().alias("n_labs"),
        pl.col("sd_pct").count().alias("n_labs_with_sd"),
        pl.col("n_results", "n_non_detects").sum(),
        pl.col("min_pct").min(),
        pl.col("max_pct").max(),
        *(pl.col(name).min() for name in ("role", "medium") if name not in by),
    )
    rows = groups["rows"].explode(empty_as_null=False)
    sets = lab_rows.select("n_results", mean="mean_pct", sd="sd_pct")[rows].filter(has_results)
    group = np.repeat(np.arange(groups.height), integers(groups["n_labs"]))
    pooled = Pooled(Labs.of_sets(groups.height, group, np.arange(sets.height), sets))
    m = floats(groups["n_labs"])[:, None]
    return (
        groups.drop("rows")
        .with_columns(
            mean_pct=to_series(pooled.mean),
            sb=to_series(pooled.sb),
            sw=to_series(pooled.sw),
            sc=to_series(combined_sd(pooled.sb, pooled.sw, m, pooled.n_results / m, n_averaged)),
        )
        .with_columns(rsd_pct=rsd_pct(pl.col("sw"), pl.col("mean_pct")))
    )


def pool_test(test: str, lab_results: pl.DataFrame) -> pl.DataFrame:
    """Pools one test's rows of `Recovery_lab_results` into that test's table."""
    table = POOLED_BY_TEST[test]
    rows = lab_results.filter(test=test)
    return table.conform(pool_labs(rows, table.key, QC_TESTS[test].n_averaged))


def pool_matrix_samples(lab_results: pl.DataFrame) -> pl.DataFrame:
    """Pools `Matrix_sample_lab_results` into `Matrix_sample_results`."""
    return MATRIX_SAMPLE_RESULTS.conform(pool_labs(lab_results, MATRIX_SAMPLE_RESULTS.key))


def pool_matrix_levels(lab_results: pl.DataFrame) -> pl.DataFrame:
    """Pools `Matrix_compiled_lab_results` into `Matrix_compiled_results`."""
    return MATRIX_COMPILED_RESULTS.conform(pool_labs(lab_results, MATRIX_COMPILED_RESULTS.key))

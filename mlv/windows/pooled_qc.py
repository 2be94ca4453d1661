"""Pools the results behind windows, where no test's own table does."""

import numpy as np
import polars as pl

from mlv.stats.grouped import moments_of_lists, to_series
from mlv.stats.ical import pool_calibrations
from mlv.stats.mdl import pool_mdl
from mlv.stats.pooled_recovery import pool_labs
from mlv.stats.pooling import Pooled
from mlv.stats.scopes import per_matrix_and_medium
from mlv.stats.weights import every_lab
from mlv.windows.batches import Batch
from mlv.windows.design import Design
from mlv.windows.forms import RECOVERY_FORMS
from mlv.windows.pooled_tables import TABLE_OF_TEST
from schemas.criteria import POOLED_QC_RESULTS, WINDOW_KEY
from schemas.qc_tests import RECOVERY_TESTS
from schemas.settings import Settings

_STATISTICS = ("n_labs", "n_results", "n_sets", "mean", "sb", "sw", "sd_within_sets", "sd")


@np.errstate(all="ignore")
def pool_remaining(design: Design, settings: Settings) -> pl.DataFrame:
    """Makes `Pooled_QC_results` for a study's windows."""
    windows = design.windows.drop_nulls("pooled_table")
    wanted = {"linear": windows.filter(pooled_table=POOLED_QC_RESULTS.name)}
    if settings.negative_lower_limit == "log":
        wanted["log"] = windows.filter(pl.col("form").is_in(RECOVERY_FORMS))
    parts = [POOLED_QC_RESULTS.empty()]
    for scale, rows in wanted.items():
        if rows.is_empty():
            continue
        batch = Batch(design, rows, settings)
        pooled = Pooled(batch.labs) if scale == "linear" else batch.pooled_logs(every_lab)
        statistics = {name: to_series(getattr(pooled, name)) for name in _STATISTICS}
        labelled = rows.select(*WINDOW_KEY, "role", "medium", "unit", scale=pl.lit(scale))
        parts.append(POOLED_QC_RESULTS.select(labelled.with_columns(**statistics)))
    return POOLED_QC_RESULTS.conform(pl.concat(parts))


def pool_tests(
    qc_sets: pl.DataFrame, calibrations: pl.DataFrame, detection_limits: pl.DataFrame
) -> dict[str, pl.DataFrame]:
    """Makes what windows read of the tests' own tables, for a caller who has not got them."""
    sets = qc_sets.filter(pl.col("test").is_in(RECOVERY_TESTS), metric="recovery")
    key = ["test", "matrix", "analyte"]
    by_lab = (
        per_matrix_and_medium(sets)
        .group_by(*key, "lab")
        .agg(pl.col("values").explode(), pl.col("role", "medium").min(), pl.sum("n_non_detects"))
    )
    names = {"n": "n_results"} | {name: f"{name}_pct" for name in ("mean", "sd", "min", "max")}
    pooled = pool_labs(moments_of_lists(by_lab, "values").rename(names), key)
    pooled = pooled.select(*key, "n_labs", "n_results", "mean_pct", "sb", "sw")
    return {
        TABLE_OF_TEST["ICAL"]: pool_calibrations(calibrations),
        TABLE_OF_TEST["MDL"]: pool_mdl(detection_limits),
        **{TABLE_OF_TEST[test]: pooled.filter(test=test) for test in RECOVERY_TESTS},
    }

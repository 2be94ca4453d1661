"""Statistics pooled over the laboratories."""

from functools import partial

from mlv.stats import pooled_recovery as pool
from mlv.stats.ical import pool_calibrations
from mlv.stats.mdl import pool_mdl
from mlv.stats.mdl_review import review_pooled_mdl
from mlv.stats.overview import SUMMARISED_TABLES, review_summary, summary
from mlv.stats.recovery_review import pooled_review
from mlv.steps.calculation import Calculation, by_name
from mlv.steps.step import Step
from mlv.windows.acceptance import pooled_qc_results
from schemas import recovery
from schemas.calibration import AVERAGE_RF_ICAL_RESULTS, ICAL_CALIBRATION
from schemas.criteria import POOLED_QC_RESULTS, QC_SETS
from schemas.detection import MDL_LAB_RESULTS, MDL_RESULTS
from schemas.overview import LABORATORIES, SUMMARY
from schemas.qc_tests import CONTROL_SAMPLES

_BY_TEST = {"lab_results": recovery.RECOVERY_LAB_RESULTS}
_SUMMARISED = by_name(SUMMARISED_TABLES.values())
# What decides which windows a study has, and which results each is made from.
WINDOW_DESIGN = {
    "qc_sets": QC_SETS,
    "calibrations": ICAL_CALIBRATION,
    "detection_limits": MDL_LAB_RESULTS,
    "laboratories": LABORATORIES,
}


def _pooling(test: str) -> Calculation:
    table = recovery.POOLED_BY_TEST[test]
    return Calculation(table, partial(pool.pool_test, test), _BY_TEST, pooled_review(test))


STEPS: list[Step] = [
    Calculation(AVERAGE_RF_ICAL_RESULTS, pool_calibrations, {"lab_results": ICAL_CALIBRATION}),
    Calculation(
        MDL_RESULTS,
        pool_mdl,
        {"lab_results": MDL_LAB_RESULTS, "laboratories": LABORATORIES},
        review_pooled_mdl,
    ),
    *map(_pooling, CONTROL_SAMPLES),
    Calculation(
        recovery.MATRIX_SAMPLE_RESULTS,
        pool.pool_matrix_samples,
        {"lab_results": recovery.MATRIX_SAMPLE_LAB_RESULTS},
        pooled_review("MS"),
    ),
    Calculation(
        recovery.MATRIX_COMPILED_RESULTS,
        pool.pool_matrix_levels,
        {"lab_results": recovery.MATRIX_COMPILED_LAB_RESULTS},
        pooled_review("MS"),
    ),
    *map(_pooling, ["EIS", "NIS"]),
    Calculation(POOLED_QC_RESULTS, pooled_qc_results, WINDOW_DESIGN),
    Calculation(SUMMARY, summary, _SUMMARISED, review_summary),
]

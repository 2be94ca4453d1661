"""Statistics pooled over the laboratories."""

from mlv.stats import pooled_recovery as pool
from mlv.stats.ical import pool_calibrations
from mlv.stats.mdl import pool_mdl
from mlv.stats.mdl_review import review_pooled_mdl
from mlv.stats.overview import review_summary, summary
from mlv.stats.recovery_review import pooled_review
from mlv.steps.calculation import Calculation
from mlv.steps.step import Step
from schemas import recovery
from schemas.calibration import AVERAGE_RF_ICAL_RESULTS, ICAL_CALIBRATION
from schemas.detection import MB_RESULTS, MDL_LAB_RESULTS, MDL_RESULTS
from schemas.overview import LABORATORIES, SUMMARY

_BY_TEST = {"lab_results": recovery.RECOVERY_LAB_RESULTS}

STEPS: list[Step] = [
    Calculation(AVERAGE_RF_ICAL_RESULTS, pool_calibrations, {"lab_results": ICAL_CALIBRATION}),
    Calculation(
        MDL_RESULTS,
        pool_mdl,
        {"lab_results": MDL_LAB_RESULTS, "laboratories": LABORATORIES},
        review_pooled_mdl,
    ),
    Calculation(recovery.IPR_RESULTS, pool.pool_ipr, _BY_TEST, pooled_review("IPR")),
    Calculation(recovery.OPR_RESULTS, pool.pool_opr, _BY_TEST, pooled_review("OPR")),
    Calculation(recovery.LLOPR_RESULTS, pool.pool_llopr, _BY_TEST, pooled_review("LLOPR")),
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
    Calculation(recovery.MATRIX_EIS_RESULTS, pool.pool_eis, _BY_TEST, pooled_review("EIS")),
    Calculation(recovery.MATRIX_NIS_RESULTS, pool.pool_nis, _BY_TEST, pooled_review("NIS")),
    Calculation(
        SUMMARY,
        summary,
        {
            "ical": AVERAGE_RF_ICAL_RESULTS,
            "mdl": MDL_RESULTS,
            "loqver": recovery.LOQVER_RESULTS,
            "ipr": recovery.IPR_RESULTS,
            "opr": recovery.OPR_RESULTS,
            "llopr": recovery.LLOPR_RESULTS,
            "matrix_spikes": recovery.MATRIX_COMPILED_RESULTS,
            "eis": recovery.MATRIX_EIS_RESULTS,
            "nis": recovery.MATRIX_NIS_RESULTS,
            "blanks": MB_RESULTS,
        },
        review_summary,
    ),
]

"""Outlier screens, precision and completeness."""

from mlv.screening.completeness import completeness, review_completeness
from mlv.screening.outliers import outlier_flags, review_outliers
from mlv.screening.precision import interlab_precision, replicates_by_lab, review_precision
from mlv.steps.calculation import Calculation, Rows
from mlv.steps.step import Step
from schemas.calibration import ICAL_CALIBRATION
from schemas.criteria import QC_SETS
from schemas.detection import MDL_LAB_RESULTS
from schemas.overview import LABORATORIES
from schemas.recovery import RECOVERY_LAB_RESULTS
from schemas.screening import COMPLETENESS, OUTLIER_FLAGS, PRECISION_RESULTS, REPLICATE_LAB_RESULTS

STEPS: list[Step] = [
    Calculation(
        REPLICATE_LAB_RESULTS,
        replicates_by_lab,
        {"measurements": Rows(["REPLICATE"])},
        per_lab=True,
    ),
    Calculation(
        PRECISION_RESULTS,
        interlab_precision,
        {"lab_results": REPLICATE_LAB_RESULTS},
        review_precision,
    ),
    Calculation(
        OUTLIER_FLAGS,
        outlier_flags,
        {
            "recoveries": RECOVERY_LAB_RESULTS,
            "replicates": REPLICATE_LAB_RESULTS,
            "calibrations": ICAL_CALIBRATION,
        },
        review_outliers,
    ),
    Calculation(
        COMPLETENESS,
        completeness,
        {
            "qc_sets": QC_SETS.without("values"),
            "detection_limits": MDL_LAB_RESULTS,
            "laboratories": LABORATORIES,
            "calibrations": ICAL_CALIBRATION,
        },
        review_completeness,
    ),
]

"""Each laboratory's own statistics."""

from mlv.stats.blanks import BLANK_INPUT_COLUMNS, method_blanks
from mlv.stats.ical import calibrations
from mlv.stats.ical_review import review_calibrations
from mlv.stats.lab_recovery import (
    RECOVERY_INPUT_COLUMNS,
    RECOVERY_SAMPLE_TYPES,
    loq_verification,
    matrix_levels_by_lab,
    matrix_samples_by_lab,
    recovery_by_lab,
)
from mlv.stats.mdl import MDL_SAMPLE_TYPES, mdl_by_lab
from mlv.stats.mdl_review import review_lab_mdl
from mlv.stats.overview import laboratories, review_laboratories
from mlv.stats.recovery_review import review_lab_recovery, review_loq_verification
from mlv.steps.calculation import Calculation, Rows, Targets
from mlv.steps.step import Step
from mlv.windows.qc_sets import QC_INPUT_COLUMNS, qc_sets
from schemas.calibration import ICAL_CALIBRATION
from schemas.criteria import QC_SETS
from schemas.detection import MB_RESULTS, MDL_LAB_RESULTS
from schemas.inputs import CALIBRATION_POINTS, CALIBRATION_SUMMARIES, LIMITS_IN_FORCE
from schemas.overview import LABORATORIES
from schemas.recovery import (
    LOQVER_RESULTS,
    MATRIX_COMPILED_LAB_RESULTS,
    MATRIX_SAMPLE_LAB_RESULTS,
    RECOVERY_LAB_RESULTS,
)
from schemas.vocabulary import MATRIX_SPIKES

_CALIBRATION_DATA = {"points": CALIBRATION_POINTS, "summaries": CALIBRATION_SUMMARIES}
_MATRIX_SPIKES = {"measurements": Rows(MATRIX_SPIKES, RECOVERY_INPUT_COLUMNS)}

STEPS: list[Step] = [
    Calculation(
        LABORATORIES,
        laboratories,
        {
            "measurements": Rows(columns=("lab", "status"), statuses=None),
            **_CALIBRATION_DATA,
            "limits": LIMITS_IN_FORCE,
        },
        review_laboratories,
        per_lab=True,
    ),
    Calculation(ICAL_CALIBRATION, calibrations, _CALIBRATION_DATA, review_calibrations),
    Calculation(
        MDL_LAB_RESULTS,
        mdl_by_lab,
        {"measurements": Targets(MDL_SAMPLE_TYPES)},
        review_lab_mdl,
        per_lab=True,
    ),
    Calculation(
        LOQVER_RESULTS,
        loq_verification,
        {"measurements": Rows(["LOQVER"], RECOVERY_INPUT_COLUMNS)},
        review_loq_verification,
        per_lab=True,
    ),
    Calculation(
        RECOVERY_LAB_RESULTS,
        recovery_by_lab,
        {"measurements": Rows(RECOVERY_SAMPLE_TYPES, RECOVERY_INPUT_COLUMNS)},
        review_lab_recovery,
        per_lab=True,
    ),
    Calculation(MATRIX_SAMPLE_LAB_RESULTS, matrix_samples_by_lab, _MATRIX_SPIKES, per_lab=True),
    Calculation(MATRIX_COMPILED_LAB_RESULTS, matrix_levels_by_lab, _MATRIX_SPIKES, per_lab=True),
    Calculation(
        MB_RESULTS,
        method_blanks,
        {"measurements": Targets(["MB"], BLANK_INPUT_COLUMNS)},
        per_lab=True,
    ),
    Calculation(QC_SETS, qc_sets, {"measurements": Rows(columns=QC_INPUT_COLUMNS)}, per_lab=True),
]

"""Acceptance windows and the evidence for them."""

from mlv.steps.calculation import Calculation, Rows
from mlv.steps.step import Step
from mlv.warehouse import Warehouse
from mlv.windows.acceptance import acceptance_windows
from mlv.windows.evidence import window_evidence
from mlv.windows.further_matrices import (
    further_matrices,
    matrix_ipr_limits,
    review_further_matrices,
)
from mlv.windows.gross_results import review_evidence
from mlv.windows.qc_sets import QC_INPUT_COLUMNS, qc_sets
from mlv.windows.review import review_windows
from mlv.windows.simultaneous import simultaneous_failure
from schemas.calibration import ICAL_CALIBRATION
from schemas.criteria import (
    ACCEPTANCE_WINDOWS,
    FURTHER_MATRICES,
    QC_SETS,
    SIMULTANEOUS_FAILURE,
    WINDOW_EVIDENCE,
)
from schemas.detection import MDL_LAB_RESULTS
from schemas.overview import LABORATORIES
from schemas.vocabulary import MATRIX_SPIKES

_STUDY = {
    "qc_sets": QC_SETS,
    "calibrations": ICAL_CALIBRATION,
    "detection_limits": MDL_LAB_RESULTS,
    "laboratories": LABORATORIES,
}


def _has_matrix_ipr(warehouse: Warehouse) -> bool:
    """Most studies have no windows from a matrix IPR, and need not load their spikes again."""
    return not matrix_ipr_limits(warehouse.read(ACCEPTANCE_WINDOWS)).is_empty()


STEPS: list[Step] = [
    Calculation(QC_SETS, qc_sets, {"measurements": Rows(columns=QC_INPUT_COLUMNS)}, per_lab=True),
    Calculation(ACCEPTANCE_WINDOWS, acceptance_windows, _STUDY, review_windows),
    Calculation(
        WINDOW_EVIDENCE, window_evidence, {"windows": ACCEPTANCE_WINDOWS, **_STUDY}, review_evidence
    ),
    Calculation(
        SIMULTANEOUS_FAILURE,
        simultaneous_failure,
        {"windows": ACCEPTANCE_WINDOWS, "evidence": WINDOW_EVIDENCE},
    ),
    Calculation(
        FURTHER_MATRICES,
        further_matrices,
        {"measurements": Rows(MATRIX_SPIKES, QC_INPUT_COLUMNS), "windows": ACCEPTANCE_WINDOWS},
        review_further_matrices,
        only_if=_has_matrix_ipr,
    ),
]

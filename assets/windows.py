"""Acceptance windows and the evidence for them."""

from assets.pooled import WINDOW_DESIGN
from mlv.steps.calculation import Calculation, Rows, by_name
from mlv.steps.step import Step
from mlv.warehouse import Warehouse
from mlv.windows.acceptance import windows_from_tables
from mlv.windows.evidence import window_evidence
from mlv.windows.further_matrices import (
    further_matrices,
    matrix_ipr_limits,
    review_further_matrices,
)
from mlv.windows.method_criteria import method_criteria
from mlv.windows.pooled_tables import POOLED_TABLES
from mlv.windows.qc_sets import QC_INPUT_COLUMNS
from mlv.windows.review import review_windows
from mlv.windows.simultaneous import simultaneous_failure
from mlv.windows.spike_conditions import review_spike_levels
from schemas.criteria import (
    ACCEPTANCE_WINDOWS,
    FURTHER_MATRICES,
    SIMULTANEOUS_FAILURE,
    WINDOW_EVIDENCE,
)
from schemas.detection import MDL_LAB_RESULTS, MDL_RESULTS
from schemas.method_criteria import METHOD_CRITERIA
from schemas.recovery import MATRIX_SAMPLE_LAB_RESULTS, RECOVERY_LAB_RESULTS
from schemas.vocabulary import MATRIX_SPIKES


def _has_matrix_ipr(warehouse: Warehouse) -> bool:
    """Most studies have no windows from a matrix IPR, and need not load their spikes again."""
    return not matrix_ipr_limits(warehouse.read(ACCEPTANCE_WINDOWS)).is_empty()


STEPS: list[Step] = [
    Calculation(
        ACCEPTANCE_WINDOWS,
        windows_from_tables,
        {**WINDOW_DESIGN, **by_name(POOLED_TABLES)},
        review_windows,
    ),
    Calculation(
        WINDOW_EVIDENCE,
        window_evidence,
        {"windows": ACCEPTANCE_WINDOWS, **WINDOW_DESIGN},
    ),
    Calculation(
        METHOD_CRITERIA,
        method_criteria,
        {
            "windows": ACCEPTANCE_WINDOWS,
            "detection_limits": MDL_RESULTS,
            "lab_limits": MDL_LAB_RESULTS,
            "recoveries": RECOVERY_LAB_RESULTS,
            "matrix_spikes": MATRIX_SAMPLE_LAB_RESULTS,
        },
        review_spike_levels,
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

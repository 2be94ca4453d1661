"""Collaborative trials and reporting levels. A study without such rows computes none of them."""

from collections.abc import Sequence

from mlv.collaborative.accuracy import accuracy_profile
from mlv.collaborative.by_level import precision_by_level
from mlv.collaborative.given import review_given, review_replicates
from mlv.collaborative.harmonised import collaborative_results, review_collaborative
from mlv.collaborative.scores import lab_scores, robust_results
from mlv.collaborative.uncertainty import uncertainty_results
from mlv.collaborative.youden import youden_pairs
from mlv.reporting_levels.lcmrl import lcmrl_results, review_lcmrl
from mlv.reporting_levels.mrl import mrl_confirmation, review_mrl
from mlv.steps.calculation import Calculation, Rows
from mlv.steps.step import Step
from mlv.warehouse import Warehouse
from schemas.collaborative import (
    ACCURACY_PROFILE,
    COLLABORATIVE_RESULTS,
    LAB_SCORES,
    PRECISION_BY_LEVEL,
    ROBUST_RESULTS,
    UNCERTAINTY_RESULTS,
    YOUDEN_PAIRS,
)
from schemas.inputs import MEASUREMENTS
from schemas.reporting_levels import LCMRL_RESULTS, MRL_CONFIRMATION
from schemas.screening import REPLICATE_LAB_RESULTS
from schemas.settings import Settings
from schemas.settings.collaborative import FORTIFIED_BLANKS
from schemas.vocabulary import BLANKS

_LABS = {"lab_results": REPLICATE_LAB_RESULTS}
_REPLICATES = {"measurements": Rows(["REPLICATE"])}
_COLUMNS = (
    *("lab", "matrix", "analyte", "role", "sample_type", "status", "spike", "result", "unit"),
    *("source_file", "source_row", "recovery_pct"),
)


def _has_rows(warehouse: Warehouse, sample_types: Sequence[str]) -> bool:
    where = Rows(sample_types).where
    return bool(sample_types and warehouse.database.count_by(MEASUREMENTS.name, "lab", where))


def _has_replicates(warehouse: Warehouse) -> bool:
    return _has_rows(warehouse, ["REPLICATE"])


def _has_trial(warehouse: Warehouse, settings: Settings) -> bool:
    """A setting that has no results to apply to must be reported too."""
    is_set = settings.assigned_value or settings.uncertainty or settings.trial.youden_pairs
    return bool(is_set) or _has_replicates(warehouse)


def _has_mrl(warehouse: Warehouse, settings: Settings) -> bool:
    return _has_rows(warehouse, settings.reporting_levels.mrl_sample_types)


def _has_lcmrl(warehouse: Warehouse, settings: Settings) -> bool:
    return _has_rows(warehouse, settings.reporting_levels.lcmrl_sample_types)


STEPS: list[Step] = [
    Calculation(
        COLLABORATIVE_RESULTS,
        collaborative_results,
        _LABS,
        review_collaborative,
        only_if=_has_replicates,
    ),
    Calculation(YOUDEN_PAIRS, youden_pairs, _LABS, only_if=_has_replicates),
    Calculation(PRECISION_BY_LEVEL, precision_by_level, _LABS, only_if=_has_replicates),
    Calculation(ROBUST_RESULTS, robust_results, _LABS, review_given, only_if=_has_trial),
    Calculation(
        LAB_SCORES, lab_scores, {**_LABS, "robust": ROBUST_RESULTS}, only_if=_has_replicates
    ),
    Calculation(
        ACCURACY_PROFILE, accuracy_profile, _REPLICATES, review_replicates, only_if=_has_replicates
    ),
    Calculation(UNCERTAINTY_RESULTS, uncertainty_results, _REPLICATES, only_if=_has_replicates),
    Calculation(
        MRL_CONFIRMATION,
        mrl_confirmation,
        {"measurements": Rows(FORTIFIED_BLANKS, _COLUMNS)},
        review_mrl,
        per_lab=True,
        only_if=_has_mrl,
    ),
    Calculation(
        LCMRL_RESULTS,
        lcmrl_results,
        {"measurements": Rows((*FORTIFIED_BLANKS, *BLANKS), _COLUMNS)},
        review_lcmrl,
        per_lab=True,
        only_if=_has_lcmrl,
    ),
]

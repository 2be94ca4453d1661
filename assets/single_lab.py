"""One laboratory's own studies."""

from functools import partial

from mlv.judging.calibration.continuing import ccv_checks
from mlv.judging.calibration.curves import calibration_curves
from mlv.judging.calibration.fits import calibration_fits, calibration_readback, review_fits
from mlv.judging.calibration.outcomes import review_outcomes
from mlv.judging.calibration.verdicts import calibration_verdicts
from mlv.judging.check.in_a_run import batch_verdicts, method_verdicts, outcomes_by_all_rules
from mlv.judging.detection.schedule import has_schedule, mdl_schedule, review_schedule
from mlv.judging.detection.spikes import DETECTION_TYPES, SPIKE_TYPES
from mlv.judging.detection.verdicts import detection_verdicts
from mlv.judging.detection.verification import (
    mdl_verification,
    review_verification,
    verification_samples,
)
from mlv.judging.dpr import DPR, DPR_SAMPLE_TYPES, dpr_verdicts
from mlv.judging.judged_rows import CALIBRATION_CHECKS, JUDGED_STATUSES, types_as_stored
from mlv.judging.review import review_sop, review_verdicts, sop_in_force
from mlv.judging.sop import SELECTORS
from mlv.judging.stability import review_stability, storage_stability
from mlv.stats.mdl import mdl_rounds
from mlv.stats.mdl_rounds import REVISION_1_11
from mlv.steps.calculation import Calculation, Rows, Targets
from mlv.steps.step import Step
from mlv.warehouse import Warehouse
from schemas.calibration_checks import CCV_CHECKS, ICAL_CURVES, SAMPLE_OUTCOMES
from schemas.calibration_fits import ICAL_FITS, ICAL_READBACK
from schemas.checks import CHECK_RESULTS, CHECK_SUMMARY
from schemas.detection import MDL_LAB_RESULTS
from schemas.inputs import CALIBRATION_POINTS, CALIBRATION_SUMMARIES, LIMITS_IN_FORCE, MEASUREMENTS
from schemas.settings import Settings
from schemas.verdicts import DPR_VERDICTS, ICAL_VERDICTS, MDL_VERDICTS
from schemas.verification import (
    MDL_ROUNDS,
    MDL_SCHEDULE,
    MDL_VERIFICATION,
    MDL_VERIFICATION_SAMPLES,
    SOP_IN_FORCE,
    STORAGE_STABILITY,
)


def _has_sop(settings: Settings) -> bool:
    return bool(settings.sop)


def _follows(rule_set: str, settings: Settings) -> bool:
    return rule_set in (settings.rule_sets or ())


def _has_field_samples(warehouse: Warehouse) -> bool:
    return bool(warehouse.database.count_by(MEASUREMENTS.name, "lab", Rows(["FIELD"]).where))


def _has_batches(warehouse: Warehouse, settings: Settings) -> bool:
    return settings.method is not None and _has_field_samples(warehouse)


def _has_rounds(settings: Settings) -> bool:
    return settings.mdl_procedure == REVISION_1_11


def _is_ongoing(warehouse: Warehouse, settings: Settings) -> bool:
    """No blanks or samples are loaded while every lab is still at its initial study."""
    spikes = Targets(SPIKE_TYPES, _VALUES).read(warehouse)
    return has_schedule(spikes, warehouse.read(MDL_VERIFICATION), settings)


_VALUES = (
    *("lab", "prepared", "analyzed", "sample_type", "matrix", "medium", "spike_level", "analyte"),
    *("role", "result", "unit", "spike", "used_recovery_pct", "status"),
)
_COLUMNS = (*_VALUES, "sample_id", "batch", "instrument", "source_file", "source_row")
_DETECTION = Targets(DETECTION_TYPES, (*_COLUMNS, "method", "injection"))
_JUDGED = Rows(statuses=JUDGED_STATUSES)
_CHECKS = Rows(
    types_as_stored(*CALIBRATION_CHECKS),
    (*_COLUMNS, "reason", "recovery_pct", "peak_area", "qualifier", "result_as_written"),
    JUDGED_STATUSES,
)

STEPS: list[Step] = [
    Calculation(
        SOP_IN_FORCE,
        sop_in_force,
        {"measurements": Rows(columns=SELECTORS), "points": CALIBRATION_POINTS},
        review_sop,
        only_if=_has_sop,
    ),
    Calculation(
        ICAL_FITS,
        calibration_fits,
        {"points": CALIBRATION_POINTS, "limits": LIMITS_IN_FORCE},
        review_fits,
        per_lab=True,
    ),
    Calculation(
        ICAL_READBACK,
        calibration_readback,
        {"points": CALIBRATION_POINTS, "fits": ICAL_FITS},
        per_lab=True,
    ),
    Calculation(
        ICAL_CURVES,
        calibration_curves,
        {"points": CALIBRATION_POINTS, "fits": ICAL_FITS},
        per_lab=True,
    ),
    Calculation(
        CCV_CHECKS,
        ccv_checks,
        {"measurements": _CHECKS, "curves": ICAL_CURVES, "limits": LIMITS_IN_FORCE},
        per_lab=True,
    ),
    Calculation(
        ICAL_VERDICTS,
        calibration_verdicts,
        {"fits": ICAL_FITS, "curves": ICAL_CURVES, "checks": CCV_CHECKS, "limits": LIMITS_IN_FORCE},
        review_verdicts,
        per_lab=True,
    ),
    Calculation(
        CHECK_RESULTS,
        method_verdicts,
        {
            "measurements": _JUDGED,
            "points": CALIBRATION_POINTS,
            "summaries": CALIBRATION_SUMMARIES,
            "limits": LIMITS_IN_FORCE,
        },
        per_lab=True,
        only_if=_has_batches,
    ),
    Calculation(
        CHECK_SUMMARY,
        batch_verdicts,
        {
            "measurements": _JUDGED,
            "points": CALIBRATION_POINTS,
            "limits": LIMITS_IN_FORCE,
            "results": CHECK_RESULTS,
        },
        per_lab=True,
        only_if=_has_batches,
    ),
    Calculation(
        SAMPLE_OUTCOMES,
        outcomes_by_all_rules,
        {
            "measurements": _JUDGED,
            "points": CALIBRATION_POINTS,
            "results": CHECK_RESULTS,
            "curves": ICAL_CURVES,
            "checks": CCV_CHECKS,
            "limits": LIMITS_IN_FORCE,
        },
        review_outcomes,
        per_lab=True,
        only_if=_has_field_samples,
    ),
    Calculation(
        MDL_ROUNDS,
        mdl_rounds,
        {"measurements": Rows(["MDL_SPIKE"], _COLUMNS)},
        per_lab=True,
        only_if=_has_rounds,
    ),
    Calculation(
        MDL_VERIFICATION,
        mdl_verification,
        {
            "measurements": _DETECTION,
            "limits": LIMITS_IN_FORCE,
            "calibration_verdicts": ICAL_VERDICTS,
        },
        review_verification,
        per_lab=True,
    ),
    Calculation(
        MDL_VERIFICATION_SAMPLES,
        verification_samples,
        {
            "measurements": Targets(SPIKE_TYPES, (*_COLUMNS, "method")),
            "verification": MDL_VERIFICATION,
        },
        per_lab=True,
    ),
    Calculation(
        MDL_VERDICTS,
        detection_verdicts,
        {"measurements": _DETECTION, "verification": MDL_VERIFICATION},
        review_verdicts,
        per_lab=True,
    ),
    Calculation(
        MDL_SCHEDULE,
        mdl_schedule,
        {"measurements": _DETECTION, "verification": MDL_VERIFICATION},
        review_schedule,
        per_lab=True,
        only_if=_is_ongoing,
    ),
    Calculation(
        STORAGE_STABILITY,
        storage_stability,
        {"measurements": Rows(["STABILITY"])},
        review_stability,
        per_lab=True,
    ),
    Calculation(
        DPR_VERDICTS,
        dpr_verdicts,
        {
            "measurements": Rows(DPR_SAMPLE_TYPES, (*_COLUMNS, "material", "storage_days")),
            "lab_results": MDL_LAB_RESULTS,
            "stability": STORAGE_STABILITY,
            "limits": LIMITS_IN_FORCE,
        },
        review_verdicts,
        per_lab=True,
        only_if=partial(_follows, DPR),
    ),
]

"""What a method's rules can measure. A method chooses among these, and gives the limits."""

from dataclasses import dataclass
from typing import Final


@dataclass(frozen=True)
class Measure:
    """A quantity, the names that may stand for its limits, its conditions and its needed keys."""

    description: str
    limits: tuple[str, ...] = ()
    conditions: tuple[str, ...] = ()
    needs: tuple[str, ...] = ()
    has_limit: bool = True


LISTED: Final = ("listed_lower", "listed_upper")
CCV_LIMITS: Final = ("min_ccv_pct", "max_ccv_pct", "min_loq_recovery_pct", "max_loq_recovery_pct")
# The keys of [[sop]] that hold a lab's own limits on its QC samples.
LAB_LIMITS: Final = (
    *(f"{end}_{test}_pct" for test in ("ipr", "opr", "ms", "surrogate") for end in ("min", "max")),
    *("max_ipr_scatter_pct", "max_rpd_pct", "max_rse_pct", *CCV_LIMITS),
)

_FIT = ("max_rse_pct", "max_re_low_pct", "max_re_mid_pct")
_TYPES, _BOTH = ("types",), ("types", "against")
_PEAK = ("is_target", "is_labelled", "from_loq", "below_loq", "has_no_analogue")


def _check(description: str) -> Measure:
    return Measure(description, (*LISTED, *CCV_LIMITS), ("is_target",))


def _listed(description: str) -> Measure:
    return Measure(description, (*LISTED, *LAB_LIMITS))


FIT_MEASURES: Final = {
    "standards_average": Measure("Levels of an average response factor"),
    "standards_linear": Measure("Levels of a straight line"),
    "standards_quadratic": Measure("Levels of a quadratic"),
    "multi_point": Measure("Levels of a calibration that has only one"),
    "contiguous_standards": Measure("Where a level is left out, the longest run of the others"),
    "gaps_in_standards": Measure("Levels left out between the lowest and the highest"),
    "standards_from_loq": Measure("Levels from the LOQ upward, unless the curve is quadratic"),
    "quadratic_standards_from_loq": Measure("The same, for a quadratic"),
    "rse": Measure("%RSE, which for an average is the RSD", _FIT),
    "r_squared": Measure("The square of a regression's weighted r"),
    "re_low": Measure("|%RE| at the level closest to the LOQ", _FIT),
    "re_mid": Measure("|%RE| at the middle level", _FIT),
    "re_up_to_loq": Measure("The greatest |%RE| at or below the LOQ"),
    "re_above_loq": Measure("The greatest |%RE| above the LOQ"),
    "weighted": Measure("The power of 1/x in a regression's weights"),
    "not_forced": Measure("1 if a regression has an intercept"),
    "through_zero": Measure("1 if the curve is a regression through the origin"),
    "monotonic": Measure("The lesser slope at the ends of the range over the greater"),
    "reads_back": Measure("Standards whose response the curve never reaches"),
}
CURVE_MEASURES: Final = {
    "lowest_standard": Measure("The lowest standard, as in a sample", ("loq",)),
    "lowest_standard_noise": Measure("Signal to noise of the lowest standard"),
    "removal_reason": Measure("Removed standards that have no reason"),
}
CHECK_MEASURES: Final = {
    "ccv_calibration": Measure("1 if the most recent calibration before a CCV passes"),
    "ccv_recovery": _check("Recovery of a CCV"),
    "sensitivity_recovery": _check("Recovery of an ISC, or of a CCV at or below the LOQ"),
    "icv_recovery": _check("Recovery of a second-source check"),
}
# Each is named for a test and metric of qc_limits.csv, whose limits it takes unless it has its own.
LISTED_MEASURES: Final = {
    "ipr_recovery": _listed("Mean recovery of an IPR"),
    "ipr_rsd": _listed("RSD of an IPR"),
    "ipr_sd": _listed("Standard deviation of an IPR's recoveries"),
    "opr_recovery": _listed("Recovery in an OPR or LCS"),
    "llopr_recovery": _listed("Recovery in an LLOPR"),
    "loqver_recovery": _listed("Recovery in an LOQ verification"),
    "ms_recovery": _listed("Recovery in a matrix spike"),
    "ms_rpd": _listed("RPD of a pair of matrix spikes"),
    "dup_rpd": _listed("RPD of a duplicate and its `parent_sample`"),
    "eis_recovery": _listed("Recovery of an EIS or a surrogate"),
    "nis_recovery": _listed("An internal standard's area, as a percentage of that in `against`"),
    "srm_concentration": _listed("The result for a reference material"),
}
RESULT_MEASURES: Final = {
    "blank": Measure(
        "A blank's result. `blank_limit` is the greatest of the shares",
        ("blank_limit",),
        (),
        _TYPES,
    ),
    "spike_over_loq": Measure("The amount added over the LOQ, to one decimal", needs=_TYPES),
    "retention_shift": Measure("Minutes from the retention time in `against`", (), _PEAK, _BOTH),
    "retention_from_analogue": Measure("Minutes from the labelled analogue", (), _PEAK, _TYPES),
    "ion_ratio": Measure("The ion ratio, as a percentage of that in `against`", (), _PEAK, _BOTH),
    "signal_to_noise": Measure("Signal to noise of a detected peak", (), _PEAK, _TYPES),
    "area_from_last_check": Measure(
        "An internal standard's area, as a percentage of that in the last of `against`", needs=_BOTH
    ),
    "share_of_range": Measure("A field result, as a percentage of the highest standard"),
    "days_to_preparation": Measure("Days from `collected` to `prepared`"),
    "days_as_extract": Measure("Days from `prepared` to `analyzed`"),
    "days_to_analysis": Measure("Days from `collected` to `analyzed`"),
    "below_loq": Measure("Qualifies a detection below the LOQ. It has no limit", has_limit=False),
}
BATCH_MEASURES: Final = {
    "in_batch": Measure("Samples of `types` in a batch that has any of `against`", needs=_BOTH),
    "batch_size": Measure("Field samples in a batch"),
    "kinds_of_sample": Measure("Media, and `matrices`, among a batch's field samples"),
    "late_in_batch": Measure(
        "Those of `types` first run after a sample of the batch", needs=_TYPES
    ),
    "before_first": Measure("Runs of `types` before a sequence's first of `against`", needs=_BOTH),
    "after_last": Measure("Runs of `types` after a sequence's last field sample", needs=_TYPES),
    "in_sequence": Measure("Runs of `types` in a sequence", needs=_TYPES),
    "late_in_sequence": Measure("Those of `types` first run after a field sample", needs=_TYPES),
    "out_of_order": Measure("Steps of `types` out of order before the first sample", needs=_TYPES),
    "follows": Measure("Runs of `types` between one of `against` and the next sample", needs=_BOTH),
    "samples_between": Measure("Field samples in a row with none of `types`", needs=_TYPES),
    "hours_since": Measure("Hours from the last of `types` to a field sample", needs=_TYPES),
    "with_calibration": Measure("Runs of `types` under a sample's calibration", needs=_TYPES),
    "bile_salt_gap": Measure("Minutes between a bile salt and `analytes`", needs=("analytes",)),
    "calibrated": Measure("1 if a field result's calibration is in the data"),
    "analytes_reported": Measure(
        "1 if a run of `types` has each analyte of its samples", needs=_TYPES
    ),
    "standards_reported": Measure("1 if a run of `types` has its labelled compounds", needs=_TYPES),
}
MEASURES: Final = {
    **FIT_MEASURES,
    **CURVE_MEASURES,
    **CHECK_MEASURES,
    **LISTED_MEASURES,
    **RESULT_MEASURES,
    **BATCH_MEASURES,
}

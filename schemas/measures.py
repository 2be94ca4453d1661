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
    "standards_average": Measure(
        "The number of levels in a calibration by average response factor"
    ),
    "standards_linear": Measure("The number of levels in a linear calibration"),
    "standards_quadratic": Measure("The number of levels in a quadratic calibration"),
    "multi_point": Measure(
        "The number of levels in a calibration that has only one. A limit above 1 forbids these"
    ),
    "contiguous_standards": Measure(
        "The longest unbroken series of levels, if a level was left out"
    ),
    "gaps_in_standards": Measure(
        "The number of levels left out between the lowest and the highest"
    ),
    "standards_from_loq": Measure(
        "The number of levels at or above the LOQ, unless the curve is quadratic"
    ),
    "quadratic_standards_from_loq": Measure(
        "The number of levels at or above the LOQ, if the curve is quadratic"
    ),
    "rse": Measure("The RSE in %. For an average response factor it equals the RSD", _FIT),
    "r_squared": Measure("The square of a regression's weighted correlation coefficient"),
    "re_low": Measure(
        "The relative error in %, without its sign, at the level closest to the LOQ", _FIT
    ),
    "re_mid": Measure("The relative error in %, without its sign, at the middle level", _FIT),
    "re_up_to_loq": Measure(
        "The greatest relative error in %, without its sign, at or below the LOQ"
    ),
    "re_above_loq": Measure("The greatest relative error in %, without its sign, above the LOQ"),
    "weighted": Measure("0 for an unweighted regression, 1 for weights of 1/x, and 2 for 1/x²"),
    "not_forced": Measure("1 if a regression has an intercept, and otherwise 0"),
    "through_zero": Measure("1 if the curve is a regression through the origin, and otherwise 0"),
    "monotonic": Measure(
        "The ratio of the lesser to the greater slope at the ends of the range. It is negative if"
        " the curve turns over"
    ),
    "reads_back": Measure("The number of standards whose response the curve never reaches"),
}
CURVE_MEASURES: Final = {
    "lowest_standard": Measure("The lowest standard, as a concentration in the sample", ("loq",)),
    "lowest_standard_noise": Measure("The signal-to-noise ratio of the lowest standard"),
    "removal_reason": Measure("The number of standards that were removed without a reason"),
}
CHECK_MEASURES: Final = {
    "ccv_calibration": Measure(
        "1 if the most recent calibration before a CCV passes, and otherwise 0"
    ),
    "ccv_recovery": _check("The recovery of a CCV"),
    "sensitivity_recovery": _check("The recovery of an ISC, or of a CCV at or below the LOQ"),
    "icv_recovery": _check("The recovery of an ICV"),
}
# Each is named for a test and metric of qc_limits.csv, whose limits it takes unless it has its own.
LISTED_MEASURES: Final = {
    "ipr_recovery": _listed("The mean recovery of an IPR"),
    "ipr_rsd": _listed("The RSD of an IPR"),
    "ipr_sd": _listed("The standard deviation of an IPR's recoveries"),
    "opr_recovery": _listed("The recovery of an OPR or LCS"),
    "llopr_recovery": _listed("The recovery of an LLOPR"),
    "loqver_recovery": _listed("The recovery of a spike that verifies the LOQ"),
    "ms_recovery": _listed("The recovery of a matrix spike"),
    "ms_rpd": _listed("The RPD of a matrix spike and its duplicate"),
    "dup_rpd": _listed("The RPD of a duplicate and its `parent_sample`"),
    "eis_recovery": _listed("The recovery of an EIS or a surrogate"),
    "nis_recovery": _listed("The area of an NIS, as a percentage of its area in `against`"),
    "srm_concentration": _listed("The result for a reference material"),
}
RESULT_MEASURES: Final = {
    "blank": Measure(
        "A blank's result. `blank_limit` is the greatest of the limits that the keys ending in "
        "`_share` give",
        ("blank_limit",),
        (),
        _TYPES,
    ),
    "spike_over_loq": Measure(
        "The amount added, divided by the LOQ and rounded to one decimal", needs=_TYPES
    ),
    "retention_shift": Measure(
        "The minutes between a peak's retention time and that in `against`", (), _PEAK, _BOTH
    ),
    "retention_from_analogue": Measure(
        "The minutes between a target's retention time and that of its labelled analogue",
        (),
        _PEAK,
        _TYPES,
    ),
    "ion_ratio": Measure("The ion ratio, as a percentage of that in `against`", (), _PEAK, _BOTH),
    "signal_to_noise": Measure("The signal-to-noise ratio of a detected peak", (), _PEAK, _TYPES),
    "area_from_last_check": Measure(
        "The area of an NIS, as a percentage of its area in the last run of `against`", needs=_BOTH
    ),
    "share_of_range": Measure("A field result, as a percentage of the highest standard"),
    "days_to_preparation": Measure("The days from `collected` to `prepared`"),
    "days_as_extract": Measure("The days from `prepared` to `analyzed`"),
    "days_to_analysis": Measure("The days from `collected` to `analyzed`"),
    "below_loq": Measure(
        "Nothing is measured. The rule has no limit, and qualifies each detection below the LOQ",
        has_limit=False,
    ),
}
BATCH_MEASURES: Final = {
    "in_batch": Measure(
        "The number of samples of `types` in a batch that has any of `against`", needs=_BOTH
    ),
    "batch_size": Measure("The number of field samples in a batch"),
    "kinds_of_sample": Measure(
        "The number of media among a batch's field samples. Each of `matrices` counts as a medium"
    ),
    "late_in_batch": Measure(
        "How many of `types` are first run after a field sample of their batch", needs=_TYPES
    ),
    "before_first": Measure(
        "The number of runs of `types` before a sequence's first run of `against`", needs=_BOTH
    ),
    "after_last": Measure(
        "The number of runs of `types` after a sequence's last field sample", needs=_TYPES
    ),
    "in_sequence": Measure("The number of runs of `types` in a sequence", needs=_TYPES),
    "late_in_sequence": Measure(
        "How many of `types` are first run after a field sample of their sequence", needs=_TYPES
    ),
    "out_of_order": Measure(
        "How many pairs of `types` are not run in the listed order, before the first field sample",
        needs=_TYPES,
    ),
    "follows": Measure(
        "The number of runs of `types` between a run of `against` and the next field sample",
        needs=_BOTH,
    ),
    "samples_between": Measure(
        "The number of field samples in a row with no run of `types` between them", needs=_TYPES
    ),
    "hours_since": Measure(
        "The hours from the last run of `types` to a field sample", needs=_TYPES
    ),
    "with_calibration": Measure(
        "The number of runs of `types` that use the calibration of a field sample", needs=_TYPES
    ),
    "bile_salt_gap": Measure(
        "The minutes between a bile salt and the peaks of `analytes`", needs=("analytes",)
    ),
    "calibrated": Measure("1 if a field result's calibration is in the data, and otherwise 0"),
    "analytes_reported": Measure(
        "1 if a run of `types` reports each analyte of its field samples, and otherwise 0",
        needs=_TYPES,
    ),
    "standards_reported": Measure(
        "1 if a run of `types` reports its labelled compounds, and otherwise 0", needs=_TYPES
    ),
}
MEASURES: Final = {
    **FIT_MEASURES,
    **CURVE_MEASURES,
    **CHECK_MEASURES,
    **LISTED_MEASURES,
    **RESULT_MEASURES,
    **BATCH_MEASURES,
}

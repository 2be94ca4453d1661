"""Each calibration as it is used: its range, its verification, and the samples that rest on it."""

from schemas.calibration_fits import CITATION, DESIGN, MODEL, TECHNIQUE, WEIGHTING
from schemas.columns import (
    ANALYTE,
    CALIBRATION,
    LAB,
    MEDIUM,
    ROLE,
    SOURCE_FILE,
    SOURCE_ROW,
    UNIT,
)
from schemas.table import ROW_UNIT, Table, count, flag, number, text, timestamp
from schemas.verdicts import CLAUSE, RULE, RULE_SET

_INSTRUMENT = text("instrument", "The instrument")
_SAMPLE = (
    LAB,
    ANALYTE,
    text("sample_id", "The lab's name for the sample"),
    text("batch", "The preparation batch"),
    _INSTRUMENT,
    timestamp("analyzed", "When it was analysed"),
    text("calibration", "The most recent calibration before it. Empty if that cannot be told"),
)
_SAMPLE_KEY = ("lab", "analyte", "analyzed", "source_file", "source_row")

ICAL_CURVES = Table(
    "ICAL_curves",
    "One row per lab, calibration and analyte: the curve that is judged, and the "
    "range in which results may be reported.",
    key=("lab", "calibration", "analyte"),
    columns=(
        LAB,
        CALIBRATION,
        ANALYTE,
        ROLE,
        _INSTRUMENT,
        timestamp("analyzed", "When its last standard was analysed"),
        TECHNIQUE,
        DESIGN,
        MODEL,
        WEIGHTING,
        count(
            "n_peaks",
            "The number of peaks that are calibrated. `model` is empty if their models differ",
        ),
        count("n_removed", "Points that the lab or [[exclude]] removed"),
        count("n_removed_without_reason", "Removed points for which no reason was given"),
        flag("range_narrowed", "Whether the lowest or the highest level was removed"),
        number("min_concentration", "The bottom of the reportable range", ROW_UNIT),
        number("max_concentration", "The top of the reportable range", ROW_UNIT),
        number("single_standard", "The standard of a calibration at one level", ROW_UNIT),
        UNIT,
        number("lowest_signal_to_noise", "Signal to noise of the lowest standard"),
        count("n_zero_points", "Points at zero concentration"),
        text("rests_on", "The multi-point calibration that supports a calibration at one level"),
        timestamp("rests_on_analyzed", "When the calibration in rests_on was analysed"),
        flag(
            "support_passes",
            "Whether the calibration in rests_on is linear. For `multi_peak` it must also "
            "pass through the origin",
        ),
        text("failed_rules", "The rules that its fit fails"),
        flag("passes", "Whether samples may be quantified with it. Empty if it cannot be judged"),
    ),
    formula="The range runs from the lowest to the highest standard in the fit. A single-point "
    "calibration takes the range of the most recent multi-point one",
    citation=CITATION,
)

CCV_CHECKS = Table(
    "CCV_checks",
    "One row per CCV, ISC or ICV result of a target or extracted standard, beside its calibration.",
    key=_SAMPLE_KEY,
    unique=False,
    csv="none",
    columns=(
        *_SAMPLE,
        ROLE,
        text(
            "purpose",
            "What the check is for. `sensitivity` is at or below the LOQ or the lowest "
            "standard, `linear_range` is at the top of a single-point calibration's range, "
            "`labelled` is a compound with one level, and `second_source` is an ICV",
            ("verification", "sensitivity", "linear_range", "labelled", "second_source"),
        ).required(),
        flag(
            "verifies", "Whether it counts as a CCV. A low-level check does if it is the only one"
        ),
        number(
            "concentration",
            "The concentration of the CCV's solution, in the standards' unit if they have one",
            ROW_UNIT,
        ),
        number("mid_range", "The mean of the ends of the calibration's range", ROW_UNIT),
        UNIT,
        flag("calibration_passes", "Whether its calibration passes"),
        flag("detected", "Whether the analyte was detected"),
        number("recovery_pct", "The recovery. Zero for a non-detect", "%"),
        number("lower", "The lowest recovery that every chosen rule set allows", "%"),
        number("upper", "The highest recovery that every chosen rule set allows", "%"),
        text("bias", "Where the recovery lies against its limits", ("none", "high", "low")),
        MEDIUM,
        SOURCE_FILE,
        SOURCE_ROW,
    ),
    formula="recovery = 100 result / spike; mid_range = (lowest + highest standard) / 2",
    citation="TNI draft language for V1M4 sections 1.7.1.1 c and 1.7.1.2",
)

SAMPLE_OUTCOMES = Table(
    "Sample_outcomes",
    "One row per `FIELD` result of a target: whether it may be reported, by the rules "
    "of `tni` or of the study's method. If both are chosen, the more serious outcome "
    "applies.",
    key=_SAMPLE_KEY,
    unique=False,
    columns=(
        *_SAMPLE,
        text("matrix", "The matrix code"),
        number("result", "The result. Empty for a non-detect", ROW_UNIT),
        UNIT,
        text(
            "outcome",
            "What to do with the result. `qualify` is to report it as estimated",
            ("report", "qualify", "reanalyse", "reextract", "not_judged"),
        ).required(),
        RULE_SET.required(),
        RULE.required(),
        number("value", "What the rule looked at: a CCV's recovery, hours, or the result"),
        number("limit", "The limit with which the value was compared"),
        CLAUSE.required(),
        text("note", "The rule in words").required(),
        text("other_rules", "Further rules that apply, and call for no more than this one"),
        text("decided_by", "The rules that failed or, if none did, those that were not judged"),
        text("opening_ccv", "The CCV before it"),
        text("closing_ccv", "The CCV after it, if the lab requires one"),
        flag("sensitivity_shown", "Whether its sequence detected a standard at or below the LOQ"),
        SOURCE_FILE,
        SOURCE_ROW,
    ),
    formula="The most serious outcome of the reporting rules that apply",
    citation="TNI draft language for V1M4 sections 1.7.1.1 i to n and 1.7.1.2 d and f",
)

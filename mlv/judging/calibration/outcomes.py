"""Whether a sample result may be reported (TNI calibration draft, 1.7.1.1 i to n and 1.7.1.2)."""

from dataclasses import dataclass

import polars as pl

from mlv.catalogue import Catalogue
from mlv.findings import findings, gather
from mlv.judging.calibration.curves import IS_SINGLE_POINT
from mlv.judging.calibration.sample_context import sample_context
from mlv.judging.judged_rows import IS_REJECTED
from mlv.rules.evaluator import chosen_rule_sets, exceeds, rule_set
from mlv.stats.scopes import IS_NON_DETECT, counted
from schemas.calibration_checks import SAMPLE_OUTCOMES
from schemas.settings import DEFAULT_SETTINGS, Settings

RULE_SET = "tni"


@dataclass(frozen=True)
class _Case:
    rule: str
    outcome: str
    when: pl.Expr
    note: str
    value: str | None = None
    limit: str | None = None


_RESULT = pl.col("result")
# A LIMS may write a non-detect as zero.
_UNDETECTED = IS_NON_DETECT | (_RESULT <= 0)
_DETECTED = ~_UNDETECTED
_ICAL_FAILS = ~pl.col("calibration_passes")
_HIGH, _LOW = pl.col("high_ccv_pct").is_not_null(), pl.col("low_ccv_pct").is_not_null()
_HIGH_CCV, _LOW_CCV = ("high_ccv_pct", "max_ccv_pct"), ("low_ccv_pct", "min_ccv_pct")
_SENSITIVE = pl.col("sensitivity_shown")
_ABOVE_DECISION = exceeds(_RESULT, pl.col("decision_level"))
_PLACED = pl.col("has_ccvs") & pl.col("sequence").is_not_null()
_JUST_CALIBRATED = pl.col("calibrated_in") == pl.col("sequence")
_UNOPENED = pl.col("opening_ccv").is_null()
_ICV = pl.col("icv_bias")
_LEVEL_UNKNOWN = ~_UNOPENED & pl.col("ccv_too_high").is_null() & (pl.col("design") != "threshold")
_HAS_RANGE = pl.col("design").is_in(["multi_point", "single_point"])

# Gravest first. A condition that is unknown does not hold.
_CASES = (
    _Case(
        "ccv_high_detected",
        "reanalyse",
        _HIGH & _DETECTED,
        "The CCV is biased high and the analyte was detected.",
        *_HIGH_CCV,
    ),
    _Case(
        "ccv_low_detected",
        "reanalyse",
        _LOW & _DETECTED & ~_ABOVE_DECISION.fill_null(False),
        "The CCV is biased low and the result is not above a decision level.",
        *_LOW_CCV,
    ),
    _Case(
        "ccv_low_not_sensitive",
        "reanalyse",
        _LOW & _UNDETECTED & ~_SENSITIVE,
        "The CCV is biased low and sensitivity was not shown.",
        *_LOW_CCV,
    ),
    _Case(
        "ical_failed_not_sensitive",
        "reanalyse",
        _ICAL_FAILS & _UNDETECTED & _PLACED & ~_SENSITIVE,
        "The calibration fails and sensitivity was not shown.",
    ),
    _Case(
        "single_point_not_in_batch",
        "reanalyse",
        IS_SINGLE_POINT & ~_JUST_CALIBRATED,
        "The single-point calibration is from an earlier sequence.",
    ),
    _Case(
        "single_point_not_sensitive",
        "reanalyse",
        IS_SINGLE_POINT & _PLACED & ~pl.col("sensitivity_passed_before"),
        "No check at or below the LOQ passed between the single-point calibration and the sample.",
    ),
    _Case(
        "no_opening_ccv",
        "reanalyse",
        _PLACED & _UNOPENED & ~(_JUST_CALIBRATED.fill_null(False) & _ICV.is_not_null()),
        "Its sequence has neither a CCV before it, nor a calibration with an ICV.",
    ),
    _Case(
        "icv_failed",
        "reanalyse",
        _ICV.is_in(["high", "low"]),
        "The last ICV of its calibration fails.",
    ),
    _Case(
        "ccv_too_high",
        "reanalyse",
        pl.col("ccv_too_high"),
        "The CCV before it is above the middle of the calibrated range.",
    ),
    _Case(
        "no_closing_ccv",
        "reanalyse",
        _PLACED & pl.col("bracketing") & pl.col("closing_ccv").is_null(),
        "The lab brackets its samples, and no CCV follows this one in its sequence.",
    ),
    _Case(
        "ccv_expired",
        "reanalyse",
        exceeds(pl.col("ccv_age_hours"), pl.col("ccv_valid_hours")),
        "More hours have passed since the CCV than it is valid for.",
        "ccv_age_hours",
        "ccv_valid_hours",
    ),
    # Not even a qualifier would make a rejected result fit to report.
    _Case(
        "has_result",
        "not_judged",
        IS_REJECTED,
        "The lab flagged this result as rejected. Ask for a valid result.",
    ),
    _Case(
        "ical_failed_detected",
        "qualify",
        _ICAL_FAILS & _DETECTED,
        "The calibration fails and the analyte was detected.",
    ),
    _Case(
        "ccv_low_above_decision_level",
        "qualify",
        _LOW & _ABOVE_DECISION,
        "The CCV is biased low and the result is above the decision level.",
        "result",
        "decision_level",
    ),
    _Case(
        "above_range",
        "qualify",
        _HAS_RANGE & exceeds(_RESULT, pl.col("max_concentration")),
        "The result is above the calibrated range. Dilute the sample, or qualify the result.",
        "result",
        "max_concentration",
    ),
    _Case(
        "below_loq",
        "qualify",
        _DETECTED & exceeds(pl.col("loq"), _RESULT),
        "The result is below the LOQ.",
        "result",
        "loq",
    ),
    _Case(
        "below_range",
        "qualify",
        _HAS_RANGE & _DETECTED & exceeds(pl.col("min_concentration"), _RESULT),
        "The result is below the lowest standard that remains.",
        "result",
        "min_concentration",
    ),
    _Case(
        "calibration_unknown",
        "not_judged",
        pl.col("calibration_passes").is_null(),
        "Its calibration is not in the data, cannot be told from the dates, or was not judged.",
    ),
    _Case(
        "ccv_unknown",
        "not_judged",
        ~_PLACED | pl.col("ccv_unjudged"),
        "Its CCV was rejected or has no recovery, or the data does not show which CCV it is. Give "
        "`instrument` and `analyzed`, or `batch`.",
    ),
    _Case(
        "sensitivity_unknown",
        "not_judged",
        ((_LOW | _ICAL_FAILS) & _UNDETECTED & _SENSITIVE.is_null())
        | (IS_SINGLE_POINT & pl.col("sensitivity_passed_before").is_null()),
        "The sensitivity check cannot be compared with the LOQ. Give `loq`, and "
        "`concentration_factor` in [[sop]].",
    ),
    _Case(
        "range_unknown",
        "not_judged",
        _HAS_RANGE & _DETECTED & pl.col("max_concentration").is_null(),
        "The calibrated range cannot be compared with the result. Give `concentration_factor` in "
        "[[sop]].",
    ),
    _Case(
        "evidence_missing",
        "not_judged",
        pl.col("open_rules").is_not_null() | _LEVEL_UNKNOWN | (_ICV == "unknown"),
        "A rule on its calibration or CCV was not judged. ICAL_verdicts says what is missing.",
    ),
    _Case(
        "ccv_low_sensitive",
        "report",
        _LOW & _UNDETECTED & _SENSITIVE,
        "The CCV is biased low, but this is a non-detect and sensitivity was shown.",
        *_LOW_CCV,
    ),
    _Case(
        "ical_failed_sensitive",
        "report",
        _ICAL_FAILS & _UNDETECTED & _SENSITIVE,
        "The calibration fails, but this is a non-detect and sensitivity was shown.",
    ),
    _Case(
        "ccv_high_non_detect",
        "report",
        _HIGH & _UNDETECTED,
        "The CCV is biased high, which cannot hide an analyte that was not detected.",
        *_HIGH_CCV,
    ),
)
_IN_CONTROL = _Case("in_control", "report", pl.lit(True), "Its calibration and CCVs pass.")

# The rules of ICAL_verdicts that an outcome rests on.
_FAILED = pl.concat_str(
    pl.when(_ICAL_FAILS).then("failed_rules"),
    pl.when(_HIGH | _LOW).then(pl.lit("ccv_recovery")),
    pl.when("ccv_too_high").then(pl.lit("ccv_level")),
    pl.when(_ICV.is_in(["high", "low"])).then(pl.lit("icv_recovery")),
    separator=", ",
    ignore_nulls=True,
)
_OPEN = pl.concat_str(
    "open_rules",
    pl.when(_LEVEL_UNKNOWN).then(pl.lit("ccv_level")),
    separator=", ",
    ignore_nulls=True,
)


def sample_outcomes(
    measurements: pl.DataFrame,
    curves: pl.DataFrame,
    checks: pl.DataFrame,
    limits: pl.DataFrame,
    settings: Settings = DEFAULT_SETTINGS,
    catalogue: Catalogue | None = None,
) -> pl.DataFrame:
    """Makes `Sample_outcomes`: report, qualify or reanalyse, for each FIELD result of a target."""
    samples = counted(measurements, "FIELD").filter(
        _RESULT.is_not_null() | IS_NON_DETECT, role="target"
    )
    if samples.is_empty():
        return SAMPLE_OUTCOMES.empty()
    cases = (*_CASES, _IN_CONTROL)
    texts = pl.DataFrame(
        {
            "rule": case.rule,
            "outcome": case.outcome,
            "note": case.note,
            "rule_set": RULE_SET,
            "clause": rule_set(RULE_SET)[case.rule].clause,
        }
        for case in cases
    )
    holding = [pl.when(case.when).then(pl.lit(case.rule)) for case in _CASES]

    def of_rule(side: str) -> pl.Expr:
        named = [(case.rule, getattr(case, side)) for case in _CASES if getattr(case, side)]
        return pl.coalesce(pl.when(rule=rule).then(column) for rule, column in named)

    return SAMPLE_OUTCOMES.conform(
        sample_context(
            samples, curves, checks, limits, settings, chosen_rule_sets(settings, catalogue)
        )
        .with_columns(rules=pl.concat_str(holding, separator=", ", ignore_nulls=True))
        .with_columns(
            rule=pl.col("rules").str.extract(r"^(\w+)").fill_null(_IN_CONTROL.rule),
            decided_by=pl.coalesce(_FAILED.replace("", None), _OPEN.replace("", None)),
            other_rules=pl.col("rules").str.extract(r", (.+)"),
        )
        .with_columns(value=of_rule("value"), limit=of_rule("limit"))
        .join(texts, on="rule")
    )


def review_outcomes(table: pl.DataFrame) -> pl.DataFrame:
    """Makes one finding per lab and outcome other than `report`."""
    counts = table.group_by("lab", "outcome").len()
    return gather(
        findings(
            counts.filter(outcome=outcome),
            "warning" if outcome in ("reanalyse", "reextract") else "info",
            f"samples_{code}",
            pl.format(f"{{}} sample result(s) {words}.", "len"),
            "Sample_outcomes gives the rule for each.",
        )
        for outcome, code, words in (
            ("reanalyse", "to_reanalyse", "must be reanalysed"),
            ("reextract", "to_reextract", "must be extracted again"),
            ("qualify", "to_qualify", "must be qualified as estimated"),
            ("not_judged", "not_judged", "lack the evidence for an outcome"),
        )
    )

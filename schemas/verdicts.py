"""Verdicts of the rule sets. The three tables have the same columns."""

from schemas.columns import ANALYTE, LAB
from schemas.table import ROW_UNIT, Table, count, flag, number, text

RULE_SET = text("rule_set", "The rule set: `tni`, `dpr`, `revision-1.11`, or a method's name")
RULE = text("rule", "A stable name for the rule")
CLAUSE = text("clause", "Where the source states the rule")

_KEY = ("lab", "matrix", "analyte", "subject", "rule_set", "rule")
_COLUMNS = (
    LAB,
    text("matrix", "The matrix or medium, where the rule concerns one"),
    ANALYTE.optional(),
    text("subject", "What was judged, such as a calibration, a quarter or an extraction set"),
    RULE_SET.required(),
    RULE.required(),
    text("outcome", "The verdict", ("pass", "fail", "not_judged")).required(),
    text("quantity", "What `value` measures").required(),
    number("value", "The measured quantity", ROW_UNIT),
    text("limit", "What the rule allows, in words"),
    text("unit", "The unit of value, lower and upper"),
    number("lower", "The lower limit", ROW_UNIT),
    number("upper", "The upper limit", ROW_UNIT),
    flag(
        "limit_assumed",
        "Whether mlv's default was used, because the source leaves the limit to the lab",
    ),
    flag(
        "limit_unconfirmed", "True if the limit has not been checked against the source's own text"
    ),
    count(
        "n_checked",
        "The number of similar checks that this row stands for. It shows the one nearest its limit",
    ),
    CLAUSE.required(),
    text("note", "Why the rule was not judged, or what a failure calls for"),
)
_FORMULA = "Each value is held against the limits of the study's rule sets, before any rounding"

ICAL_VERDICTS = Table(
    "ICAL_verdicts",
    "One row per rule and calibration, and per rule that a CCV fails. A lab's other CCVs of an "
    "analyte share one row per rule and outcome.",
    key=_KEY,
    unique=False,
    columns=_COLUMNS,
    formula=_FORMULA,
    citation="TNI draft language for V1M4 section 1.7.1; EPA Method 1633A",
)

MDL_VERDICTS = Table(
    "MDL_verdicts",
    "One row per rule on a lab's detection and quantitation limits: the initial study, each "
    "quarter and the yearly verification.",
    key=_KEY,
    unique=False,
    columns=_COLUMNS,
    formula=_FORMULA,
    citation="TNI GUID-3-109 on V1M4 section 1.5.2; 40 CFR 136 Appendix B",
)

DPR_VERDICTS = Table(
    "DPR_verdicts",
    "One row per rule of the DPR guide and what it judges. Empty unless `rule_sets` has `dpr`.",
    key=_KEY,
    unique=False,
    columns=_COLUMNS,
    formula=_FORMULA,
    citation="California DPR, Guide for Analytical Method Development, section 2",
)

VERDICT_SCHEMA = ICAL_VERDICTS.schema

"""The verdicts on a lab's QC and batches, which `mlv check` writes."""

from schemas.columns import (
    ANALYTE,
    LAB,
    MATERIAL,
    MEDIUM,
    ROLE,
    SOURCE_FILE,
    SOURCE_ROW,
    SOURCE_SHEET,
)
from schemas.criteria import VERDICTS
from schemas.table import ROW_UNIT, Table, count, flag, number, text, timestamp

SUMMARY_VERDICTS = ("pass", "fail", "incomplete")
ACTIONS = ("qualify", "reanalyse", "reextract")

_CITATION = "The method that `against` names; for a study, EPA 821-B-98-003, section 9.2"
_TEST = text("test", "The QC test. MS holds MS and MSD; EIS holds surrogates").required()
_BATCH = text("batch", "The preparation batch")

CHECK_RESULTS = Table(
    "Check_results",
    "One row per requirement on a result, batch or sequence, with its limit and verdict. A run "
    "makes it too, if its `method` has rules and there are FIELD results.",
    key=("lab", "test", "metric", "matrix", "analyte", "source_file", "source_sheet", "source_row"),
    unique=False,
    columns=(
        LAB,
        _TEST,
        text("metric", "What is limited. For IPR, recovery is the mean of the set").required(),
        text("matrix", "The sample's matrix code. Empty for ICAL"),
        MEDIUM,
        MATERIAL,
        text("analyte", "The compound. Empty where the verdict is on all of them"),
        text("sample_id", "The sample or calibration; both samples for an RPD"),
        count("n_results", "Results or standards behind it. Of several, the nearest miss is shown"),
        number("value", "What was judged. Empty for a non-detect", ROW_UNIT),
        number("lower", "Lower limit. Empty if there is none, or if it is `detected`", ROW_UNIT),
        number("upper", "Upper limit. Empty if there is none", ROW_UNIT),
        text("unit", "The unit of the limits and the value"),
        text("verdict", "Without a limit or the evidence it is `not judged`", VERDICTS).required(),
        text("reason", "Why it failed or was not judged"),
        text("limit_matrix", "The matrix or medium whose limit was used"),
        text("limit_note", "Where the limit came from, with any override's reason"),
        text("against", "The release or method that gave the limits"),
        SOURCE_FILE,
        SOURCE_SHEET,
        SOURCE_ROW,
        text("rule", "The rule's name in the method, or else its test and metric").required(),
        text("clause", "Where the method states it"),
        flag("required", "False where the method sets no limit, so that a pass needs no verdict"),
        text("action", "What the method asks after this failure", ACTIONS),
        ROLE,
        text("sample_type", "What the sample is"),
        _BATCH,
        text("sequence", "The unbroken run of analyses, named for its instrument and start"),
        timestamp("analyzed", "When the sample was analysed"),
        count("run", "The analysis, as numbered in order through the lab's sequences"),
        text("calibration", "The calibration that it is on, or that it rests on"),
        text(
            "affects",
            "The field results that it bears on: of some runs, its batch or its calibration",
            ("runs", "batch", "calibration"),
        ),
        count("from_run", "The first of those runs"),
        count("to_run", "The last of them"),
        flag("spares_non_detects", "Whether non-detects among them may be reported all the same"),
        number("spares_from", "The result from which a blank does not affect a sample", ROW_UNIT),
    ),
    formula="lower <= value <= upper, before any rounding, unless the rule says above or below",
    citation=_CITATION,
)

CHECK_SUMMARY = Table(
    "Check_summary",
    "One row per lab and batch that `mlv check` met. `batch` is empty for the rest.",
    key=("lab", "batch"),
    columns=(
        LAB,
        _BATCH,
        text("verdict", "What its verdicts come to", SUMMARY_VERDICTS).required(),
        text("failed", "The tests and rules that fail"),
        text("missing", "The tests and rules that lack their evidence"),
        count("n_pass", "Rows of Check_results that bear on it and pass"),
        count("n_fail", "Those that fail"),
        count("n_not_judged", "Those that are required and were not judged"),
        count("n_field_samples", "Its field samples"),
        timestamp("analyzed", "When its first sample was analysed"),
        text("against", "The release or method that gave the limits"),
    ),
    formula="fail if any verdict fails; else incomplete if any evidence is missing; else pass. The "
    "verdicts on its sequences and calibrations count for a batch",
    citation=_CITATION,
)

CHECK_UNREPORTED = Table(
    "Check_unreported",
    "One row per analyte that has a limit in a test that a lab sent to `mlv check`, and no result.",
    key=("lab", "test", "scope", "analyte"),
    columns=(
        LAB,
        _TEST,
        text("scope", "The medium. Empty for ICAL and CCV; the material's name for SRM"),
        ANALYTE,
    ),
    formula="The standard's analytes for the test and medium, less those with a result in it",
    citation=_CITATION,
)

CHECK_PASSED_OVER = Table(
    "Check_passed_over",
    "One row per file and reason for which `mlv check` judged some of its rows by no rule.",
    key=("source_file", "reason"),
    columns=(
        SOURCE_FILE.required(),
        text("reason", "Why they were passed over").required(),
        count("n_rows", "How many they are"),
        count("source_row", "The first of them"),
    ),
    formula="The rows that were read, less those that a rule looked at",
    citation=_CITATION,
)

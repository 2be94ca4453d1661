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
_TEST = text("test", "The QC test. MS includes MSD, and EIS includes surrogates").required()
_BATCH = text("batch", "The preparation batch")

CHECK_RESULTS = Table(
    "Check_results",
    "One row per requirement on a result, batch or sequence, with its limit and "
    "verdict. `mlv check` makes it, and so does a run if the study's method has rules "
    "and there are `FIELD` results.",
    key=("lab", "test", "metric", "matrix", "analyte", "source_file", "source_sheet", "source_row"),
    unique=False,
    columns=(
        LAB,
        _TEST,
        text(
            "metric", "The quantity that is limited. For IPR, `recovery` is the mean of the set"
        ).required(),
        text("matrix", "The sample's matrix code. Empty for ICAL"),
        MEDIUM,
        MATERIAL,
        text("analyte", "The compound. Empty where the verdict is on all of them"),
        text("sample_id", "The sample or calibration; both samples for an RPD"),
        count(
            "n_results",
            "The number of results or standards judged. If several pass together, the row "
            "shows the one nearest its limit",
        ),
        number("value", "What was judged. Empty for a non-detect", ROW_UNIT),
        number("lower", "Lower limit. Empty if there is none, or if it is `detected`", ROW_UNIT),
        number("upper", "Upper limit. Empty if there is none", ROW_UNIT),
        text("unit", "The unit of the limits and the value"),
        text(
            "verdict",
            "The verdict, which is `not judged` if the limit or the evidence is missing",
            VERDICTS,
        ).required(),
        text("reason", "Why it failed or was not judged"),
        text("limit_matrix", "The matrix or medium whose limit was used"),
        text("limit_note", "Where the limit came from, with any override's reason"),
        text("against", "The release or method that gave the limits"),
        SOURCE_FILE,
        SOURCE_SHEET,
        SOURCE_ROW,
        text("rule", "The rule's name in the method, or else its test and metric").required(),
        text("clause", "Where the method states it"),
        flag(
            "required",
            "False where the method sets no limit. The batch can then pass although this row "
            "is not judged",
        ),
        text("action", "What the method asks after this failure", ACTIONS),
        ROLE,
        text("sample_type", "What the sample is"),
        _BATCH,
        text("sequence", "The unbroken run of analyses, named for its instrument and start"),
        timestamp("analyzed", "When the sample was analysed"),
        count("run", "The place of this analysis in the lab's sequences, counted in order"),
        text(
            "calibration",
            "The calibration that was judged, or with which the result was quantified",
        ),
        text(
            "affects",
            "Which field results the verdict affects: those of certain analyses, of its batch "
            "or of its calibration",
            ("runs", "batch", "calibration"),
        ),
        count("from_run", "The first analysis that it affects, numbered as in `run`"),
        count("to_run", "The last analysis that it affects, numbered as in `run`"),
        flag(
            "spares_non_detects",
            "Whether affected results may still be reported if they are non-detects",
        ),
        number(
            "spares_from",
            "A sample's result is not affected by this blank if it is at least this high",
            ROW_UNIT,
        ),
    ),
    formula="lower <= value <= upper, before any rounding, unless the rule says above or below",
    citation=_CITATION,
)

CHECK_SUMMARY = Table(
    "Check_summary",
    "One row per lab and batch in Check_results. Verdicts that belong to no batch share a row "
    "with an empty `batch`.",
    key=("lab", "batch"),
    columns=(
        LAB,
        _BATCH,
        text("verdict", "The overall verdict on the batch", SUMMARY_VERDICTS).required(),
        text("failed", "The tests and rules that fail"),
        text("missing", "The tests and rules that lack their evidence"),
        count("n_pass", "The number of the batch's rows in Check_results that pass"),
        count("n_fail", "The number of the batch's rows in Check_results that fail"),
        count(
            "n_not_judged",
            "The number of the batch's required rows in Check_results that were not judged",
        ),
        count("n_field_samples", "The number of field samples in the batch"),
        timestamp("analyzed", "When its first sample was analysed"),
        text("against", "The release or method that gave the limits"),
    ),
    formula="fail if any verdict fails; else incomplete if any evidence is missing; else pass. The "
    "verdicts on its sequences and calibrations count for a batch",
    citation=_CITATION,
)

CHECK_UNREPORTED = Table(
    "Check_unreported",
    "One row per analyte that is missing from a test that a lab sent to `mlv check`, "
    "although the test has a limit for it.",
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
    "One row per file and reason: the rows to which `mlv check` applied no rule.",
    key=("source_file", "reason"),
    columns=(
        SOURCE_FILE.required(),
        text("reason", "Why they were passed over").required(),
        count("n_rows", "The number of such rows"),
        count("source_row", "The first such row, as a spreadsheet numbers it"),
    ),
    formula="The rows that were read, less those that a rule looked at",
    citation=_CITATION,
)

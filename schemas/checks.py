"""What `mlv check` writes."""

from schemas.columns import ANALYTE, LAB, MATERIAL, MEDIUM, SOURCE_FILE, SOURCE_ROW, SOURCE_SHEET
from schemas.criteria import VERDICTS
from schemas.table import ROW_UNIT, Table, count, number, text

_PROTOCOL = "EPA 821-B-98-003"
_TEST = text("test", "The QC test. MS holds MS and MSD; EIS holds surrogates")
_METRIC = text("metric", "What is limited. For IPR, recovery is the mean of the set")
_UNIT = text("unit", "The unit of the limits and values")
_LOWER = number("lower", "Lower limit. Empty if there is none, or if it is `detected`", ROW_UNIT)
_UPPER = number("upper", "Upper limit. Empty if there is none", ROW_UNIT)

CHECK_RESULTS = Table(
    "Check_results",
    "One row per QC result that `mlv check` met, with its limit and verdict.",
    key=("lab", "test", "metric", "matrix", "analyte", "source_file", "source_sheet", "source_row"),
    unique=False,
    columns=(
        LAB,
        _TEST.required(),
        _METRIC.required(),
        text("matrix", "The sample's matrix code. Empty for ICAL"),
        MEDIUM,
        MATERIAL,
        ANALYTE,
        text("sample_id", "The sample or calibration; both samples for an RPD"),
        count("n_results", "Results or standards behind the value"),
        number("value", "What was judged. Empty for a non-detect", ROW_UNIT),
        _LOWER,
        _UPPER,
        _UNIT,
        text("verdict", "A result with no limit is `not judged`", VERDICTS).required(),
        text("reason", "Why it failed or was not judged"),
        text("limit_matrix", "The matrix or medium whose limit was used"),
        text("limit_note", "Where the limit came from, with any override's reason"),
        text("against", "The release or method that gave the limits"),
        SOURCE_FILE,
        SOURCE_SHEET,
        SOURCE_ROW,
    ),
    formula="lower <= value <= upper, before any rounding. A blank must be below its limit",
    citation=f"{_PROTOCOL}, section 9.2",
)

CHECK_UNREPORTED = Table(
    "Check_unreported",
    "One row per analyte that has a limit in a test that a lab sent to `mlv check`, and no result.",
    key=("lab", "test", "scope", "analyte"),
    columns=(
        LAB,
        _TEST.required(),
        text("scope", "The medium. Empty for ICAL and CCV; the material's name for SRM"),
        ANALYTE,
    ),
    formula="The standard's analytes for the test and medium, less those with a result in it",
    citation=f"{_PROTOCOL}, section 9.2",
)

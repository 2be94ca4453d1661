"""The labs' data once read: every source row, with its origin and its status."""

from schemas.columns import (
    ANALYTE,
    CALIBRATION,
    LAB,
    MATERIAL,
    MEDIUM,
    ROLE,
    SOURCE_AND_STATUS,
    SOURCE_FILE,
    SOURCE_KEY,
    SOURCE_SHEET,
    SPIKE_LEVEL,
    UNIT,
)
from schemas.table import ROW_UNIT, Table, count, flag, number, text, timestamp

# A rejected or ignored row may lack anything but its origin.
_LAB = LAB.optional()
_ANALYTE = ANALYTE.optional()
_INSTRUMENT = text("instrument", "The instrument")
_ANALYZED = timestamp("analyzed", "When it was analysed")
_CAS = text("cas", "The CAS number, as written")
_ANALYTE_AS_WRITTEN = text("analyte_as_written", "The compound's name in the file")
_PEAK_QUALITY = (
    number("ion_ratio", "The quantitation ion's area over the confirmation ion's"),
    number("signal_to_noise", "The signal-to-noise ratio of whichever ion has the lower one"),
)
_MATRIX = text("matrix", "The matrix code. `SW;GW` marks a sample shared by two datasets")

SOURCE_FILES = Table(
    "Source_files",
    "One row per file or worksheet under exports/, and per kind of data found in it.",
    key=("source_file", "source_sheet", "kind"),
    columns=(
        SOURCE_FILE.required(),
        SOURCE_SHEET,
        text("kind", "The table that its rows went to. Empty if it gave none"),
        text("format", "The layout that was recognised"),
        count("n_rows", "Rows that it gave"),
        count("size_bytes", "The file's size"),
        text("sha256", "The file's SHA-256").required(),
        text("note", "How it was read, or why it was passed over"),
    ),
)

SOURCE_COLUMNS = Table(
    "Source_columns",
    "One row per column of each file or worksheet: what it was read as, or why it was not.",
    key=("source_file", "source_sheet", "position"),
    unique=False,
    columns=(
        SOURCE_FILE.required(),
        SOURCE_SHEET,
        count("position", "The column's place, counted from 1").required(),
        text("heading", "The column's heading in the file"),
        text(
            "outcome",
            "Whether the column was read. `in_doubt` means that it was not, and has a warning",
            ("read", "not_read", "in_doubt"),
        ).required(),
        text("read_as", "The input column that it filled, or helped to fill"),
        text("reason", "Why it was not read, or how it was recognised"),
        text("examples", "A few of its values"),
    ),
)

RECOVERY_COLUMNS = (
    number("native_used", "The background taken off the result for its recovery", ROW_UNIT),
    number("computed_recovery_pct", "100 (result - native_used) / spike", "%"),
    number("used_recovery_pct", "The recovery that the statistics use", "%"),
    text("recovery_source", "Where used_recovery_pct came from", ("computed", "reported")),
)

MEASUREMENTS = Table(
    "Measurements",
    "One row per result in the labs' files, as mlv read it, with its file, row and status.",
    key=SOURCE_KEY,
    unique=False,
    csv="none",
    columns=(
        _LAB,
        text("sample_id", "The lab's name for the sample"),
        text("batch", "The preparation batch or extraction set"),
        _INSTRUMENT,
        timestamp("prepared", "When it was prepared"),
        _ANALYZED,
        text("sample_type", "What the sample is in the study"),
        flag("is_duplicate", "True for a control sample that the file calls a duplicate, as LCSD"),
        _MATRIX,
        MEDIUM,
        MATERIAL,
        SPIKE_LEVEL,
        _ANALYTE,
        ROLE,
        number("result", "The measured concentration. Empty for a non-detect", ROW_UNIT),
        UNIT,
        text("qualifier", "The lab's flags"),
        number("spike", "The amount added", ROW_UNIT),
        number("native", "The background that the lab gave", ROW_UNIT),
        number("recovery_pct", "The lab's own recovery", "%"),
        number(
            "reporting_limit",
            "The lab's reporting limit, or the number in a result such as `<0.5`",
            ROW_UNIT,
        ),
        number("retention_time", "Retention time", "min"),
        number("relative_retention_time", "Retention time over that of the reference"),
        *_PEAK_QUALITY,
        number("peak_area", "The quantitation ion's area, for an internal standard"),
        timestamp("collected", "When the sample was collected"),
        number("storage_days", "Time in storage before analysis", "days"),
        text("injection", "The instrument's data file or injection number"),
        text("parent_sample", "The sample that a spike or duplicate was made from"),
        _CAS,
        text("method", "The analytical method, as the lab names it"),
        text("fraction", "`total`, `dissolved`, or the lab's own word"),
        text("basis", "`dry` or `wet` weight, or the lab's own word"),
        number("dilution", "The dilution factor. The result is taken to include it"),
        _ANALYTE_AS_WRITTEN,
        text("result_as_written", "The result as it was written in the file"),
        text("unit_as_written", "The unit that the file gave"),
        *RECOVERY_COLUMNS,
        *SOURCE_AND_STATUS,
    ),
)

CALIBRATION_POINTS = Table(
    "Calibration_points",
    "One row per calibration standard and analyte.",
    key=("lab", "calibration", "analyte", "concentration"),
    unique=False,
    csv="none",
    columns=(
        _LAB,
        CALIBRATION.optional(),
        _INSTRUMENT,
        _ANALYZED,
        _ANALYTE,
        ROLE,
        text("peak", "Which peak, for an analyte that is calibrated on several"),
        number("concentration", "The standard's nominal concentration", ROW_UNIT),
        UNIT,
        number("response", "The analyte's response"),
        text("internal_standard", "The internal standard against which the response is measured"),
        number("is_concentration", "The internal standard's concentration", ROW_UNIT),
        number("is_response", "The internal standard's response"),
        number("calculated_concentration", "What the lab's own curve read back", ROW_UNIT),
        number("retention_time", "Retention time", "min"),
        *_PEAK_QUALITY,
        flag("used", "False if the lab removed the standard. `reason` then holds its reason"),
        text("sample_id", "The lab's name for the standard"),
        text("level", "The lab's name for the level"),
        _ANALYTE_AS_WRITTEN,
        *SOURCE_AND_STATUS,
    ),
)

CALIBRATION_SUMMARIES = Table(
    "Calibration_summaries",
    "One row per calibration and analyte that a lab reported as a summary.",
    key=("lab", "calibration", "analyte"),
    unique=False,
    csv="none",
    columns=(
        _LAB,
        CALIBRATION.optional(),
        _ANALYTE,
        ROLE,
        count("n_points", "Standards in the calibration"),
        number("mean_rf", "Mean response factor"),
        number("sd_rf", "Standard deviation of the response factors"),
        number("rsd_pct", "Relative standard deviation of the response factors", "%"),
        number("rse_pct", "Relative standard error of the lab's fit", "%"),
        *SOURCE_AND_STATUS,
    ),
)

LIMITS_IN_FORCE = Table(
    "Limits_in_force",
    "One row per detection or quantitation limit that a lab currently reports with.",
    key=("lab", "matrix", "analyte"),
    unique=False,
    csv="none",
    columns=(
        _LAB,
        text("matrix", "The matrix code. Empty if the file gave none"),
        MEDIUM,
        _ANALYTE,
        number("existing_mdl", "The detection limit in force", ROW_UNIT),
        number("loq", "The limit of quantitation in force", ROW_UNIT),
        UNIT,
        *SOURCE_AND_STATUS,
    ),
)

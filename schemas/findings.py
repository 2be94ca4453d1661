"""What a careful reviewer would raise."""

from schemas.columns import ANALYTE, LAB, SOURCE_FILE, SOURCE_ROW, SOURCE_SHEET
from schemas.table import Table, text
from schemas.vocabulary import SEVERITIES

FINDINGS = Table(
    "Findings",
    "One row per finding. An error is input that could not be read; a warning may affect a number.",
    key=("severity", "code", "lab", "matrix", "analyte"),
    unique=False,
    columns=(
        text("severity", "How much the finding matters. `info` is a note", SEVERITIES).required(),
        text("code", "A stable name for the kind of finding").required(),
        LAB.optional(),
        text("matrix", "The matrix or medium"),
        ANALYTE.optional(),
        SOURCE_FILE,
        SOURCE_SHEET,
        SOURCE_ROW,
        text("source_column", "The column, as the file names it"),
        text("value", "The cell, as written"),
        text("message", "What was found").required(),
        text("remedy", "What to do about it"),
        text("table_name", "The table that was being made when it was found"),
    ),
)

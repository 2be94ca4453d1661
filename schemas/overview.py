"""The study at a glance."""

from schemas.columns import LAB, ROLE, UNIT
from schemas.table import ROW_UNIT, Table, count, flag, number, text
from schemas.vocabulary import STATUSES

LABORATORIES = Table(
    "Laboratories",
    "One row per lab: what became of its rows of results and calibration data.",
    key=("lab",),
    columns=(
        LAB,
        flag("participates", "Whether any of its rows counts"),
        count("n_rows", "Rows read"),
        *(count(f"n_{status}", f"Rows with the status {status}") for status in STATUSES),
    ),
)

SUMMARY = Table(
    "Summary",
    "One row per dataset, test, metric and role: the lowest and highest value among the analytes.",
    key=("dataset", "test", "metric", "role", "unit"),
    columns=(
        text("dataset", "ICAL, a matrix code or a medium's name").required(),
        text("test", "The test").required(),
        text("metric", "The column of the test's table that is summarised").required(),
        ROLE,
        count("n_analytes", "Analytes with a value"),
        count("n_labs", "The greatest number of labs that any of these analytes has"),
        number("min", "Lowest value", ROW_UNIT),
        number("max", "Highest value", ROW_UNIT),
        UNIT,
        text("min_analyte", "The analyte with the lowest value"),
        text("max_analyte", "The analyte with the highest value"),
    ),
    formula="Lowest and highest value of each pooled table's metric",
    citation="IDA Product 3000051, Table 2",
)

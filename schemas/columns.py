"""Columns that several tables share, so that one quantity has one name."""

from schemas.table import count, number, text
from schemas.vocabulary import ROLES, STATUSES

LAB = text("lab", "The laboratory, as written in its export or folder name").required()
ANALYTE = text("analyte", "The compound, under the catalogue's name if there is one").required()
ROLE = text("role", "What the compound is used for in the method", ROLES)
MATRIX = text("matrix", "The matrix code").required()
MATRIX_OR_MEDIUM = text(
    "matrix", "A matrix code, or a medium's name for all its matrices together"
).required()
MEDIUM = text("medium", "The medium that the matrix belongs to")
MATERIAL = text("material", "The field sample or test material")
SPIKE_LEVEL = text("spike_level", "The label of the spike level")
UNIT = text("unit", "The unit of this row's concentrations")
CALIBRATION = text("calibration", "The lab's name for one initial calibration").required()
N_LABS = count("n_labs", "The number of laboratories with at least one result in the statistic")
N_RESULTS = count("n_results", "The number of results in the statistic")
N_NON_DETECTS = count(
    "n_non_detects", "The number of non-detects, which are left out of the statistic"
)
MEAN_PCT = number("mean_pct", "Mean recovery of all results", "%")
MIN_PCT = number("min_pct", "Lowest recovery", "%")
MAX_PCT = number("max_pct", "Highest recovery", "%")

SOURCE_FILE = text("source_file", "The file's path under exports/")
SOURCE_SHEET = text("source_sheet", "The worksheet, for a workbook")
SOURCE_ROW = count("source_row", "The row, as a spreadsheet numbers it")
SOURCE_AND_STATUS = (
    SOURCE_FILE.required(),
    SOURCE_SHEET,
    SOURCE_ROW.required(),
    text("status", "What became of the row", STATUSES).required(),
    text("reason", "Why the row has that status"),
)
SOURCE_KEY = ("source_file", "source_sheet", "source_row")

"""The study's product: the table of limits that goes into the method."""

from typing import Final

from schemas.columns import ANALYTE, ROLE
from schemas.table import ROW_UNIT, Column, Table, flag, number, text

# Each limit on precision, with its test, metric and name.
PRECISION_LIMITS: Final = {
    "ical_rsd_max": ("ICAL", "rsd", "calibration RSD"),
    "ipr_rsd_max": ("IPR", "rsd", "IPR RSD"),
    "ms_rpd_max": ("MS", "rpd", "MS/MSD RPD"),
}
# The stem of each pair of columns, with the tests that fill it and its name.
RECOVERY_LIMITS: Final = {
    "ccv": (("CCV",), "CCV recovery"),
    "ipr": (("IPR",), "mean IPR recovery"),
    "opr": (("OPR",), "OPR recovery"),
    "llopr": (("LLOPR",), "LLOPR recovery"),
    "ms": (("MS",), "MS and MSD recovery"),
    "labelled": (("EIS", "NIS"), "recovery of a labelled compound in samples"),
}
_EMPTY_LOWER = "If only this limit is empty, the compound need only be detected"


def _at_most(name: str) -> Column:
    return number(name, f"Highest {PRECISION_LIMITS[name][2]}", "%")


def _window(stem: str) -> tuple[Column, Column]:
    words = RECOVERY_LIMITS[stem][1]
    return (
        number(f"{stem}_lower", f"Lowest {words}. {_EMPTY_LOWER}", "%"),
        number(f"{stem}_upper", f"Highest {words}", "%"),
    )


METHOD_CRITERIA = Table(
    "Method_criteria",
    "One row per medium and analyte: all its final limits, as a method prints them.",
    key=("medium", "analyte"),
    columns=(
        text("medium", "The medium, such as `aqueous`. Empty if the study has only calibrations"),
        ANALYTE,
        ROLE,
        text("unit", "The unit of mdl, ml and blank_max"),
        number("mdl", "The pooled method detection limit", ROW_UNIT),
        number("ml", "The minimum level", ROW_UNIT),
        _at_most("ical_rsd_max"),
        *_window("ccv"),
        *_window("ipr"),
        _at_most("ipr_rsd_max"),
        *_window("opr"),
        *_window("llopr"),
        *_window("ms"),
        _at_most("ms_rpd_max"),
        *_window("labelled"),
        number("blank_max", "What a method blank must be below", ROW_UNIT),
        flag("needs_review", "Whether a limit should be looked at before it is adopted").required(),
        text("review_reasons", "Which limits need review, and why"),
    ),
    formula="The `final` rows of Acceptance_windows that stand for the medium, with pooled_mdl and "
    "ml from MDL_results",
    citation="EPA 821-B-98-003, section 9.3",
)

"""Calibration models, and each standard read back through them."""

from typing import get_args

from schemas.columns import ANALYTE, CALIBRATION, LAB, ROLE, SOURCE_FILE, SOURCE_ROW, UNIT
from schemas.settings.single_lab import Model, Weighting
from schemas.table import ROW_UNIT, Table, count, flag, number, text

CURVE_KEY = ("lab", "calibration", "analyte", "peak")
PEAK = text("peak", "Which peak, for an analyte that is calibrated on several")
MODEL = text("model", "The form of the curve", get_args(Model))
WEIGHTING = text("weighting", "The weight of a point in the regression", get_args(Weighting))
TECHNIQUE = text(
    "technique",
    "The kind of standard against which the response is measured",
    ("external", "internal_standard", "isotope_dilution"),
)
DESIGN = text(
    "design",
    "The kind of calibration. All but `multi_point` have one level, and `constant` is "
    "a labelled compound at the same level in every standard",
    ("multi_point", "constant", "single_point", "multi_peak", "threshold"),
)
RSE_PCT = number(
    "rse_pct",
    "Relative standard error of the concentrations that the curve gives for its standards",
    "%",
    minimum=0,
)
CITATION = "TNI draft language for V1M4 section 1.7.1.1"

ICAL_FITS = Table(
    "ICAL_fits",
    "One row per lab, calibration, analyte (and peak), model and weighting: the fitted curve.",
    key=(*CURVE_KEY, "model", "weighting"),
    columns=(
        LAB,
        CALIBRATION,
        ANALYTE,
        PEAK,
        ROLE,
        MODEL.required(),
        WEIGHTING.required(),
        TECHNIQUE,
        DESIGN,
        count("n_points", "Points in the fit, without a zero level"),
        count("n_levels", "The number of different concentrations in the fit"),
        count("n_contiguous", "The longest run of levels with none left out"),
        count("n_gaps", "Levels left out between the lowest and the highest"),
        count(
            "n_from_loq",
            "Levels at or above the LOQ. Empty if there is no LOQ to compare them with",
        ),
        number("c0", "Intercept. Zero where the model has none"),
        number("c1", "Coefficient of x. For `average`, the mean response factor"),
        number("c2", "Coefficient of x squared. Zero unless the model is quadratic"),
        number("r", "Weighted correlation coefficient, for information only"),
        RSE_PCT,
        number(
            "re_low_pct", "Relative error at the level closest to the LOQ, else the lowest", "%"
        ),
        number("re_mid_pct", "Relative error at the level nearest the middle of the range", "%"),
        number("re_up_to_loq_pct", "The greatest relative error at or below the LOQ", "%"),
        number("re_above_loq_pct", "The greatest relative error above the LOQ", "%"),
        number(
            "slope_ratio",
            "The smaller of the slopes at the two ends of the range, divided by the larger",
        ),
        count("n_unreadable", "Standards whose response the curve never reaches"),
        number(
            "reported_rse_pct",
            "%RSE of the concentrations that the lab's own curve gave, with this model's "
            "number of terms",
            "%",
        ),
        flag("passes", "Whether the fit meets every rule. Empty if the rule sets cannot judge it"),
        text("failed_rules", "The rules that it fails"),
        flag(
            "recommended",
            "Whether this is the simplest model that passes, with the weighting that gives "
            "the lowest %RSE",
        ),
        flag(
            "selected",
            "Whether this fit is the one judged. That is the lab's own model, or else the "
            "recommended one, or else the one that fails the fewest rules",
        ),
    ),
    formula="y = c0 + c1 x + c2 x^2 by weighted least squares, where y = response / is_response "
    "and x = concentration / is_concentration. %RE = 100 (read back - true) / true. "
    "%RSE = sqrt(sum(%RE^2) / (n - p)), with p = 1 (average, linear_origin), 2 or 3",
    citation=CITATION,
)

ICAL_READBACK = Table(
    "ICAL_readback",
    "One row per fit and standard: the concentration that the curve gives for its response.",
    key=(*CURVE_KEY, "model", "weighting", "point"),
    csv="none",
    columns=(
        LAB,
        CALIBRATION,
        ANALYTE,
        PEAK,
        MODEL.required(),
        WEIGHTING.required(),
        count("point", "The standard's place in the curve, from 1 at the lowest").required(),
        number("concentration", "The standard's nominal concentration", ROW_UNIT),
        UNIT,
        number("x", "concentration / is_concentration, or the concentration"),
        number("y", "response / is_response, or the response"),
        number("read_back", "The concentration at which the curve gives y", ROW_UNIT),
        number("re_pct", "100 (read_back - concentration) / concentration", "%"),
        SOURCE_FILE,
        SOURCE_ROW,
    ),
    formula="The root of c0 + c1 x + c2 x^2 = y on the branch that holds the middle of the range, "
    "times is_concentration",
    citation=CITATION,
)

"""Reporting levels of drinking-water methods."""

import polars as pl

from schemas.columns import ANALYTE, LAB, MATRIX, N_NON_DETECTS, N_RESULTS, UNIT
from schemas.table import ROW_UNIT, Column, Table, count, flag, number, text

# Each outcome, with the flag that EPA's calculator gives it.
LCMRL_FLAGS = {
    "valid": 1,
    "below_lowest_spike": -1,
    "above_highest_spike": -2,
    "not_fitted": -3,
    "too_few_levels": -4,
    "raised_above_zeros": -5,
}
_NOTE = text("note", "Why a value is empty, or why it should be used with care")

MRL_CONFIRMATION = Table(
    "MRL_confirmation",
    "One row per matrix, analyte, lab and proposed minimum reporting level (MRL).",
    key=("matrix", "analyte", "lab", "unit", "spike"),
    columns=(
        MATRIX,
        ANALYTE,
        LAB,
        UNIT,
        number("spike", "The proposed MRL, at which the blanks were fortified", ROW_UNIT),
        N_RESULTS,
        N_NON_DETECTS,
        number("mean", "Mean of the results", ROW_UNIT),
        number("sd", "Standard deviation of the results", ROW_UNIT, minimum=0),
        number(
            "multiplier",
            "The factor on sd: t(0.995; n - 1) sqrt(1 + 1/n), which is 3.963 for seven results",
        ),
        number("half_range", "Half the prediction interval of results", ROW_UNIT, minimum=0),
        number("lower_pct", "100 (mean - half_range) / spike", "%"),
        number("upper_pct", "100 (mean + half_range) / spike", "%"),
        flag("passes", "Whether the MRL is confirmed. Empty if the data cannot say"),
        _NOTE,
    ),
    formula="It passes if seven or more results give lower_pct >= 50 and upper_pct <= 150",
    citation="EPA Method 537.1, section 9.2.6",
)

LCMRL_RESULTS = Table(
    "LCMRL_results",
    "One row per matrix, analyte and lab: its lowest concentration minimum reporting level.",
    key=("matrix", "analyte", "lab", "unit"),
    columns=(
        MATRIX,
        ANALYTE,
        LAB,
        UNIT,
        number("lcmrl", "The lowest level with a 99% chance of 50 to 150% recovery", ROW_UNIT, 0),
        text(
            "outcome", "Whether an LCMRL was found, and where it lies", tuple(LCMRL_FLAGS)
        ).required(),
        Column("calculator_flag", pl.Int64(), "The outcome as EPA's calculator codes it"),
        count("n_levels", "Spiked levels in the fit"),
        count("n_results", "Results in the fit, with blanks. A non-detect counts as zero"),
        number("lowest_spike", "The lowest spiked level in the fit", ROW_UNIT),
        number("highest_spike", "The highest spiked level in the fit", ROW_UNIT),
        text("distribution", "The distribution of a result", ("gamma", "t")),
        count("degree", "The degree of the polynomial for the mean result at a spike x"),
        *(number(f"mean_c{power}", f"Its coefficient of x^{power}") for power in range(4)),
        number(
            "variance_a",
            "The term a in the model of the variance, max(floor, a + b x^c)",
            minimum=0,
        ),
        number("variance_b", "The term b in the model of the variance", minimum=0),
        number("variance_c", "The term c in the model of the variance", minimum=0),
        number("variance_floor", "The lowest variance that the model allows", minimum=0),
        number("df", "Degrees of freedom of the variance, for the t distribution"),
        number("mean_spike", "Mean of the spikes in the fit", ROW_UNIT),
        number("spike_squares", "Their sum of squares about that mean, Sxx", minimum=0),
        _NOTE,
    ),
    formula="The x at which P(0.5 x < result < 1.5 x) reaches 0.99 and stays above it. A result "
    "has the fitted mean, and the fitted variance times 1 + 1/N + (x - mean_spike)^2 / Sxx",
    citation="EPA's LCMRL calculator",
)

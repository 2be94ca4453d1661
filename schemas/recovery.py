"""Recovery and its precision, within each lab and pooled over labs."""

from fractions import Fraction

from schemas.columns import (
    ANALYTE,
    LAB,
    MATERIAL,
    MATRIX,
    MATRIX_OR_MEDIUM,
    MAX_PCT,
    MEAN_PCT,
    MEDIUM,
    MIN_PCT,
    N_LABS,
    N_NON_DETECTS,
    N_RESULTS,
    ROLE,
    SPIKE_LEVEL,
    UNIT,
)
from schemas.qc_tests import CONTROL_SAMPLES, QC_TESTS, RECOVERY_TESTS, QcTest
from schemas.table import ROW_UNIT, Column, Table, count, number, text

_LEVEL_OR_ALL = text("spike_level", "A spike level, or `all` for the levels together").required()
_WITHIN_LAB = (
    N_RESULTS,
    N_NON_DETECTS,
    MEAN_PCT,
    number("sd_pct", "Standard deviation of the recoveries", "%", minimum=0),
    number("rsd_pct", "100 sd_pct / mean_pct", "%"),
    MIN_PCT,
    MAX_PCT,
    number("min_spike", "Lowest amount added", ROW_UNIT),
    number("max_spike", "Highest amount added", ROW_UNIT),
    number("max_native", "Highest background taken off a result", ROW_UNIT),
    UNIT,
)
_RECOVERY = "recovery = 100 (result - native) / spike; every SD divides by n - 1"
_IDA = "IDA Product 3000051"

RECOVERY_LAB_RESULTS = Table(
    "Recovery_lab_results",
    "One row per test, matrix or medium, analyte and lab: the figures behind the pooled tables.",
    key=("test", "matrix", "analyte", "lab"),
    csv="by_matrix",
    columns=(
        text("test", "The QC test. MS includes MSD, and EIS includes surrogates", RECOVERY_TESTS),
        MATRIX_OR_MEDIUM,
        MEDIUM,
        ANALYTE,
        ROLE,
        LAB,
        *_WITHIN_LAB,
    ),
    formula=_RECOVERY,
    citation=f"{_IDA}, sections 2.B and 2.C",
)

MATRIX_SAMPLE_LAB_RESULTS = Table(
    "Matrix_sample_lab_results",
    "One row per replicate set of matrix spikes: matrix, material, spike level, analyte and lab.",
    key=("matrix", "material", "spike_level", "analyte", "lab"),
    csv="none",
    columns=(MATRIX, MEDIUM, MATERIAL, SPIKE_LEVEL, ANALYTE, ROLE, LAB, *_WITHIN_LAB),
    formula=_RECOVERY,
    citation=f"{_IDA}, section 2.C.2",
)

MATRIX_COMPILED_LAB_RESULTS = Table(
    "Matrix_compiled_lab_results",
    "One row per matrix or medium, spike level, analyte and lab: matrix spikes of all materials.",
    key=("matrix", "spike_level", "analyte", "lab"),
    csv="none",
    columns=(MATRIX_OR_MEDIUM, MEDIUM, _LEVEL_OR_ALL, ANALYTE, ROLE, LAB, *_WITHIN_LAB),
    formula=_RECOVERY,
    citation=f"{_IDA}, section 2.C.2",
)

LOQVER_RESULTS = Table(
    "LOQVER_results",
    "One row per matrix, analyte and lab: bias and precision at the limit of quantitation.",
    key=("matrix", "analyte", "lab"),
    csv="by_matrix",
    columns=(
        MATRIX,
        MEDIUM,
        ANALYTE,
        ROLE,
        LAB,
        number("bias_pct", "100 - mean_pct: positive when the lab reads low", "%"),
        *_WITHIN_LAB,
    ),
    formula="bias = 100 (spike - mean) / spike",
    citation=f"{_IDA}, Equation 6",
)


def _pooled(name: str, description: str, *grain: Column, n_averaged: int = 1) -> Table:
    weight = Fraction(1, n_averaged)
    return Table(
        name,
        description,
        key=(*(column.name for column in grain), "analyte"),
        csv="by_matrix",
        columns=(
            *grain,
            ANALYTE,
            ROLE,
            MEDIUM,
            N_LABS,
            N_RESULTS,
            N_NON_DETECTS,
            count(
                "n_labs_with_sd",
                "The number of labs with two or more results. Only these count for sw",
            ),
            MEAN_PCT,
            MIN_PCT,
            MAX_PCT,
            number("sb", "Between-lab standard deviation", "% recovery", minimum=0),
            number("sw", "Within-lab standard deviation", "% recovery", minimum=0),
            number("sc", "Combined standard deviation", "% recovery", minimum=0),
            number("rsd_pct", "100 sw / mean_pct", "%"),
        ),
        formula="sb = sqrt(sum((lab mean - mean)^2) / (m - 1)); sw = sqrt(mean of lab variances); "
        f"sc = sqrt((1 + 1/m) sb^2 + ({weight} - 1/n) sw^2), with m labs, N results and n = N / m",
        citation=f"{_IDA}, Equations 7 to 11",
    )


def _of_control_sample(test: QcTest) -> Table:
    scope, grain = ("matrix or medium", MATRIX_OR_MEDIUM) if test.by_medium else ("matrix", MATRIX)
    description = f"One row per {scope} and analyte: {test.title[0].lower()}{test.title[1:]}."
    return _pooled(str(test.table), description, grain, n_averaged=test.n_averaged)


MATRIX_SAMPLE_RESULTS = _pooled(
    "Matrix_sample_results",
    "One row per matrix, material, spike level and analyte: matrix spike recovery.",
    MATRIX,
    MATERIAL,
    SPIKE_LEVEL,
)
MATRIX_COMPILED_RESULTS = _pooled(
    "Matrix_compiled_results",
    "One row per matrix or medium, spike level and analyte: matrix spikes of all materials.",
    MATRIX_OR_MEDIUM,
    _LEVEL_OR_ALL,
)
MATRIX_EIS_RESULTS = _pooled(
    "Matrix_EIS_results",
    "One row per matrix or medium and EIS or surrogate: its recovery from study samples.",
    MATRIX_OR_MEDIUM,
)
MATRIX_NIS_RESULTS = _pooled(
    "Matrix_NIS_results",
    "One row per matrix or medium and NIS: its recovery in study samples.",
    MATRIX_OR_MEDIUM,
)

# The table that pools each test's rows of Recovery_lab_results.
POOLED_BY_TEST = {
    **{name: _of_control_sample(QC_TESTS[name]) for name in CONTROL_SAMPLES},
    "EIS": MATRIX_EIS_RESULTS,
    "NIS": MATRIX_NIS_RESULTS,
}
IPR_RESULTS, OPR_RESULTS = POOLED_BY_TEST["IPR"], POOLED_BY_TEST["OPR"]

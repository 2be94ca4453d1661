"""Acceptance windows, what they are made from, and the evidence for them."""

import polars as pl

from schemas.columns import (
    ANALYTE,
    LAB,
    MATERIAL,
    MATRIX,
    MEDIUM,
    N_LABS,
    N_NON_DETECTS,
    N_RESULTS,
    ROLE,
)
from schemas.settings.criteria import METRICS_OF_TEST
from schemas.table import ROW_UNIT, Column, Table, count, flag, number, text

WINDOW_TESTS = tuple(METRICS_OF_TEST)
METRICS = ("recovery", "rsd", "rpd", "concentration", "time")
BASES = ("protocol", "satterthwaite", "percentile", "calibrated", "final")
VERDICTS = ("pass", "fail", "not judged")
DETECTED = "detected"
WINDOW_KEY = ("test", "metric", "matrix", "analyte")
RPD_FORMULA = "RPD = 200 |MS - MSD| / (MS + MSD), of concentrations where both are given"

_PROTOCOL = "EPA 821-B-98-003"
_TEST = text("test", "The QC test. MS includes MSD, and EIS includes surrogates", WINDOW_TESTS)
_METRIC = text(
    "metric", "The quantity that is limited. For IPR, `recovery` is the mean of the set", METRICS
)
_SCOPE = text(
    "matrix",
    "A matrix code or a medium's name. Empty for ICAL and CCV; the material's name for SRM",
)
_BASIS = text("basis", "How the limits were set. `final` is what the study adopts", BASES)
_UNIT = text("unit", "The unit of the limits and values: %, min, or a unit of concentration")
_WINDOW = (_TEST.required(), _METRIC.required(), _SCOPE, ANALYTE, _BASIS.required(), ROLE, MEDIUM)
_LOWER = number("lower", "Lower limit. Empty if there is none, or if it is `detected`", ROW_UNIT)
_UPPER = number("upper", "Upper limit. Empty if the data give no window", ROW_UNIT)

QC_SETS = Table(
    "QC_sets",
    "One row per set of one lab's QC results of the same kind. The acceptance windows "
    "are made from these values, and then tested on them.",
    key=("test", "metric", "matrix", "material", "analyte", "role", "unit", "lab"),
    csv="none",
    columns=(
        _TEST.required(),
        _METRIC.required(),
        text("matrix", "The matrix code, as in Measurements. The medium for RT and RRT"),
        MEDIUM,
        text("material", "The material of an IPR or SRM. The MS of all materials form one set"),
        ANALYTE,
        ROLE,
        LAB,
        _UNIT,
        flag("matrix_ipr", "Whether this is an IPR in a sample matrix, as tier 1 asks for"),
        N_RESULTS,
        N_NON_DETECTS,
        number("mean", "Mean of the values", ROW_UNIT),
        number("sd", "Standard deviation of the values", ROW_UNIT, minimum=0),
        count(
            "n_replicate_sets",
            "For MS recovery, the number of replicate sets, each of one material and spike level",
        ),
        number("sw", "Standard deviation within those replicate sets", ROW_UNIT, minimum=0),
        Column("replicate_materials", pl.List(pl.String), "The material of each replicate set"),
        Column(
            "replicate_sizes",
            pl.List(pl.Int64),
            "The number of numerical results in each replicate set",
        ),
        Column("values", pl.List(pl.Float64), "The values, lowest first", ROW_UNIT),
    ),
    formula=f"{RPD_FORMULA}; sw = sqrt(sum((n - 1) s^2) / sum(n - 1)) over the replicate sets",
    citation=f"{_PROTOCOL}, section 9.2",
)

POOLED_QC_RESULTS = Table(
    "Pooled_QC_results",
    "One row per window and scale: the pooled statistics of the windows that cannot "
    "take them from a test's own table.",
    key=(*WINDOW_KEY, "scale"),
    csv="none",
    columns=(
        _TEST.required(),
        _METRIC.required(),
        _SCOPE,
        ANALYTE,
        text("scale", "`log` if the statistics are of ln(recovery)", ("linear", "log")).required(),
        ROLE,
        MEDIUM,
        text("unit", "The unit of the results: %, min, or a unit of concentration"),
        N_LABS,
        N_RESULTS,
        count("n_sets", "Replicate sets that the results fall into"),
        number("mean", "Mean of all results. Empty if one of them has no logarithm", ROW_UNIT),
        number("sb", "Between-lab standard deviation", ROW_UNIT, minimum=0),
        number("sw", "Within-lab standard deviation", ROW_UNIT, minimum=0),
        number("sd_within_sets", "Standard deviation within replicate sets", ROW_UNIT, minimum=0),
        number("sd", "Standard deviation of all results together", ROW_UNIT, minimum=0),
    ),
    formula="sb and sw as in IPR_results; sd_within_sets = sqrt(sum((n - 1) s^2) / sum(n - 1))",
    citation=f"{_PROTOCOL}, section 9.3",
)

ACCEPTANCE_WINDOWS = Table(
    "Acceptance_windows",
    "One row per test, metric, matrix, analyte and basis: QC limits and the figures behind them.",
    key=(*WINDOW_KEY, "basis"),
    columns=(
        *_WINDOW,
        _LOWER,
        _UPPER,
        _UNIT,
        count("tier", "The study's tier, or 1 for a window that rests on one lab"),
        N_LABS,
        N_RESULTS,
        number("centre", "The mean that the window is built on", ROW_UNIT),
        number("spread", "The SD or RSD that the multiplier is applied to", ROW_UNIT, minimum=0),
        number(
            "multiplier",
            "The factor by which spread is multiplied. On the `calibrated` basis it is for "
            "the upper limit only",
        ),
        number("multiplier_lower", "On the `calibrated` basis, the factor for the lower limit"),
        count(
            "n_errors",
            "On the `calibrated` basis, the number of errors from which the factors were found",
        ),
        number("df", "Degrees of freedom of t, or of the denominator of F"),
        number("df_numerator", "Degrees of freedom of the numerator of F"),
        number("sb", "Between-lab standard deviation", ROW_UNIT, minimum=0),
        number("sw", "Within-lab standard deviation; within sets for RPD", ROW_UNIT, minimum=0),
        number(
            "n",
            "The n in the formula: the results per lab, the standards per calibration, or all "
            "results",
        ),
        text("scale", "`log` if centre, spread, sb and sw are of ln(recovery)", ("linear", "log")),
        number("raw_lower", "Lower limit before any rounding, floor or override", ROW_UNIT),
        number("raw_upper", "Upper limit before any rounding, cap or override", ROW_UNIT),
        number("nominal_failure_pct", "The share of good results that it is meant to fail", "%"),
        count(
            "min_points",
            "For ICAL, the number of standards that the protocol's Table D-1 asks for at this RSD",
        ),
        text("formula", "How the limits follow from this row's figures"),
        text("source_table", "The table or tables that hold the data behind the window"),
        text("derived_from", "The basis that a final window was taken from", BASES[:-1]),
        text("override_reason", "The reason in study.toml, where a final limit was set by hand"),
        flag("for_medium", "Whether this window stands for its medium, as in Method_criteria"),
        text(
            "borrowed_from",
            "The medium whose final window this matrix takes, if it has too few labs for its own",
        ),
        flag("needs_review", "Whether a final window should be looked at before it is adopted"),
        text("review_reasons", "Why the window needs review"),
        text(
            "gross_lab",
            "The lab that widens a final window by half or more, with recoveries far from the "
            "others'",
        ),
        count("n_gross", "The number of such recoveries from gross_lab"),
        number("gross_recovery_pct", "The most extreme of those recoveries", "%"),
        number("lower_without_lab", "The lower limit as computed without gross_lab", ROW_UNIT),
        number("upper_without_lab", "The upper limit as computed without gross_lab", ROW_UNIT),
        text(
            "note",
            "`detected` if the lower limit is only that the analyte be detected, or else a "
            "remark on the window",
        ),
    ),
    formula="Recovery: mean +/- t sc. RSD: sqrt(F) RSD. RPD: sqrt(2 F) RSD. Each row gives its own",
    citation=f"{_PROTOCOL}, section 9.3",
)

WINDOW_EVIDENCE = Table(
    "Window_evidence",
    "One row per acceptance window: how many of the study's own results fail it, and "
    "how uncertain its limits are.",
    key=(*WINDOW_KEY, "basis"),
    columns=(
        *_WINDOW,
        _LOWER,
        _UPPER,
        _UNIT,
        count("n_judged", "The study's results that the window applies to, non-detects included"),
        count("n_failing", "The number of those results that fail the window"),
        number("failing_pct", "100 n_failing / n_judged", "%"),
        count(
            "n_judged_left_out",
            "The number of results for which a window could be made without their own lab",
        ),
        number(
            "left_out_failing_pct",
            "The share of results that fail the window made without their own lab",
            "%",
        ),
        text("influential_lab", "The lab whose removal moves a limit furthest"),
        number("lower_shift", "The change in the lower limit without that lab", ROW_UNIT),
        number("upper_shift", "The change in the upper limit without that lab", ROW_UNIT),
        count("n_resamples", "The number of random draws behind the confidence intervals"),
        number(
            "lower_lcl",
            "Low end of the 95% confidence interval of the lower limit. 0 means `detected`",
            ROW_UNIT,
        ),
        number(
            "lower_ucl",
            "High end of the 95% confidence interval of the lower limit. 0 means `detected`",
            ROW_UNIT,
        ),
        number("upper_lcl", "Low end of the 95% confidence interval of the upper limit", ROW_UNIT),
        number("upper_ucl", "High end of the 95% confidence interval of the upper limit", ROW_UNIT),
        text("interval_note", "Why the confidence intervals may be less reliable than they appear"),
        number("published_lower", "The method's published lower limit", ROW_UNIT),
        number("published_upper", "The method's published upper limit", ROW_UNIT),
    ),
    formula="The window's own formula, applied without each lab in turn and to seeded draws of "
    "the true mean and SDs: variance = sum of squares / chi-square, mean = mean + z standard error",
    citation=f"{_PROTOCOL}, section 9.3; EPA Method 1633A, Tables 5 to 8",
)

SIMULTANEOUS_FAILURE = Table(
    "Simultaneous_failure",
    "One row per test, matrix and basis: the chance that a competent lab fails some analyte.",
    key=("test", "matrix", "basis"),
    columns=(
        _TEST.required(),
        _SCOPE,
        _BASIS.required(),
        MEDIUM,
        count("n_analytes", "Analytes with a window"),
        count("n_windows", "Windows that one run of the test must meet"),
        number(
            "nominal_chance_pct",
            "The chance of failing, from the rates at which the windows are meant to fail "
            "good results",
            "%",
        ),
        number(
            "left_out_chance_pct",
            "The chance of failing, from the rates seen when each lab is judged by windows "
            "made without it",
            "%",
        ),
        number(
            "target_chance_pct",
            "The chance to aim for: `simultaneous_failure_pct` in study.toml, or else 5",
            "%",
        ),
        number(
            "per_window_pct",
            "The rate of failure for each analyte that would give target_chance_pct overall",
            "%",
        ),
    ),
    formula="chance = 1 - product(1 - rate), which takes analytes as independent and overstates "
    "it where they fail together; per window = 1 - (1 - target)^(1 / analytes)",
    citation=f"{_PROTOCOL}, section 9.3",
)

FURTHER_MATRICES = Table(
    "Further_matrices",
    "At tier 1, one row per further matrix, material and analyte: its MS/MSD against the final "
    "windows from the matrix IPR.",
    key=("matrix", "material", "analyte", "lab"),
    columns=(
        MATRIX,
        MATERIAL,
        ANALYTE,
        LAB,
        N_RESULTS,
        N_NON_DETECTS,
        number("min_pct", "Lowest recovery", "%"),
        number("max_pct", "Highest recovery", "%"),
        number("lower", "Lower limit of recovery. Empty if it is `detected`", "%"),
        number("upper", "Upper limit of recovery", "%"),
        number("rpd_pct", "Highest relative percent difference of a pair", "%"),
        number("rpd_upper", "Limit of the relative percent difference", "%"),
        text(
            "verdict",
            "The verdict. It is a pass only if both the recovery and the RPD pass",
            VERDICTS,
        ).required(),
        text("reason", "Why it was not judged"),
    ),
    formula="RPD = 200 |MS - MSD| / (MS + MSD)",
    citation=f"{_PROTOCOL}, sections 3.5.5.2 and 9.3.1.5",
)

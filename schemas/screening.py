"""Outlier screens, interlaboratory precision and the completeness of a study."""

from schemas.columns import (
    ANALYTE,
    LAB,
    MATERIAL,
    MATRIX,
    MEDIUM,
    N_LABS,
    N_NON_DETECTS,
    N_RESULTS,
    UNIT,
)
from schemas.qc_tests import RECOVERY_TESTS
from schemas.table import ROW_UNIT, Table, count, flag, number, text

STATISTICS = ("mandel_h", "mandel_k", "cochran", "grubbs", "grubbs_pair", "bartlett")
SCREEN_VERDICTS = ("ok", "straggler", "outlier", "unequal")
REQUIREMENTS = (
    "labs",
    "matrix_types",
    "ipr_reference",
    "ipr_matrix",
    "ms_msd",
    "mdl",
    "calibration",
)

_STANDARDS = "ISO 5725-2; ASTM E691"

REPLICATE_LAB_RESULTS = Table(
    "Replicate_lab_results",
    "One row per material, analyte and lab: the mean and SD of its `REPLICATE` results.",
    key=("material", "analyte", "matrix", "unit", "lab"),
    columns=(
        MATERIAL,
        ANALYTE,
        MATRIX,
        MEDIUM,
        LAB,
        UNIT,
        N_RESULTS,
        N_NON_DETECTS,
        number("mean", "Mean of the results", ROW_UNIT),
        number("sd", "Standard deviation of the results", ROW_UNIT, minimum=0),
    ),
    formula="The SD divides by n - 1",
    citation=_STANDARDS,
)

PRECISION_RESULTS = Table(
    "Precision_results",
    "One row per material and analyte: the repeatability and reproducibility of its "
    "`REPLICATE` results.",
    key=("material", "analyte", "matrix", "unit"),
    columns=(
        MATERIAL,
        ANALYTE,
        MATRIX,
        MEDIUM,
        UNIT,
        N_LABS,
        N_RESULTS,
        N_NON_DETECTS,
        number("mean", "Mean of all results", ROW_UNIT),
        number(
            "sd_repeatability",
            "Repeatability SD, s_r: the root of the within-lab mean square",
            ROW_UNIT,
            0,
        ),
        number(
            "sd_between_labs",
            "Between-lab SD, s_L. Zero where its variance comes out negative",
            ROW_UNIT,
            0,
        ),
        number(
            "sd_reproducibility",
            "Reproducibility SD, s_R = sqrt(s_r^2 + s_L^2)",
            ROW_UNIT,
            minimum=0,
        ),
        number("rsd_repeatability_pct", "100 s_r / mean", "%"),
        number("rsd_reproducibility_pct", "100 s_R / mean", "%"),
        number("repeatability_limit", "Repeatability limit, r = 2.8 s_r", ROW_UNIT, minimum=0),
        number("reproducibility_limit", "Reproducibility limit, R = 2.8 s_R", ROW_UNIT, minimum=0),
        number("horwitz_rsd_pct", "The modified Horwitz RSD at the mean, taking 1 L as 1 kg", "%"),
        number("horrat", "rsd_reproducibility_pct / horwitz_rsd_pct"),
    ),
    formula="s_r^2 = sum((n - 1) s^2) / (N - p); s_L^2 = (sum(n (lab mean - mean)^2) / (p - 1) - "
    "s_r^2) / n0, with p labs, N results and n0 = (N - sum(n^2) / N) / (p - 1)",
    citation=f"{_STANDARDS}; IDA Product 3000051, Equation 13",
)

OUTLIER_FLAGS = Table(
    "Outlier_flags",
    "One row per test, matrix or material, analyte, lab and statistic: whether the "
    "lab stands apart from the others. A flag does not remove any data.",
    key=("test", "matrix", "material", "analyte", "unit", "lab", "statistic"),
    columns=(
        text("test", "The test", ("ICAL", *RECOVERY_TESTS, "REPLICATE")).required(),
        text("matrix", "A matrix code or a medium's name. Empty for ICAL"),
        MATERIAL,
        ANALYTE,
        text("unit", "The unit of the results that were screened"),
        text("lab", "The laboratory. Empty for Bartlett's test, which concerns all of them"),
        text("statistic", "The outlier test", STATISTICS).required(),
        number("value", "The statistic. Mandel's h is negative for a lab that reads low"),
        count("n_labs", "Laboratories compared"),
        count(
            "n_replicates",
            "The commonest number of results per lab, for Mandel's k and Cochran's test",
        ),
        number("critical_5pct", "Critical value at 5%"),
        number("critical_1pct", "Critical value at 1%"),
        number("critical_half_pct", "Critical value at 0.5%, for Mandel's h and k"),
        text(
            "verdict",
            "`straggler` beyond the 5% value and `outlier` beyond the strictest one. Bartlett's "
            "test gives `unequal` beyond the 5% value. For `grubbs_pair`, beyond means below",
            SCREEN_VERDICTS,
        ).required(),
    ),
    formula="h = (lab mean - mean of means) / SD of means; Grubbs = |h| of the highest and lowest "
    "lab; k = s / sqrt(mean of s^2); Cochran = largest s^2 / sum(s^2); Bartlett's chi-square on "
    "the labs' variances, or on the calibrations' RSDs; Grubbs' pair = the means' sum of squares "
    "without the two highest or lowest, over that of all",
    citation=_STANDARDS,
)

COMPLETENESS = Table(
    "Completeness",
    "One row per medium, lab and requirement of the study's tier: how much data has "
    "arrived, and how much is still owed.",
    key=("medium", "lab", "requirement"),
    columns=(
        MEDIUM.required(),
        text("lab", "The laboratory. Empty for a requirement on the whole study"),
        text("requirement", "What the protocol counts", REQUIREMENTS).required(),
        count("tier", "The study's tier"),
        count("n_required", "Labs, matrix types or analyses that are required"),
        count(
            "n_found",
            "The number that the study has. Analyses are counted for the target that has the "
            "fewest",
        ),
        count("n_owed", "The number that is still owed"),
        flag("complete", "Whether nothing is owed"),
        count("n_analytes_short", "Target analytes with too few analyses"),
        text("owed", "What is owed, in words"),
    ),
    formula="Each lab: a multi-point calibration, 4 IPR in a reference matrix, 7 MDL spikes, "
    "and an MS/MSD pair (at tier 1, "
    "4 IPR in the first sample matrix and a pair in each further one). Tiers 1, 2 and 3: 1, 3 and "
    "9 labs; 1, 1 and 9 matrix types, or 3 water systems for drinking water",
    citation="EPA 821-B-98-003, sections 3.2 and 3.5.3, Tables 4 and 5",
)

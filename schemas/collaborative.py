"""Collaborative trials: the harmonised protocol, robust scores, accuracy and uncertainty."""

from schemas.columns import ANALYTE, LAB, MATERIAL, MATRIX, N_LABS, N_NON_DETECTS, N_RESULTS, UNIT
from schemas.table import ROW_UNIT, Column, Table, count, flag, number, text

LEVEL_KEY = ("material", "analyte", "matrix", "unit")
OUTLIER_TESTS = ("Cochran", "single Grubbs", "pair Grubbs")
LEVEL_MODELS = ("proportional", "linear", "quadrature", "power")
PERFORMANCES = ("satisfactory", "questionable", "unsatisfactory")

_LEVEL = (MATERIAL, ANALYTE, MATRIX, UNIT)
_NOTE = text("note", "Why a value is empty, or why it should be used with care")
_LABS_USED = text(
    "labs_used",
    "Whether all labs count, or only those that the outlier tests retained",
    ("all", "retained"),
)
_REFERENCE = number("reference", "The assigned value, or else the median amount added", ROW_UNIT)
_HARMONISED = "AOAC Official Methods of Analysis, Appendix D; IUPAC harmonised protocol (1995)"
_ROBUST = "ISO 13528, Annex C; ISO 5725-5"


def _sd(name: str, description: str) -> Column:
    return number(name, description, ROW_UNIT, minimum=0)


COLLABORATIVE_RESULTS = Table(
    "Collaborative_results",
    "One row per material and analyte: the precision after and before the harmonised "
    "protocol's outlier tests remove any labs.",
    key=LEVEL_KEY,
    columns=(
        *_LEVEL,
        count("n_labs", "Laboratories retained"),
        count("n_results", "The number of results from the retained laboratories"),
        N_NON_DETECTS,
        number("mean", "Mean of the retained results", ROW_UNIT),
        _sd("sd_repeatability", "Repeatability SD, s_r, of the retained labs"),
        _sd("sd_between_labs", "Between-lab SD, s_L. Zero where its variance comes out negative"),
        _sd("sd_reproducibility", "Reproducibility SD, s_R, of the retained labs"),
        number("rsd_repeatability_pct", "100 s_r / mean", "%"),
        number("rsd_reproducibility_pct", "100 s_R / mean", "%"),
        _sd("repeatability_limit", "Repeatability limit, r = 2.8 s_r"),
        _sd("reproducibility_limit", "Reproducibility limit, R = 2.8 s_R"),
        number("horwitz_rsd_pct", "The modified Horwitz RSD, which is 22% below 120 ppb", "%"),
        number("horrat", "rsd_reproducibility_pct / horwitz_rsd_pct"),
        number("aoac_rsd_pct", "AOAC's predicted RSD, 2 c^-0.1505 at every mass fraction c", "%"),
        number("horrat_aoac", "rsd_reproducibility_pct / aoac_rsd_pct"),
        count("n_labs_removed", "The number of laboratories that the outlier tests removed"),
        text("removed", "Each removed lab with its test, in the order of removal"),
        text(
            "kept_by_limit",
            "Labs that a test flagged, but that stay because at most 2/9 of the labs may be "
            "removed",
        ),
        count("n_labs_before", "The number of laboratories with a result, before any was removed"),
        number("mean_before", "Mean of all results", ROW_UNIT),
        _sd("sd_repeatability_before", "Repeatability SD of all labs"),
        _sd("sd_reproducibility_before", "Reproducibility SD of all labs"),
        number("rsd_repeatability_pct_before", "The repeatability RSD of all labs", "%"),
        number("rsd_reproducibility_pct_before", "The reproducibility RSD of all labs", "%"),
        number("horrat_before", "`horrat` of all labs"),
        number("horrat_aoac_before", "`horrat_aoac` of all labs"),
        _NOTE,
    ),
    formula="Cochran's test, then the single and the pair Grubbs tests, each at 2.5%, begun again "
    "after every removal until none flags a lab or more than 2/9 of the labs would be gone. "
    "Precision is then as in Precision_results",
    citation=_HARMONISED,
)

YOUDEN_PAIRS = Table(
    "Youden_pairs",
    "One row per analyte and pair of nearly equal materials, of which each lab has one result.",
    key=("material", "second_material", "analyte", "matrix", "unit"),
    columns=(
        text("material", "The first material, x").required(),
        text("second_material", "The second material, y").required(),
        *_LEVEL[1:],
        text("paired_by", "How the pair was found", ("study.toml", "level")).required(),
        count("n_labs", "Laboratories with one result of each"),
        number("mean_x", "Mean result for the first material", ROW_UNIT),
        number("mean_y", "Mean result for the second material", ROW_UNIT),
        number("difference_pct", "The difference of the means, as a percentage of the larger", "%"),
        _sd("sd_x", "Standard deviation of the first material's results"),
        _sd("sd_y", "Standard deviation of the second material's results"),
        number("t", "Pitman's statistic for equal variances of x and y"),
        number("t_critical", "t(0.975; n_labs - 2)"),
        flag("pooled", "Whether the two are alike enough to give one precision"),
        _sd("sd_repeatability", "s_r = sqrt(var(x - y) / 2), if pooled"),
        _sd("sd_reproducibility", "s_R = sqrt((var x + var y) / 2), if pooled"),
        number("rsd_repeatability_pct", "100 s_r / the mean of both", "%"),
        number("rsd_reproducibility_pct", "100 s_R / the mean of both", "%"),
        _NOTE,
    ),
    formula="t = (var x - var y) sqrt(L - 2) / (2 sqrt(var x var y - cov^2)), with L labs",
    citation=_HARMONISED,
)

PRECISION_BY_LEVEL = Table(
    "Precision_by_level",
    "One row per analyte, kind of precision and model of how its SD, s, grows with the level, m.",
    key=("analyte", "matrix", "unit", "precision", "model"),
    columns=(
        *_LEVEL[1:],
        text(
            "precision",
            "The kind of precision that is fitted",
            ("repeatability", "reproducibility"),
        ).required(),
        text("model", "The form of the relation", LEVEL_MODELS).required(),
        _LABS_USED,
        count("n_levels", "Materials whose mean and SD are above zero"),
        number("lowest_level", "The lowest of their means", ROW_UNIT),
        number("highest_level", "The highest of their means", ROW_UNIT),
        number("a", "The model's constant. It is in the row's unit, or a logarithm for `power`"),
        number("b", "The slope, or the exponent for `power`"),
        number("residual_pct", "The relative standard error of s about the model", "%", 0),
        flag("selected", "Whether this model has the least residual_pct"),
        _NOTE,
    ),
    formula="proportional: s = b m, b = mean(s / m). linear: s = a + b m, weights 1/s^2. "
    "quadrature: s^2 = a^2 + (b m)^2, weights 1/s^4. Both are refitted once with weights from the "
    "fit. power: log10 s = a + b log10 m, unweighted",
    citation="ISO 5725-2, 8.5",
)

ROBUST_RESULTS = Table(
    "Robust_results",
    "One row per material and analyte: robust statistics of all labs, and the values "
    "against which labs are scored.",
    key=LEVEL_KEY,
    columns=(
        *_LEVEL,
        N_LABS,
        count("n_replicates", "The commonest count of results, among labs with two or more"),
        number("robust_mean", "Robust mean of the labs' means, x*, by Algorithm A", ROW_UNIT),
        _sd("robust_sd", "Robust SD of the labs' means, s*, by Algorithm A"),
        _sd(
            "robust_mean_uncertainty",
            "Standard uncertainty of the robust mean: `1.25 s* / sqrt(n_labs)`",
        ),
        _sd("robust_sd_within", "Robust SD within labs, w*, by Algorithm S"),
        _sd(
            "robust_sd_reproducibility",
            "Robust reproducibility SD: `sqrt(max(0, s*^2 - w*^2 / n_replicates) + w*^2)`",
        ),
        number("assigned_value", "The value that labs are scored against", ROW_UNIT),
        _sd("assigned_uncertainty", "Its standard uncertainty, u"),
        text(
            "assigned_from",
            "Where the assigned value and its uncertainty come from",
            ("study.toml", "robust"),
        ),
        _sd("scoring_sd", "The standard deviation for scoring, sigma"),
        text(
            "scoring_sd_from",
            "Where the standard deviation for scoring comes from",
            ("study.toml", "robust"),
        ),
        _NOTE,
    ),
    formula="A: clip to x* +/- 1.5 s*, x* = mean, s* = 1.134 SD, and repeat. "
    "S: w* = xi RMS(min(w, eta w*)), and repeat",
    citation=_ROBUST,
)

LAB_SCORES = Table(
    "Lab_scores",
    "One row per material, analyte and lab: how far its mean lies from the assigned value.",
    key=(*LEVEL_KEY, "lab"),
    columns=(
        *_LEVEL,
        LAB,
        N_RESULTS,
        N_NON_DETECTS,
        number("mean", "Mean of the lab's results", ROW_UNIT),
        number(
            "assigned_value",
            "The value that labs are scored against, from Robust_results",
            ROW_UNIT,
        ),
        _sd("assigned_uncertainty", "Its standard uncertainty, u"),
        _sd("scoring_sd", "The standard deviation for scoring, sigma"),
        number("z", "(mean - assigned_value) / sigma"),
        number("z_prime", "(mean - assigned_value) / sqrt(sigma^2 + u^2)"),
        text(
            "performance",
            "The grade, by the size of z: up to 2 is satisfactory, and 3 or more is unsatisfactory",
            PERFORMANCES,
        ),
        text("removed_by", "The test that removed it from Collaborative_results", OUTLIER_TESTS),
        _NOTE,
    ),
    formula="z = d / sigma; z' = d / sqrt(sigma^2 + u^2), with d = lab mean - assigned value",
    citation="ISO 13528, section 9",
)

ACCURACY_PROFILE = Table(
    "Accuracy_profile",
    "One row per material and analyte with a reference value: where future results are expected "
    "to fall, and the range over which that is acceptable.",
    key=LEVEL_KEY,
    columns=(
        *_LEVEL,
        _LABS_USED,
        text("scale", "The scale of mean, SDs, lower and upper", ("linear", "log10")).required(),
        _REFERENCE,
        N_LABS,
        N_RESULTS,
        N_NON_DETECTS,
        number("mean", "Mean of the results, on the row's scale"),
        number("sd_repeatability", "Repeatability SD, s_r, on the row's scale", minimum=0),
        number("sd_between_labs", "Between-lab SD, s_L, on the row's scale", minimum=0),
        number("sd_reproducibility", "Reproducibility SD, s_R, on the row's scale", minimum=0),
        number("beta", "The share of future results that the interval is expected to hold"),
        number("df", "Satterthwaite's degrees of freedom", minimum=0),
        number("sd_interval", "The SD of a future result about the mean", minimum=0),
        number("lower", "Lower end of the interval: mean - t sd_interval"),
        number("upper", "Upper end of the interval: mean + t sd_interval"),
        number("bias", "The mean's error: in % of the reference, or in log10"),
        number("lower_error", "The error of the interval's lower end, in the same terms as bias"),
        number("upper_error", "The error of the interval's upper end, in the same terms as bias"),
        number("limit", "The acceptance limit on the error, either way", minimum=0),
        flag("within_limits", "Whether the whole interval is inside the limits"),
        number("valid_from", "The start of the valid range that holds this level", ROW_UNIT),
        number("valid_to", "The end of the valid range that holds this level", ROW_UNIT),
        _NOTE,
    ),
    formula="mean +/- t((1 + beta)/2; df) s_R sqrt(1 + (n R + 1) / ((R + 1) L n)), with L labs of "
    "n results and R = s_L^2 / s_r^2; df = (R + 1)^2 / ((R + 1/n)^2 / (L - 1) + (1 - 1/n) / (L n))",
    citation="Mee's beta-expectation tolerance interval",
)

UNCERTAINTY_RESULTS = Table(
    "Uncertainty_results",
    "One row per material and analyte: the uncertainty of a result, from the trial's precision.",
    key=LEVEL_KEY,
    columns=(
        *_LEVEL,
        _LABS_USED,
        N_LABS,
        N_RESULTS,
        number("mean", "Mean of the results", ROW_UNIT),
        _sd("sd_between_labs", "Between-lab SD, s_L"),
        _sd(
            "sd_repeatability",
            "Repeatability SD, s_r. It is the trial's, or the laboratory's own from study.toml",
        ),
        count("n_averaged", "Results in a reported mean, k"),
        _sd("adjusted_sd", "The SD of a reported mean: sqrt(s_L^2 + s_r^2 / k)"),
        _REFERENCE,
        _sd("reference_uncertainty", "Its standard uncertainty, u_ref"),
        number("bias", "mean - reference", ROW_UNIT),
        _sd(
            "bias_uncertainty",
            "Uncertainty of the bias: u_bias = sqrt((s_R^2 - (1 - 1/n) s_r^2) / L + u_ref^2)",
        ),
        _sd(
            "other_uncertainty",
            "The other terms that study.toml gives, as the root of their sum of squares",
        ),
        _sd("standard_uncertainty", "The combined standard uncertainty, u"),
        _sd("expanded_uncertainty", "The expanded uncertainty, U = 2 u"),
        number("standard_uncertainty_pct", "100 u / mean", "%"),
        number("expanded_uncertainty_pct", "100 U / mean", "%"),
        _NOTE,
    ),
    formula="u^2 = s_L^2 + s_r^2 / k + u_bias^2 + other terms; U = 2 u",
    citation="ISO 21748",
)

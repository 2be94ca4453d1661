"""Detection limits and method blanks."""

from schemas.columns import ANALYTE, LAB, MATRIX, MATRIX_OR_MEDIUM, MEDIUM, N_LABS, UNIT
from schemas.table import ROW_UNIT, Table, count, number, text

BLANK_RULES = (
    "no_blanks",
    "none_numerical",
    "highest",
    "percentile_99",
    "mean_plus_ts",
    "not_used",
)

MDL_LAB_RESULTS = Table(
    "MDL_lab_results",
    "One row per matrix, analyte and lab: that lab's method detection limit.",
    key=("matrix", "analyte", "lab"),
    csv="by_matrix",
    columns=(
        MATRIX,
        MEDIUM,
        ANALYTE,
        LAB,
        UNIT,
        count("n_spikes", "Spiked samples with a numerical result"),
        count("n_spike_non_detects", "Spiked samples that were not detected"),
        number("spike", "The amount added, if it is known and the same throughout", ROW_UNIT),
        number("spike_mean", "Mean of the spiked samples", ROW_UNIT),
        number("spike_sd", "Standard deviation of the spiked samples", ROW_UNIT, minimum=0),
        number("spike_t", "Student's t at 0.99 and n_spikes - 1 degrees of freedom"),
        number("mdl_s", "The limit from spikes: spike_t x spike_sd", ROW_UNIT, minimum=0),
        text("blank_type", "The sample type of the blanks that were used", ("MDL_BLANK", "MB")),
        count("n_blanks", "Blanks, non-detects included"),
        count("n_numerical_blanks", "Blanks with a numerical result"),
        number("blank_mean", "Mean of the numerical blanks", ROW_UNIT),
        number("blank_sd", "Standard deviation of the numerical blanks", ROW_UNIT, minimum=0),
        number("blank_t", "Student's t at 0.99 and n_blanks - 1, where mean_plus_ts applies"),
        text("blank_rule", "The rule that gave mdl_b", BLANK_RULES).required(),
        number("mdl_b", "The limit from blanks", ROW_UNIT),
        number("mdl", "The greater of mdl_s and mdl_b", ROW_UNIT),
        text(
            "mdl_source",
            "Whether the MDL comes from the spikes or from the blanks",
            ("spikes", "blanks"),
        ),
        count(
            "n_replicates",
            "The lab's n when MDLs are pooled: n_blanks if the rule mean_plus_ts gave its "
            "MDL, and otherwise n_spikes",
        ),
        number(
            "mdl_lcl",
            "Lower 95% confidence limit of mdl. Empty if mdl is the highest blank or a percentile",
            ROW_UNIT,
        ),
        number(
            "mdl_ucl",
            "Upper 95% confidence limit of mdl. Empty if mdl is the highest blank or a percentile",
            ROW_UNIT,
        ),
    ),
    formula="MDL_s = t(0.99; n - 1) s. MDL_b = max(mean, 0) + t(0.99; n - 1) s if every blank is "
    "numerical; the highest if only some are (from 100 blanks, the one at rank 0.99 n); none if "
    'none is. MDL = max(MDL_s, MDL_b). With `mdl_procedure = "revision-1.11"` no blanks are '
    "used, and the MDL is that of the last round in MDL_rounds, unless it is withheld. Two pooled "
    "rounds give the pooled SD, and n_replicates is its degrees of freedom + 1",
    citation="40 CFR 136 Appendix B, Revision 2 or 1.11; IDA Product 3000051, Equations 2 to 4",
)

MDL_RESULTS = Table(
    "MDL_results",
    "One row per matrix and analyte: the labs' detection limits pooled, and the minimum level.",
    key=("matrix", "analyte"),
    csv="by_matrix",
    columns=(
        MATRIX,
        MEDIUM,
        ANALYTE,
        UNIT,
        N_LABS,
        number("min_mdl", "Lowest lab MDL", ROW_UNIT),
        number("max_mdl", "Highest lab MDL", ROW_UNIT),
        number("max_mdl_b", "Highest lab limit from blanks", ROW_UNIT),
        count("n_labs_using_mdl_b", "Labs whose MDL came from blanks"),
        count("df", "Sum of (n_replicates - 1) over the labs"),
        number(
            "pooled_sd",
            "The pooled standard deviation, which is the square root in the formula",
            ROW_UNIT,
            minimum=0,
        ),
        number("pooled_t", "Student's t at 0.99 and df"),
        number("pooled_mdl", "The pooled MDL, with d = n - 1 as in the protocol", ROW_UNIT),
        number(
            "pooled_mdl_ida",
            "The pooled MDL by IDA's Equation 5 as printed, with d = n. IDA's published MDLs "
            "agree with pooled_mdl instead",
            ROW_UNIT,
        ),
        number("ml", "Minimum level: 3.18 pooled_mdl to the nearest 1, 2 or 5 x 10^k", ROW_UNIT),
    ),
    formula="pooled MDL = sqrt(sum(d (MDL / t(0.99; d))^2) / sum(d)) t(0.99; sum(d))",
    citation="EPA 821-B-98-003, sections 9.3.1.1 and 9.3.3.1; IDA Product 3000051, Equation 5",
)

MB_RESULTS = Table(
    "MB_results",
    "One row per matrix or medium, target analyte and lab: what its method blanks held.",
    key=("matrix", "analyte", "lab"),
    csv="by_matrix",
    columns=(
        MATRIX_OR_MEDIUM,
        MEDIUM,
        ANALYTE,
        LAB,
        UNIT,
        count("n_blanks", "Method blanks, non-detects included"),
        count("n_numerical", "Blanks with a numerical result, zero and negative ones included"),
        count("n_detected", "Blanks with a result above zero"),
        number("max_result", "Highest numerical result", ROW_UNIT),
        number("mean_result", "Mean of the numerical results", ROW_UNIT),
        number("sd_result", "Standard deviation of the numerical results", ROW_UNIT, minimum=0),
    ),
    formula="Counts and the highest result of the MB samples",
    citation="IDA Product 3000051, Appendix D",
)

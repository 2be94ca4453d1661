"""A lab's detection limits over time, and the storage stability of its samples."""

from schemas.columns import (
    ANALYTE,
    LAB,
    MATERIAL,
    MATRIX,
    MEDIUM,
    N_NON_DETECTS,
    N_RESULTS,
    SOURCE_FILE,
    SOURCE_ROW,
    SPIKE_LEVEL,
    UNIT,
)
from schemas.detection import BLANK_RULES
from schemas.table import ROW_UNIT, Table, count, day, flag, number, text, timestamp
from schemas.verdicts import CLAUSE, RULE_SET

_KEY = ("matrix", "analyte", "lab")
_GROUP = (MATRIX, MEDIUM, ANALYTE, LAB)
_INSTRUMENT = text("instrument", "The instrument")
_GUIDANCE = "TNI GUID-3-109, section 3; 40 CFR 136 Appendix B, Revision 2"

MDL_VERIFICATION = Table(
    "MDL_verification",
    "One row per matrix, analyte and lab: its detection limit recalculated from 24 months of data.",
    key=_KEY,
    csv="by_matrix",
    columns=(
        *_GROUP,
        UNIT,
        day("as_of", "The date of the verification"),
        number("spike", "The spike level of the newest MDL spike", ROW_UNIT),
        count("n_spikes", "Spikes at that level with a numerical result"),
        count(
            "n_extracts",
            "The number of separate preparations at that level. If the rows name several "
            "methods, it is the smallest count",
        ),
        count("n_spikes_left_out", "Spikes of the 24 months at another or an unknown level"),
        count("n_spikes_failed", "Spikes at that level that were not detected or not above zero"),
        number("spikes_failed_pct", "Their share of the spikes at that level", "%"),
        number("spike_sd", "Standard deviation of the spikes' results", ROW_UNIT),
        number("mean_recovery_pct", "Mean recovery of the spikes", "%"),
        number("sd_recovery_pct", "Standard deviation of their recoveries", "%"),
        number("mdl_s", "The limit from spikes", ROW_UNIT),
        count("n_blanks", "MDL blanks and method blanks, non-detects included"),
        text("blank_rule", "The rule that gave mdl_b", BLANK_RULES),
        number("mdl_b", "The limit from blanks", ROW_UNIT),
        number("verified_mdl", "The greater of mdl_s and mdl_b", ROW_UNIT),
        number("existing_mdl", "The limit in force", ROW_UNIT),
        number("mdl_ratio", "verified_mdl / existing_mdl"),
        number("blanks_above_pct", "Blanks with a numerical result above existing_mdl", "%"),
        flag("may_keep", "Whether existing_mdl may stay. Empty if that cannot be judged"),
        text(
            "action",
            "What the lab should do with its MDL. `adopt` means taking verified_mdl where "
            "none is in force, and `new_study` means repeating the study at a higher spike "
            "level",
            ("keep", "replace", "adopt", "new_study", "not_judged"),
        ).required(),
        number(
            "mdl_to_use",
            "The MDL to report with: verified_mdl if the action is `replace` or `adopt`, and "
            "otherwise existing_mdl",
            ROW_UNIT,
        ),
        number("loq", "The limit of quantitation in force", ROW_UNIT),
        number("loq_spike", "The level of the spikes that verify the LOQ", ROW_UNIT),
        count("n_loq_spikes", "Spikes at that level, non-detects included"),
        number(
            "loq_spikes_failed_pct",
            "The share of the LOQ spikes that were not detected or not above zero",
            "%",
        ),
        number("loq_mean_recovery_pct", "Mean recovery of the LOQ spikes", "%"),
        number(
            "loq_sd_recovery_pct", "Standard deviation of the recoveries of the LOQ spikes", "%"
        ),
        flag("loq_verified", "Whether all the rules on the LOQ pass. Empty if some lack evidence"),
        text(
            "loq_decided_by",
            "The rules on the LOQ that fail or, if none does, those that were not judged",
        ),
        number("raise_loq_above", "The DL that the LOQ must be raised above, if any", ROW_UNIT),
        text("note", "What the data lacks"),
    ),
    formula="The MDL of Revision 2. It may be kept if verified_mdl is 0.5 to 2 times it, under 3% "
    "of the blanks are above it, and at most 5% of at least 7 spikes failed. The LOQ must be above "
    "mdl_to_use and at or above its spikes, whose mean recovery must be within the lab's limits",
    citation=_GUIDANCE,
)

MDL_VERIFICATION_SAMPLES = Table(
    "MDL_verification_samples",
    "One row per MDL or LOQ spike of the last 24 months: the record that a lab must "
    "draw up each year.",
    key=(*_KEY, "analyzed", "source_file", "source_row"),
    unique=False,
    csv="by_matrix",
    columns=(
        *_GROUP,
        text("analytical_method", "The row's `method`, else that of [[sop]], else the study's"),
        text("preparation_method", "The preparation method that [[sop]] gives"),
        text("technology", "The technology that [[sop]] gives"),
        text("sample_id", "The lab's name for the sample"),
        text("sample_type", "`MDL_SPIKE` or `LOQVER`"),
        text("batch", "The preparation batch"),
        _INSTRUMENT,
        timestamp("prepared", "When it was prepared"),
        timestamp("analyzed", "When it was analysed"),
        number("spike", "The amount added", ROW_UNIT),
        number("result", "The result. Empty for a non-detect", ROW_UNIT),
        UNIT,
        number("recovery_pct", "The recovery", "%"),
        flag("verifies_dl", "Whether it is at the level that verifies the detection limit"),
        flag("verifies_loq", "Whether it is at the level that verifies the LOQ"),
        SOURCE_FILE,
        SOURCE_ROW,
    ),
    formula="recovery = 100 result / spike. MDL_verification holds their n, mean and SD",
    citation="TNI V1M4 section 1.5.2.4, as quoted in GUID-3-109",
)

MDL_SCHEDULE = Table(
    "MDL_schedule",
    "One row per matrix, analyte, lab and task: what is due next, and when.",
    key=("matrix", "lab", "due", "analyte", "task", "instrument", "rule_set"),
    columns=(
        MATRIX,
        ANALYTE,
        LAB,
        _INSTRUMENT,
        text("task", "A stable name for the task").required(),
        day("due", "The last day on which the task may be done").required(),
        flag("overdue", "Whether that day is before the date of the verification"),
        count("n_needed", "Samples still to be analysed"),
        text("note", "The task in words"),
        RULE_SET.required(),
        CLAUSE.required(),
    ),
    formula="Quarters are calendar quarters. The DL is recalculated within 13 months, results are "
    "tabulated within 12, and a failed spike is answered within 30 days",
    citation=_GUIDANCE,
)

MDL_ROUNDS = Table(
    "MDL_rounds",
    "One row per round of a lab's MDL spikes. Empty unless `mdl_procedure` is `revision-1.11`.",
    key=(*_KEY, "round"),
    csv="by_matrix",
    columns=(
        *_GROUP,
        count("round", "The rounds in the order of their analysis, from 1").required(),
        UNIT,
        number("spike", "The amount added", ROW_UNIT),
        count("n_spikes", "Spikes with a numerical result"),
        count("n_spike_non_detects", "Spikes that were not detected"),
        number("spike_mean", "Mean of the spikes' results", ROW_UNIT),
        number("mean_recovery_pct", "100 spike_mean / spike", "%"),
        number("spike_sd", "Standard deviation of the spikes' results", ROW_UNIT),
        number(
            "f_ratio",
            "The ratio of the variances of this round and the one before, with the larger on top",
        ),
        number("f_critical", "F at 0.90 and their degrees of freedom: 3.05 for 7 and 7 spikes"),
        flag("pooled", "Whether f_ratio is below f_critical, so that the two rounds are pooled"),
        count("df", "Degrees of freedom of sd"),
        number("sd", "The pooled standard deviation, or else spike_sd", ROW_UNIT),
        number("t", "Student's t at 0.99 and df"),
        number("mdl", "t x sd: the MDL as it stands after this round", ROW_UNIT),
        number(
            "level_over_mdl",
            "The spike level divided by mdl. If two rounds are pooled, the higher level is used",
        ),
        number(
            "level_over_reference_mdl",
            "The spike level divided by the MDL in the clean matrix. If two rounds are "
            "pooled, the lower level is used",
        ),
        flag("is_last", "Whether this round gives the lab's MDL"),
        text("withheld", "Why mdl may not be reported"),
    ),
    formula="MDL = t(0.99; n - 1) s. Two rounds whose variances differ by less than F are pooled: "
    "s^2 = (dA sA^2 + dB sB^2) / (dA + dB), with t at dA + dB degrees of freedom",
    citation="40 CFR 136 Appendix B, Revision 1.11, steps 5 to 7 and Reporting",
)

STORAGE_STABILITY = Table(
    "Storage_stability",
    "One row per series of `STABILITY` samples: how fast the analyte is lost in "
    "storage, and the holding time that this supports.",
    key=(*_KEY, "material", "spike_level"),
    csv="by_matrix",
    columns=(
        *_GROUP,
        MATERIAL,
        SPIKE_LEVEL,
        N_RESULTS,
        N_NON_DETECTS,
        count("n_intervals", "The number of different storage times"),
        count("min_replicates", "Samples at the storage time that has fewest"),
        number("duration_days", "The longest storage time", "days"),
        number("initial_recovery_pct", "The fitted recovery at day 0", "%"),
        number("decay_per_day", "The first-order rate k. Negative for a gain", "1/day"),
        number("decay_se", "The standard error of k", "1/day"),
        number("half_life_days", "ln 2 / k, where k is above zero at 95% confidence", "days"),
        number("last_passing_day", "The last time up to which every mean is 70 to 120%", "days"),
        number("holding_time_days", "The holding time that the data support", "days"),
    ),
    formula="ln(recovery) = ln(initial) - k days, by least squares. The holding time is the last "
    "whole day on which the line's one-sided 95% lower confidence limit is 70% or more. It never "
    "exceeds the duration, and is last_passing_day if it would reach a time whose mean fails",
    citation="California DPR, Guide for Analytical Method Development, section 2.1.5",
)

SOP_IN_FORCE = Table(
    "SOP_in_force",
    "One row per value that a [[sop]] entry of study.toml gives.",
    key=("entry", "key"),
    columns=(
        count("entry", "The entry's place in study.toml, from 1").required(),
        text("applies_to", "The labs, analytes and media that it names. Empty for all"),
        text("key", "The setting").required(),
        text("value", "Its value"),
        text("unmatched", "Names in the entry that match no data"),
    ),
)

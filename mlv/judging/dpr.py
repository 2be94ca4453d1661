"""The California DPR guide for analytical method development, as verdicts."""

from collections.abc import Sequence

import polars as pl

from mlv.findings import shown
from mlv.judging.amounts import unit_factor
from mlv.judging.limits import with_limits
from mlv.judging.sop import with_sop_pair
from mlv.judging.stability import RECOVERY_OR_ZERO, stability_intervals
from mlv.rules.evaluator import SAMPLE_NAME, Check, judge, rule_set
from mlv.stats.grouped import moments, rsd_pct
from mlv.stats.mdl_rounds import GROUP, with_levels
from mlv.stats.scopes import counted, per_matrix
from schemas.qc_tests import BATCH_CONTROLS
from schemas.settings import DEFAULT_SETTINGS, Settings
from schemas.verdicts import DPR_VERDICTS
from schemas.vocabulary import MATRIX_SPIKES

DPR = "dpr"

_IN_SET = {
    "samples": ("FIELD", "UNSPIKED"),
    "set_reagent_blanks": ("MB",),
    "set_blank_spikes": BATCH_CONTROLS,
    "set_matrix_spikes": MATRIX_SPIKES,
}
DPR_SAMPLE_TYPES = (
    "MDL_SPIKE",
    "STABILITY",
    *(kind for kinds in _IN_SET.values() for kind in kinds),
)

_RSD = rsd_pct(pl.col("sd"), pl.col("mean"))
_NO_RECOVERY = "There is no recovery. Give `spike`, and the background of a matrix spike."
_NO_RSD = "An RSD needs two results with a mean above zero."
_LOQ, _UNIT = pl.col("loq"), pl.col("unit")


def _without_loq(otherwise: str) -> pl.Expr:
    no_loq = pl.lit("The limits in force have no `loq`, which serves as the reporting limit.")
    return pl.when(_LOQ.is_null()).then(no_loq).otherwise(pl.lit(otherwise))


_REPORTING_LIMIT_CHECKS = (
    Check(
        "rl_over_mdl",
        "The reporting limit divided by the MDL",
        _LOQ / pl.coalesce("mdl", "existing_mdl"),
        _without_loq("There is no MDL."),
    ),
    Check(
        "rl_share_of_lc50",
        "The reporting limit as a share of the lowest acute LC50",
        100 * _LOQ / (pl.col("lc50") * unit_factor(pl.col("lc50_unit"), _UNIT)),
        _without_loq("Give `lc50` in [[sop]], in a unit that suits this medium."),
        pl.col("medium").is_in(["aqueous", "solid"]),
        "%",
    ),
    Check(
        "rl_in_sediment",
        "The reporting limit",
        _LOQ * unit_factor(_UNIT, pl.lit("µg/kg")),
        _without_loq("The reporting limit's unit is not a mass per mass."),
        pl.col("medium") == "solid",
        "µg/kg",
        "The guide can be read as letting a tenth of a known LC50 take the place of this cap.",
    ),
)
_NO_STABILITY = "There are no STABILITY samples with `storage_days` in this medium."
_STABILITY_CHECKS = (
    Check(
        "stability_duration",
        "The longest storage",
        pl.col("duration_days"),
        _NO_STABILITY,
        unit="days",
    ),
    Check("stability_intervals", "Storage times", pl.col("n_intervals"), _NO_STABILITY),
    Check(
        "stability_replicates",
        "The fewest samples at any storage time",
        pl.col("min_replicates"),
        _NO_STABILITY,
    ),
)
_INTERVAL_CHECKS = (
    Check("stability_recovery", "Mean recovery", pl.col("mean"), _NO_RECOVERY, unit="%"),
    Check("stability_rsd", "RSD of the recoveries", _RSD, _NO_RSD, unit="%"),
)


def dpr_verdicts(
    measurements: pl.DataFrame,
    lab_results: pl.DataFrame,
    stability: pl.DataFrame,
    limits: pl.DataFrame,
    settings: Settings = DEFAULT_SETTINGS,
) -> pl.DataFrame:
    """Makes `DPR_verdicts`, with `MDL_lab_results`, `Storage_stability` and `Limits_in_force`."""
    rows = counted(measurements, *DPR_SAMPLE_TYPES).filter(role="target")
    spikes = per_matrix(rows.filter(sample_type="MDL_SPIKE"))
    fortified = per_matrix(rows.filter(pl.col("sample_type").is_in(MATRIX_SPIKES)))
    # A study that is missing altogether is noted once per medium, under the MDL's matrix.
    methods = lab_results.select(GROUP)
    in_medium = GROUP[1:]
    reporting = with_limits(
        lab_results.select(*GROUP, "unit", "mdl"), limits, "loq", "existing_mdl"
    )
    # The guide asks for both studies, so a method that has none of either fails.
    stored = rows.filter(sample_type="STABILITY").group_by(in_medium).len()
    none = pl.when(pl.col("len").is_null()).then(0)
    unstudied = (
        methods.join(stability, on=in_medium, how="anti")
        .join(stored, on=in_medium, how="left")
        .with_columns(duration_days=none, n_intervals=none, min_replicates=none)
    )
    series = pl.concat([stability, unstudied], how="diagonal_relaxed")
    name = pl.concat_str("material", "spike_level", separator=", ", ignore_nulls=True)
    name = pl.when(name != "").then(name)
    intervals = stability_intervals(rows).with_columns(
        subject=pl.concat_str(
            name, "day " + shown("storage_days"), separator=", ", ignore_nulls=True
        )
    )
    return DPR_VERDICTS.conform(
        pl.concat(
            [
                *_replicates(spikes, "mdl", "result"),
                judge(
                    with_sop_pair(reporting, settings, "lc50", "unit"),
                    _REPORTING_LIMIT_CHECKS,
                    [DPR],
                ),
                *_replicates(_of_validation(fortified), "validation", "used_recovery_pct"),
                _validation_levels(fortified, methods.join(fortified, on=in_medium, how="anti")),
                judge(series.with_columns(subject=name), _STABILITY_CHECKS, [DPR]),
                judge(intervals, _INTERVAL_CHECKS, [DPR]),
                _extraction_sets(rows),
            ]
        )
    )


def _replicates(rows: pl.DataFrame, study: str, scattered: str) -> Sequence[pl.DataFrame]:
    """Judges each spike level's number of replicates, each one's recovery, and their RSD."""
    amount = pl.concat_str(
        shown(pl.col("spike").median().over(*GROUP, "level")), "unit", separator=" "
    )
    label = pl.concat_str("spike_level", amount, separator=", ", ignore_nulls=True)
    rows = with_levels(rows, GROUP).with_columns(subject=pl.when(label != "").then(label))
    levels = moments(rows, [*GROUP, "level"], scattered, pl.len(), pl.col("subject").min())
    each = Check(
        f"{study}_recovery", "A replicate's recovery", RECOVERY_OR_ZERO, _NO_RECOVERY, unit="%"
    )
    together = (
        Check(f"{study}_replicates", "Replicates", pl.col("len")),
        Check(f"{study}_rsd", "RSD of the replicates", _RSD, _NO_RSD, unit="%"),
    )
    return [
        judge(rows.sort("source_file", "source_row"), [each], [DPR], each=SAMPLE_NAME),
        judge(levels, together, [DPR]),
    ]


def _of_validation(fortified: pl.DataFrame) -> pl.DataFrame:
    """Leaves out the routine matrix spikes: other levels, beside a validation that is whole."""
    rules = rule_set(DPR)
    is_full = rules["validation_replicates"].holds(pl.len().over(*GROUP, "level"))
    n_full = pl.col("level").filter("is_full").n_unique().over(GROUP)
    return (
        with_levels(fortified, GROUP)
        .with_columns(is_full=is_full)
        .filter(pl.col("is_full") | ~rules["validation_levels"].holds(n_full))
        .select(fortified.columns)
    )


def _validation_levels(fortified: pl.DataFrame, missing: pl.DataFrame) -> pl.DataFrame:
    replicates, enough = (rule_set(DPR)[f"validation_{name}"] for name in ("replicates", "levels"))
    size, is_known = pl.col("len"), pl.col("is_known")
    n_full = (replicates.holds(size) & is_known).sum()
    # Spikes of an unknown level neither make a level nor show that one is missing.
    n_unknown = size.filter(~is_known).sum()
    may_be_enough = enough.holds(n_full + n_unknown // replicates.lower)
    counts = (
        with_levels(fortified, GROUP)
        .with_columns(is_known=pl.any_horizontal(pl.col("spike", "spike_level").is_not_null()))
        .group_by(*GROUP, "level", "is_known")
        .len()
        .group_by(GROUP)
        .agg(n_levels=pl.when(enough.holds(n_full) | ~may_be_enough).then(n_full))
    )
    check = Check(
        "validation_levels",
        "Matrix spike levels that have enough replicates",
        pl.col("n_levels"),
        "Give `spike` or `spike_level` for each matrix spike.",
    )
    levels = pl.concat([counts, missing.with_columns(n_levels=0)], how="diagonal_relaxed")
    return judge(levels, [check], [DPR])


def _extraction_sets(rows: pl.DataFrame) -> pl.DataFrame:
    """Judges the QC of each extraction set: a `batch` that holds FIELD or UNSPIKED samples."""
    sample = pl.concat_str(
        "sample_type",
        pl.coalesce("sample_id", pl.concat_str("source_file", "source_row", separator=":")),
    )
    qc_kinds = [name for name in _IN_SET if name != "samples"]
    sets = (
        rows.group_by("lab", "batch", "analyte")
        .agg(
            sample.filter(pl.col("sample_type").is_in(kinds)).n_unique().alias(name)
            for name, kinds in _IN_SET.items()
        )
        .filter(pl.col("samples") > 0)
    )
    # The set has one verdict, and an analyte that has less QC than the set has its own beside it.
    whole = sets.group_by("lab", "batch").agg(pl.col(*_IN_SET).max())
    short = sets.filter(
        pl.any_horizontal(pl.col(n) < pl.col(n).max().over("lab", "batch") for n in qc_kinds)
    )
    sets = pl.concat([whole, short], how="diagonal").rename({"batch": "subject"})
    n_qc = pl.sum_horizontal(qc_kinds)

    def check(rule: str, quantity: str, value: pl.Expr, unit: str | None = None) -> Check:
        named = pl.when(pl.col("subject").is_not_null()).then(value)
        return Check(rule, quantity, named, "These samples have no `batch`.", unit=unit)

    checks = (
        check(
            "set_qc_share",
            "QC samples as a share of the set's samples",
            100 * n_qc / (n_qc + pl.col("samples")),
            "%",
        ),
        check("set_reagent_blanks", "Reagent blanks (MB)", pl.col("set_reagent_blanks")),
        check(
            "set_blank_spikes",
            f"Blank-matrix spikes ({', '.join(BATCH_CONTROLS)})",
            pl.col("set_blank_spikes"),
        ),
        check("set_matrix_spikes", "Matrix spikes (MS, MSD)", pl.col("set_matrix_spikes")),
    )
    return judge(sets, checks, [DPR])

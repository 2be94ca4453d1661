"""The initial determination of the detection limit and the LOQ (TNI GUID-3-109, section 2)."""

from collections.abc import Sequence

import polars as pl

from mlv.judging.detection.recalculation import loq_recoveries
from mlv.judging.detection.spikes import (
    HAS_FAILED,
    IN_MEDIUM,
    LOQ_CHECKS,
    LOQ_LIMITS,
    spike_series,
    with_extracts,
)
from mlv.judging.sop import with_sop
from mlv.rules.evaluator import Check, judge
from mlv.stats.mdl import mdl_by_lab, mdl_samples
from mlv.stats.mdl_rounds import GROUP, REVISION_1_11
from mlv.stats.months import WINDOW_MONTHS, months_between
from mlv.stats.spike_levels import levels_differ
from schemas.settings import Settings

_SUBJECT = "initial study"
_ANALYSIS_DAY, _PREPARATION_DAY = pl.col("analyzed").dt.date(), pl.col("prepared").dt.date()


def distinct_if_known(value: pl.Expr) -> pl.Expr:
    """Counts the different values, or gives null if a row lacks one."""
    return pl.when(value.null_count() == 0).then(value.n_unique())


def _occasions(kind: str) -> list[Check]:
    return [
        Check(
            f"{kind}s",
            f"Separately prepared {kind}s (with several methods, the lowest count)",
            pl.col("n_extracts"),
        ),
        *(
            Check(
                f"{kind}_{name}",
                f"{words} of the {kind}s",
                pl.col(name),
                f"Give `{column}` for each {kind}.",
            )
            for name, words, column in (
                ("batches", "Batches", "batch"),
                ("preparation_days", "Days of preparation", "prepared"),
                ("analysis_days", "Days of analysis", "analyzed"),
            )
        ),
    ]


_AGE = months_between(pl.min_horizontal("first_day", "first_blank"), pl.col("end"))
_SPIKE_CHECKS = (
    *_occasions("spike"),
    Check(
        "spikes_positive",
        "Spikes that were not detected or not above zero",
        pl.col("n_failed"),
        on_failure="Repeat the study at a higher level.",
    ),
    Check(
        "data_age",
        "Age of the oldest spike or blank, at `initial_study_end` or else at `as_of`",
        # A spike with no date may be the oldest, so the others can only show that it is too old.
        pl.when(pl.col("all_dated") | (_AGE > WINDOW_MONTHS)).then(_AGE),
        "Give `analyzed` or `prepared` for each spike.",
        unit="months",
        on_failure="If the study ended earlier, give `initial_study_end` in [[sop]].",
    ),
)
_ONE_LEVEL = Check(
    "one_spike_level",
    "Spike levels (2 stands for two or more)",
    pl.col("n_levels"),
    "Give `spike`.",
)
_UNNAMED = "The lab has several instruments, and some of these results name none."
_SPIKES_ON_INSTRUMENT = [
    Check(
        rule,
        f"Days of {what} of the instrument's spikes",
        pl.col(count),
        f"Give `{column}` and `instrument`.",
    )
    for rule, what, count, column in (
        ("spike_days_per_instrument", "analysis", "analysis_days", "analyzed"),
        ("spike_preparations_per_instrument", "preparation", "preparation_days", "prepared"),
    )
]
_BLANKS_ON_INSTRUMENT = [
    Check("blanks_per_instrument", "Blanks", pl.col("n"), _UNNAMED),
    Check(
        "blank_preparations_per_instrument",
        "Days of preparation of the instrument's blanks",
        pl.col("preparation_days"),
        "Give `prepared` and `instrument`.",
    ),
    Check(
        "blank_days_per_instrument",
        "Days of analysis of the instrument's blanks",
        pl.col("analysis_days"),
        "Give `analyzed` and `instrument`.",
    ),
]
_COUNTS = {
    "n": pl.len(),
    "batches": distinct_if_known(pl.col("batch")),
    "preparation_days": distinct_if_known(_PREPARATION_DAY),
    "analysis_days": distinct_if_known(_ANALYSIS_DAY),
}


def initial_verdicts(
    rows: pl.DataFrame, verification: pl.DataFrame, settings: Settings, sets: Sequence[str]
) -> list[pl.DataFrame]:
    """Judges a study's design and results. `rows` are on a timeline and up to date."""
    rows = with_sop(rows, settings, "initial_study_end").filter(
        (pl.col("day") <= pl.col("initial_study_end")).fill_null(True)
    )
    spikes, blanks = mdl_samples(rows)
    series = spike_series(rows)
    # LOQ spikes that are not the MDL's own must meet the same design, which only TNI asks.
    has_own_level = (pl.col("verifies_loq") & ~pl.col("verifies_dl")).any().over(GROUP)
    has_no_mdl = (pl.col("sample_type") == "LOQVER").all().over(GROUP)
    loq_spikes = series.filter("verifies_loq", has_own_level | has_no_mdl)
    loq_sets = [name for name in sets if name == "tni"]
    one_level = [] if settings.mdl_procedure == REVISION_1_11 else [_ONE_LEVEL]
    groups = spikes.select(GROUP).unique()
    blank_design = _design(blanks, _SUBJECT)
    without_blanks = groups.join(blank_design, on=GROUP, how="anti").with_columns(
        **dict.fromkeys(_COUNTS, 0), n_extracts=0, subject=pl.lit(_SUBJECT)
    )
    limits = (
        series.select(GROUP)
        .unique()
        .join(loq_recoveries(series), on=GROUP, how="left")
        .join(mdl_by_lab(rows, settings).select(*GROUP, "mdl"), on=GROUP, how="left")
        .join(verification.select(*GROUP, "unit", "loq", "existing_mdl"), on=GROUP)
        .with_columns(dl=pl.coalesce("mdl", "existing_mdl"), subject=pl.lit(_SUBJECT))
    )
    # Routine method blanks go back further than the study that borrows them.
    first_blanks = (
        blanks.filter(sample_type="MDL_BLANK").group_by(GROUP).agg(first_blank=pl.col("day").min())
    )
    of_loq = f"{_SUBJECT} of the LOQ"
    return [
        judge(
            _design(spikes, _SUBJECT).join(first_blanks, on=GROUP, how="left"),
            [*_SPIKE_CHECKS, *one_level],
            sets,
        ),
        judge(
            _design(loq_spikes, of_loq).with_columns(first_blank="first_day"),
            _SPIKE_CHECKS,
            loq_sets,
        ),
        judge(
            pl.concat([blank_design, without_blanks], how="diagonal_relaxed"),
            _occasions("blank"),
            sets,
        ),
        judge(_on_instruments(spikes, rows, _SUBJECT), _SPIKES_ON_INSTRUMENT, sets),
        judge(_on_instruments(loq_spikes, rows, of_loq), _SPIKES_ON_INSTRUMENT, loq_sets),
        judge(_on_instruments(blanks, rows, _SUBJECT), _BLANKS_ON_INSTRUMENT, sets),
        judge(with_sop(limits, settings, *LOQ_LIMITS), LOQ_CHECKS, sets),
    ]


def _design(samples: pl.DataFrame, subject: str) -> pl.DataFrame:
    spike = pl.col("spike")
    mixed = levels_differ(spike.min(), spike.max())
    labelled_apart = pl.col("spike_level").drop_nulls().n_unique() > 1
    return (
        with_extracts(samples)
        .group_by(GROUP)
        .agg(
            **_COUNTS,
            n_extracts=pl.col("n_extracts").min(),
            n_failed=HAS_FAILED.sum(),
            first_day=pl.col("day").min(),
            all_dated=pl.col("day").is_not_null().all(),
            end=pl.min_horizontal("initial_study_end", "as_of").max(),
            n_levels=pl.when(mixed | labelled_apart).then(2).when(spike.null_count() == 0).then(1),
        )
        .with_columns(subject=pl.lit(subject))
    )


def _on_instruments(samples: pl.DataFrame, rows: pl.DataFrame, subject: str) -> pl.DataFrame:
    """Gives the counts on every instrument that the lab used for the analyte, zero included."""
    key, is_absent = pl.col("instrument_key"), pl.col("n").is_null()
    is_only = pl.len().over(GROUP) == 1
    can_tell = is_only | ((key != "") | is_absent).all().over(GROUP)
    counts = samples.group_by(*GROUP, "instrument_key").agg(**_COUNTS)
    return (
        samples.select(GROUP)
        .unique()
        .join(rows.select(*IN_MEDIUM, "instrument_key").unique(), on=IN_MEDIUM)
        .join(counts, on=[*GROUP, "instrument_key"], how="left")
        .with_columns(
            pl.when(can_tell).then(pl.when(is_absent).then(0).otherwise(name)).alias(name)
            for name in _COUNTS
        )
        .filter((key != "") | is_only)
        .with_columns(subject=subject + pl.when(key != "").then(", " + key).otherwise(pl.lit("")))
    )

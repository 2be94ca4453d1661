"""What each instrument analysed in each calendar quarter (TNI GUID-3-109, section 3.0)."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from mlv.judging.detection.initial import distinct_if_known
from mlv.judging.detection.spikes import IN_MEDIUM, IS_RECENT
from mlv.rules.evaluator import Check, judge
from mlv.stats.mdl_rounds import GROUP
from mlv.stats.months import WINDOW_MONTHS

_QUARTER = pl.col("day").dt.truncate("1q").alias("quarter")
_IS_BLANK = pl.col("sample_type").is_in(["MB", "MDL_BLANK"])
_NO_DATE = "Give `analyzed` for each spike and blank."
_NO_EVIDENCE = (
    pl.when(pl.col("is_active"))
    .then(pl.lit("Give `instrument` and `batch` for each spike and blank."))
    .otherwise(pl.lit("The data shows no analyses. Nothing was due if no samples were analysed."))
)


def _check(rule: str, quantity: str, where: pl.Expr | None = None) -> Check:
    count = pl.when(pl.col("is_active") & pl.col("is_attributable")).then(rule)
    applies = pl.lit(True) if where is None else where
    return Check(rule, quantity, count, _NO_EVIDENCE, applies)


QUARTER_CHECKS = (
    _check("quarterly_spikes", "Spikes at the level of the MDL"),
    _check("quarterly_batches", "Batches with such a spike"),
    _check("quarterly_blanks", "Blanks"),
    _check("quarterly_loq_spikes", "Spikes at the level of the LOQ", pl.col("loq_has_own_level")),
)


def quarter_counts(rows: pl.DataFrame, spikes: pl.DataFrame) -> pl.DataFrame:
    """Counts by group, instrument and quarter within the 24 months, to the current quarter.

    They start with the first spike at the present level, and with the instrument's first use.
    `rows` are on a timeline and up to date, and `spikes` are their series.
    """
    on = [*IN_MEDIUM, "instrument_key"]
    activity = (
        rows.drop_nulls("day")
        .filter(IS_RECENT)
        .group_by(*on, _QUARTER)
        .agg(
            quarterly_blanks=_IS_BLANK.sum(),
            # It takes samples to show that they all went in one batch.
            only_batch=pl.when(
                distinct_if_known(pl.col("batch")) == 1, (pl.col("sample_type") == "FIELD").any()
            ).then(1),
        )
    )
    for_dl, for_loq = pl.col("verifies_dl"), pl.col("verifies_loq")
    spikes = spikes.drop_nulls("day")
    counts = spikes.group_by(*GROUP, "instrument_key", _QUARTER).agg(
        quarterly_spikes=for_dl.sum(),
        quarterly_loq_spikes=for_loq.sum(),
        batches=distinct_if_known(pl.col("batch").filter(for_dl)),
    )
    as_of, n_spikes = pl.col("as_of"), pl.col("quarterly_spikes").fill_null(0)
    oldest = as_of.dt.offset_by(f"-{WINDOW_MONTHS}mo").dt.offset_by("-1d").dt.truncate("1q")
    start = pl.max_horizontal("first_spike", "first_use", oldest.dt.offset_by("1q"))
    is_unnamed = (pl.col("instrument_key") == "") & pl.col("is_active")
    return (
        spikes.group_by(GROUP)
        .agg(
            as_of.first(),
            first_spike=_QUARTER.filter(for_dl).min(),
            loq_has_own_level=(for_loq & ~for_dl).any(),
        )
        .join(activity.group_by(on).agg(first_use=pl.col("quarter").min()), on=IN_MEDIUM)
        .with_columns(quarter=pl.date_ranges(start, as_of.dt.truncate("1q"), "1q"))
        .explode("quarter")
        .drop_nulls("quarter")
        .join(activity, on=[*on, "quarter"], how="left")
        .join(counts, on=[*GROUP, "instrument_key", "quarter"], how="left")
        .with_columns(is_active=pl.col("quarterly_blanks").is_not_null())
        .with_columns(
            pl.col("quarterly_spikes", "quarterly_loq_spikes", "quarterly_blanks").fill_null(0),
            quarterly_batches=pl.when(n_spikes < 2).then(n_spikes).otherwise("batches"),
            quarter_end=pl.col("quarter").dt.offset_by("1q").dt.offset_by("-1d"),
            is_attributable=~is_unnamed.any().over(*GROUP, "quarter")
            | (pl.col("instrument_key").n_unique().over(GROUP) == 1),
        )
    )


def quarter_verdicts(rows: pl.DataFrame, spikes: pl.DataFrame, sets: Sequence[str]) -> pl.DataFrame:
    """Judges the quarters that are over. One that undated results could fill is not judged."""
    quarter, instrument = pl.col("quarter").dt, pl.col("instrument_key")
    is_undated, for_dl, for_loq = pl.col("day").is_null(), "verifies_dl", "verifies_loq"
    blanks = rows.group_by(IN_MEDIUM).agg(spare_blanks=(is_undated & _IS_BLANK).sum())
    groups = spikes.group_by(GROUP).agg(
        spare_spikes=(is_undated & pl.col(for_dl)).sum(),
        spare_loq_spikes=(is_undated & pl.col(for_loq)).sum(),
        is_undated=is_undated.all(),
        loq_has_own_level=(pl.col(for_loq) & ~pl.col(for_dl)).any(),
    )
    past = (
        quarter_counts(rows, spikes)
        .filter(pl.col("quarter_end") <= pl.col("as_of"))
        .join(groups.drop("loq_has_own_level"), on=GROUP)
        .join(blanks, on=IN_MEDIUM)
        .with_columns(
            subject=pl.format("{} Q{}", quarter.year(), quarter.quarter())
            + pl.when(instrument != "").then(", " + instrument).otherwise(pl.lit(""))
        )
    )
    spares = ["spare_blanks", "spare_loq_spikes", "spare_spikes"]
    spare = (
        pl.when(rule="quarterly_blanks")
        .then("spare_blanks")
        .when(rule="quarterly_loq_spikes")
        .then("spare_loq_spikes")
        .otherwise("spare_spikes")
    )
    is_open = (pl.col("outcome") == "fail") & (pl.col("value") + spare >= pl.col("lower"))
    dated = judge(past, QUARTER_CHECKS, sets, keep=spares).with_columns(
        outcome=pl.when(is_open).then(pl.lit("not_judged")).otherwise("outcome"),
        note=pl.when(is_open).then(pl.lit(_NO_DATE)).otherwise("note"),
    )
    undated = groups.filter("is_undated").with_columns(
        subject=pl.lit("each quarter"), only_batch=None
    )
    unknown = [
        replace(check, value=pl.lit(None, pl.Float64), lacking=_NO_DATE) for check in QUARTER_CHECKS
    ]
    return pl.concat([dated.drop(spares), judge(undated, unknown, sets)])

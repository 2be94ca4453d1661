"""What is due next for each detection limit, and when."""

from collections.abc import Iterator

import polars as pl

from mlv.catalogue import Catalogue
from mlv.findings import findings, merge_analytes
from mlv.judging.detection.quarters import QUARTER_CHECKS, quarter_counts
from mlv.judging.detection.spikes import HAS_FAILED, all_spikes, spike_series, up_to_date
from mlv.judging.detection.verdicts import (
    LAST_CALCULATED,
    ongoing_spikes,
    uncorrected,
    under_verification,
)
from mlv.judging.timeline import on_timeline
from mlv.rules.evaluator import Rule, chosen_rule_sets, in_force, rule_set
from mlv.rules.sets import set_name
from mlv.stats.mdl_rounds import GROUP
from schemas.settings import DEFAULT_SETTINGS, Settings
from schemas.verification import MDL_SCHEDULE

_DAY, _AS_OF = pl.col("day"), pl.col("as_of")
_INSTRUMENT = pl.when(pl.col("instrument_key") != "").then("instrument_key")


def mdl_schedule(
    measurements: pl.DataFrame,
    verification: pl.DataFrame,
    settings: Settings = DEFAULT_SETTINGS,
    catalogue: Catalogue | None = None,
) -> pl.DataFrame:
    """Makes `MDL_schedule`, for each limit that is under ongoing verification."""
    if verification.is_empty():
        return MDL_SCHEDULE.empty()
    sets = chosen_rule_sets(settings, catalogue)
    (rows,) = on_timeline(up_to_date(measurements, settings))
    spikes = spike_series(rows)
    ongoing = under_verification(verification, spikes, settings).drop_nulls("as_of")
    if ongoing.is_empty():
        return MDL_SCHEDULE.empty()
    quarters = quarter_counts(rows, spikes.join(ongoing, on=GROUP, how="semi"))
    tasks = [
        *_quarterly(quarters, sets),
        *_yearly(ongoing, sets),
        *_after_failures(ongoing_spikes(spikes, ongoing), sets),
    ]
    return MDL_SCHEDULE.conform(pl.concat([MDL_SCHEDULE.empty(), *tasks]))


def has_schedule(spikes: pl.DataFrame, verification: pl.DataFrame, settings: Settings) -> bool:
    """Whether any limit is under ongoing verification, which the spikes tell without the blanks."""
    rows = all_spikes(up_to_date(spikes, settings))
    return not under_verification(verification, rows, settings).is_empty()


def _tasks(rows: pl.DataFrame, name: str, task: str, note: str, **columns: pl.Expr) -> pl.DataFrame:
    texts = {
        "rule_set": set_name(name),
        "task": task,
        "note": note,
        "clause": rule_set(name)[task].clause,
    }
    rows = rows.with_columns(**columns, **{key: pl.lit(text) for key, text in texts.items()})
    return MDL_SCHEDULE.pad(rows.with_columns(overdue=pl.col("due") < _AS_OF))


def _later(start: pl.Expr, rule: Rule, unit: str) -> pl.Expr:
    return start.dt.offset_by(f"{rule.limits[0]:.0f}{unit}")


def _quarterly(quarters: pl.DataFrame, sets: list[str]) -> Iterator[pl.DataFrame]:
    """Lists what this quarter lacks, or else all of the next, on each instrument in use."""
    quarter, end = pl.col("quarter"), pl.col("quarter_end")
    is_recent = quarter >= _AS_OF.dt.truncate("1q").dt.offset_by("-1q")
    current = quarters.filter(
        (pl.col("is_active") & is_recent).any().over(*GROUP, "instrument_key"), end >= _AS_OF
    ).with_columns(only_batch=None)
    for name, rule, check in in_force(QUARTER_CHECKS, sets):
        lacking = rule.lower - pl.col(check.rule)
        is_open = (lacking > 0) & (end > _AS_OF)
        yield _tasks(
            current.filter(check.where),
            name,
            check.rule,
            f"{check.quantity}, if samples are analysed in the quarter.",
            instrument=_INSTRUMENT,
            due=pl.when(is_open).then(end).otherwise(end.dt.offset_by("1q").dt.month_end()),
            n_needed=pl.when(is_open).then(lacking).otherwise(rule.lower),
        )


def _yearly(ongoing: pl.DataFrame, sets: list[str]) -> Iterator[pl.DataFrame]:
    """Schedules the yearly tasks. Without `last_verified`, this verification is the last."""
    notes = {
        "recalculation_interval": "Recalculate the MDL, and give that day as `last_verified`.",
        "tabulation_interval": "Tabulate the verification spikes.",
    }
    for name in sets:
        for task, note in notes.items():
            if rule := rule_set(name).get(task):
                last = pl.coalesce(LAST_CALCULATED, _AS_OF)
                yield _tasks(ongoing, name, task, note, due=_later(last, rule, "mo"))


def _after_failures(spikes: pl.DataFrame, sets: list[str]) -> Iterator[pl.DataFrame]:
    """Lists what failed spikes still call for.

    A failed spike stays open until a new study, or for the LOQ a repeat, follows it.
    """
    for name in sets:
        rules = rule_set(name)
        if rule := rules.get("new_dl_study"):
            last_failure = _DAY.filter(HAS_FAILED).max()
            # Routine spikes that come later are no new study. One in time is known by its size.
            is_in_time = (last_failure < _DAY) & (_later(last_failure, rule, "d") >= _DAY)
            failed = (
                spikes.filter("verifies_dl")
                .group_by(GROUP)
                .agg(_AS_OF.first(), failed=last_failure, n_since=is_in_time.sum())
                .filter(pl.col("failed").is_not_null(), ~rules["spikes"].holds(pl.col("n_since")))
            )
            note = "A spike was not detected or not above zero. Determine the MDL again."
            yield _tasks(
                failed, name, "new_dl_study", note, due=_later(pl.col("failed"), rule, "d")
            )
        if rule := rules.get("loq_corrective_action"):
            failed = (
                uncorrected(spikes, [name])
                .drop_nulls("day")
                .group_by(*GROUP, "instrument_key")
                .agg(_AS_OF.first(), failed=_DAY.min())
            )
            yield _tasks(
                failed,
                name,
                "loq_corrective_action",
                "An LOQ spike failed and none has passed since. Correct and repeat it, review the "
                "limits, or repeat the initial study at a higher level.",
                instrument=_INSTRUMENT,
                due=_later(pl.col("failed"), rule, "d"),
            )


def review_schedule(table: pl.DataFrame) -> pl.DataFrame:
    overdue = table.filter("overdue").group_by("lab", "matrix", "analyte", "task", "note")
    return merge_analytes(
        findings(
            overdue.agg(pl.col("due").min()),
            "warning",
            "mdl_task_overdue",
            pl.format("`{}` was due by {}.", "task", "due"),
            pl.col("note"),
        )
    )

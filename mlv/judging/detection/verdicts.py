"""Every rule on a lab's detection limit and LOQ, as verdicts."""

from collections.abc import Sequence

import polars as pl

from mlv.catalogue import Catalogue
from mlv.judging.detection.initial import initial_verdicts
from mlv.judging.detection.new_instruments import new_instrument_verdicts
from mlv.judging.detection.quarters import quarter_verdicts
from mlv.judging.detection.recalculation import KEEP_CHECKS
from mlv.judging.detection.spikes import (
    IS_RECENT,
    LOQ_CHECKS,
    LOQ_LIMITS,
    all_spikes,
    spike_series,
    up_to_date,
)
from mlv.judging.sop import with_sop
from mlv.judging.timeline import on_timeline
from mlv.rules.evaluator import SAMPLE_NAME, Check, all_hold, chosen_rule_sets, judge
from mlv.stats.mdl import mdl_rounds
from mlv.stats.mdl_rounds import GROUP, REVISION_1_11, ROUND_CHECKS
from mlv.stats.months import months_between
from mlv.stats.scopes import IS_NON_DETECT
from schemas.settings import DEFAULT_SETTINGS, Settings
from schemas.verdicts import MDL_VERDICTS

LAST_CALCULATED = pl.coalesce("last_verified", "initial_study_end")

# Spikes that span no more than this are an initial study, unless something says otherwise.
_INITIAL_MONTHS = 3
_RESULT = pl.when(IS_NON_DETECT).then(0.0).otherwise("result")
_CORRECT = "Take corrective action, and reanalyse or qualify the samples of this batch."

_YEARLY_CHECKS = (
    Check("verification_spikes", "Separately prepared spikes in 24 months", pl.col("n_extracts")),
    Check("verification_blanks", "Blanks in 24 months", pl.col("n_blanks")),
    Check(
        "spikes_failed",
        "Spikes that were not detected or not above zero",
        pl.col("spikes_failed_pct"),
        unit="%",
        on_failure="Raise the spike level and determine the MDL again.",
    ),
    Check(
        "recalculation_interval",
        "Time since the detection limit was last calculated",
        months_between(LAST_CALCULATED, pl.col("as_of")),
        "Give `last_verified` in [[sop]].",
        unit="months",
    ),
    *KEEP_CHECKS,
    *LOQ_CHECKS,
)
EACH_SPIKE_CHECKS = (
    Check(
        "spike_detected",
        "A spike's result, zero for a non-detect",
        _RESULT,
        where=pl.col("verifies_dl"),
        unit=pl.col("unit"),
        on_failure="A new detection limit study is due within 30 days.",
    ),
    Check(
        "loq_spike_above_dl",
        "A spike's result, compared with the detection limit in force",
        _RESULT,
        "There is no detection limit.",
        pl.col("verifies_loq"),
        pl.col("unit"),
        _CORRECT,
    ),
    Check(
        "loq_spike_recovery",
        "A spike's recovery",
        pl.when(IS_NON_DETECT).then(0.0).otherwise("used_recovery_pct"),
        "Give `spike`.",
        pl.col("verifies_loq"),
        "%",
        _CORRECT,
    ),
)


def under_verification(
    verification: pl.DataFrame, spikes: pl.DataFrame, settings: Settings
) -> pl.DataFrame:
    """Selects the rows of `MDL_verification` whose initial study is over."""
    day = pl.col("day")
    spans = spikes.group_by(GROUP).agg(months=months_between(day.min(), day.max()))
    rows = with_sop(verification, settings, "last_verified", "initial_study_end", *LOQ_LIMITS)
    return rows.join(spans, on=GROUP).filter(
        pl.col("existing_mdl").is_not_null()
        | LAST_CALCULATED.is_not_null()
        | (pl.col("months") > _INITIAL_MONTHS)
    )


def ongoing_spikes(spikes: pl.DataFrame, ongoing: pl.DataFrame) -> pl.DataFrame:
    """Selects the spikes of the 24 months after the initial study, beside the DL in force."""
    facts = ongoing.select(
        *GROUP, "initial_study_end", *LOQ_LIMITS, dl=pl.coalesce("existing_mdl", "verified_mdl")
    )
    return (
        spikes.join(facts, on=GROUP)
        .filter(IS_RECENT, (pl.col("day") > pl.col("initial_study_end")).fill_null(True))
        .sort("source_file", "source_row")
    )


def uncorrected(spikes: pl.DataFrame, sets: Sequence[str]) -> pl.DataFrame:
    """Selects the ongoing LOQ spikes that failed, and that none has passed after."""
    passes = all_hold(EACH_SPIKE_CHECKS[1:], sets)
    time = pl.coalesce("analyzed", "prepared")
    last_pass = time.filter(passes.fill_null(True)).max().over(*GROUP, "instrument_key")
    return spikes.filter("verifies_loq").filter(~passes, (time >= last_pass).fill_null(True))


def open_loq_failures(
    measurements: pl.DataFrame, verification: pl.DataFrame, settings: Settings, sets: Sequence[str]
) -> pl.DataFrame:
    """Gives the verdicts on those spikes."""
    (rows,) = on_timeline(up_to_date(measurements, settings))
    ongoing = under_verification(verification, all_spikes(rows), settings)
    spikes = uncorrected(ongoing_spikes(spike_series(rows), ongoing), sets)
    return judge(spikes, EACH_SPIKE_CHECKS[1:], sets).filter(outcome="fail")


def detection_verdicts(
    measurements: pl.DataFrame,
    verification: pl.DataFrame,
    settings: Settings = DEFAULT_SETTINGS,
    catalogue: Catalogue | None = None,
    sets: Sequence[str] = (),
) -> pl.DataFrame:
    """Makes `MDL_verdicts` from `Measurements` and `MDL_verification`."""
    if verification.is_empty():
        return MDL_VERDICTS.empty()
    sets = sets or chosen_rule_sets(settings, catalogue)
    (rows,) = on_timeline(up_to_date(measurements, settings))
    verdicts = initial_verdicts(rows, verification, settings, sets)
    if settings.mdl_procedure == REVISION_1_11:
        rounds = mdl_rounds(measurements).with_columns(subject=pl.format("round {}", "round"))
        verdicts.append(
            judge(rounds, ROUND_CHECKS, [REVISION_1_11]).with_columns(
                note=pl.when(outcome="fail")
                .then(pl.format("No MDL may be reported: {}.", "note"))
                .otherwise("note")
            )
        )
    ongoing = under_verification(verification, all_spikes(rows), settings)
    if ongoing.height:
        spikes = spike_series(rows)
        yearly = ongoing.with_columns(subject=pl.lit("yearly verification"), dl="mdl_to_use")
        verdicts += [
            judge(yearly, _YEARLY_CHECKS, sets),
            new_instrument_verdicts(rows, spikes, ongoing, sets),
            quarter_verdicts(rows, spikes.join(ongoing, on=GROUP, how="semi"), sets),
            judge(ongoing_spikes(spikes, ongoing), EACH_SPIKE_CHECKS, sets, each=SAMPLE_NAME),
        ]
    return MDL_VERDICTS.conform(pl.concat(verdicts))

"""The spikes and blanks that verify a lab's detection limit and LOQ, as of a date."""

import polars as pl

from mlv.rules.evaluator import Check
from mlv.stats.mdl import mdl_samples
from mlv.stats.mdl_rounds import GROUP
from mlv.stats.months import WINDOW_MONTHS, months_between
from mlv.stats.scopes import IS_NON_DETECT, counted, per_matrix
from mlv.stats.spike_levels import levels_differ
from schemas.settings import Settings

SPIKE_TYPES = ("MDL_SPIKE", "LOQVER")
DETECTION_TYPES = (*SPIKE_TYPES, "MDL_BLANK", "MB", "FIELD")
IN_MEDIUM = ("medium", "analyte", "lab")

HAS_FAILED = IS_NON_DETECT | (pl.col("result") <= 0)
# A result with no date cannot be shown to be too old.
IS_RECENT = (months_between(pl.col("day"), pl.col("as_of")) <= WINDOW_MONTHS).fill_null(True)
LOQ_LIMITS = ("min_loq_recovery_pct", "max_loq_recovery_pct")

# One extract counts once, however often and wherever it is injected. Where nothing dates the
# preparation, a name that comes again on another day is taken for another extract.
_EXTRACT = pl.struct(
    pl.coalesce("sample_id", pl.concat_str("source_file", "source_row", separator=":")),
    "batch",
    pl.col("prepared").dt.date(),
    day=pl.when(pl.col("batch").is_null() & pl.col("prepared").is_null()).then("day"),
)


def with_extracts(rows: pl.DataFrame) -> pl.DataFrame:
    """Adds `n_extracts`: the separate preparations of the row's group and `method`.

    A name that comes again with the same time and instrument is that of a set of replicates.
    """
    rows = rows.with_columns(_extract=_EXTRACT.hash())
    injection = (*GROUP, "_extract", "instrument", "analyzed", "injection")
    rows = rows.with_columns(_copy=pl.int_range(pl.len()).over(injection))
    method = pl.col("method")
    is_named = method.is_not_null().all().over(GROUP)
    counts = pl.struct("_extract", "_copy").n_unique().over(*GROUP, pl.when(is_named).then(method))
    return rows.with_columns(n_extracts=counts).drop("_extract", "_copy")


_NO_LOQ = "The limits in force have no `loq`."
LOQ_CHECKS = (
    Check(
        "loq_mean_recovery",
        "Mean recovery of the LOQ spikes",
        pl.col("loq_mean_recovery_pct"),
        "No spike has a recovery. Give `spike`.",
        unit="%",
    ),
    Check(
        "loq_above_dl",
        "The LOQ, compared with the detection limit",
        pl.col("loq"),
        pl.when(pl.col("loq").is_null())
        .then(pl.lit(_NO_LOQ))
        .otherwise(pl.lit("There is no detection limit.")),
        unit=pl.col("unit"),
        on_failure="Raise the LOQ above the detection limit. That needs no new spikes.",
    ),
    Check(
        "loq_at_or_above_spike",
        "The LOQ, compared with the level of its spikes",
        pl.col("loq"),
        pl.when(pl.col("loq").is_null())
        .then(pl.lit(_NO_LOQ))
        .otherwise(pl.lit("The spike level is unknown. Give `spike`.")),
        unit=pl.col("unit"),
        on_failure="Raise the LOQ to the spike level, or verify it with lower spikes.",
    ),
)


def up_to_date(measurements: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Selects the targets' results up to `as_of`, each with that date and its own `day`."""
    day = pl.col("day")
    as_of = pl.lit(settings.as_of) if settings.as_of else day.max().over("lab")
    return (
        counted(measurements, *DETECTION_TYPES)
        .filter(pl.col("result").is_not_null() | IS_NON_DETECT, role="target")
        .with_columns(day=pl.coalesce("analyzed", "prepared").dt.date())
        .with_columns(as_of=as_of)
        .filter((day <= pl.col("as_of")).fill_null(True))
    )


def all_spikes(rows: pl.DataFrame) -> pl.DataFrame:
    return per_matrix(rows.filter(pl.col("sample_type").is_in(SPIKE_TYPES)))


def spike_series(rows: pl.DataFrame) -> pl.DataFrame:
    """Selects the spikes, marked `verifies_dl` and `verifies_loq`.

    The DL's level is that of the newest MDL_SPIKE and the LOQ's that of the newest LOQVER. Either
    type stands in where the other is absent, and a spike of either type at a level counts for it.
    """
    spike = pl.col("spike")
    spikes = all_spikes(rows).with_columns(
        spike=pl.when(spike > 0).then(spike),
        n_alike=pl.len().over(*GROUP, "spike", "spike_level"),
    )
    for limit, own_type in (("dl", "MDL_SPIKE"), ("loq", "LOQVER")):
        newest = (
            spikes.sort(
                pl.col("sample_type") == own_type,
                spike.is_not_null(),
                "day",
                "n_alike",
                "spike",
                "spike_level",
            )
            .unique(GROUP, keep="last")
            .select(*GROUP, amount="spike", label="spike_level", kind="sample_type")
        )
        by_label = pl.col("spike_level").eq_missing(pl.col("label")) & (
            pl.col("sample_type") == pl.col("kind")
        )
        is_at_level = (
            pl.when(pl.col("amount").is_null())
            .then(by_label)
            .otherwise(~levels_differ(spike, pl.col("amount")).fill_null(True))
        )
        spikes = (
            spikes.join(newest, on=GROUP)
            .with_columns(is_at_level.alias(f"verifies_{limit}"))
            .drop("amount", "label", "kind")
        )
    return spikes.drop("n_alike")


def recent_blanks(blanks: pl.DataFrame) -> pl.DataFrame:
    """Keeps the last 6 months' blanks or the last 50, whichever are more (Appendix B, 4 e)."""
    place = pl.int_range(pl.len()).over(GROUP)
    is_new = (months_between(pl.col("day"), pl.col("as_of")) <= 6).fill_null(True)
    newest_first = ("day", "analyzed", "source_file", "source_row")
    return blanks.sort(newest_first, descending=True, nulls_last=True).filter(is_new | (place < 50))


def ongoing_blanks(rows: pl.DataFrame, groups: pl.DataFrame) -> pl.DataFrame:
    """Selects each group's MDL blanks and all the method blanks of its medium."""
    as_spikes = pl.col("sample_type").replace("LOQVER", "MDL_SPIKE")
    _, own = mdl_samples(rows.filter(pl.col("sample_type") != "MB").with_columns(as_spikes))
    routine = rows.filter(sample_type="MB").drop("matrix").join(groups.select(GROUP), on=IN_MEDIUM)
    return pl.concat([own, routine.select(own.columns)])

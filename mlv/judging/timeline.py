"""Puts a lab's analyses in order: on which instrument, in which sequence, after what."""

from collections.abc import Sequence

import polars as pl

# An instrument that stands idle this long, and into another day, starts a new sequence.
SEQUENCE_GAP_HOURS = 12

ON_INSTRUMENT = ("lab", "instrument_key")


def on_timeline(*frames: pl.DataFrame) -> list[pl.DataFrame]:
    """Adds `instrument_key`, and the `earliest` and `latest` time that a row may have had.

    A lab that names at most one instrument has one, whichever of its files name it. A date with
    no time stands for the whole day.
    """
    named = pl.concat(frame.select("lab", "instrument").unique() for frame in frames)
    several = named.drop_nulls().unique().filter(pl.col("lab").is_duplicated())["lab"].implode()
    time = pl.col("analyzed")
    day = time.dt.truncate("1d")
    is_date_only = (time == day).all().over("lab", day)
    return [
        frame.with_columns(
            instrument_key=pl.when(pl.col("lab").is_in(several)).then("instrument").fill_null(""),
            earliest=time,
            latest=pl.when(is_date_only).then(time + pl.duration(seconds=86_399)).otherwise(time),
        )
        for frame in frames
    ]


def nearest(
    rows: pl.DataFrame, others: pl.DataFrame, by: Sequence[str], *, after: bool = False
) -> pl.DataFrame:
    """Joins each row to the last of `others` before it, or the first after it.

    Of `others` at one time, the later in the frame counts as the later.
    """
    mine, theirs = ("earliest", "latest") if after else ("latest", "earliest")
    candidates = (
        others.rename({theirs: "_time"})
        .drop(mine)
        .drop_nulls("_time")
        .sort("_time", maintain_order=True)
    )
    return (
        rows.sort(mine)
        .join_asof(
            candidates,
            left_on=mine,
            right_on="_time",
            by=list(by),
            strategy="forward" if after else "backward",
            check_sortedness=False,
        )
        .drop("_time")
    )


def with_calibration(rows: pl.DataFrame, curves: pl.DataFrame) -> pl.DataFrame:
    """Adds the name of the most recent `calibration` of the analyte on the row's instrument.

    Where dates are missing, that is known only if there is just one calibration.
    """
    by = [*ON_INSTRUMENT, "analyte"]
    known = curves.group_by(by).agg(
        _only=pl.when(pl.len() == 1).then(pl.col("calibration").first()),
        _all_dated=pl.col("earliest").is_not_null().all(),
    )
    dated = curves.sort("calibration").select(*by, "calibration", "earliest", "latest")
    by_date = pl.col("_all_dated") & pl.col("latest").is_not_null()
    return (
        nearest(rows, dated, by)
        .join(known, on=by, how="left")
        .with_columns(calibration=pl.when(by_date).then("calibration").otherwise("_only"))
        .drop("_only", "_all_dated")
    )


def in_sequences(
    samples: pl.DataFrame, checks: pl.DataFrame, curves: pl.DataFrame
) -> list[pl.DataFrame]:
    """Adds `sequence`, the analytical batch, which no input column names.

    It is an unbroken run of analyses on an instrument. A lab whose samples or CCVs have no dates
    at all has its `batch` as the sequence, within which no order is known.
    """
    frames = (samples, checks, curves)
    time = pl.col("earliest")
    idle = time.diff() > pl.duration(hours=SEQUENCE_GAP_HOURS)
    starts = (idle & (time.dt.date() != time.dt.date().shift())).fill_null(True)
    numbered = (
        pl.concat(frame.select(*ON_INSTRUMENT, "earliest").unique() for frame in frames)
        .drop_nulls()
        .unique()
        .sort("earliest")
        .with_columns(sequence=starts.cum_sum().over(ON_INSTRUMENT).cast(pl.String))
    )
    undated = pl.concat(
        frame.group_by("lab").agg(undated=time.is_null().all()).filter("undated")
        for frame in (samples, checks)
    )
    by_batch = pl.col("lab").is_in(undated["lab"].implode())
    batch = pl.col("batch")
    return [
        frame.join(numbered, on=[*ON_INSTRUMENT, "earliest"], how="left")
        .with_columns(
            pl.when(by_batch).then(pl.datetime(2000, 1, 1)).otherwise(name).alias(name)
            for name in ("earliest", "latest")
        )
        .with_columns(
            sequence=pl.when(by_batch)
            .then(batch if "batch" in frame.columns else None)
            .otherwise("sequence"),
        )
        for frame in frames
    ]

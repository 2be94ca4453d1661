"""Pairs matrix spikes, and gives each pair its relative percent difference."""

import numpy as np
import polars as pl

from mlv.coding import coded
from mlv.stats.comparable import told_apart
from mlv.stats.grouped import Integers, integers

_SAMPLE = ("lab", "matrix", "material", "spike_level", "analyte")
_NO_PARTNER = -1
_DENSE_ENOUGH = 8


def numbered(labels: pl.DataFrame) -> Integers:
    """Numbers the distinct rows in order from 0, as numbers are far quicker to sort and group."""
    combined = _in_order(labels)
    if combined.max(initial=0) > _DENSE_ENOUGH * len(combined):
        return integers(pl.Series(combined).rank("dense")) - 1
    return np.asarray((np.cumsum(np.bincount(combined) > 0) - 1)[combined])


def _in_order(labels: pl.DataFrame) -> Integers:
    """Gives a number for each row, which sorts as the rows do."""
    codes = [_codes(column) for column in labels]
    return np.asarray(np.ravel_multi_index(codes, [code.max(initial=0) + 1 for code in codes]))


def _codes(column: pl.Series) -> Integers:
    if column.dtype != pl.String:
        return integers((column.cast(pl.Int64) + 1).fill_null(0))
    texts = coded(column)
    return texts.per_row(
        integers(pl.Series(texts.values, dtype=pl.String).rank("dense").fill_null(0))
    )


def duplicate_pairs(spikes: pl.DataFrame) -> pl.DataFrame:
    """Makes a row for each pair and each MSD without a partner. `value` is the RPD, or null.

    RPD = 200 |MS - MSD| / (MS + MSD), of the concentrations (EPA 821-B-98-003, section 9.2.8), or
    of the recoveries where a concentration is missing.

    Spikes pair within a lab, matrix, material, spike level, parent and measurand, and within a
    batch if there are more than two. The nth MS goes with the nth MSD in order of `sample_id`. A
    named material with no MSD pairs its MS two by two. Where that order would be a guess, nothing
    is paired.
    """
    pairs = _pairs_of(spikes)
    both = pl.concat_str("_partner", "sample_id", separator=" / ", ignore_nulls=True)
    return (
        spikes[pairs["second"]]
        .with_columns(_partner=spikes["sample_id"].gather(pairs["first"]), value=pairs["rpd"])
        .with_columns(sample_id=both.replace("", None))
        .drop("_partner")
    )


def lone_spikes(spikes: pl.DataFrame) -> pl.DataFrame:
    """Selects each MS that `duplicate_pairs` puts in no pair."""
    pairs = _pairs_of(spikes)
    paired = pl.concat([pairs["first"], pairs["second"]]).drop_nulls().implode()
    return spikes.filter(~pl.int_range(pl.len()).is_in(paired))


def _pairs_of(spikes: pl.DataFrame) -> pl.DataFrame:
    labels = spikes.select(*_SAMPLE, *told_apart(spikes, _SAMPLE))
    return paired_rows(spikes.with_columns(replicate_set=numbered(labels)))


def paired_rows(spikes: pl.DataFrame) -> pl.DataFrame:
    """Finds each pair's rows `first` and `second` and its `rpd`, within each `replicate_set`."""
    firsts, seconds = _pair_up(spikes)
    pairs = pl.DataFrame({"first": firsts, "second": seconds}).with_columns(
        pl.col("first").replace(_NO_PARTNER, None)
    )
    results, recoveries = (
        [pl.lit(spikes[name].gather(rows)) for rows in pairs]
        for name in ("result", "used_recovery_pct")
    )
    both_measured = results[0].is_not_null() & results[1].is_not_null()
    first, second = (
        pl.when(both_measured).then(result).otherwise(recovery)
        for result, recovery in zip(results, recoveries, strict=True)
    )
    return pairs.with_columns(
        rpd=pl.when(first + second > 0).then(200 * (first - second).abs() / (first + second))
    )


def _pair_up(spikes: pl.DataFrame) -> tuple[Integers, Integers]:
    """Pairs spikes by their place in each batch of replicates, sorted with MS before MSD."""
    replicates = integers(spikes["replicate_set"])
    several = pl.Series(np.bincount(replicates)[replicates] > 2)
    run = numbered(spikes.select("replicate_set", pl.when(several).then("batch")))
    is_msd = (spikes["sample_type"] == "MSD").to_numpy()
    rank = _in_order(spikes.select(pl.Series("run", run), pl.Series("msd", is_msd), "sample_id"))
    order = pl.arg_sort_by(pl.Series("rank", rank), "result", "used_recovery_pct")
    row = integers(spikes.select(order).to_series())
    run, is_msd, repeats = run[row], is_msd[row], np.diff(rank[row], prepend=-1) == 0
    sizes = np.bincount(run)
    size, n_msd, n_repeats = (
        np.bincount(run[which], minlength=len(sizes))[run]
        for which in (slice(None), is_msd, repeats)
    )
    n_ms, place = size - n_msd, np.arange(len(run)) - (np.cumsum(sizes) - sizes)[run]
    of_one_sample = spikes["material"].is_not_null().to_numpy()[row] | (n_ms == n_msd)
    is_second = np.where(n_msd > 0, is_msd & (place < 2 * n_ms), place % 2 == 1)
    is_paired = is_second & of_one_sample & ((size == 2) | (n_repeats == 0))
    second = np.flatnonzero(is_paired | is_msd)
    first = second - np.where(n_msd[second] > 0, n_ms[second], 1)
    return np.where(is_paired[second], row[first], _NO_PARTNER), row[second]

"""Follows the links from spikes to the samples that they were made from."""

import polars as pl

from mlv.findings import gather, shown
from mlv.reading.reconcile.statuses import is_counted, summarised
from mlv.stats.comparable import SAME_MATERIAL, stated
from mlv.stats.scopes import is_among
from schemas.vocabulary import MATRIX_SPIKES, VARIANTS

_IS_SPIKE = pl.col("sample_type").is_in(MATRIX_SPIKES)
_PARENT, _MATERIAL = pl.col("parent_sample"), pl.col("material")
# Backgrounds that differ by this share of the spike move a recovery by as much.
_TELLING_SHARE = 0.3


def follow_parents(rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Makes each parent a `material`, where a lab spiked several in a matrix and named none.

    One parent is left unnamed, so that it still meets the other labs' samples of that matrix.
    """
    if not rows["parent_sample"].count():
        return rows, _unlike_backgrounds(rows)
    rows = _past_twins(_respelt(rows))
    spikes = rows.filter(_IS_SPIKE, is_counted, _MATERIAL.is_null(), _PARENT.is_not_null())
    parents = spikes.filter(_PARENT.n_unique().over("lab", "matrix") > 1)
    if parents.height:
        named = (
            rows.filter(~_IS_SPIKE)
            .drop_nulls("material")
            .select("lab", _parent="sample_id", _named="material")
        )
        known = (
            parents.select("lab", _parent="parent_sample")
            .unique()
            .join(named.unique(["lab", "_parent"], keep="first"), on=["lab", "_parent"], how="left")
            .with_columns(pl.coalesce("_named", "_parent"))
        )
        own = pl.when(_IS_SPIKE).then(_PARENT).when(sample_type="UNSPIKED").then("sample_id")
        rows = (
            rows.with_columns(_parent=own)
            .join(known, on=["lab", "_parent"], how="left", maintain_order="left")
            .with_columns(material=pl.coalesce("material", "_named"))
            .drop("_parent", "_named")
        )
    return rows, gather([_strangers(rows), _unlike_backgrounds(rows)])


def _respelt(rows: pl.DataFrame) -> pl.DataFrame:
    """Spells a parent as its sample is spelt, where only capitals or leading zeros differ."""
    samples = rows.select("lab", parent_sample="sample_id").drop_nulls("parent_sample").unique()
    on, folded = ["lab", "parent_sample"], _PARENT.str.to_lowercase().str.strip_chars_start("0")
    absent = rows.select(on).drop_nulls("parent_sample").unique().join(samples, on=on, how="anti")
    spellings = samples.select("lab", _folded=folded, _spelt=_PARENT).unique(
        ["lab", "_folded"], keep="none"
    )
    known = absent.with_columns(_folded=folded).join(spellings, on=["lab", "_folded"])
    if known.is_empty():
        return rows
    return (
        rows.join(known.drop("_folded"), on=on, how="left", maintain_order="left")
        .with_columns(
            parent_sample=pl.coalesce("_spelt", _PARENT),
            material=pl.coalesce(pl.when(_MATERIAL == _PARENT).then("_spelt"), _MATERIAL),
        )
        .drop("_spelt")
    )


def _past_twins(rows: pl.DataFrame) -> pl.DataFrame:
    """Gives a duplicate that names its twin as parent the twin's own parent."""
    twins = (
        rows.filter(sample_type="MS")
        .drop_nulls(["sample_id", "parent_sample"])
        .select("lab", parent_sample="sample_id", _origin="parent_sample")
        .unique(["lab", "parent_sample"], keep="first")
    )
    if not rows["parent_sample"].is_in(twins["parent_sample"].implode()).any():
        return rows
    origin = pl.when(sample_type="MSD").then("_origin")
    return (
        rows.join(twins, on=["lab", "parent_sample"], how="left", maintain_order="left")
        .with_columns(
            parent_sample=pl.coalesce(origin, _PARENT),
            material=pl.coalesce(pl.when(_MATERIAL == _PARENT).then(origin), _MATERIAL),
        )
        .drop("_origin")
    )


def _strangers(rows: pl.DataFrame) -> pl.DataFrame:
    """Finds spikes whose parent is absent, and that take another sample's background."""
    counted = rows.filter(is_counted, role="target")
    samples = counted.filter(~_IS_SPIKE).select("lab", parent_sample="sample_id").unique()
    unspiked = counted.filter(_MATERIAL.is_null(), sample_type="UNSPIKED").drop_nulls("sample_id")
    orphans = (
        counted.filter(_IS_SPIKE, _PARENT.is_not_null(), _MATERIAL.is_null())
        .filter(pl.col("native").is_null(), pl.col("result").is_not_null())
        .join(samples, on=["lab", "parent_sample"], how="anti")
        .join(unspiked, on=["lab", "matrix", "analyte"], how="semi")
    )
    return summarised(
        orphans,
        ["parent_sample"],
        "warning",
        "parent_not_found",
        pl.format(
            "The parent {} has no results, so the background is that of another UNSPIKED sample.",
            _PARENT,
        ),
        "If it has another name there, map `parent_sample` under `values` in [[source]]. "
        "Otherwise give `native`.",
    )


def _unlike_backgrounds(rows: pl.DataFrame) -> pl.DataFrame:
    """Finds spikes that name no parent, among unspiked samples too unlike to be one material."""
    key = [*SAME_MATERIAL, *stated(rows, VARIANTS)]
    result, low, high = pl.col("result").fill_null(0), pl.col("_low"), pl.col("_high")
    targets = rows.lazy().filter(is_counted, role="target")
    # A material such as `Effluent` may be a new sample in each batch.
    is_resampled = (pl.col("batch").n_unique() > 1) | (pl.col("analyzed").dt.date().n_unique() > 1)
    unlike = (
        targets.filter(is_among("sample_type", ["UNSPIKED"]))
        .group_by(key)
        .agg(_low=result.min(), _high=result.max(), _resampled=is_resampled)
        .filter(high > 2 * low, _MATERIAL.is_null() | pl.col("_resampled"))
        .collect()
    )
    if unlike.is_empty():
        return gather([])
    spikes = (
        targets.filter(_IS_SPIKE, _PARENT.is_null(), pl.col("native").is_null(), result > 0)
        .collect()
        .join(unlike, on=key, nulls_equal=True)
        .filter(high - low > _TELLING_SHARE * pl.col("spike"))
    )
    return summarised(
        spikes,
        ["matrix"],
        "warning",
        "backgrounds_differ",
        pl.format(
            "This spike names no parent, so its background is the mean of UNSPIKED results that "
            "range from {} to {}. They look like different samples.",
            shown(low),
            shown(high),
        ),
        "Say which sample each spike was made from, with `parent_sample` or `material`, or give "
        "`native`. If the UNSPIKED results are of one sample and one day, give it and its spikes a "
        "`material`.",
    )

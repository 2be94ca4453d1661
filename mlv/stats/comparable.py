"""Which rows may meet: those of one measurand, and a spike with the sample it was made from."""

from collections.abc import Sequence

import polars as pl

from mlv.stats.scopes import counted
from schemas.vocabulary import VARIANTS

SAME_MATERIAL = ("lab", "matrix", "material", "analyte")
# What says whose background a spike takes, besides its material.
LINKS = ("parent_sample", *VARIANTS)


def stated(rows: pl.DataFrame, names: Sequence[str] = LINKS) -> list[str]:
    """Names those of these columns that some row fills."""
    return [name for name in names if name in rows.columns and rows[name].count()]


def background_links(rows: pl.DataFrame) -> list[str]:
    """Names the columns that say whose background a spike takes, besides its material."""
    links = stated(rows)
    return [*links, *stated(rows, ["batch"])] if "parent_sample" in links else links


def told_apart(rows: pl.DataFrame, within: Sequence[str]) -> pl.DataFrame:
    """Gives the labels that part each group's rows into comparable sets.

    A label parts nothing where the rows that state it agree.
    """
    return rows.select(
        pl.when(pl.col(name).drop_nulls().n_unique().over(within) > 1).then(name)
        for name in stated(rows)
    )


def background_rows(spikes: pl.DataFrame, measurements: pl.DataFrame) -> pl.DataFrame:
    """Joins each spike to the rows that give its background. Theirs are the plain columns.

    These are its parent's results, or else the UNSPIKED results of its material. They must be of
    the same measurand: a variant that only one of them states is no difference, but rows that
    agree in full come first, and then a parent in the spike's own batch. The spike's own
    columns end in `_of_spike`.
    """
    samples = counted(measurements, "UNSPIKED", "FIELD").filter(role="target")
    own = spikes.rename(lambda name: f"{name}_of_spike").with_row_index("_spike")

    def joined(rows: pl.DataFrame, to: pl.DataFrame, on: dict[str, str]) -> pl.DataFrame:
        theirs = [f"{name}_of_spike" for name in on.values()]
        return rows.join(to, left_on=list(on), right_on=theirs, nulls_equal=True, coalesce=False)

    parts = []
    if stated(spikes, ["parent_sample"]):
        on = {name: name for name in ("lab", "medium", "analyte")} | {"sample_id": "parent_sample"}
        parts.append(joined(samples.drop_nulls("sample_id"), own, on))
        own = own.join(parts[0], on="_spike", how="anti")
    unspiked = samples.filter(sample_type="UNSPIKED")
    rows = pl.concat([*parts, joined(unspiked, own, {name: name for name in SAME_MATERIAL})])
    pairs = [(pl.col(n), pl.col(f"{n}_of_spike")) for n in VARIANTS if n in spikes.columns]
    likeness = pl.sum_horizontal(0, *(first.eq_missing(second) for first, second in pairs))
    if "batch" in spikes.columns:
        is_parent = pl.col("sample_id") == pl.col("parent_sample_of_spike")
        is_beside = is_parent & (pl.col("batch") == pl.col("batch_of_spike"))
        likeness = 2 * likeness + is_beside.fill_null(False)
    return (
        rows.filter(True, *((first == second).fill_null(True) for first, second in pairs))
        .filter(likeness == likeness.max().over("_spike"))
        .drop("_spike")
    )

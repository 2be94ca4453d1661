"""Grouped sums, means and SDs that give the same bits in any order of rows.

polars adds a group's values in an order that changes from run to run, and its SD loses digits at a
large offset. Here each group is sorted and then added in that order, about its own median.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
import pyarrow as pa
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

_FEWEST_HASHED = 10_000
_LONGEST_IN_MATRIX = 64


@dataclass(frozen=True)
class _SortedGroups:
    """The values of the non-empty groups, end to end."""

    values: Floats
    sizes: Integers
    filled: NDArray[np.bool_]

    @classmethod
    def of(cls, lists: pl.Series) -> "_SortedGroups":
        sizes = lists.list.len().to_numpy().astype(np.int64)
        flat = lists.explode(empty_as_null=False)
        if flat.null_count():
            ends = np.concatenate([[0], np.cumsum(flat.is_not_null().to_numpy())])[np.cumsum(sizes)]
            flat, sizes = flat.drop_nulls(), np.diff(ends, prepend=0)
        # Adding zero makes a copy to sort in, and turns -0.0, which has no rank, into 0.0.
        values = flat.to_numpy() + 0.0
        _sort_each(values, sizes)
        return cls(values, sizes[sizes > 0], sizes > 0)

    @cached_property
    def starts(self) -> Integers:
        return np.cumsum(self.sizes) - self.sizes

    def add(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts) if len(values) else values

    def lists(self) -> pl.Series:
        """Gives each group's values as a list, or null if it has none."""
        sizes = np.zeros(len(self.filled) + 1, np.int64)
        sizes[1:][self.filled] = self.sizes
        mask = pa.array(~self.filled)
        return pl.Series(pa.LargeListArray.from_arrays(np.cumsum(sizes), self.values, mask=mask))

    def column(self, per_group: Floats) -> pl.Series:
        values = np.full(len(self.filled), np.nan)
        values[self.filled] = per_group
        return to_series(values)


def floats(column: pl.Series) -> Floats:
    return column.cast(pl.Float64).to_numpy()


def integers(column: pl.Series) -> Integers:
    return column.cast(pl.Int64).to_numpy()


def to_series(values: Floats) -> pl.Series:
    """Turns an array into a column, with null for whatever is not finite."""
    return pl.Series(np.where(np.isfinite(values), values, np.nan).ravel(), nan_to_null=True)


def _sort_each(values: Floats, sizes: Integers) -> None:
    """Sorts each group in place. Short groups of one size go as a matrix, which is far faster."""
    starts, is_long = np.cumsum(sizes) - sizes, sizes > _LONGEST_IN_MATRIX
    for start, size in zip(starts[is_long].tolist(), sizes[is_long].tolist(), strict=True):
        values[start : start + size].sort()
    for size in np.flatnonzero(np.bincount(sizes[~is_long & (sizes > 1)])):
        places = starts[sizes == size][:, None] + np.arange(size)
        values[places] = np.sort(values[places], axis=1)


def _values(value: str | pl.Expr) -> pl.Expr:
    return (pl.col(value) if isinstance(value, str) else value).cast(pl.Float64)


def group_keys(frame: pl.DataFrame, by: Sequence[str]) -> pl.Series:
    """Hashes each row's labels to 64 bits, which are far quicker to group and join by.

    Among 200,000 groups, the chance that any two share a key is about 1e-9.
    """
    return frame.select(by).hash_rows()


def aggregated(
    frame: pl.DataFrame,
    by: Sequence[str],
    *aggregations: pl.Expr | str,
    where: pl.Expr | bool = True,
    **named: pl.Expr | str,
) -> pl.DataFrame:
    """Does `frame.filter(where).group_by(by).agg(...)`, quickly for many rows and labels."""
    if frame.height < _FEWEST_HASHED or len(by) < 2:
        rows = frame if where is True else frame.filter(where)
        return rows.group_by(by).agg(*aggregations, **named)
    groups = (
        frame.with_columns(_hash=group_keys(frame, by))
        .with_row_index("_first")
        .lazy()
        .filter(where)
        .group_by("_hash")
        .agg(pl.first("_first"), *aggregations, **named)
        .collect(engine="in-memory")
    )
    return frame.select(by)[groups["_first"]].hstack(groups.drop("_hash", "_first"))


def moments(
    frame: pl.DataFrame, by: Sequence[str], value: str | pl.Expr, *others: pl.Expr
) -> pl.DataFrame:
    """Computes each group's `n`, `mean`, `sd` (over n - 1), `min` and `max`, without nulls.

    `others` are further aggregations that do not depend on order, such as counts.
    """
    grouped = aggregated(frame.with_columns(_value=_values(value)), by, "_value", *others)
    return moments_of_lists(grouped, "_value")


def moments_of_lists(frame: pl.DataFrame, column: str, *, keep: bool = False) -> pl.DataFrame:
    """Replaces a column of lists with the `n`, `mean`, `sd`, `min` and `max` of each.

    With `keep` the lists stay, sorted and without their nulls.
    """
    groups = _SortedGroups.of(frame[column])
    x, n, starts = groups.values, groups.sizes, groups.starts
    median = x[starts + n // 2]
    with np.errstate(all="ignore"):
        centred = x - np.repeat(median, n)
        offset = groups.add(centred) / n
        variance = groups.add((centred - np.repeat(offset, n)) ** 2) / (n - 1)
    frame = frame.with_columns(groups.lists().alias(column)) if keep else frame.drop(column)
    return frame.with_columns(
        n=groups.column(n.astype(float)).fill_null(0).cast(pl.Int64),
        mean=groups.column(median + offset),
        sd=groups.column(np.sqrt(variance)),
        min=groups.column(x[starts]),
        max=groups.column(x[starts + n - 1]),
    )


def regrouped(values: pl.Series, like: pl.Series) -> pl.Series:
    """Cuts the values, in order, into lists as long as those of `like`."""
    offsets = np.concatenate([[0], np.cumsum(like.list.len().to_numpy(), dtype=np.int64)])
    return pl.Series(pa.LargeListArray.from_arrays(offsets, values.to_arrow()))


def sums(
    frame: pl.DataFrame, by: Sequence[str], *others: pl.Expr, **terms: pl.Expr
) -> pl.DataFrame:
    """Sums each term's non-null values in each group. A group with none gets null."""
    named = {f"_{name}": _values(term) for name, term in terms.items()}
    grouped = aggregated(frame.with_columns(**named), by, *named, *others)
    totals = {}
    for name in terms:
        groups = _SortedGroups.of(grouped[f"_{name}"])
        totals[name] = groups.column(groups.add(groups.values))
    return grouped.drop(*named).with_columns(**totals)


def rsd_pct(sd: pl.Expr, mean: pl.Expr) -> pl.Expr:
    """Computes RSD = 100 sd / mean, or null unless the mean is above zero."""
    return pl.when(mean > 0).then(100 * sd / mean)

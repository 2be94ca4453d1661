"""Compares two versions of a table, cell by cell."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

NEW = "_new"
_NTH = "_nth"


@dataclass(frozen=True)
class Compared:
    """The differences between two versions of a table.

    `pairs` holds the rows that changed: the old columns, and the new ones ending in `NEW`.
    """

    pairs: pl.DataFrame
    removed: pl.DataFrame
    added: pl.DataFrame
    columns: Sequence[str]

    def moved(self, column: str) -> pl.DataFrame:
        return self.pairs.filter(pl.col(column).ne_missing(pl.col(column + NEW)))

    def paired(self) -> "Compared":
        """With each row that came or went among the pairs, beside empty cells."""
        added = self.added.rename({name: name + NEW for name in self.columns})
        return replace(self, pairs=pl.concat([self.pairs, self.removed, added], how="diagonal"))


def compare(
    old: pl.DataFrame, new: pl.DataFrame, key: Sequence[str], ignore: Sequence[str] = ()
) -> Compared:
    """Compares the columns that both have. A key that does not tell rows apart pairs none."""
    old, new = _alike(old, new)
    content = [name for name in old.columns if name not in ignore]
    key = [name for name in key if name in content]
    if content:
        old, new = _without(old, new, content), _without(new, old, content)
    if not key:
        return Compared(old.clear(), old, new, [])
    is_alone = pl.len().over(key) == 1
    pairs = old.filter(is_alone).join(
        new.filter(is_alone), on=key, nulls_equal=True, suffix=NEW, maintain_order="left"
    )
    removed, added = (
        rows.join(pairs, on=key, how="anti", nulls_equal=True, maintain_order="left")
        for rows in (old, new)
    )
    return Compared(pairs, removed, added, [name for name in content if name not in key])


def _alike(old: pl.DataFrame, new: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    def comparable(column: pl.Series, other: pl.DataType) -> pl.Series:
        if column.dtype == pl.List:
            return column.list.eval(pl.element().cast(pl.String)).list.join(", ")
        if column.dtype == other:
            return column
        both_numbers = column.dtype.is_numeric() and other.is_numeric()
        return column.cast(pl.Float64 if both_numbers else pl.String)

    shared = [name for name in new.columns if name in old.columns]
    return (
        pl.DataFrame([comparable(old[name], new.schema[name]) for name in shared]),
        pl.DataFrame([comparable(new[name], old.schema[name]) for name in shared]),
    )


def _without(rows: pl.DataFrame, others: pl.DataFrame, content: Sequence[str]) -> pl.DataFrame:
    """Removes one equal row for each of the others."""
    nth = pl.int_range(pl.len()).over(content).alias(_NTH)
    return (
        rows.with_columns(nth)
        .join(
            others.with_columns(nth),
            on=[*content, _NTH],
            how="anti",
            nulls_equal=True,
            maintain_order="left",
        )
        .drop(_NTH)
    )


def as_text(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.String)


def label(key: Sequence[str]) -> pl.Expr:
    """Puts a row's key in words: `matrix WW, analyte PFOA`."""
    parts = [f"{name} " + as_text(name) for name in key] or [pl.lit("")]
    return pl.concat_str(parts, separator=", ", ignore_nulls=True)

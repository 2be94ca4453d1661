"""Gives one name to a method that a lab spells in several ways."""

import re

import polars as pl

# What may stand before the number of an EPA method: `EPA 200.8`, `E200.8`, `SW-846 8260B`.
_PUBLISHER = re.compile(r"^(usepa|epa|sw846|sw|e|method)+(?=\d{3})")


def _number(method: str) -> str:
    return _PUBLISHER.sub("", re.sub(r"[\s_-]+", "", method.casefold().replace("u.s.", "us")))


def unify_methods(rows: pl.DataFrame) -> pl.DataFrame:
    """Writes each of a lab's methods as it is first written in that lab's rows."""
    methods = rows["method"]
    written = methods.unique().drop_nulls().to_list() if methods.count() else []
    if len(set(map(_number, written))) == len(written):
        return rows
    number = pl.col("method").replace({method: _number(method) for method in written})
    return rows.with_columns(pl.col("method").first().over("lab", number))

"""Results such as 99.99 and 88.88, which some labs write where they have no value."""

import polars as pl

from mlv.stats.scopes import IS_BLANK, is_among
from schemas.vocabulary import SPIKED_SAMPLE_TYPES

_LONG = [
    float(f"{digit * whole}.{digit * decimals}")
    for digit in "789"
    for whole in range(1, 6)
    for decimals in range(5)
    if whole + decimals >= 4
]
# Real samples hold these often enough, and differ widely enough, for them to stand out by chance.
_SHORT = [9.99, 99.0, 99.9, 777.0, 888.0, 999.0]
_KIND = ("lab", "analyte", "unit", "sample_type", "matrix", "material", "spike")
_FEWEST_OTHERS = 2
_FAR_IN_SPIKES, _FAR = 2, 10


def lone_repeated_digits(rows: pl.DataFrame, meant: list[float]) -> pl.Series:
    """Gives the positions of the results of one repeated digit that lie far from their kind.

    The numbers in `meant` are known to be real.
    """
    result, spike = pl.col("result"), pl.col("spike")
    is_repeated = rows["result"].is_in([n for n in _LONG + _SHORT if n not in meant])
    is_spiked = is_among("sample_type", SPIKED_SAMPLE_TYPES)
    rows = rows.select(*_KIND, "result")
    suspects = (
        rows.filter(is_repeated)
        .with_columns(index=is_repeated.arg_true())
        .filter(
            result.is_in(_LONG) | is_spiked | IS_BLANK,
            ~result.is_between(spike / _FAR_IN_SPIKES, spike * _FAR_IN_SPIKES).fill_null(False),
        )
    )
    if suspects.is_empty():
        return suspects["index"]
    others = (
        rows.filter(~is_repeated & rows["analyte"].is_in(suspects["analyte"].implode()))
        .group_by(_KIND)
        .agg(n=result.count(), low=result.min(), high=result.abs().max())
        .filter(pl.col("n") >= _FEWEST_OTHERS, pl.col("high") > 0)
    )
    is_far = (
        pl.when(is_spiked)
        .then(~result.is_between(pl.col("low") / _FAR_IN_SPIKES, pl.col("high") * _FAR_IN_SPIKES))
        .otherwise(result > _FAR * pl.col("high"))
    )
    return suspects.join(others, on=_KIND, nulls_equal=True).filter(is_far)["index"]

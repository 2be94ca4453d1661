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
_FIRST_ROWS = 10_000
_RESULT = pl.col("result")
_IS_SPIKED = is_among("sample_type", SPIKED_SAMPLE_TYPES)


def lone_repeated_digits(rows: pl.DataFrame, meant: list[float]) -> pl.Series:
    """Gives the positions of the results of one repeated digit that lie far from their kind.

    The numbers in `meant` are known to be real.
    """
    codes = [number for number in _LONG + _SHORT if number not in meant]
    rows = rows.select(*_KIND, "result")
    index = rows["result"].is_in(codes).arg_true()
    spike = pl.col("spike")
    suspects = (
        rows[index]
        .with_columns(index=index)
        .filter(
            _RESULT.is_in(_LONG) | _IS_SPIKED | IS_BLANK,
            ~_RESULT.is_between(spike / _FAR_IN_SPIKES, spike * _FAR_IN_SPIKES).fill_null(False),
        )
    )
    # In a large file, the first rows clear nearly every suspect.
    for part, is_whole in ((rows.head(_FIRST_ROWS), False), (rows, True)):
        if suspects.height:
            is_far = _are_far(suspects, part.filter(~_RESULT.is_in(codes)))
            suspects = suspects.filter(is_far.fill_null(not is_whole))
    return suspects["index"]


def _are_far(suspects: pl.DataFrame, others: pl.DataFrame) -> pl.Series:
    """Tells which suspects lie far from the others of their kind, or null if those are too few."""
    ranges = (
        others.filter(pl.col("analyte").is_in(suspects["analyte"].implode()))
        .group_by(_KIND)
        .agg(n=_RESULT.count(), low=_RESULT.min(), high=_RESULT.abs().max())
        .filter(pl.col("n") >= _FEWEST_OTHERS, pl.col("high") > 0)
    )
    low, high = pl.col("low"), pl.col("high")
    is_far = (
        pl.when(_IS_SPIKED)
        .then(~_RESULT.is_between(low / _FAR_IN_SPIKES, high * _FAR_IN_SPIKES))
        .otherwise(_FAR * high < _RESULT)
    )
    beside = suspects.join(ranges, on=_KIND, how="left", nulls_equal=True, maintain_order="left")
    return beside.select(is_far).to_series()

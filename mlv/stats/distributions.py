"""Quantiles, for numbers and for polars expressions alike.

They come from scipy.special, which loads in a quarter of the time of scipy.stats. An expression
gives null where a degrees of freedom is null or not above zero.
"""

from collections.abc import Callable
from types import ModuleType
from typing import cast, overload

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mlv.coding import coded
from mlv.stats.grouped import group_keys

Value = float | pl.Expr


def _special() -> ModuleType:
    from scipy import special  # A run in which nothing changed needs no quantile.

    return cast("ModuleType", special)


def _apply(function: Callable[..., NDArray[np.float64]], *arguments: Value) -> Value:
    if not any(isinstance(argument, pl.Expr) for argument in arguments):
        return float(function(*arguments))

    def on_distinct(rows: pl.Series) -> pl.Series:
        # Quantiles are slow to compute and a table has few distinct degrees of freedom.
        frame = rows.struct.unnest()
        keys = coded(group_keys(frame, frame.columns))
        examples = np.zeros(len(keys.values), np.int64)
        examples[keys.per_row(np.arange(len(examples)))] = np.arange(frame.height)
        values = np.asarray(function(*(c.to_numpy() for c in frame[examples])), dtype=float)
        quantiles = np.where(np.isfinite(values), values, np.nan)
        return pl.Series(keys.per_row(quantiles), nan_to_null=True)

    fields = [
        (value if isinstance(value, pl.Expr) else pl.lit(value)).cast(pl.Float64).alias(str(index))
        for index, value in enumerate(arguments)
    ]
    return pl.struct(fields).map_batches(on_distinct, pl.Float64, is_elementwise=True)


@overload
def t_quantile(p: float, df: float) -> float: ...
@overload
def t_quantile(p: Value, df: pl.Expr) -> pl.Expr: ...
def t_quantile(p: Value, df: Value) -> Value:
    """Computes student's t with probability p below it."""
    return _apply(_special().stdtrit, df, p)


@overload
def f_quantile(p: float, numerator_df: float, denominator_df: float) -> float: ...
@overload
def f_quantile(p: Value, numerator_df: Value, denominator_df: pl.Expr) -> pl.Expr: ...
def f_quantile(p: Value, numerator_df: Value, denominator_df: Value) -> Value:
    """Computes snedecor's F with probability p below it."""
    return _apply(_special().fdtri, numerator_df, denominator_df, p)


def f_tail(value: pl.Expr, numerator_df: Value, denominator_df: Value) -> pl.Expr:
    """Computes the probability that F is above a value."""
    return cast("pl.Expr", _apply(_special().fdtrc, numerator_df, denominator_df, value))


@overload
def chi2_quantile(p: float, df: float) -> float: ...
@overload
def chi2_quantile(p: float, df: pl.Expr) -> pl.Expr: ...
def chi2_quantile(p: float, df: Value) -> Value:
    """Computes the chi-square value with probability p below it."""
    return _apply(lambda d: np.where(d > 0, _special().chdtri(d, 1 - p), np.nan), df)


def chi2_quantiles(p: NDArray[np.float64], df: float) -> NDArray[np.float64]:
    """Computes `chi2_quantile` for an array of probabilities. No df gives NaN."""
    return np.asarray(_special().chdtri(df if df > 0 else np.nan, 1 - p))


def normal_quantiles(p: NDArray[np.float64] | float) -> NDArray[np.float64]:
    """Computes the standard normal deviates with probabilities p below them."""
    return np.asarray(_special().ndtri(p))

"""The multipliers of EPA 821-B-98-003, section 9.3, computed from their distributions.

`alpha` is the fraction of good results that a window is meant to fail: 0.05 in the protocol. Each
function takes arrays, and gives NaN where there are no degrees of freedom.
"""

from collections.abc import Callable

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from mlv.stats.distributions import f_quantile, t_quantile
from mlv.stats.grouped import Floats

# The variance between labs over that within one, which EPA found in its study of Method 1625.
INTERLAB_VARIANCE_RATIO = 1.15


def on_arrays(function: Callable[..., pl.Expr | float], *arguments: ArrayLike) -> Floats:
    """Applies a function of polars expressions to arrays, with NaN standing for null."""
    arrays = np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in arguments))
    frame = pl.DataFrame(
        [pl.Series(str(index), x.ravel(), nan_to_null=True) for index, x in enumerate(arrays)]
    )
    result = frame.select(function(*map(pl.col, frame.columns))).to_series()
    return result.to_numpy().reshape(arrays[0].shape)


def student(alpha: ArrayLike, df: ArrayLike) -> Floats:
    """Computes t(1 - alpha/2; df), for a window about a mean."""
    return on_arrays(t_quantile, 1 - np.asarray(alpha) / 2, df)


def root_f(alpha: ArrayLike, df_numerator: ArrayLike, df: ArrayLike) -> Floats:
    """Computes sqrt F(1 - alpha; df_numerator, df), for a limit on an RSD."""
    return np.sqrt(on_arrays(f_quantile, 1 - np.asarray(alpha), df_numerator, df))


def prediction(alpha: ArrayLike, df: ArrayLike, n: Floats) -> Floats:
    """Computes t sqrt(1 + 1/n), for one more result beside a mean of n (9.3.1.3, 9.3.1.6)."""
    return student(alpha, df) * np.sqrt(1 + 1 / n)


def one_lab_allowance(n_averaged: int, n: Floats) -> Floats:
    """Computes tier 1's factor on t: sqrt(1.15 (1 + 1) + 1/n_averaged + 1/n), section 9.3.1.4."""
    return np.sqrt(INTERLAB_VARIANCE_RATIO * (1 + 1) + 1 / n_averaged + 1 / n)


def as_printed(multiplier: Floats) -> Floats:
    return np.floor(multiplier * 10 + 0.5) / 10

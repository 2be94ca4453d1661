"""Algorithms A and S (ISO 13528, Annex C; ISO 5725-5)."""

from collections.abc import Sequence

import numpy as np

from mlv.collaborative.levels import NO_SPREAD
from mlv.stats.distributions import chi2_quantile

CLIP = 1.5
SD_FACTOR = 1.134
_MAD_FACTOR = 1.483
_TOLERANCE = 1e-13
_MOST_STEPS = 5000


def algorithm_a(values: Sequence[float]) -> tuple[float, float | None]:
    """Computes the robust mean x* and standard deviation s*.

        clip the values to x* +/- 1.5 s*;  x* = their mean;  s* = 1.134 x their SD;  repeat

    It starts from the median and 1.483 MAD, or from the SD where ties make the MAD zero.

    Returns:
        x* and s*. Where so many values tie that s* shrinks to nothing, their value and None.

    Example:
        >>> [round(value, 3) for value in algorithm_a([1.0, 2.0, 3.0])]
        [2.0, 1.134]
    """
    median = float(np.median(values))
    x = np.sort(values) - median
    x[np.abs(x) <= NO_SPREAD * abs(median)] = 0
    mean, sd = 0.0, _MAD_FACTOR * float(np.median(np.abs(x))) or float(x.std(ddof=1))
    least = NO_SPREAD * sd
    for _ in range(_MOST_STEPS):
        clipped = x.clip(mean - CLIP * sd, mean + CLIP * sd)
        last_mean, last_sd = mean, sd
        mean, sd = float(clipped.mean()), SD_FACTOR * float(clipped.std(ddof=1))
        if sd <= least or max(abs(mean - last_mean), abs(sd - last_sd)) <= _TOLERANCE * sd:
            break
    if not x[np.abs(x - mean) <= CLIP * sd].any():
        return median, None
    return median + mean, sd


def algorithm_s_factors(df: int) -> tuple[float, float]:
    """Computes Algorithm S's limit factor eta and adjustment xi.

        eta^2 = chi2(0.9; df) / df;  1/xi^2 = P(chi2 on df + 2 <= df eta^2) + 0.1 eta^2

    Example:
        >>> [round(value, 3) for value in algorithm_s_factors(1)]
        [1.645, 1.097]
    """
    from scipy.special import chdtr

    limit = chi2_quantile(0.9, df)
    return (limit / df) ** 0.5, float(chdtr(df + 2, limit) + 0.1 * limit / df) ** -0.5


def algorithm_s(sds: Sequence[float], df: int) -> float | None:
    """Computes the robust pooled value w* of standard deviations w on `df` degrees of freedom.

        w* = xi RMS(min(w, eta w*));  repeat

    It starts from the median, or from the RMS where the median is zero.

    Returns:
        w*, or None where so many are zero that it shrinks to nothing.
    """
    w = np.sort(sds)
    eta, xi = algorithm_s_factors(df)
    # With every positive w clipped, a step multiplies w* by this much.
    if xi * eta * np.sqrt(np.mean(w > 0)) <= 1:
        return None
    pooled = float(np.median(w) or np.sqrt(np.mean(w**2)))
    for _ in range(_MOST_STEPS):
        last, pooled = pooled, xi * float(np.sqrt(np.mean(np.minimum(w, eta * pooled) ** 2)))
        if abs(pooled - last) <= _TOLERANCE * pooled:
            break
    return pooled

"""The robust location and variance of one level's results, as EPA's LCMRL calculator has them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mlv.stats.grouped import Floats

_BIWEIGHT_REACH = 9
_SCALE_FACTOR = 1.4826
_MOST_STEPS = 11
_TOLERANCE = 1e-4
# Values come in units of the highest spike.
_NO_SPREAD = 1e-10


@dataclass(frozen=True)
class Level:
    """A weighted mean, with weights that add up to one, and the variance about it."""

    location: float
    variance: float
    weights: Floats

    @property
    def df(self) -> float:
        return effective_df(self.weights)


def effective_df(weights: Floats) -> float:
    """Computes n (1 - sum(w^2)), which is n - 1 where the weights are equal."""
    return float(len(weights) * (1 - weights @ weights))


def biweight(deviations: Floats) -> Floats:
    """Computes Tukey's weights for deviations in SDs. They reach zero at nine."""
    return np.maximum(0, 1 - (deviations / _BIWEIGHT_REACH) ** 2) ** 2


def _huber(deviations: Floats) -> Floats:
    return np.asarray(1 / np.maximum(1, np.abs(deviations)))


def robust_level(values: Floats, *, are_residuals: bool = False) -> Level:
    """Estimates a level with Huber's weights, and then with biweights on Huber's scale.

    It starts from the median of the pairwise means and the median, with a scale of 1.4826 times
    the mean absolute deviation. A step is measured against the location, or for residuals, whose
    location is near zero, against the scale.
    """
    n = len(values)
    if np.ptp(values) <= _NO_SPREAD:
        return Level(float(values[0]), 0.0, np.full(n, 1 / n))
    first, second = np.triu_indices(n, 1)
    start = float(np.median(np.append((values[first] + values[second]) / 2, np.median(values))))

    def settle(weigh: Callable[[Floats], Floats], location: float, scale: float) -> Level:
        for _ in range(_MOST_STEPS):
            weights = weigh((values - location) / scale)
            weights /= weights.sum()
            last, location = location, float(weights @ values)
            if abs(location - last) <= _TOLERANCE * (scale if are_residuals else abs(last)):
                break
        squares = float(weights @ (values - location) ** 2)
        return Level(location, n / effective_df(weights) * squares, weights)

    huber = settle(_huber, start, _SCALE_FACTOR * float(np.abs(values - start).mean()))
    return settle(biweight, huber.location, huber.variance**0.5)

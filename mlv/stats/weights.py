"""Which labs count, and how often: all of them, all but one, or a bootstrap resample.

Each scheme gives an array with a row for each of a window's labs, in order of name, and a column
for each version of the study.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from mlv.stats.grouped import Floats

Weights = Callable[[int], Floats]

FEWEST_LABS_TO_RESAMPLE = 3


def every_lab(n_labs: int) -> Floats:
    return np.ones((n_labs, 1))


def leaving_one_out(most_labs: int) -> Weights:
    """Makes weights whose column j lacks lab j. Columns beyond a window's own labs are empty."""

    @cache
    def weights(n_labs: int) -> Floats:
        return np.pad(1 - np.eye(n_labs), ((0, 0), (0, most_labs - n_labs)))

    return weights


def resampling(n_resamples: int, seed: int) -> Weights:
    """Makes bootstrap weights, which depend on the seed and the number of labs alone."""

    @cache
    def weights(n_labs: int) -> Floats:
        if n_labs < FEWEST_LABS_TO_RESAMPLE:
            return np.zeros((n_labs, n_resamples))
        generator = np.random.default_rng([seed, n_labs])
        draws = generator.multinomial(n_labs, np.full(n_labs, 1 / n_labs), n_resamples)
        return np.ascontiguousarray(draws.T, dtype=float)

    return weights

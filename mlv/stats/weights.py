"""Which labs count: all of them, or all but one.

Each scheme gives an array with a row for each of a window's labs, in order of name, and a column
for each version of the study.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from mlv.stats.grouped import Floats

Weights = Callable[[int], Floats]


def every_lab(n_labs: int) -> Floats:
    return np.ones((n_labs, 1))


def leaving_one_out(most_labs: int) -> Weights:
    """Makes weights whose column j lacks lab j. Columns beyond a window's own labs are empty."""

    @cache
    def weights(n_labs: int) -> Floats:
        return np.pad(1 - np.eye(n_labs), ((0, 0), (0, most_labs - n_labs)))

    return weights

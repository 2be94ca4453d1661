"""The equations of precision between and within labs (IDA Product 3000051, Equations 7 to 11).

They make the pooled tables, and the windows without one lab.
"""

from functools import cached_property

import numpy as np

from mlv.stats.grouped import Floats
from mlv.stats.lab_sums import Labs, LabSums
from mlv.stats.weights import Weights, every_lab


class Pooled:
    """The statistics of groups of labs: a row per group, a column per weighting, NaN for none."""

    def __init__(self, labs: Labs, weights: Weights = every_lab) -> None:
        self._labs, self._sums = labs, LabSums(labs, weights)
        self.n_labs, self.n_results = self._sums.n_labs, self._sums.n_results

    @cached_property
    def n_sets(self) -> Floats:
        """The number of replicate sets."""
        return self._sums.total(self._labs.n_sets)

    @cached_property
    def mean(self) -> Floats:
        """The mean of all results."""
        return self._sums.mean()

    @cached_property
    def sb(self) -> Floats:
        """The between-lab SD of m labs: s_b = sqrt(sum((lab mean - mean)^2) / (m - 1))."""
        m = self.n_labs
        return np.where(m > 1, np.sqrt(self._sums.squares_of_lab_means() / (m - 1)), np.nan)

    @cached_property
    def sw(self) -> Floats:
        """The within-lab SD: s_w = sqrt(mean of s^2), over the labs with two results or more."""
        n, total = self._labs.n, self._sums.total
        n_with_sd = total((n > 1).astype(float))
        return np.sqrt(total(self._labs.squares / np.maximum(n - 1, 1)) / n_with_sd)

    @cached_property
    def sd_within_sets(self) -> Floats:
        """The SD within replicate sets: sqrt(sum((n - 1) s^2) / sum(n - 1))."""
        return np.sqrt(self._sums.total(self._labs.set_squares) / (self.n_results - self.n_sets))

    @cached_property
    def sd(self) -> Floats:
        """The SD of all N results, whichever lab's: sqrt(sum((result - mean)^2) / (N - 1))."""
        n = self.n_results
        return np.where(n > 1, np.sqrt(self._sums.squares_of_results() / (n - 1)), np.nan)


def combined_sd(sb: Floats, sw: Floats, m: Floats, n: Floats, n_averaged: int | Floats) -> Floats:
    """Computes s_c, the SD of a later lab's value about the pooled mean.

        s_c = sqrt((1 + 1/m) s_b^2 + (1/n_averaged - 1/n) s_w^2)

    Args:
        sb: The between-lab SD.
        sw: The within-lab SD.
        m: The number of labs.
        n: The mean number of results a lab, not rounded.
        n_averaged: The results in the later lab's value: 4 for an IPR, else 1.

    Returns:
        s_c, or NaN if the sum is negative.

    Reference:
        IDA Product 3000051, Equations 7 to 11; EPA 821-B-98-003, section 9.3.2.4.

    Example:
        >>> combined_sd(sb=6.0, sw=8.0, m=3, n=4, n_averaged=1).round(3).item()
        9.798
    """
    between, within = combined_variance_terms(sb, sw, m, n, n_averaged)
    return np.sqrt(between + within)


def combined_variance_terms(
    sb: Floats, sw: Floats, m: Floats, n: Floats, n_averaged: int | Floats
) -> tuple[Floats, Floats]:
    """Computes the two terms under the root of `combined_sd`."""
    weight = 1 / n_averaged - 1 / n
    # With one result a lab there is no s_w, and a single result's s_c needs none.
    return (1 + 1 / m) * sb**2, np.where(weight == 0, 0, weight * sw**2)

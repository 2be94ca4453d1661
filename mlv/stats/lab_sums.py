"""Sums over the labs of many groups at once: the numerics behind `mlv.stats.pooling`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from mlv.stats.grouped import Floats, Integers, floats
from mlv.stats.weights import Weights, every_lab


@dataclass(frozen=True)
class Labs:
    """Each lab's results in brief, one group after another. `n_labs` counts each group's labs.

    A lab's results may fall into several sets, such as calibrations or MS/MSD pairs.
    `squares` is their sum of squares about the lab's mean, and `set_squares` about each set's own.
    """

    n_labs: Integers
    n: Floats
    mean: Floats
    squares: Floats
    n_sets: Floats
    set_squares: Floats

    @classmethod
    def of_sets(cls, n_groups: int, group: Integers, lab: Integers, sets: pl.DataFrame) -> Self:
        """Merges the `sets` that have the same numbers in `group` and `lab`.

        Each has `n_results` above zero, a `mean` and an `sd`. One that holds several replicate
        sets also has `n_replicate_sets` and their `sw`.
        """
        n, mean, sd = (floats(sets[name]) for name in ("n_results", "mean", "sd"))
        n_sets, sw = np.ones_like(n), sd
        if "sw" in sets.columns:
            n_sets = floats(sets["n_replicate_sets"].fill_null(1))
            sw = floats(sets["sw"].fill_null(sets["sd"]))
        cell = group * (lab.max(initial=0) + 1) + lab
        _, first, owner = np.unique(cell, return_index=True, return_inverse=True)

        def add(values: Floats) -> Floats:
            return np.bincount(owner, values).astype(float)

        # Measured from one of the lab's own set means, so that equal results give exactly zero.
        lab_mean = mean[first] + add(n * (mean - mean[first][owner])) / add(n)
        squares = add(np.where(n > 1, (n - 1) * sd**2, 0)) + add(n * (mean - lab_mean[owner]) ** 2)
        set_squares = add(np.where(n > n_sets, (n - n_sets) * sw**2, 0))
        n_labs = np.bincount(group[first], minlength=n_groups)
        return cls(n_labs, add(n), lab_mean, squares, add(n_sets), set_squares)


class LabSums:
    """Adds up each group's labs. A result has a row per group and a column per weighting.

    Means are measured from the group's median lab, which keeps their digits at any offset.
    """

    def __init__(self, labs: Labs, weights: Weights) -> None:
        self._labs, self._weights = labs, weights
        starts = np.cumsum(labs.n_labs) - labs.n_labs
        # The groups with equally many labs, and a matrix of those labs' places.
        self._blocks = []
        self._origin = np.full((len(starts), 1), np.nan)
        for size in np.unique(labs.n_labs[labs.n_labs > 0]):
            groups = np.flatnonzero(labs.n_labs == size)
            places = starts[groups, None] + np.arange(size)
            self._blocks.append((groups, places))
            self._origin[groups, 0] = np.sort(labs.mean[places], axis=1)[:, size // 2]
        self._deviation = labs.mean - np.repeat(self._origin, labs.n_labs)

    def total(self, term: Floats) -> Floats:
        """Sums a term that has a value for each lab."""
        total = np.zeros((len(self._origin), self._weights(0).shape[1]))
        for groups, places in self._blocks:
            if self._weights is every_lab:
                # Added in order of size, so that no bit depends on lab names or the processor.
                total[groups] = np.sort(term[places], axis=1).cumsum(axis=1)[:, -1:]
            else:
                # One product a group, so that its bits never depend on which others are present.
                total[groups] = (term[places][:, None] @ self._weights(places.shape[1]))[:, 0]
        return total

    @cached_property
    def n_labs(self) -> Floats:
        return self.total(np.ones_like(self._labs.n))

    @cached_property
    def n_results(self) -> Floats:
        return self.total(self._labs.n)

    @cached_property
    def _offset(self) -> Floats:
        return self.total(self._labs.n * self._deviation) / self.n_results

    def mean(self) -> Floats:
        """Computes sum(n x lab mean) / sum(n)."""
        return np.asarray(self._origin + self._offset)

    def squares_of_lab_means(self) -> Floats:
        """Computes sum((lab mean - mean)^2)."""
        d, offset = self._deviation, self._offset
        return np.maximum(self.total(d**2) - offset * (2 * self.total(d) - self.n_labs * offset), 0)

    def squares_of_results(self) -> Floats:
        """Computes sum((result - mean)^2)."""
        about_origin = self.total(self._labs.squares + self._labs.n * self._deviation**2)
        return np.maximum(about_origin - self.n_results * self._offset**2, 0)

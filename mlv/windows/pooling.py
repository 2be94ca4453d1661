"""IDA's pooled statistics for many windows and many weightings of their labs at once."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mlv.stats.grouped import Floats
from mlv.windows.weights import Weights

Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Panel:
    """Each lab's figures, with a row per window and a column per lab. Unused cells are zero.

    A lab's results may fall into several sets, such as calibrations or MS/MSD pairs.
    `squares` is their sum of squares about the lab's mean, and `set_squares` about each set's own.
    """

    n: Floats
    mean: Floats
    squares: Floats
    n_sets: Floats
    set_squares: Floats

    @classmethod
    def of_sets(cls, n_windows: int, row: Integers, slot: Integers, sets: pl.DataFrame) -> Self:
        """Each of `sets` belongs to the window `row` and its lab `slot`.

        One without `n_replicate_sets` is a single replicate set.
        """
        n, mean, sd = (floats(sets[name]) for name in ("n_results", "mean", "sd"))
        n_sets = floats(sets["n_replicate_sets"].fill_null(1))
        sw = floats(sets["sw"].fill_null(sets["sd"]))
        shape = (n_windows, int(slot.max(initial=0)) + 1)
        cell = row * shape[1] + slot

        def add(values: Floats) -> Floats:
            return np.bincount(cell, values, minlength=shape[0] * shape[1]).astype(float)

        # Measured from one of the lab's own set means, so that equal results give exactly zero.
        origin = np.zeros(shape[0] * shape[1])
        cells, first = np.unique(cell, return_index=True)
        origin[cells] = mean[first]
        lab_n = add(n)
        lab_mean = origin + add(n * (mean - origin[cell])) / np.maximum(lab_n, 1)
        squares = add(np.where(n > 1, (n - 1) * sd**2, 0)) + add(n * (mean - lab_mean[cell]) ** 2)
        set_squares = add(np.where(n > n_sets, (n - n_sets) * sw**2, 0))
        figures = (lab_n, lab_mean, squares, add(n_sets), set_squares)
        return cls(*(figure.reshape(shape) for figure in figures))

    @cached_property
    def n_labs(self) -> Integers:
        return np.asarray((self.n > 0).sum(axis=1))


class Pooled:
    """Every figure has a row per window and a column per weighting. NaN marks none."""

    def __init__(self, panel: Panel, weights: Weights) -> None:
        self._labs = panel
        self._weights = weights
        self._n_versions = weights(0).shape[1]
        # Sums are taken about the median lab, which keeps their digits at any offset.
        ranked = np.sort(np.where(panel.n > 0, panel.mean, np.inf), axis=1)
        self._origin = np.take_along_axis(ranked, panel.n_labs[:, None] // 2, axis=1)
        self._deviation = panel.mean - self._origin

    def _sum(self, term: Floats) -> Floats:
        total = np.zeros((len(term), self._n_versions))
        for n_labs in np.unique(self._labs.n_labs[self._labs.n_labs > 0]):
            rows = self._labs.n_labs == n_labs
            # One product a window, so that its bits never depend on which others are present.
            each = np.ascontiguousarray(term[rows, None, :n_labs])
            total[rows] = (each @ self._weights(int(n_labs)))[:, 0]
        return total

    @cached_property
    def m(self) -> Floats:
        """Labs."""
        return self._sum(np.ones_like(self._labs.n))

    @cached_property
    def total(self) -> Floats:
        """N, the results of all labs."""
        return self._sum(self._labs.n)

    @cached_property
    def n_sets(self) -> Floats:
        return self._sum(self._labs.n_sets)

    @cached_property
    def _offset(self) -> Floats:
        return self._sum(self._labs.n * self._deviation) / self.total

    @cached_property
    def mean(self) -> Floats:
        """Of all results."""
        return np.asarray(self._origin + self._offset)

    @cached_property
    def between_variance(self) -> Floats:
        """sb^2 = sum((lab mean - mean)^2) / (m - 1), about the mean of all results."""
        d, offset = self._deviation, self._offset
        squares = self._sum(d**2) - offset * (2 * self._sum(d) - self.m * offset)
        return np.where(self.m > 1, np.maximum(squares, 0) / (self.m - 1), np.nan)

    @cached_property
    def within_variance(self) -> Floats:
        """sw^2, the plain mean of the variances of the labs that have two results or more."""
        n = self._labs.n
        has_sd = (n > 1).astype(float)
        return self._sum(self._labs.squares / np.maximum(n - 1, 1)) / self._sum(has_sd)

    @cached_property
    def set_df(self) -> Floats:
        return self.total - self.n_sets

    @cached_property
    def within_set_sd(self) -> Floats:
        """sqrt(sum((n - 1) s^2) / sum(n - 1)) over the sets."""
        return np.sqrt(self._sum(self._labs.set_squares) / self.set_df)

    @cached_property
    def overall_sd(self) -> Floats:
        """Of all results, whichever lab they came from."""
        about_origin = self._sum(self._labs.squares + self._labs.n * self._deviation**2)
        squares = np.maximum(about_origin - self.total * self._offset**2, 0)
        return np.where(self.total > 1, np.sqrt(squares / (self.total - 1)), np.nan)


def floats(column: pl.Series) -> Floats:
    return column.cast(pl.Float64).to_numpy()


def integers(column: pl.Series) -> Integers:
    return column.cast(pl.Int64).to_numpy()

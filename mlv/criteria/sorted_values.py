"""The values of many QC sets end to end, so that all sets can be searched at once."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from mlv.criteria.pooling import Integers, floats, integers
from mlv.stats.grouped import Floats


@dataclass(frozen=True)
class SortedValues:
    values: Floats
    starts: Integers
    sizes: Integers

    @classmethod
    def of(cls, lists: pl.Series) -> Self:
        sizes = integers(lists.list.len().fill_null(0))
        # numpy joins the chunks in half the time that polars takes.
        chunks = [c.explode(empty_as_null=False, keep_nulls=False) for c in lists.get_chunks()]
        return cls(
            np.concatenate([floats(chunk) for chunk in chunks]), np.cumsum(sizes) - sizes, sizes
        )

    def reordered(self, sets: Integers) -> Self:
        return replace(self, starts=self.starts[sets], sizes=self.sizes[sets])

    def count_below(self, sets: Integers, limits: Floats) -> Integers:
        """For each entry, how many of that set's values are below its limit. None is below NaN."""
        starts = self.starts[sets]
        low, high = starts.copy(), starts + self.sizes[sets]
        searching = np.flatnonzero(low < high)
        while len(searching):
            middle = (low[searching] + high[searching]) // 2
            below = self.values[middle] < limits[searching]
            low[searching[below]] = middle[below] + 1
            high[searching[~below]] = middle[~below]
            searching = searching[low[searching] < high[searching]]
        return low - starts

    def joined(self, sets: Integers) -> Floats:
        spans = zip(self.starts[sets].tolist(), self.sizes[sets].tolist(), strict=True)
        return np.concatenate([self.values[start : start + size] for start, size in spans])

    def take(self, sets: Integers, skip: Integers, counts: Integers) -> Floats:
        """For each entry in turn, `counts` of that set's values after the first `skip`."""
        shift = self.starts[sets] + skip - (np.cumsum(counts) - counts)
        return np.asarray(self.values[np.repeat(shift, counts) + np.arange(counts.sum())])

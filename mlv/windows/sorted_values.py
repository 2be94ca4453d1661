"""The values of many QC sets end to end, so that all sets can be searched at once."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from mlv.stats.grouped import Floats, Integers, integers


@dataclass(frozen=True)
class SortedValues:
    values: Floats
    starts: Integers
    sizes: Integers

    @classmethod
    def of(cls, lists: pl.Series) -> Self:
        sizes = integers(lists.list.len().fill_null(0))
        # Arrow lends each chunk's values, and numpy joins them in half the time that polars takes.
        chunks = [
            chunk.to_arrow().flatten().to_numpy(zero_copy_only=False)
            for chunk in lists.get_chunks()
        ]
        return cls(np.concatenate(chunks), np.cumsum(sizes) - sizes, sizes)

    def reordered(self, sets: Integers) -> Self:
        return replace(self, starts=self.starts[sets], sizes=self.sizes[sets])

    def count_below(self, sets: Integers, limits: Floats) -> Integers:
        """Counts each set's values below its limit. No value is below NaN."""
        before, sizes = self.starts[sets] - 1, self.sizes[sets]
        counts = np.zeros_like(sizes)
        # A binary search that settles one bit of every count at a time.
        for bit in reversed(range(int(sizes.max(initial=0)).bit_length())):
            tried = counts + (1 << bit)
            is_below = self.values.take(before + np.minimum(tried, sizes), mode="clip") < limits
            counts = np.where(is_below & (tried <= sizes), tried, counts)
        return counts

    def ends(self, sets: Integers) -> tuple[Floats, Floats]:
        """Gives the lowest and highest value of each set, which must have some."""
        starts = self.starts[sets]
        return self.values[starts], self.values[starts + self.sizes[sets] - 1]

    def joined(self, sets: Integers) -> Floats:
        spans = zip(self.starts[sets].tolist(), self.sizes[sets].tolist(), strict=True)
        return np.concatenate([self.values[start : start + size] for start, size in spans])

    def take(self, sets: Integers, skip: Integers, counts: Integers) -> Floats:
        """Takes from each set in turn `counts` of its values, after the first `skip`."""
        shift = self.starts[sets] + skip - (np.cumsum(counts) - counts)
        return np.asarray(self.values[np.repeat(shift, counts) + np.arange(counts.sum())])

"""The percentile basis, by which EPA set the limits of Method 1633.

The 1st and 99th percentiles of the observed recoveries, by linear interpolation, are taken outward
to multiples of 5 and never made tighter than a floor for the compound's role.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mlv.stats.grouped import Floats, Integers
from mlv.stats.weights import Weights
from mlv.windows.sorted_values import SortedValues

TAIL = 0.01
STEP_PCT = 5
TIGHTEST = {"target": (70, 130), "EIS": (40, 130), "surrogate": (40, 130), "NIS": (50, 200)}


def outward(percentile: Floats, tightest: Floats, side: int) -> Floats:
    """Rounds a limit down (`side` -1) or up (1) to a step. 65 stays 65, whatever its last bit."""
    steps = np.ceil(side * percentile / STEP_PCT - 1e-9)
    return np.asarray(side * np.maximum(STEP_PCT * steps, side * tightest))


@dataclass(frozen=True)
class Recoveries:
    """The sets behind some windows: entry i is a set of the lab `slot[i]` in window `row[i]`."""

    values: SortedValues
    sets: Integers
    row: Integers
    slot: Integers
    n_labs: Integers

    def observed(self) -> tuple[Floats, Floats]:
        """Computes each window's two percentiles, of all its labs' recoveries."""
        both = np.full((len(self.n_labs), 2), np.nan)
        order = np.argsort(self.row, kind="stable")
        rows, firsts = np.unique(self.row[order], return_index=True)
        for row, sets in zip(rows, np.split(self.sets[order], firsts)[1:], strict=True):
            recoveries = self.values.joined(sets)
            both[row] = [_percentile(recoveries, p) for p in (TAIL, 1 - TAIL)]
        return both[:, :1], both[:, 1:]

    def weighted(self, weights: Weights, totals: Floats, tightest: Floats, side: int) -> Floats:
        """Computes a percentile with each lab counted as `weights` says, `totals` results in all.

        It is exact where it lies outside `tightest`. Elsewhere it is some value inside, which
        leads to the same limit, so that only the tails need be read.
        """
        sizes = self.values.sizes[self.sets]
        below = self.values.count_below(self.sets, tightest[self.row, 0])
        counts = np.minimum((below if side < 0 else sizes - below) + 1, sizes)
        tails = self.values.take(self.sets, np.where(side > 0, sizes - counts, 0), counts)
        # An upper tail is the lower tail of the negated values.
        tails, row = -side * tails, np.repeat(self.row, counts)
        order = np.lexsort((tails, row))
        distinct, which = np.unique(self.n_labs, return_inverse=True)
        table = np.concatenate([weights(int(n)) for n in distinct]).astype(np.int32)
        lab = np.repeat((np.cumsum(distinct) - distinct)[which][self.row] + self.slot, counts)
        lengths = np.bincount(row, minlength=len(self.n_labs))
        position = (totals - 1) * TAIL
        return -side * _value_at(
            position, tails[order], lengths, lab[order], table, -side * tightest
        )


def _percentile(values: Floats, p: float) -> float:
    """Finds a percentile, reordering the values only as far as that takes."""
    position = (len(values) - 1) * p
    rank = int(position)
    values.partition(rank)
    following = values[rank + (position > rank) :].min()
    return float(values[rank] + (position - rank) * (following - values[rank]))


def _value_at(
    position: Floats,
    values: Floats,
    lengths: Integers,
    lab: Integers,
    weight_of_lab: NDArray[np.int32],
    enough: Floats,
) -> Floats:
    """Walks up all windows' sorted values in step, until each has passed its position."""
    if not len(values):
        return np.full(position.shape, np.nan)
    starts = np.cumsum(lengths) - lengths
    rank = np.floor(position)
    # How many values were passed before the one at that rank, and before the next.
    before = np.zeros((2, *position.shape), dtype=np.int32)
    active = np.flatnonzero(lengths)
    remaining, passed = rank[active].astype(np.int32), before[:, active]
    step = 0
    while len(active):
        here = starts[active] + step
        remaining -= weight_of_lab[lab[here]]
        passed[0] += remaining >= 0
        passed[1] += remaining >= -1
        step += 1
        inside = values[here] >= enough[active, 0]
        waiting = np.where(inside, (remaining == -1).any(axis=1), remaining.max(axis=1) >= -1)
        waiting &= step < lengths[active]
        if not waiting.all():
            before[:, active[~waiting]] = passed[:, ~waiting]
            active, remaining, passed = active[waiting], remaining[waiting], passed[:, waiting]
    last = np.maximum(starts + lengths - 1, 0)[:, None]
    at_rank, following = values[np.minimum(starts[:, None] + before, last)]
    return np.asarray(at_rank + (position - rank) * (following - at_rank))

"""The multipliers of the calibrated basis, from the tails of a pool of standardised errors."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from mlv.stats.grouped import Floats

FEWEST_LABS = 6
FEWEST_ERRORS = 200
# The fit reaches no further than a tail that would hold a tenth of one of the pool's errors.
LEAST_EXPECTED = 0.1
TAIL_SIZE = 15
# An excess counts as at most this many times the median one, so that one gross result cannot
# widen the windows of every analyte. An exponential tail goes that far once in 4,000.
CAP = 12


@dataclass(frozen=True)
class Tail:
    """The k largest of `n` errors, as their `excesses` over the next one, the `threshold`."""

    n: int
    chance: float
    threshold: float
    excesses: Floats

    @classmethod
    def of(cls, errors: Floats, chance: float) -> Self:
        """Takes the upper tail of sorted errors, for a limit that this share should exceed."""
        k = max(TAIL_SIZE, math.ceil((len(errors) + 1) * chance))
        threshold = float(errors[-k - 1])
        excesses = errors[-k:] - threshold
        typical = np.median(excesses[excesses > 0]) if excesses[-1] > 0 else 0
        return cls(len(errors), chance, threshold, np.minimum(excesses, CAP * typical))

    @property
    def multiplier(self) -> float:
        """Computes the value that a further error exceeds with the `chance` p.

            threshold + sum(excesses) (((k + 1) / ((n + 1) p))^(1/k) - 1)

        This is exact for an exponential tail, and allows for the error of its fitted scale.
        """
        k = len(self.excesses)
        reach = ((k + 1) / ((self.n + 1) * self.chance)) ** (1 / k) - 1
        return float(self.threshold + self.excesses.sum() * reach)


def both_tails(errors: Floats, alpha: float) -> tuple[Tail, Tail]:
    """Gives the lower and upper tails of sorted errors. The lower is of the negated errors."""
    return Tail.of(-errors[::-1], alpha / 2), Tail.of(errors, alpha / 2)

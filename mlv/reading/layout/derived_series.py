"""Tells by their numbers which of several rows, or columns, were calculated from the others."""

import statistics
from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from mlv.reading.cells.numbers import written_number
from mlv.reading.layout.lab_figures import last_digit

Relation = Literal["sum", "mean", "recovery"]
_Floats = NDArray[np.float64]

_FEWEST_CELLS = 3
_BY_CHANCE = 1e-4
_USUAL_RECOVERY = (40, 160)
# Two analytes with one spike differ by less than this.
_ALIKE = 0.25
# A workbook keeps the last bits of a number, which no arithmetic reproduces.
_LAST_BITS = 1e-9


@np.errstate(all="ignore")  # Numbers that overflow agree with nothing.
def derived_series(series: Sequence[Sequence[str]]) -> dict[int, Relation]:
    """Finds each series that is the sum or the mean of those next to it, or the one before in %.

    The series are equally long. Their cells must agree to the digits shown, and more closely than
    chance would allow.
    """
    numbers = np.array([[written_number(cell) or 0.0 for cell in cells] for cells in series])
    digits = np.array([_digit(cells, own) for cells, own in zip(series, numbers, strict=True)])
    found: dict[int, Relation] = {}
    for at, own in enumerate(numbers):
        given = own != 0
        if given.sum() < _FEWEST_CELLS or not (spread := own[given].std(ddof=1)):
            continue
        finest = max(digits[at] / 2, _LAST_BITS * np.abs(own).max())
        if (np.abs(numbers - own).max(axis=1) <= finest).sum() > 1:
            continue  # Any sum with non-detects, and any mean of equals, gives a copy.
        for expected, slack, relation in _calculations(numbers, digits, at):
            gaps = np.abs(expected - own)[:, given]
            chance = np.minimum(np.maximum(gaps, finest) / (2 * spread), 1).prod(axis=1)
            agrees = gaps.max(axis=1) <= 1.01 * (finest + slack)
            if (agrees & (chance * len(series) < _BY_CHANCE)).any():
                found.setdefault(at, relation)
    return found


def _digit(cells: Sequence[str], numbers: _Floats) -> float:
    """Gives the finest place that a series shows, as a workbook drops the zeros of 2.00."""
    return min((last_digit(cell) for cell in compress(cells, numbers)), default=0)


def _calculations(
    numbers: _Floats, digits: _Floats, at: int
) -> Iterator[tuple[_Floats, _Floats, Relation]]:
    """Gives what a series might be, a row for each way, and how far rounding could move that."""
    for side in (np.arange(at)[::-1], np.arange(at + 1, len(numbers))):
        if len(side) > 1:
            sums, slack = numbers[side].cumsum(axis=0), digits[side].cumsum() / 2
            yield sums[1:], slack[1:], "sum"
            if at in (0, len(numbers) - 1):
                yield sums[-1:] / len(side), slack[-1:] / len(side), "mean"
    own, before = numbers[at], numbers[at - 1]
    low, high = _USUAL_RECOVERY
    if at and low < statistics.median(own) < high and before.sum() > 0:
        factor = own.sum() / before.sum()
        if abs(factor - 1) > _ALIKE:
            yield factor * before[None], np.array([0.75 * factor * digits[at - 1]]), "recovery"

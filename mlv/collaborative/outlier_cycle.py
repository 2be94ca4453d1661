"""The harmonised protocol's cycle of outlier tests (AOAC Appendix D, IUPAC)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from statistics import median, stdev

import numpy as np

from mlv.collaborative.levels import NO_SPREAD, Cell, commonest_n
from mlv.stats.distributions import f_quantile

ALPHA = 0.025
FEWEST_LABS = 4
# Labs: the critical % fall in the SD without one lab, two at one end, and one at each end.
# Up to 50 labs these are AOAC's. The rest are from `python -m benchmarks.grubbs_tables`.
GRUBBS_CRITICAL = {
    4: (86.1, 98.9, 99.1),
    5: (73.5, 90.3, 92.7),
    6: (64.0, 81.3, 84.0),
    7: (57.0, 73.1, 76.2),
    8: (51.4, 66.5, 69.6),
    9: (46.8, 61.0, 64.1),
    10: (42.8, 56.4, 59.5),
    11: (39.3, 52.5, 55.5),
    12: (36.1, 48.5, 51.6),
    13: (33.8, 46.1, 49.1),
    14: (31.7, 43.5, 46.5),
    15: (29.9, 41.2, 44.1),
    16: (28.3, 39.2, 42.0),
    17: (26.9, 37.4, 40.1),
    18: (25.7, 35.9, 38.4),
    19: (24.6, 34.5, 36.9),
    20: (23.6, 33.2, 35.4),
    21: (22.7, 31.9, 34.0),
    22: (21.9, 30.7, 32.8),
    23: (21.2, 29.7, 31.8),
    24: (20.5, 28.8, 30.8),
    25: (19.8, 28.0, 29.8),
    26: (19.1, 27.1, 28.9),
    27: (18.4, 26.2, 28.1),
    28: (17.8, 25.4, 27.3),
    29: (17.4, 24.7, 26.6),
    30: (17.1, 24.1, 26.0),
    40: (13.3, 19.1, 20.5),
    50: (11.1, 16.2, 17.3),
    70: (8.35, 12.38, 13.03),
    100: (6.17, 9.29, 9.76),
    200: (3.42, 5.29, 5.54),
    500: (1.54, 2.45, 2.55),
}
MOST_LABS = max(GRUBBS_CRITICAL)
# Statistics that agree to this many decimals are tied.
_DECIMALS = 9


@dataclass(frozen=True)
class Outcome:
    """One test of `among`: its statistic in %, and the labs that it points to."""

    test: str
    among: Sequence[Cell]
    suspects: Sequence[Cell]
    statistic: float
    critical: float
    removes: bool = False

    @property
    def flags(self) -> bool:
        return self.statistic > self.critical


def cochran(cells: Sequence[Cell]) -> Outcome | None:
    """Tests the largest of L labs' variances.

        100 max(s^2) / sum(s^2), against 100 / (1 + (L - 1) / F)

    F is at 1 - 0.025/L, with n - 1 and (L - 1)(n - 1) degrees of freedom, for the commonest n.
    Of tied labs it points to the one whose mean is furthest from the median.
    """
    among = [cell for cell in cells if cell.sd is not None]
    n, labs = commonest_n(among), len(among)
    total = sum((cell.sd or 0) ** 2 for cell in among)
    if n is None or labs < FEWEST_LABS or not total:
        return None
    centre = median(cell.mean for cell in among)

    def share(cell: Cell) -> float:
        return 100 * (cell.sd or 0) ** 2 / total

    def rank(cell: Cell) -> tuple[float, float]:
        distance = abs(cell.mean - centre) / total**0.5
        return round(share(cell), _DECIMALS), round(distance, _DECIMALS)

    widest = max(among, key=rank)
    f = f_quantile(1 - ALPHA / labs, n - 1, (labs - 1) * (n - 1))
    return Outcome("Cochran", among, [widest], share(widest), 100 / (1 + (labs - 1) / f))


def single_grubbs(cells: Sequence[Cell]) -> Outcome | None:
    """Tests 100 (1 - s'/s), where s' is the lesser SD of means without the top or bottom one."""
    return _grubbs("single Grubbs", cells, {(0, 1): 0, (1, 0): 0})


def pair_grubbs(cells: Sequence[Cell]) -> Outcome | None:
    """Tests the same fall in the SD without the top two, the bottom two, or one of each."""
    return _grubbs("pair Grubbs", cells, {(0, 2): 1, (2, 0): 1, (1, 1): 2})


def _grubbs(test: str, cells: Sequence[Cell], trims: dict[tuple[int, int], int]) -> Outcome | None:
    """`trims` maps the labs dropped from the bottom and the top to their column of the table."""
    if not FEWEST_LABS <= len(cells) <= MOST_LABS:
        return None
    cells = sorted(cells, key=lambda cell: cell.mean)
    means = [cell.mean for cell in cells]
    sd = stdev(means)
    if sd <= NO_SPREAD * max(map(abs, means)):
        return None
    outcomes = []
    for (bottom, top), column in trims.items():
        end = len(cells) - top
        fall = 100 * (1 - stdev(means[bottom:end]) / sd)
        suspects = [*cells[:bottom], *cells[end:]]
        outcomes.append(Outcome(test, cells, suspects, fall, grubbs_critical(len(cells), column)))
    return max(outcomes, key=lambda outcome: round(outcome.statistic, _DECIMALS))


def grubbs_critical(labs: int, column: int) -> float:
    """Looks up a critical value. Between rows it is interpolated on logarithmic scales."""
    if labs in GRUBBS_CRITICAL:
        return GRUBBS_CRITICAL[labs][column]
    values = [row[column] for row in GRUBBS_CRITICAL.values()]
    return float(np.exp(np.interp(np.log(labs), np.log(list(GRUBBS_CRITICAL)), np.log(values))))


_TESTS: Sequence[Callable[[Sequence[Cell]], Outcome | None]] = (cochran, single_grubbs, pair_grubbs)


def outlier_cycle(cells: Sequence[Cell]) -> list[Outcome]:
    """Runs the tests in turn, from the first again after each removal, and lists every outcome.

    It stops when no test flags a lab, or when a removal would pass 2/9 of the starting labs.
    """
    outcomes: list[Outcome] = []
    kept, most_removed = list(cells), 2 * len(cells) // 9
    while True:
        for outcome in filter(None, (test(kept) for test in _TESTS)):
            if outcome.flags:
                break
            outcomes.append(outcome)
        else:
            return outcomes
        kept = [cell for cell in kept if cell not in outcome.suspects]
        if len(cells) - len(kept) > most_removed:
            return [*outcomes, outcome]
        outcomes.append(replace(outcome, removes=True))


def removals(outcomes: Sequence[Outcome]) -> dict[str, str]:
    """Maps each removed lab to its test, in the order of removal."""
    return {cell.lab: each.test for each in outcomes if each.removes for cell in each.suspects}

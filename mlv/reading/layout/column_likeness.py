"""How much the cells of a column behave like results, or like the names of analytes."""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence

from mlv.reading.cells.numbers import is_result, written_number
from mlv.reading.layout.lab_figures import numbered

Cells = Sequence[str]
_USUAL_RECOVERY = (60, 130)
_LEAST_SCATTER = 0.003


def _groups(names: Cells, cells: Cells) -> list[list[str]]:
    groups: dict[str, list[str]] = defaultdict(list)
    for name, cell in zip(names, cells, strict=True):
        groups[name] += [cell] if cell else []
    return [group for group in groups.values() if len(group) > 1]


def is_fixed(cells: Cells, analytes: Cells) -> bool:
    """Tells whether each analyte repeats its numbers, as it does a spike or a limit."""
    groups = _groups(analytes, [cell if written_number(cell) else "" for cell in cells])
    return bool(groups) and 2 * sum(len(set(g)) for g in groups) <= sum(map(len, groups))


def scatter(results: Cells, names: Cells) -> float:
    """Gives how far the results under one name lie apart. Those of one analyte lie close."""
    groups = (
        [math.log(abs(n)) for cell in group if (n := written_number(cell.lstrip("<")))]
        for group in _groups(names, results)
    )
    spreads = [statistics.stdev(group) for group in groups if len(group) > 1]
    return statistics.fmean(spreads) if spreads else math.inf


def is_steady(cells: Cells, analytes: Cells) -> bool:
    """Tells whether each analyte's numbers hardly vary, as its retention times hardly do."""
    return scatter(cells, analytes) < _LEAST_SCATTER


def row_tightness(columns: Sequence[Cells]) -> float:
    """Gives how many times closer a table's numbers lie along its rows than down its columns."""
    places = [(str(r), str(c), cell) for c, own in enumerate(columns) for r, cell in enumerate(own)]
    by_row, by_column, cells = zip(*places, strict=True)
    along, down = scatter(cells, by_row), scatter(cells, by_column)
    return down / along if 0 < along < math.inf and down < math.inf else 1


def are_in_turn(names: Cells) -> bool:
    """Tells whether names are numbered without a gap, as S1 to S7 are and PCB 28 and 52 are not."""
    places = {parts[1] for name in names if (parts := numbered(name))}
    return bool(places) and max(places) - min(places) < len(places)


def is_balanced(names: Cells) -> bool:
    """Tells whether each word stands on as many rows, as the names of analytes do."""
    return len(set(Counter(filter(None, names)).values())) == 1


def is_serial(cells: Cells) -> bool:
    """Tells whether whole numbers are so large or so orderly as to be areas or serial numbers."""
    cells = list(filter(None, cells))
    counts_up = len(cells) > 4 and cells == sorted(set(cells), key=lambda cell: (len(cell), cell))
    return all(cell.isdecimal() for cell in cells) and (counts_up or min(map(len, cells)) > 3)


def is_about(cells: Cells, results: Cells, analytes: Cells) -> bool:
    """Tells whether a column is the recovery or the uncertainty of these results.

    Both are a fixed multiple of an analyte's results: one near 100, the other a small share.
    """
    ratios, numbers = defaultdict(list), []
    for analyte, cell, result in zip(analytes, cells, results, strict=True):
        if (own := written_number(cell)) and (other := written_number(result)):
            ratios[analyte].append(own / other)
            numbers.append(own)
    groups = [group for group in ratios.values() if len(group) > 2]
    steady = [max(group) < 1.08 * min(group) for group in groups]
    if not steady or not all(steady) or is_fixed(results, analytes):
        return False
    low, high = _USUAL_RECOVERY
    is_recovery = all(low < n < high for n in numbers)
    return is_recovery or all(0.02 < group[0] < 0.45 for group in groups)


def has_non_detects(cells: Cells) -> bool:
    return any(is_result(cell) and written_number(cell) is None for cell in cells)

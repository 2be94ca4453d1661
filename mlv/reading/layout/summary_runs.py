"""Tells by their names and numbers where a run of a lab's statistics starts and ends."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

from mlv.reading.cells.numbers import written_number
from mlv.reading.files.sheet import TOP_ROWS, squash
from mlv.reading.layout.lab_figures import is_certain, last_digit, numbered
from mlv.stats.distributions import t_quantile

FEWEST_REPLICATES = 3
MOST_FIGURES = 12
_BY_CHANCE = 1e-4


@dataclass
class Row:
    """A row of a table. `statistic` is the figure that its `label` or its numbers suggest."""

    number: int
    cells: list[str]
    label: str
    statistic: str | None
    is_typed: bool
    is_sample: bool
    has_values: bool
    names_lab: bool


def may_start(row: Row) -> bool:
    """Tells whether a row's name allows it to be the first of the statistics."""
    if row.statistic:
        return is_certain(row.label) or row.statistic != "other"
    return bool(row.label) and not (row.is_sample or numbered(row.label))


def run_from(rows: Sequence[Row], above: Sequence[Row], values: Sequence[int]) -> list[Row]:
    """Gives the summary rows that start with the first of `rows`, or none."""
    series = _series_ending(above)
    n_named = _name_by_numbers(rows, series, values) or (
        _name_by_numbers(rows, above, values) if len(series) < len(above) <= TOP_ROWS else 0
    )
    if not (n_named or may_start(rows[0])):
        return []
    labels = [row.label for row in rows]
    # After a last mean, rows of any name are the lab's figures too, unless they name samples.
    is_last = is_certain(labels[0]) and len(set(labels)) == len(labels) < MOST_FIGURES
    if not series and is_last:
        series = list(above[-TOP_ROWS:])
    run: list[Row] = []
    for row in rows:
        if row.is_sample and not row.is_typed and _is_detection_limit(row, run, values):
            row.statistic, row.is_sample = "other", False
        is_unknown = not row.statistic and (row.is_sample or numbered(row.label) or not series)
        is_repeat = len(run) >= n_named and any(row.label == other.label for other in run)
        if is_unknown or is_repeat or (run and row.is_typed > run[0].is_typed):
            if is_repeat and not is_certain(row.label) and run[-1].label == row.label:
                run.pop()  # Several samples of one name, such as MDL.
            break
        run.append(row)
    if run and not n_named and not _is_summary(run, series, values):
        return []
    while run and not run[-1].statistic and (run[-1].is_typed or not run[-1].has_values):
        run.pop()
    return run


def _is_summary(run: list[Row], series: Sequence[Row], values: Sequence[int]) -> bool:
    """Tells whether a run starts with a statistic, and not with a sample that precedes one."""
    first = run[0]
    is_open = first.has_values and first.statistic in (None, "mdl") and not is_certain(first.label)
    if any(is_certain(row.label) for row in run) and not is_open:
        return True
    return bool(series) and _is_arithmetic(run, series, values)


def _name_by_numbers(rows: Sequence[Row], series: Sequence[Row], values: Sequence[int]) -> int:
    """Names the first rows by the figures of the series that they hold, and counts them.

    One such row may be a sample that happens to lie there, so it takes two, unless it has no name.
    """
    if len(series) < FEWEST_REPLICATES or _continues(rows[0], series[-1]) or rows[0].is_typed:
        return 0
    first = figures_of(series, values[:1])  # One column rules out most rows, and quickly.
    if first["mean"] and not any(holds(rows[0], figure) for figure in first.values()):
        return 0
    expected = figures_of(series, values)
    named: list[str] = []
    for row in rows[:MOST_FIGURES]:
        options = [row.statistic] if row.statistic else [n for n in expected if n not in named]
        name = next((n for n in options if holds(row, expected.get(n, {}))), None)
        if name is None or _continues(row, series[-1]) or row.is_typed or row.is_sample:
            break
        named.append(name)
    # Any sample may lie near a mean or a median, but few lie at a measure of the spread.
    has_spread = len(named) > 1 and {"sd", "rsd", "mdl"} & {*named} and {"mean", "sd"} & {*named}
    is_nameless = named[:1] == ["mean"] and not rows[0].label and all(r.label for r in series)
    if not (is_nameless or (has_spread and _chance(rows[: len(named)], expected) < _BY_CHANCE)):
        return 0
    for row, name in zip(rows, named, strict=False):
        row.statistic = name
    return len(named)


def figures_after(columns: Sequence[Sequence[str]], n_replicates: int) -> list[str]:
    """Names the statistics that the columns after the first `n_replicates` hold, if any do."""
    # Each column is weighed as a row would be whose label is unlike any other, and tells nothing.
    rows = [
        Row(at, list(cells), "x" * (at + 1), None, False, False, True, False)
        for at, cells in enumerate(columns)
    ]
    series, others = rows[:n_replicates], rows[n_replicates:]
    values = range(len(columns[0]))
    if others and (n_named := _name_by_numbers(others, series, values)):
        return [row.statistic or "" for row in others[:n_named]]
    expected = figures_of(series, values) if len(others) == 1 else {"mean": {}}
    is_mean = any(holds(row, expected["mean"]) for row in others)
    return ["mean"] if is_mean and _chance(others, expected) < _BY_CHANCE else []


def _chance(rows: Sequence[Row], expected: Mapping[str, Mapping[int, float]]) -> float:
    """Roughly, how likely samples are to hit given figures, to the digits that these rows show."""
    chance = 1.0
    for row, (index, sd) in product(rows, expected["sd"].items()):
        cell = row.cells[index]
        is_far = abs((written_number(cell) or 0) - expected["mean"][index]) > 4 * sd
        chance *= min(last_digit(cell) / sd, 1) * (0.05 if is_far else 1) if sd else 1
    return chance


def _continues(row: Row, last: Row) -> bool:
    """Tells whether a row is named as the one before it is, but for its number."""
    own, before = numbered(row.label), numbered(last.label)
    return own[0] == before[0] if own and before else row.label == last.label


def _is_detection_limit(row: Row, run: Sequence[Row], values: Sequence[int]) -> bool:
    """Tells whether a row such as LD, which may be a lab duplicate, holds about three SDs."""
    spread = next((other for other in run if other.statistic == "sd"), None)
    pairs = [
        (written_number(row.cells[i]), written_number(spread.cells[i])) for i in values if spread
    ]
    ratios = [limit / sd for limit, sd in pairs if limit and sd]
    return bool(ratios) and not numbered(row.label) and all(2.3 < ratio < 3.8 for ratio in ratios)


def _series_ending(rows: Sequence[Row]) -> list[Row]:
    """Gives the last rows, if they are numbered replicates such as MDL-1 to MDL-7."""
    series: list[Row] = []
    for row in reversed(rows[-TOP_ROWS:]):
        name, last = numbered(row.label), numbered(rows[-1].label)
        if not name or not last or name[0] != last[0]:
            break
        series.append(row)
    return series if len(series) >= FEWEST_REPLICATES else []


def figures_of(
    series: Sequence[Row], values: Sequence[int], fewest: int = FEWEST_REPLICATES
) -> dict[str, dict[int, float]]:
    """Gives the usual statistics of each column that has enough numbers."""
    columns = {i: [written_number(row.cells[i]) for row in series] for i in values}
    numbers = {i: [n for n in column if n is not None] for i, column in columns.items()}
    numbers = {i: column for i, column in numbers.items() if len(column) >= fewest}
    means = {i: statistics.fmean(column) for i, column in numbers.items()}
    sds = {i: statistics.stdev(column) for i, column in numbers.items()}
    return {
        "mean": means,
        "sd": sds,
        "rsd": {i: 100 * sd / means[i] for i, sd in sds.items() if means[i]},
        "mdl": {i: t_quantile(0.99, len(numbers[i]) - 1) * sd for i, sd in sds.items()},
        "median": {i: statistics.median(column) for i, column in numbers.items()},
        "min": {i: min(column) for i, column in numbers.items()},
        "max": {i: max(column) for i, column in numbers.items()},
    }


def holds(row: Row, expected: Mapping[int, float]) -> bool:
    return bool(expected) and all(
        (stated := written_number(row.cells[i])) is not None
        and abs(stated - value) <= min(last_digit(row.cells[i]), abs(value) / 10)
        for i, value in expected.items()
    )


def _is_arithmetic(run: list[Row], series: Sequence[Row], values: Sequence[int]) -> bool:
    """Tells rows without a certain label by their numbers, and names those that it can."""
    expected = figures_of(series, values)
    centre = next((row for row in run if holds(row, expected["mean"])), None)
    spread = next((row for row in run if row is not centre and holds(row, expected["sd"])), None)
    has_certain = any(is_certain(row.label) for row in run)
    starts = centre is run[0] or (run[0].statistic and not has_certain)
    if centre and starts and (spread or has_certain):
        centre.statistic = "mean"
        if spread:
            spread.statistic = "sd"
        return True
    if has_certain or run[0].is_typed or not run[0].statistic:
        return False
    # Std may be a standard, and one row named LOQ or Max may be a sample.
    named = {row.statistic for row in run if squash(row.label) != "std" or row is spread}
    return len(named & {"mean", "sd", "rsd", "t", "mdl"}) > 1 or (
        run[0].statistic in named & {"sd", "mdl"}
    )

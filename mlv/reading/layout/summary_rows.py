"""Rows in which a lab sums up the replicates above them. They are checked, and are never data."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from mlv.reading.cells import codes
from mlv.reading.cells.numbers import is_result, written_number
from mlv.reading.files.sheet import TOP_ROWS, Position, squash, tidy
from mlv.reading.layout.block import Block
from mlv.reading.layout.lab_figures import LabFigure, is_certain, last_digit, numbered, statistic
from schemas.settings.reading import Source

# A longer table is searched only if its last rows hold a label, and the longest not at all.
_ALWAYS_SEARCHED, _NEVER_SEARCHED = 5_000, 200_000
_FEWEST_REPLICATES = 3
_MOST_FIGURES = 12


@dataclass
class Summaries:
    """`rows` holds the cells of each row that is not data, and `spikes` what such rows give.

    `labs` are the names of labs that only look like those of statistics.
    """

    rows: dict[int, list[str]] = field(default_factory=dict)
    figures: list[LabFigure] = field(default_factory=list)
    spikes: dict[Position, str] = field(default_factory=dict)
    labs: set[str] = field(default_factory=set)
    remarks: list[tuple[str, str, str]] = field(default_factory=list)


@dataclass
class _Row:
    number: int
    cells: list[str]
    label: str
    statistic: str | None
    is_typed: bool
    is_sample: bool
    has_values: bool
    names_lab: bool


def find_summaries(
    rows: pl.DataFrame, positions: Mapping[str, int], values: Sequence[int], source: Source
) -> Summaries:
    """Finds the summary rows of a table of results, whose numbers are in the columns `values`."""
    found = Summaries()
    named = [positions[n] for n in ("sample_id", "sample_type", "analyte", "lab") if n in positions]
    spare = [0, *([min(values) - 1] if values and "sample_id" in positions else [])]
    taken = {*positions.values(), *values, -1}
    labels = [*named, *(index for index in dict.fromkeys(spare) if index not in taken)]
    if not (values and labels and _is_worth_searching(rows, labels)):
        return found
    samples = given_names(source)
    by_analyte: dict[str, list[_Row]] = defaultdict(list)
    analyte, n_unnamed = "", 0
    for *cells, number, _ in rows.iter_rows():
        row = _describe(number, [tidy(cell) for cell in cells], positions, labels, values, samples)
        own = row.cells[positions["analyte"]] if "analyte" in positions else ""
        is_label = row.statistic and own == row.label and (is_certain(own) or n_unnamed)
        n_unnamed = n_unnamed + 1 if is_label else 0
        analyte = own if own and not is_label else analyte
        by_analyte[analyte].append(row)
    doubtful: list[_Row] = []
    for own_rows in by_analyte.values():
        _keep_labs(own_rows, values, found)
        doubtful += _search(own_rows, values, found)
    found.remarks = list(dict.fromkeys(found.remarks))
    if doubtful:
        shown = ", ".join(f"{row.number} ({row.label})" for row in doubtful[:5])
        found.remarks.append(
            (
                "row_after_summary",
                f"Row {shown} follows the lab's own statistics, and is taken for one of them.",
                "If it is a sample, give it a rule of its own under `samples` in [[source]], "
                "with its whole name.",
            )
        )
    return found


def given_names(source: Source) -> set[str]:
    """Gives the squashed names that study.toml says are those of samples or labs."""
    names = [rule.name for rule in source.samples if rule.name and "*" not in rule.name]
    for column in ("lab", "sample_id"):
        names += [theirs for theirs, ours in source.values.get(column, {}).items() if ours]
    return {squash(name) for name in names} - {""}


def _is_worth_searching(rows: pl.DataFrame, labels: Sequence[int]) -> bool:
    if rows.height > _NEVER_SEARCHED:
        return False
    looked_at = rows if rows.height <= _ALWAYS_SEARCHED else rows.tail(TOP_ROWS)
    first, *others = ([tidy(cell) for cell in set(looked_at[f"c{i}"].to_list())] for i in labels)
    n_unnumbered = sum(bool(name) and not numbered(name) for name in first)
    return (
        any(map(statistic, first))
        or any(is_certain(label) for column in others for label in column)
        or (n_unnumbered > 1 and len(first) - n_unnumbered >= _FEWEST_REPLICATES)
    )


def _describe(
    number: int,
    cells: list[str],
    positions: Mapping[str, int],
    labels: Sequence[int],
    values: Sequence[int],
    samples: set[str],
) -> _Row:
    name = cells[positions["sample_id"]] if "sample_id" in positions else ""
    texts = [name] if name else [cells[index] for index in labels if cells[index]]
    kind = cells[positions["sample_type"]] if "sample_type" in positions else ""
    # Among several cells, such as a type SD and an analyte S, only a certain label counts.
    label = next(filter(is_certain, texts), texts[0] if texts else "")
    is_typed = bool(kind) and (kind != label or (len(texts) > 1 and not is_certain(label)))
    is_named = squash(label) in samples
    figure = None if is_named else statistic(label)
    is_sample = is_named or codes.is_sample_type(label) or "blank" in label.lower()
    has_values = any(is_result(cells[index]) for index in values)
    names_lab = "lab" in positions and bool(label) and cells[positions["lab"]] == label
    return _Row(
        number, cells, label, figure, is_typed, is_sample and not figure, has_values, names_lab
    )


def _keep_labs(rows: Sequence[_Row], values: Sequence[int], found: Summaries) -> None:
    """Finds a lab that is named Mean: it stands among the labs, and does not hold their mean."""
    named = [row for row in rows if row.statistic and is_certain(row.label)]
    if not named or not all(row.names_lab and row.label == named[0].label for row in named):
        return
    label, first, last = named[0].label, named[0].number, named[-1].number
    others = [row for row in rows if row.label != label]
    above = [row for row in others if row.number < first]
    below = [row for row in others if row.number > last and row.has_values]
    is_one_run = not any(first < row.number < last for row in others)
    if named[0].statistic != "mean" or not is_one_run or any(row.statistic for row in below):
        return
    if any(_holds(named[0], _figures(part, values, fewest=2)["mean"]) for part in (above, others)):
        return
    has_new_labs = bool(below) and not {r.label for r in below} & {r.label for r in above}
    counts = len(named) > 1 or has_new_labs
    for row in named if counts else ():
        row.statistic, row.is_sample = None, True
        found.labs.add(label)
    found.remarks.append(
        (
            "row_may_be_summary",
            f"A row has {label} for its lab, but does not hold the mean of the other labs. "
            + ("It counts as a lab." if counts else "It is left out."),
            f'If it is a lab, say so in [[source]]: values.lab."{label}" = "{label}".'
            + (" If it is not, leave it out with [[exclude]]." if counts else ""),
        )
    )


def _search(rows: Sequence[_Row], values: Sequence[int], found: Summaries) -> list[_Row]:
    """Searches one analyte's rows. Returns those that are left out without being understood."""
    doubtful: list[_Row] = []
    above: list[_Row] = []
    at = 0
    while at < len(rows):
        run = _run_from(rows[at : at + TOP_ROWS], above, values) if _may_start(rows[at]) else []
        if not run:
            above.append(rows[at])
            at += 1
            continue
        if len(run) < len(rows):
            _take(run, above, values, found)
            last = max(index for index, row in enumerate(run) if row.statistic)
            doubtful += [row for row in run[last + 1 :] if row.has_values]
        above, at = [], at + len(run)
    return doubtful


def _may_start(row: _Row) -> bool:
    if row.statistic:
        return is_certain(row.label) or row.statistic != "other"
    return bool(row.label) and not (row.is_sample or numbered(row.label))


def _run_from(rows: Sequence[_Row], above: Sequence[_Row], values: Sequence[int]) -> list[_Row]:
    """Gives the summary rows that start with the first of `rows`, or none."""
    series = _series_ending(above)
    labels = [row.label for row in rows]
    # After a last mean, rows of any name are the lab's figures too, unless they name samples.
    is_last = is_certain(labels[0]) and len(set(labels)) == len(labels) < _MOST_FIGURES
    if not series and is_last:
        series = list(above[-TOP_ROWS:])
    run: list[_Row] = []
    for row in rows:
        if row.is_sample and not row.is_typed and _is_detection_limit(row, run, values):
            row.statistic, row.is_sample = "other", False
        is_unknown = not row.statistic and (row.is_sample or numbered(row.label) or not series)
        is_repeat = any(row.label == other.label for other in run)
        if is_unknown or is_repeat or (run and row.is_typed > run[0].is_typed):
            if is_repeat and not is_certain(row.label) and run[-1].label == row.label:
                run.pop()  # Several samples of one name, such as MDL.
            break
        run.append(row)
    if run and not any(is_certain(row.label) for row in run):
        run = run if series and _is_arithmetic(run, series, values) else []
    elif run and run[0].has_values and run[0].statistic in (None, "mdl"):
        starts = is_certain(run[0].label) or (series and _is_arithmetic(run, series, values))
        run = run if starts else []
    while run and not run[-1].statistic and (run[-1].is_typed or not run[-1].has_values):
        run.pop()
    return run


def _is_detection_limit(row: _Row, run: Sequence[_Row], values: Sequence[int]) -> bool:
    """Tells whether a row such as LD, which may be a lab duplicate, holds about three SDs."""
    spread = next((other for other in run if other.statistic == "sd"), None)
    pairs = [
        (written_number(row.cells[i]), written_number(spread.cells[i])) for i in values if spread
    ]
    ratios = [limit / sd for limit, sd in pairs if limit and sd]
    return bool(ratios) and not numbered(row.label) and all(2.3 < ratio < 3.8 for ratio in ratios)


def _series_ending(rows: Sequence[_Row]) -> list[_Row]:
    """Gives the last rows, if they are numbered replicates such as MDL-1 to MDL-7."""
    series: list[_Row] = []
    for row in reversed(rows[-TOP_ROWS:]):
        name, last = numbered(row.label), numbered(rows[-1].label)
        if not name or not last or name[0] != last[0]:
            break
        series.append(row)
    return series if len(series) >= _FEWEST_REPLICATES else []


def _figures(
    series: Sequence[_Row], values: Sequence[int], fewest: int = _FEWEST_REPLICATES
) -> dict[str, dict[int, float]]:
    """Gives the mean and SD of each column that has enough numbers."""
    columns = {i: [written_number(row.cells[i]) for row in series] for i in values}
    numbers = {i: [n for n in column if n is not None] for i, column in columns.items()}
    numbers = {i: column for i, column in numbers.items() if len(column) >= fewest}
    return {
        "mean": {i: statistics.fmean(column) for i, column in numbers.items()},
        "sd": {i: statistics.stdev(column) for i, column in numbers.items()},
    }


def _holds(row: _Row, expected: Mapping[int, float]) -> bool:
    return bool(expected) and all(
        (stated := written_number(row.cells[i])) is not None
        and abs(stated - value) <= min(last_digit(row.cells[i]), abs(value) / 10)
        for i, value in expected.items()
    )


def _is_arithmetic(run: list[_Row], series: Sequence[_Row], values: Sequence[int]) -> bool:
    """Tells rows without a certain label by their numbers, and names those that it can."""
    expected = _figures(series, values)
    centre = next((row for row in run if _holds(row, expected["mean"])), None)
    spread = next((row for row in run if row is not centre and _holds(row, expected["sd"])), None)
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


def _take(run: list[_Row], above: list[_Row], values: Sequence[int], found: Summaries) -> None:
    names = Counter(row.label for row in above)
    stated = [row for row in above if row.statistic == "spike" and names[row.label] == 1]
    others = [row for row in above if row not in stated]
    if all(numbered(row.label) for row in others) and not any(row.is_typed for row in stated):
        run, above = [*stated, *run], others
    for index in values:
        members = tuple((row.number, index) for row in above)
        for row in run:
            found.rows[row.number] = row.cells
            if not is_result(text := row.cells[index]) or not members:
                continue
            if row.statistic == "spike":
                spiked = [r for r in above if not is_blank(r.label)]
                found.spikes |= {(r.number, index): text for r in spiked}
            elif row.statistic:
                found.figures.append(LabFigure(row.statistic, row.label, text, row.number, members))


def is_blank(name: str) -> bool:
    """Tells whether a sample's name, such as MB-3 or Blank 2, is that of a blank."""
    stem = (numbered(name) or (squash(name), 0))[0]
    return stem in ("b", "mb", "lb", "lrb", "mdlb") or "blank" in stem or "blk" in stem


def add_summaries(
    block: Block, summaries: Summaries, positions: Mapping[str, int], first_value: int
) -> None:
    """Gives a block the spikes that summary rows state, and the figures beside its results."""
    origin = block.origin
    if origin and "_position" not in block.cells.columns:
        unread = {
            index: text
            for index, text in enumerate(origin.headings)
            if origin.read.get(index, "detection_limit") == "detection_limit"
        }
        for index, figures in _figures_beside(origin.rows, unread, positions).items():
            block.figures += figures
            origin.notes[index] = "The lab's own figure, which is checked"
        if block.figures or summaries.spikes:
            block.cells = block.cells.with_columns(_position=pl.lit(first_value, pl.Int64))
    if summaries.spikes:
        places = block.cells.select("source_row", "_position").iter_rows()
        spikes = pl.Series([summaries.spikes.get(place) for place in places], dtype=pl.String)
        block.defaults["spike"] = pl.lit(spikes)


def _figures_beside(
    rows: pl.DataFrame, headings: Mapping[int, str], positions: Mapping[str, int]
) -> dict[int, list[LabFigure]]:
    """Reads columns that give a mean, SD or MDL once for each analyte, by their positions."""
    names = {index: name for index, text in headings.items() if (name := statistic(text))}
    if not {"mean", "sd"} & {*names.values()} or "result" not in positions:
        return {}
    if rows.height > _NEVER_SEARCHED:
        return {}
    keys = [f"c{positions[name]}" for name in ("lab", "analyte") if name in positions]
    found: dict[int, list[LabFigure]] = defaultdict(list)
    for group in rows.partition_by(keys) if keys else [rows]:
        members = tuple((number, positions["result"]) for number in group["source_row"])
        for index, name in names.items() if group.height >= _FEWEST_REPLICATES else ():
            cells = dict(zip(map(tidy, group[f"c{index}"]), group["source_row"], strict=True))
            stated = [(text, number) for text, number in cells.items() if is_result(text)]
            if len(stated) > 1 and name in ("mean", "sd"):
                return {}  # Each row has its own, as from an instrument's repeated readings.
            if len(stated) == 1:
                found[index].append(LabFigure(name, headings[index], *stated[0], members))
    return found

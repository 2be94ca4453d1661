"""Rows in which a lab sums up the replicates above them. They are checked, and are never data."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from mlv.reading.cells import codes
from mlv.reading.cells.numbers import is_result
from mlv.reading.files.sheet import TOP_ROWS, Position, squash, tidy
from mlv.reading.layout.lab_figures import LabFigure, is_blank, is_certain, numbered, statistic
from mlv.reading.layout.summary_runs import (
    FEWEST_REPLICATES,
    MOST_FIGURES,
    Row,
    figures_of,
    holds,
    may_start,
    run_from,
)
from schemas.settings.reading import Source

# A longer table is searched only if its last rows hold a label, and the longest not at all.
_ALWAYS_SEARCHED, NEVER_SEARCHED = 5_000, 200_000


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


def find_summaries(
    rows: pl.DataFrame, positions: Mapping[str, int], values: Sequence[int], source: Source
) -> Summaries:
    """Finds the summary rows of a table of results, whose numbers are in the columns `values`."""
    found = Summaries()
    named = [positions[n] for n in ("sample_id", "sample_type", "analyte", "lab") if n in positions]
    spare = [0, *([min(values) - 1] if values and "sample_id" in positions else [])]
    # An instrument writes its statistics' names under the injections' numbers.
    taken = {*(index for name, index in positions.items() if name != "injection"), *values, -1}
    labels = [*named, *(index for index in dict.fromkeys(spare) if index not in taken)]
    is_worksheet = rows.height <= TOP_ROWS and "sample_type" not in positions
    if not (values and labels and (is_worksheet or _is_worth_searching(rows, labels))):
        return found
    samples = given_names(source)
    by_analyte: dict[str, list[Row]] = defaultdict(list)
    analyte, n_unnamed = "", 0
    for *cells, number, _ in rows.iter_rows():
        row = _describe(number, [tidy(cell) for cell in cells], positions, labels, values, samples)
        own = row.cells[positions["analyte"]] if "analyte" in positions else ""
        is_label = row.statistic and own == row.label and (is_certain(own) or n_unnamed)
        n_unnamed = n_unnamed + 1 if is_label else 0
        analyte = own if own and not is_label else analyte
        by_analyte[analyte].append(row)
    doubtful: list[Row] = []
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
    if rows.height > NEVER_SEARCHED:
        return False
    looked_at = rows if rows.height <= _ALWAYS_SEARCHED else rows.tail(TOP_ROWS)
    first, *others = ([tidy(cell) for cell in set(looked_at[f"c{i}"].to_list())] for i in labels)
    n_unnumbered = sum(bool(name) and not numbered(name) for name in first)
    return (
        any(map(statistic, first))
        or any(is_certain(label) for column in others for label in column)
        or (n_unnumbered > 1 and len(first) - n_unnumbered >= FEWEST_REPLICATES)
    )


def _describe(
    number: int,
    cells: list[str],
    positions: Mapping[str, int],
    labels: Sequence[int],
    values: Sequence[int],
    samples: set[str],
) -> Row:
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
    return Row(
        number, cells, label, figure, is_typed, is_sample and not figure, has_values, names_lab
    )


def _keep_labs(rows: Sequence[Row], values: Sequence[int], found: Summaries) -> None:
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
    if any(holds(named[0], figures_of(part, values, fewest=2)["mean"]) for part in (above, others)):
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


def _search(rows: Sequence[Row], values: Sequence[int], found: Summaries) -> list[Row]:
    """Searches one analyte's rows. Returns those that are left out without being understood."""
    doubtful: list[Row] = []
    above: list[Row] = []
    at = 0
    while at < len(rows):
        is_tried = may_start(rows[at]) or (len(rows) - at <= MOST_FIGURES and len(rows) <= TOP_ROWS)
        run = run_from(rows[at : at + TOP_ROWS], above, values) if is_tried else []
        if not run:
            above.append(rows[at])
            at += 1
            continue
        if len(run) < len(rows):
            _take(run, above, values, found)
            is_unnamed = not any(statistic(row.label) for row in run)
            if is_unnamed and above and run[0].label and not numbered(above[-1].label):
                found.remarks.append(_taken_for_figures(run))
            last = max(index for index, row in enumerate(run) if row.statistic)
            doubtful += [row for row in run[last + 1 :] if row.has_values]
        above, at = [], at + len(run)
    return doubtful


def _taken_for_figures(run: Sequence[Row]) -> tuple[str, str, str]:
    """Words the doubt about rows whose names, like those of the samples, tell nothing."""
    shown = ", ".join(f"{row.number} ({row.label})" for row in run)
    return (
        "row_may_be_summary",
        f"Rows {shown} hold statistics of the rows above them, and are left out.",
        "If they are samples, give each a rule of its own under `samples` in [[source]], with "
        "its whole name.",
    )


def _take(run: list[Row], above: list[Row], values: Sequence[int], found: Summaries) -> None:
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
                label = row.label or row.statistic
                found.figures.append(LabFigure(row.statistic, label, text, row.number, members))

"""What may be wrong with the reading of a worksheet whose replicates run across the columns."""

import re
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise

import polars as pl

from mlv.reading.cells.numbers import is_result, written_number
from mlv.reading.files.sheet import TOP_ROWS, column_letters, squash, tidy
from mlv.reading.layout.block import Context, Origin
from mlv.reading.layout.column_contents import dismissed
from mlv.reading.layout.doubts import quoted
from mlv.reading.layout.headings import split_unit
from mlv.reading.layout.lab_figures import numbered
from mlv.reading.layout.numbered_headings import numbered_runs
from mlv.reading.layout.replicate_header import FLAG, ReplicateHeader, Series

_NOT_RESULTS = "pct|rec|date|time|area"
_APART = (
    *("lab", "analyte", "sample_id", "sample_type", "matrix", "material", "spike_level"),
    *("batch", "unit"),
)
_FAR, _APART_BY = 3, 1.5


def stray_replicates(
    rows: pl.DataFrame, header: ReplicateHeader, context: Context
) -> list[tuple[str, str, str]]:
    """Finds a column such as `Rep 6b`, which is named like the replicates but is not one."""
    if context.source.replicate_columns:
        return []
    headings = header.headings
    stems = {(numbered(split_unit(headings[i])[0]) or ("", 0))[0] for i in header.columns} - {""}
    named = re.compile(rf"({'|'.join(map(re.escape, stems))})\d(?!.*({_NOT_RESULTS}))")
    known = {*header.columns, *header.match.positions.values(), *header.figures}
    known |= dismissed(Origin(headings, rows), context)
    return [
        (
            "column_not_read",
            f"The column {text!r} is not read, but it is named as the replicates are and holds "
            "numbers.",
            "If it is a replicate, list all of them under `replicate_columns` in [[source]]. If "
            f"it does not need to be read, add the line ignore_columns = [{quoted(text)}] there.",
        )
        for index, text in enumerate(headings)
        if stems
        and index not in known
        and named.match(squash(text))
        and not FLAG.fullmatch(text)
        and _lies_among(rows.head(TOP_ROWS), index, header.columns)
    ]


def unheaded_numbers(
    rows: pl.DataFrame, header: ReplicateHeader, context: Context
) -> list[tuple[str, str, str]]:
    """Finds a column with no heading whose numbers are like the replicates, but not their mean."""
    known = {*header.columns, *header.match.positions.values(), *header.figures}
    known |= dismissed(Origin(header.headings, rows), context)
    names = [
        f"column {column_letters(index)}"
        for index, text in enumerate(header.headings)
        if not text
        and index > header.columns[0]
        and index not in known
        and _lies_among(rows.head(TOP_ROWS), index, header.columns)
    ]
    return [
        (
            "column_not_read",
            f"The numbers in {name} have no heading and are not read. They lie near the "
            "replicates, and may be one more of them, or a mean that they do not give.",
            "If it is a replicate, list all of them under `replicate_columns` in [[source]]. If "
            f"it does not need to be read, add the line ignore_columns = [{quoted(name)}] there.",
        )
        for name in names
    ]


def _lies_among(rows: pl.DataFrame, index: int, columns: Sequence[int]) -> bool:
    """Tells whether a column has a number within a factor of three of its row's replicates."""
    for cells in rows.iter_rows():
        own, *others = (written_number(tidy(cells[i])) for i in (index, *columns))
        if own and any(other and 1 / 3 < own / other < 3 for other in others):
            return True
    return False


def stray_series(
    rows: pl.DataFrame, header: ReplicateHeader, context: Context
) -> list[tuple[str, str, str]]:
    """Finds as many numbered columns as there are replicates, such as `BW1` to `BW7`, unread."""
    headings = header.headings
    known = {*header.columns, *dismissed(Origin(headings, rows), context)}
    runs = [
        run
        for run in numbered_runs(headings)
        if len(run) == len(header.series[0].columns)
        and known.isdisjoint(run)
        and not re.search(f"{_NOT_RESULTS}|^r[tf]|resp|height", squash(headings[run[0]]))
        and any(is_result(tidy(cell)) for cell in rows[f"c{run[0]}"].head(TOP_ROWS))
    ]
    return [
        (
            "column_not_read",
            f"The columns {headings[run[0]]!r} to {headings[run[-1]]!r} are not read, but they "
            "are numbered as the replicates are and hold numbers.",
            "If they are results, such as those of blanks, list all the columns of results under "
            "`replicate_columns` in [[source]], and give these their type under `samples`. If "
            "they do not need to be read, list them under `ignore_columns` there.",
        )
        for run in runs
        if not context.source.replicate_columns
    ]


def unlike_series(
    rows: pl.DataFrame, header: ReplicateHeader, pooled: Sequence[Series]
) -> list[tuple[str, str, str]]:
    """Finds two series of columns that are pooled, but whose results lie apart on most rows."""
    for one, other in pairwise(pooled):
        middles = [
            sorted(_middle(row, series.columns) for series in (one, other))
            for row in rows.head(TOP_ROWS).iter_rows(named=True)
        ]
        are_apart = [high > _APART_BY * low for low, high in middles if low]
        if 2 * sum(are_apart) > len(are_apart):
            first, second = (column_letters(series.columns[0]) for series in (one, other))
            return [
                (
                    "series_differ",
                    f"The replicates from column {first} on and those from column {second} on lie "
                    "far apart, but all count as replicates of one material.",
                    "If they are blanks, or another level or material, give them a `sample_type`, "
                    "`spike_level` or `material` with a rule under `samples` in [[source]].",
                )
            ]
    return []


def _middle(row: Mapping[str, str | None], columns: Sequence[int]) -> float:
    numbers = [written_number(tidy(row[f"c{index}"])) for index in columns]
    return statistics.median([abs(number) for number in numbers if number is not None] or [0])


def unlike_rows(
    rows: pl.DataFrame, header: ReplicateHeader, subheadings: Sequence[int], blanks: Sequence[int]
) -> list[tuple[str, str, str]]:
    """Finds two rows of one analyte that are pooled, but lie far apart or in different sections."""
    positions = header.match.positions
    keys = [positions[name] for name in _APART if name in positions]
    pooled: dict[object, list[tuple[int, float, str]]] = defaultdict(list)
    for row in rows.head(50 * TOP_ROWS).iter_rows(named=True):
        middle = _middle(row, header.columns)
        spike = tidy(row[f"c{positions['spike']}"]) if "spike" in positions else ""
        key = (row["source_row"] in blanks, *(tidy(row[f"c{index}"]) for index in keys))
        pooled[key].append((row["source_row"], middle, spike))
    for group in pooled.values():
        for (first, one, spike), (second, other, its_spike) in pairwise(group):
            if written_number(spike) and written_number(its_spike) and spike != its_spike:
                continue
            is_far = _FAR * min(one, other) < max(one, other) and first not in blanks
            if is_far or any(first < number < second for number in subheadings):
                how = "lie far apart" if is_far else "stand under different subheadings"
                return [
                    (
                        "series_differ",
                        f"Rows {first} and {second} are of one analyte and {how}, but all their "
                        "results count as replicates of one material.",
                        "If one holds blanks or another material, give it a `sample_type` or "
                        "`material` with a rule under `samples` in [[source]], such as "
                        f'name = "*(row {second})".',
                    )
                ]
    return []

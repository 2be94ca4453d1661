"""Finds the header of a worksheet whose replicates run across the columns."""

import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby, islice, pairwise, product

from mlv.reading.cells.numbers import is_result, plain_number, written_number
from mlv.reading.files.sheet import TOP_ROWS, Sheet, squash, tidy
from mlv.reading.layout.headers import names_column, unit_in
from mlv.reading.layout.headings import Match, locate, match_headings, split_unit
from mlv.reading.layout.lab_figures import (
    is_blank,
    is_certain,
    last_digit,
    statistic,
)
from mlv.reading.layout.numbered_headings import numbered_runs, stem_of
from mlv.reading.layout.summary_runs import figures_after
from mlv.stats.distributions import t_quantile
from schemas.settings.reading import Source

_REPLICATE = re.compile(
    r"(mdl[sb]?|ipr|i?doc|idc|lcs|lfb|opr|spiked?|blank|blk|mb|method)*"
    r"(rep(licate|etition)?|run|trial|aliquot|result|inj(ection)?|measurement|determination|test"
    r"|analysis|sample|value|conc|found|day|messung|(mess|einzel)?wert|r|x|pctr|(pct)?rec(overy)?)?"
    r"(no|nr|number)?"
)
_ANALYTE_WORDS = {"element", "substance", "metal", "target", "targetanalyte", "targetcompound"}
_LEVEL_WORDS = {"conc", "concentration", "value", "level", "spikelevel"}
FLAG = re.compile(r"(.*?)[ _.-]*(?:q|qual|qualifier|flag)[ _.-]*(\d*)", re.IGNORECASE)
_TELLING = ("mean", "sd", "rsd", "mdl", "recovery")
_HEADER_ROWS, _ROWS_UNDER = 40, 3
_ROWS_WEIGHED, _MOST_NUMBERED = 5, 5


@dataclass
class Series:
    """Adjacent columns of replicates. `name` holds the words that head them, such as `blank`.

    `title` stands above its first column. `spike` is the position of its own spike, where each
    series has one.
    """

    columns: list[int]
    name: str
    title: str = ""
    spike: int | None = None


@dataclass
class ReplicateHeader:
    """A header, from row `first` to row `last`, with one heading for each column."""

    first: int
    last: int
    headings: list[str]
    series: list[Series]
    match: Match = field(default_factory=lambda: Match("results"))
    units: dict[int, str] = field(default_factory=dict)
    figures: dict[int, str] = field(default_factory=dict)

    @property
    def columns(self) -> list[int]:
        return [index for series in self.series for index in series.columns]


def find_header(sheet: Sheet, source: Source) -> ReplicateHeader | None:
    if source.kind not in (None, "results") or source.header_row == 0 or source.heads:
        return None
    if (
        "" in (source.columns.get("analyte"), source.columns.get("result"))
        and source.analyte_columns
    ):
        return None
    stated = source.header_rows or ([source.header_row] if source.header_row else [])
    rows = [(n, sheet.row(n)) for n in stated] or islice(sheet.top(), _HEADER_ROWS)
    for number, cells in rows:
        runs = _named_runs(cells, source) or [
            run for run in _replicate_runs(cells) if _is_heading(run, cells, sheet.row(number - 1))
        ]
        may_be = runs or any(statistic(cell) in _TELLING for cell in cells)
        if may_be and (header := _header(sheet, number, runs, source)):
            return header
        known = match_headings(cells, "results", source.columns).positions
        if not stated and "result" in known and "analyte" in {*known, *source.constants}:
            break  # It is the header of an ordinary table.
    return None


def _named_runs(cells: Sequence[str], source: Source) -> list[list[int]]:
    patterns = source.replicate_columns or ()
    # Beside a column that names the analyte, these can only be its replicates.
    if source.analyte_columns and "analyte" in match_headings(cells, "results", {}).positions:
        patterns = patterns or [name for name in source.analyte_columns if name != "*"]
    named = {index for pattern in patterns for index in locate(cells, pattern)}
    named |= {i for i, c in enumerate(cells) if c and any(names_column(p, c) for p in patterns)}
    runs: dict[str, list[int]] = {}
    for index in sorted(named):
        runs.setdefault(stem_of(cells[index]), []).append(index)
    return list(runs.values()) if min(map(len, runs.values()), default=2) > 1 else [sorted(named)]


def _replicate_runs(cells: Sequence[str]) -> list[list[int]]:
    """Finds the series that are named as replicates, and the spikes beside a series of blanks."""
    runs = numbered_runs(cells)
    named = [
        run for run in runs if _REPLICATE.fullmatch(stem_of(cells[run[0]]).removesuffix("pctr"))
    ]
    if named and all(is_blank(cells[run[0]]) for run in named):
        others = [r for r in runs if r not in named and len(r) == len(named[0])]
        return sorted([*named, *others[:1]])
    return named


def _is_heading(run: Sequence[int], cells: Sequence[str], above: Sequence[str]) -> bool:
    """Tells the headings 1, 2 and 3 from a row of data that holds those numbers."""
    if not is_result(cells[run[0]]):
        return True
    words = [c for c, over in zip(cells, above, strict=True) if c not in ("", over)]
    words = [word for word in words if not word.isdecimal()]
    is_named = "analyte" in match_headings(words, "results", {}).positions or any(
        squash(word) in _ANALYTE_WORDS or (is_certain(word) and cells.index(word) > run[-1])
        for word in words
    )
    return not any(map(is_result, words)) and (is_named or not words)


def _header(
    sheet: Sheet, number: int, runs: list[list[int]], source: Source
) -> ReplicateHeader | None:
    header = _band(sheet, number, runs)
    if not runs and {"result", "sample_id"} <= {
        *match_headings(header.headings, "results", source.columns).positions
    }:
        return None
    sample = [[tidy(c) for c in row[:-2]] for row in sheet.below(header.last).head(TOP_ROWS).rows()]
    header.series = [
        s for s in header.series if any(is_result(row[i]) for i in s.columns for row in sample)
    ]
    taken = set(header.columns)
    others = ["" if index in taken else text for index, text in enumerate(header.headings)]
    header.match = match = match_headings(others, "results", source.columns)
    match.positions |= {name: indexes[0] for name, indexes in match.rivals.items()}
    header.figures = {i: name for i, text in enumerate(others) if (name := statistic(text))}
    if not header.series:
        header.series = _by_arithmetic(header, sample)
    if not header.series or _is_another_table(header, others, source):
        return None
    _settle_columns(header, sample, source)
    _notice_figures(header, sample)
    _notice_spikes(header)
    _notice_recoveries(header, sample)
    has_analyte = "analyte" in {*match.positions, *source.constants}
    return header if has_analyte else None


def _band(sheet: Sheet, number: int, runs: list[list[int]]) -> ReplicateHeader:
    """Joins the rows just above and below the replicates' headings to theirs."""
    own, columns = sheet.row(number), [index for run in runs for index in run]
    header = ReplicateHeader(number, number, list(own), [])
    others = []
    for row in map(sheet.row, range(number + 1, number + 1 + _ROWS_UNDER)):
        texts = {row[index] for index in columns}
        is_new = any(
            cell and own[i] not in ("", cell) and not unit_in(cell)
            for i, cell in enumerate(row)
            if i not in columns
        )
        if not any(row) or is_new or any(map(is_result, row)) or texts == {""}:
            break
        others.append(row)
        header.last += 1
    above = sheet.row(number - 1)
    for row in [*others, above] if sum(map(bool, above)) > 1 else others:
        for index, cell in enumerate(row):
            if unit := unit_in(cell):
                header.units.setdefault(index, unit)
            elif cell and not header.headings[index]:
                header.headings[index] = cell
                header.first = number - 1 if row is above else header.first
    for run in runs:
        title = above[run[0]]
        header.series.append(Series(run, f"{squash(title)} {stem_of(own[run[0]])}", title))
        shared = unit_in(title) or split_unit(title)[1]
        for index in run:
            if unit := split_unit(own[index])[1] or header.units.get(index) or shared:
                header.units[index] = unit
    return header


def _by_arithmetic(header: ReplicateHeader, sample: Sequence[Sequence[str]]) -> list[Series]:
    """Finds replicates under any headings: the columns that a figure beside them comes from."""
    figures = {index: name for index, name in header.figures.items() if name in _TELLING}
    known = {*header.match.positions.values(), *header.figures}
    free = [i for i in range(len(header.headings)) if i not in known]
    free = [index for index in free if any(is_result(row[index]) for row in sample)]
    spike = next((index for index, name in header.figures.items() if name == "spike"), None)
    for _, run in groupby(enumerate(free), lambda pair: pair[1] - pair[0]):
        adjacent = [index for _, index in run]
        # A spike before them, or a figure after them, may have a heading that is not known.
        for start, spare in product(range(3), range(3)):
            columns = adjacent[start : max(len(adjacent) - spare, 0)]
            if len(columns) < 3 or _is_calibration(header, columns):
                continue
            for index, name in figures.items():
                agrees = [_comes_from(row, columns, index, name, spike) for row in sample]
                if agrees.count(True) >= max(agrees.count(False), 1):
                    return [Series(columns, "")]
    return []


def _comes_from(
    row: Sequence[str], columns: Sequence[int], index: int, name: str, spike: int | None
) -> bool | None:
    """Tells whether a row's figure is that of these columns, or None if it has too few numbers."""
    values = [n for column in columns if (n := plain_number(row[column])) is not None]
    stated = plain_number(row[index])
    if not stated or len(values) < 2:
        return None
    mean, sd = statistics.fmean(values), statistics.stdev(values)
    added = None if spike is None else plain_number(row[spike])
    if name == "mdl":
        own = t_quantile(0.99, len(values) - 1) * sd if len(values) >= 7 else 0
    else:
        percents = {"rsd": sd / mean if mean else 0, "recovery": mean / added if added else 0}
        own = {"mean": mean, "sd": sd}.get(name, 100 * percents.get(name, 0))
    return abs(own - stated) <= min(max(last_digit(row[index]), 1e-9), abs(stated) / 15)


def _notice_figures(header: ReplicateHeader, sample: Sequence[Sequence[str]]) -> None:
    """Finds the lab's statistics after a series by their numbers, whatever heads them."""
    known = {*header.match.positions.values(), *header.figures}
    for series in header.series:
        own, others = series.columns, {*header.columns} - {*series.columns}
        after = [i for i in range(own[-1] + 1, len(header.headings)) if i not in known | others]
        columns = [*own, *(i for i in after if any(is_result(row[i]) for row in sample))]
        rows = [row for row in sample if all(written_number(row[i]) for i in columns[: len(own)])]
        # A total, or a slip of the lab's, must not hide what two other rows show.
        first = rows[:_ROWS_WEIGHED]
        parts = [first, *pairwise(first)] if first else []
        # A header that numbers every column also numbers the mean and the SD.
        for count, part in product(range(len(own), max(len(own) - _MOST_NUMBERED, 2), -1), parts):
            if names := figures_after([[row[i] for row in part] for i in columns], count):
                header.figures |= dict(zip(columns[count:], names, strict=False))
                series.columns = [index for index in own if index not in header.figures]
                break


def _notice_spikes(header: ReplicateHeader) -> None:
    """Gives each series its own spike, where one stands before each of them."""
    spikes = [index for index, name in header.figures.items() if name == "spike"]
    spikes += [index for name, index in header.match.positions.items() if name == "spike"]
    if len(header.series) > 1 and all(s.columns[0] - 1 in spikes for s in header.series):
        for series in header.series:
            series.spike = series.columns[0] - 1
            header.figures.pop(series.spike, None)


def _notice_recoveries(header: ReplicateHeader, sample: Sequence[Sequence[str]]) -> None:
    """Takes replicates for recoveries if the lab's mean recovery is their plain mean."""
    spike = header.match.positions.get("spike")
    figures = [index for index, name in header.figures.items() if name == "recovery"]
    if spike is None or len(header.series) > 1 or header.units.keys() & {*header.columns}:
        return
    for index in figures:
        as_mean, as_recovery = (
            {_comes_from(row, header.columns, index, name, spike) for row in sample} - {None}
            for name in ("mean", "recovery")
        )
        if as_mean == {True} and False in as_recovery:
            header.series[0].name += " pctr"


def _is_calibration(header: ReplicateHeader, columns: Sequence[int]) -> bool:
    """Tells whether averaged columns are a calibration's levels, or labs, and so no replicates."""
    stems = {stem_of(header.headings[index]) for index in columns}
    return any(re.search(r"^(l|cs|std|r?rf)$|level|cal|standard|^lab", stem) for stem in stems)


def _is_another_table(header: ReplicateHeader, others: Sequence[str], source: Source) -> bool:
    if source.replicate_columns:
        return False
    if not match_headings(others, "calibration_summaries", source.columns).lacking(set()):
        return True
    positions = header.match.positions
    if "result" not in positions:
        return False
    # With a result of its own, a row's replicates are the instrument's readings of one sample.
    is_level = squash(split_unit(others[positions["result"]])[0]) in _LEVEL_WORDS
    is_level &= positions["result"] < header.columns[0] and "spike" not in positions
    if not is_level or "sample_id" in positions or "result" in source.columns:
        return True
    positions["spike"] = positions.pop("result")
    return False


def _settle_columns(
    header: ReplicateHeader, sample: Sequence[Sequence[str]], source: Source
) -> None:
    positions = header.match.positions
    positions.pop("result", None)
    # Here an MDL is what the replicates give, and no limit that they were reported to.
    if "detection_limit" not in source.columns:
        positions.pop("detection_limit", None)
    if "recovery_pct" in positions:
        header.figures[positions.pop("recovery_pct")] = "recovery"

    def holds_numbers(index: int) -> bool:
        return any(is_result(row[index]) for row in sample)

    free = [
        index
        for index, text in enumerate(header.headings)
        if index not in {*positions.values(), *header.columns}
        and (text or any(row[index] for row in sample))
    ]
    if "analyte" not in {*positions, *source.constants, *source.columns}:
        named = [i for i in free if squash(header.headings[i]) in _ANALYTE_WORDS]
        words = [i for i in free if i < header.columns[0] and not holds_numbers(i)]
        is_sure = any(stem_of(header.headings[i]) for i in header.columns) or any(
            map(is_certain, header.headings)
        )
        if found := named or (words if len(words) == 1 and is_sure else []):
            positions["analyte"] = found[0]
    spikes = [i for i, name in header.figures.items() if name == "spike" and holds_numbers(i)]
    if spikes and "spike" not in {*positions, *source.columns}:
        if positions.get("spike_level") == spikes[0] and "spike_level" not in source.columns:
            del positions["spike_level"]
        positions["spike"] = spikes[0]
    header.figures = {i: n for i, n in header.figures.items() if i not in positions.values()}

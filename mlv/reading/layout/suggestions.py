"""Guesses at [[source]] blocks for a layout that was not recognised."""

import difflib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from mlv.reading.cells import codes
from mlv.reading.cells.flags import is_non_detect_flag
from mlv.reading.cells.numbers import is_result, plain_number
from mlv.reading.files.problems import PASS_OVER, FileError
from mlv.reading.files.sheet import TOP_ROWS, Sheet, squash, tidy
from mlv.reading.layout.block import Context
from mlv.reading.layout.headers import position_headings, stacked_headings, unit_in
from mlv.reading.layout.headings import Match, match_headings
from mlv.reading.layout.lab_figures import numbered, statistic
from schemas.input_fields import NUMBER_FIELDS, REQUIRED

_HINTS = {
    "analyte": "analyt|compound|cmpd|param|chem|subst|component|target|element",
    "result": "result|conc|amount|amt|value|found|meas|reading",
    "sample_type": "type|qc|kind|purpose|categ",
    "unit": "unit|uom",
    "sample_id": "sample|specimen",
    "qualifier": "qual|flag",
    "spike": "spik|added|true|fortif|nominal",
    "response": "resp|area|signal|intens|counts|height|absorb",
}
_USEFUL = ("spike", "unit", "sample_id", "qualifier")
_MOST_WORDS = 5


@dataclass
class Guess:
    """The keys of a [[source]] block, by their dotted names, and comments on some of them."""

    keys: dict[str, str | int | list[str] | list[int]] = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)


class UnknownLayoutError(FileError):
    """A sheet has no known layout. `resembles_data` is false for a sheet of notes."""

    resembles_data = True
    guesses: Sequence[Guess] = ()


def unknown_layout(
    sheet: Sheet,
    seen: Sequence[tuple[int, list[str], list[Match]]],
    supplied: set[str],
    context: Context,
) -> UnknownLayoutError:
    def likeness(row: tuple[int, list[str], list[Match]]) -> tuple[int, int]:
        words = sum(bool(re.search(r"[^\W\d]", cell)) for cell in row[1])
        matched = max(len(match.positions) for match in row[2]) if words > 1 else 0
        return matched + words, -row[0]

    number, headings, matches = max(seen, key=likeness)
    match = max(
        matches,
        key=lambda m: (
            m.kind != "limits" and len(REQUIRED[m.kind]) - len(m.lacking(supplied)) > 1,
            len(m.positions) if m.kind == "results" or len(m.lacking(supplied)) == 1 else 0,
        ),
    )
    lacking = [need[0] for need in match.lacking(supplied)]
    error = UnknownLayoutError(
        "unknown_layout",
        f"The layout is not recognised: there is no column for {', '.join(lacking) or 'the data'}. "
        f"Row {number} has: {', '.join(filter(None, headings))[:400]}.",
        PASS_OVER,
    )
    table = _Table(sheet, number, headings, match, supplied, context)
    error.guesses = list(_guesses(table))
    # Commas split a letter into cells too, but its cells are phrases, with no numbers under them.
    hinted = [headings[index] for index in table.by_heading().values()]
    named = len(match.positions) + sum(len(text.split()) <= _MOST_WORDS for text in hinted)
    has_numbers = any(is_result(cell) for column in table.columns for cell in column)
    is_table = len(match.positions) > 1 or has_numbers
    error.resembles_data = named > 1 and is_table and sum(map(bool, headings)) > 1
    return error


@dataclass
class _Table:
    """One way to see a sheet: these headings, over the rows below row `number`."""

    sheet: Sheet
    number: int
    headings: Sequence[str]
    match: Match
    supplied: set[str]
    context: Context

    def __post_init__(self) -> None:
        rows = [
            list(map(tidy, row[:-2])) for row in self.sheet.below(self.number).head(TOP_ROWS).rows()
        ]
        fullest = max((sum(map(bool, row)) for row in rows), default=0)
        rows = [row for row in rows if 2 * sum(map(bool, row)) > fullest and row != self.headings]
        self.columns = [
            [row[index] for row in rows if not codes.is_missing(row[index])]
            for index in range(len(self.headings))
        ]
        self.lacking = [need[0] for need in self.match.lacking(self.supplied)]
        useful = _USEFUL if self.match.kind == "results" else ()
        self.wanted = [n for n in (*useful[:1], *self.lacking, *useful[1:]) if n not in self.given]

    @property
    def given(self) -> set[str]:
        return {*self.match.positions, *self.match.rivals, *self.supplied}

    def is_numeric(self, index: int) -> bool:
        return 2 * sum(map(is_result, self.columns[index])) > len(self.columns[index])

    def free(self, chosen: dict[str, int]) -> list[int]:
        taken = {*self.match.positions.values(), *chosen.values()}
        return [index for index, cells in enumerate(self.columns) if index not in taken]

    def by_heading(self) -> dict[str, int]:
        chosen: dict[str, int] = {}
        for name in self.wanted:
            fitting = {
                self.headings[index]: index
                for index in reversed(self.free(chosen))
                if self.headings[index] and self._fits(name, index)
            }
            hinted = [text for text in fitting if re.search(_HINTS.get(name, name), squash(text))]
            if found := hinted[-1:] or difflib.get_close_matches(name, fitting, n=1, cutoff=0.7):
                chosen[name] = fitting[found[0]]
        return chosen

    def _fits(self, name: str, index: int) -> bool:
        if name in NUMBER_FIELDS:
            is_limit = re.search("limit|mdl|lo[dq]", squash(self.headings[index]))
            return self.is_numeric(index) and not (name == "result" and is_limit)
        return name not in ("analyte", "unit", "sample_type") or not self.is_numeric(index)

    def by_content(self, chosen: dict[str, int]) -> None:
        """Adds the columns that their cells give away."""
        tests = {
            "unit": lambda cell: bool(unit_in(cell)),
            "qualifier": lambda cell: len(cell) <= 3 and not re.search(r"\d", cell),
            "sample_type": codes.is_sample_type,
            "lab": lambda cell: cell.lower().startswith("lab"),
            "analyte": lambda cell: bool(self.context.catalogue.resolve(cell)),
            "sample_id": lambda cell: bool(numbered(cell)) and not is_result(cell),
        }
        for name, test in tests.items():
            for index in self.free(chosen) if name not in {*self.given, *chosen} else ():
                cells = self.columns[index]
                is_flag = name != "qualifier" or any(map(is_non_detect_flag, cells))
                if cells and is_flag and all(map(test, cells)):
                    chosen[name] = index
                    break


def _guesses(table: _Table) -> Iterator[Guess]:
    sheet, context = table.sheet, table.context

    def seen_as(number: int, headings: list[str], supplied: set[str] = table.supplied) -> _Table:
        match = match_headings(headings, "results", context.source.columns)
        return _Table(sheet, number, headings, match, supplied, context)

    rows = dict(sheet.top())
    fullest = max(sum(map(bool, cells)) for cells in rows.values()) if rows else 0
    full = [n for n, cells in rows.items() if 2 * sum(map(bool, cells)) > fullest]
    start = next((n for n in full if any(map(is_result, rows[n]))), table.number + 1)
    above: list[int] = []
    while sum(map(bool, rows.get(start - len(above) - 1, []))) > 1:
        above.insert(0, start - len(above) - 1)
    if full[:1] == [start] and not (table.match.positions and table.number == start):
        yield _guess(seen_as(start - 1, position_headings(sheet.cells.width)), header_row=0)
        return
    heads = _heads(rows, table.number)
    for labels in (heads, {}) if heads else ({},):
        view = seen_as(table.number, list(table.headings), table.supplied | {*labels})
        guess = _guess(view if labels else table)
        guess.keys |= {f"heads.{name}": label for name, label in labels.items()}
        yield guess
    if len(above) > 1:
        headings = stacked_headings(sheet, above[-4:], context.source)
        yield _guess(seen_as(above[-1], headings), header_rows=above[-4:])


def _heads(rows: dict[int, list[str]], number: int) -> dict[str, str]:
    """Finds labels such as `Sample:` that stand above the header, and again further down."""
    labels = {n: next(filter(None, cells)).partition(":")[0].strip() for n, cells in rows.items()}
    again = {label for n, label in labels.items() if n > number}
    found: dict[str, str] = {}
    for label in [label for n, label in labels.items() if n < number and label in again]:
        known = match_headings([label], "results", {}).positions
        hinted = [n for n in ("analyte", "sample_id") if re.search(_HINTS[n], squash(label))]
        for name in [*known, *hinted][:1]:
            found.setdefault(name, label)
    return {name: label for name, label in found.items() if name not in NUMBER_FIELDS}


def _guess(table: _Table, **keys: int | list[int]) -> Guess:
    chosen = {} if keys.get("header_row") == 0 else table.by_heading()
    guess = Guess(dict(keys))
    if table.match.kind == "results":
        table.by_content(chosen)
        _complete(table, chosen, guess)
    else:
        guess.keys["kind"] = table.match.kind
    for name, index in chosen.items():
        is_own = table.headings[index] and table.headings.count(table.headings[index]) == 1
        place = position_headings(index + 1)[index]
        guess.keys[f"columns.{name}"] = table.headings[index] if is_own else place
    return guess


def _complete(table: _Table, chosen: dict[str, int], guess: Guess) -> None:
    """Finds what results cannot do without: the analyte, the result and the sample type."""
    lacking = [name for name in table.lacking if name not in chosen]
    free = [index for index in table.free(chosen) if table.columns[index]]
    numbers = [i for i in free if table.is_numeric(i) and not _counts_rows(table.columns[i])]
    numbers = [index for index in numbers if not statistic(table.headings[index])]
    words = [index for index in free if not table.is_numeric(index)]
    has_names = guess.keys.get("header_row") != 0
    # Under one heading for each analyte, no sample has two rows.
    are_samples = all(len(set(table.columns[i])) == len(table.columns[i]) for i in words[:1])
    is_wide = has_names and are_samples and (len(numbers) > 1 or not words)
    if {"analyte", "result"} <= {*lacking} and numbers and is_wide:
        guess.keys["analyte_columns"] = [table.headings[index] for index in numbers]
        if words and "sample_id" not in {*table.given, *chosen}:
            chosen["sample_id"] = words[0]
    else:
        if "analyte" in lacking and words:
            chosen["analyte"] = words[0]
        if "result" in lacking and numbers:
            chosen["result"] = max(numbers, key=lambda index: len(set(table.columns[index])))
            spikes = [i for i in numbers if i != chosen["result"] and _is_spike(table, i, chosen)]
            if spikes and not has_names:
                chosen["spike"] = spikes[0]
    if "sample_type" in lacking:
        guess.keys["constants.sample_type"] = "REPLICATE"
        guess.comments["constants.sample_type"] = "Or MDL_SPIKE, IPR, OPR, MB or another"


def _counts_rows(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and list(cells) == [str(n + 1) for n in range(len(cells))]


def _is_spike(table: _Table, index: int, chosen: dict[str, int]) -> bool:
    """Tells whether a column holds a few levels, which the results lie near."""
    levels, results = table.columns[index], table.columns[chosen["result"]]
    pairs = zip(map(plain_number, levels), map(plain_number, results), strict=False)
    near = [0.5 < result / level < 1.5 for level, result in pairs if level and result]
    return 2 * len(set(levels)) <= len(levels) and 2 * sum(near) > len(near)

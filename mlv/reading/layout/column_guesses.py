"""Guesses which columns of an unknown table are ours, by their headings and their cells."""

import difflib
import re
import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from mlv.reading.cells import codes
from mlv.reading.cells.flags import is_non_detect_flag
from mlv.reading.cells.numbers import is_result, plain_number
from mlv.reading.files.sheet import TOP_ROWS, Sheet, squash, tidy
from mlv.reading.layout.block import Context
from mlv.reading.layout.doubts import quoted
from mlv.reading.layout.headers import position_headings, unit_in
from mlv.reading.layout.headings import Match
from mlv.reading.layout.lab_figures import numbered, statistic
from mlv.reading.layout.other_measures import doubtful_analytes, other_measures
from schemas.input_fields import NUMBER_FIELDS

HINTS = {
    "analyte": "analyt|determinand|compound|cmpd|param|chem|subst|component|target|element",
    "result": "result|conc|amount|amt|value|found|meas|reading",
    "sample_type": "type|qc|kind|purpose|categ",
    "unit": "unit|uom",
    "sample_id": "sample|specimen",
    "qualifier": "qual|flag",
    "spike": "spik|added|true|fortif|nominal",
    "response": "resp|area|signal|intens|counts|height|absorb",
}
_LIMIT = "limit|mdl|lo[dq]"
_USEFUL = ("spike", "unit", "sample_id", "qualifier")
MOST_WORDS = 5


@dataclass
class Guess:
    """The keys of a [[source]] block, by their dotted names, and comments on some of them."""

    keys: dict[str, str | int | list[str] | list[int]] = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)


@dataclass
class Table:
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
            hinted = [text for text in fitting if re.search(HINTS.get(name, name), squash(text))]
            if found := hinted[-1:] or difflib.get_close_matches(name, fitting, n=1, cutoff=0.7):
                chosen[name] = fitting[found[0]]
        return chosen

    def _fits(self, name: str, index: int) -> bool:
        if name in NUMBER_FIELDS:
            is_limit = re.search(_LIMIT, squash(self.headings[index]))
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


def guess_columns(table: Table, **keys: int | list[int]) -> Guess:
    chosen = {} if keys.get("header_row") == 0 else table.by_heading()
    guess = Guess(dict(keys))
    if table.match.kind == "results":
        table.by_content(chosen)
        _complete(table, chosen, guess)
        _prefer_diluted(table, chosen)
        _name_rivals(table, chosen, guess)
    else:
        guess.keys["kind"] = table.match.kind
    for name, index in chosen.items():
        is_own = table.headings[index] and table.headings.count(table.headings[index]) == 1
        place = position_headings(index + 1)[index]
        guess.keys[f"columns.{name}"] = table.headings[index] if is_own else place
    return guess


def _complete(table: Table, chosen: dict[str, int], guess: Guess) -> None:
    """Finds what results cannot do without: the analyte, the result and the sample type."""
    lacking = [name for name in table.lacking if name not in chosen]
    free = [index for index in table.free(chosen) if table.columns[index]]
    numbers = [i for i in free if table.is_numeric(i) and not _counts_rows(table.columns[i])]
    numbers = [index for index in numbers if not statistic(table.headings[index])]
    words = [index for index in free if not table.is_numeric(index)]
    kind = "REPLICATE"
    has_names = guess.keys.get("header_row") != 0
    # Under one heading for each analyte, no sample has two rows.
    are_samples = all(len(set(table.columns[i])) == len(table.columns[i]) for i in words[:1])
    is_wide = has_names and are_samples and (len(numbers) > 1 or not words)
    if {"analyte", "result"} <= {*lacking} and numbers and is_wide:
        sample = table.sheet.below(table.number).head(TOP_ROWS)
        others = other_measures({index: table.headings[index] for index in numbers}, sample)
        names = [table.headings[index] for index in numbers if index not in others]
        guess.keys["analyte_columns"] = names
        if doubtful := doubtful_analytes(names, table.context.catalogue):
            guess.comments["analyte_columns"] = f"Is {quoted(doubtful[0])} an analyte?"
        if words and "sample_id" not in {*table.given, *chosen}:
            chosen["sample_id"] = words[0]
    elif has_names and "result" in lacking and _has_samples_across(table, chosen, numbers):
        guess.keys["replicate_columns"] = [table.headings[index] for index in numbers]
        kind = "FIELD"
    else:
        if "analyte" in lacking and words:
            chosen["analyte"] = max(words, key=lambda index: _likeness_to_analytes(table, index))
        if "result" in lacking and numbers:
            chosen["result"] = max(numbers, key=lambda index: _likeness_to_results(table, index))
            _guess_spike(table, numbers, chosen, guess)
    if "sample_type" in lacking:
        guess.keys["constants.sample_type"] = kind
        guess.comments["constants.sample_type"] = "Or MDL_SPIKE, IPR, OPR, MB or another" + "".join(
            f". If {quoted(table.headings[index])} gives it, map columns.sample_type instead"
            for index in [i for i in table.free(chosen) if i in words and _sorts_rows(table, i)][:1]
        )


def _sorts_rows(table: Table, index: int) -> bool:
    cells = table.columns[index]
    return bool(table.headings[index]) and 1 < len(set(cells)) <= len(cells) / 2


def _guess_spike(
    table: Table, numbers: Sequence[int], chosen: dict[str, int], guess: Guess
) -> None:
    for index in numbers if "spike" not in {*table.given, *chosen} else ():
        is_limit = re.search(_LIMIT, squash(table.headings[index]))
        if index != chosen["result"] and not is_limit and _is_spike(table, index, chosen):
            chosen["spike"] = index
            guess.comments["columns.spike"] = "Delete this line unless it is the amount added"
            return


def _has_samples_across(table: Table, chosen: dict[str, int], numbers: Sequence[int]) -> bool:
    """Tells whether each analyte has one row, with a column for each of several samples."""
    known = table.match.positions | chosen
    if "analyte" not in known or "sample_id" in known:
        return False
    analytes = table.columns[known["analyte"]]
    n_numbered = sum(bool(re.search(r"\d", table.headings[index])) for index in numbers)
    # Samples give numbers of one size, as a retention time, an area and an amount do not.
    sizes = [max(abs(plain_number(cell) or 0) for cell in table.columns[i]) for i in numbers]
    are_alike = len(numbers) > 2 and max(sizes) < 100 * statistics.median_low(sizes)
    return len(set(analytes)) == len(analytes) and (n_numbered > 1 or are_alike)


def _likeness_to_analytes(table: Table, index: int) -> bool:
    """Tells whether each of a column's words stands on as many rows, as analytes' names do."""
    return len(set(Counter(table.columns[index]).values())) == 1


def _likeness_to_results(table: Table, index: int) -> tuple[bool, int, int]:
    """Ranks a column of numbers. Large or rising whole ones are often areas or serial numbers."""
    cells = table.columns[index]
    is_whole = all(cell.isdecimal() for cell in cells)
    counts_up = len(cells) > 4 and cells == sorted(set(cells), key=lambda cell: (len(cell), cell))
    is_other = is_whole and (counts_up or min(map(len, cells)) > 3)
    # What a result is calculated from usually stands before it.
    return not is_other, len(set(cells)), index if table.number else -index


def _prefer_diluted(table: Table, chosen: dict[str, int]) -> None:
    """Takes for the result a column that is the guessed one times the dilution."""
    if "result" not in chosen or "dilution" not in table.match.positions:
        return
    raw, factors = (table.columns[i] for i in (chosen["result"], table.match.positions["dilution"]))
    for index in table.free(chosen):
        rows = zip(raw, factors, table.columns[index], strict=False)
        numbers = [[plain_number(cell) or 0 for cell in row] for row in rows]
        ratios = [final / (own * by) for own, by, final in numbers if own and final and by > 1]
        if ratios and all(abs(ratio - 1) < 0.05 for ratio in ratios):
            chosen["result"] = index
            return


def _name_rivals(table: Table, chosen: dict[str, int], guess: Guess) -> None:
    """Notes beside the result and the analyte which unread columns could be meant instead."""
    for name, is_numeric in (("result", True), ("analyte", False)):
        if name not in chosen:
            continue
        rivals = [
            quoted(table.headings[index])
            for index in table.free(chosen)
            if table.columns[index]
            and table.headings[index]
            and table.is_numeric(index) == is_numeric
            and not _counts_rows(table.columns[index])
        ]
        is_hinted = re.search(HINTS[name], squash(table.headings[chosen[name]]))
        if rivals and not is_hinted:
            guess.comments[f"columns.{name}"] = f"Or {' or '.join(rivals[:MOST_WORDS])}"


def _counts_rows(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and list(cells) == [str(n + 1) for n in range(len(cells))]


def _is_spike(table: Table, index: int, chosen: dict[str, int]) -> bool:
    """Tells whether a column holds a few levels, which the results lie near."""
    levels, results = table.columns[index], table.columns[chosen["result"]]
    pairs = zip(map(plain_number, levels), map(plain_number, results), strict=False)
    near = [0.5 < result / level < 1.5 for level, result in pairs if level and result]
    return 2 * len(set(levels)) <= len(levels) and 2 * sum(near) > len(near)

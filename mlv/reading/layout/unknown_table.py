"""A table of unknown layout, and the columns that their headings or cells give away."""

import difflib
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from mlv.reading.cells import codes
from mlv.reading.cells.flags import is_non_detect_flag
from mlv.reading.cells.numbers import is_result
from mlv.reading.files.sheet import TOP_ROWS, Sheet, squash, tidy
from mlv.reading.layout.block import Context
from mlv.reading.layout.column_likeness import are_in_turn
from mlv.reading.layout.headers import position_headings, unit_in
from mlv.reading.layout.headings import Match
from mlv.reading.layout.lab_figures import numbered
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
LIMIT = "limit|mdl|lo[dq]"
_USEFUL = ("spike", "unit", "sample_id", "qualifier")


@dataclass
class Table:
    """One way to see a sheet: these headings, over the rows below row `number` but `skipped`."""

    sheet: Sheet
    number: int
    headings: Sequence[str]
    match: Match
    supplied: set[str]
    context: Context
    skipped: Collection[int] = ()

    def __post_init__(self) -> None:
        below = self.sheet.below(self.number).head(TOP_ROWS).rows()
        rows = [list(map(tidy, row[:-2])) for row in below if row[-2] not in self.skipped]
        fullest = max((sum(map(bool, row)) for row in rows), default=0)
        rows = [row for row in rows if 2 * sum(map(bool, row)) > fullest and row != self.headings]
        # `aligned` keeps an empty text for each missing cell, which `columns` drops.
        self.aligned = [
            ["" if codes.is_missing(row[index]) else row[index] for row in rows]
            for index in range(len(self.headings))
        ]
        self.columns = [list(filter(None, cells)) for cells in self.aligned]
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

    def analytes(self, chosen: dict[str, int]) -> Sequence[str]:
        """Gives each row's analyte, or one name for them all."""
        index = (self.match.positions | chosen).get("analyte")
        return [""] * len(self.aligned[0]) if index is None else self.aligned[index]

    def name(self, index: int) -> str:
        """Names a column by its heading, or by its place if the heading is not its own."""
        is_own = self.headings[index] and self.headings.count(self.headings[index]) == 1
        return self.headings[index] if is_own else position_headings(index + 1)[index]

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
            is_limit = re.search(LIMIT, squash(self.headings[index]))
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
            free = self.free(chosen) if name not in {*self.given, *chosen} else []
            if name == "sample_id":
                free.sort(key=lambda index: not are_in_turn(self.columns[index]))
            for index in free:
                cells = self.columns[index]
                is_flag = name != "qualifier" or any(map(is_non_detect_flag, cells))
                if cells and is_flag and all(map(test, cells)):
                    chosen[name] = index
                    break

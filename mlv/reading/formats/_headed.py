"""A vendor's table, addressed by its own headings."""

from collections.abc import Mapping, Sequence
from typing import Self

import polars as pl

from mlv.reading.cells import codes
from mlv.reading.files.problems import FileError
from mlv.reading.files.sheet import Sheet, is_filled, squash
from mlv.reading.layout.block import Block, Context, Origin
from mlv.reading.layout.body import read_body
from mlv.reading.layout.column_contents import dismissed
from mlv.reading.layout.doubts import quoted
from mlv.reading.layout.headings import match_headings
from schemas.input_fields import NUMBER_FIELDS

Fields = Mapping[str, str | tuple[str, ...] | pl.Expr]


class Headed:
    def __init__(self, sheet: Sheet, number: int, headings: Sequence[str]) -> None:
        """`number` is the header's row, or 0 where the file has none."""
        self.sheet, self.number, self.headings = sheet, number, headings
        self._flags: list[str] = []
        self._places: dict[str, list[int]] = {}
        for index, text in enumerate(headings):
            self._places.setdefault(squash(text), []).append(index)

    @classmethod
    def find(cls, sheet: Sheet, *required: str) -> Self | None:
        wanted = set(map(squash, required))
        for number, headings, keys in sheet.top_keys:
            if wanted <= keys:
                return cls(sheet, number, headings)
        return None

    def has(self, heading: str) -> bool:
        return squash(heading) in self._places

    def position(self, heading: str) -> int:
        """Finds a heading. Of two that are alike, a filled one wins, and then one spelt so."""
        places = self._places[squash(heading)]
        if len(places) == 1:
            return places[0]
        rows = self.sheet.below(self.number)

        def rank(index: int) -> tuple[bool, bool]:
            return rows.select(is_filled(f"c{index}").any()).item(), self.headings[index] == heading

        return max(places, key=rank)

    def text(self, *headings: str) -> pl.Expr:
        """Gives the first of these columns that is filled, trimmed."""
        names = [f"c{self.position(text)}" for text in headings if self.has(text)]
        cells = [pl.when(is_filled(name)).then(pl.col(name).str.strip_chars()) for name in names]
        return pl.coalesce(*cells, pl.lit(None, pl.String))

    def says(self, heading: str, answer: bool) -> pl.Expr:
        """Tells where a column of yes and no gives this answer, in any words that mlv knows.

        The table's block warns of other words.
        """
        self._flags.append(heading)
        words = self._words(heading, self.sheet.below(self.number))
        return self.text(heading).is_in([w for w in words if _truth(w) is answer]).fill_null(False)

    def _words(self, heading: str, rows: pl.DataFrame) -> list[str]:
        if not self.has(heading):
            return []
        cells = rows[f"c{self.position(heading)}"].unique().drop_nulls()
        return sorted({cell.strip() for cell in cells if not codes.is_missing(cell.strip())})

    def _unknown_answers(self, origin: Origin, context: Context) -> list[tuple[str, str, str]]:
        """Warns of a column of yes and no that marks some rows with a word that is not known."""
        remarks = []
        for heading in dict.fromkeys(self._flags):
            words = self._words(heading, origin.rows)
            unknown = [word for word in words if _truth(word) is None]
            if (
                unknown
                and len(words) > 1
                and self.position(heading) not in dismissed(origin, context)
            ):
                remarks.append(
                    (
                        "column_not_read",
                        f"The column {heading!r} says yes or no in words that are not known "
                        f"({', '.join(map(repr, unknown[:5]))}). Those rows count as unmarked.",
                        "Leave out the rows that it rejects with [[exclude]]. Then add the line "
                        f"ignore_columns = [{quoted(heading)}] to [[source]].",
                    )
                )
        return remarks

    def select(self, **columns: pl.Expr) -> pl.DataFrame:
        return self.sheet.below(self.number).with_columns(**columns).select(*columns)

    def origin(self, columns: Mapping[str, pl.Expr]) -> Origin:
        """Accounts for the columns of a supporting table, from which `columns` are taken."""
        origin = Origin(self.headings, self.sheet.below(self.number))
        origin.record(columns)
        return origin

    def _usual(self, fields: Fields) -> dict[str, str]:
        own = {
            ours: [
                text for text in ([theirs] if isinstance(theirs, str) else theirs) if self.has(text)
            ]
            for ours, theirs in fields.items()
            if not isinstance(theirs, pl.Expr)
        }
        taken = {self.position(text) for texts in own.values() for text in texts}
        found = match_headings(self.headings, "results", {}).positions
        # LabName is on every row of a deliverable, but the folder names the study's lab.
        return {
            ours: self.headings[index]
            for ours, index in found.items()
            if not own.get(ours)
            and index not in taken
            and (ours != "lab" or squash(self.headings[index]) == "lab")
        }

    def block(
        self,
        name: str,
        fields: Fields,
        context: Context,
        *,
        essential: str,
        usual_headings: bool = False,
    ) -> Block:
        """Makes rows of results. One that stops short of the `essential` column is at fault.

        With `usual_headings`, a column that the format does not name is read as in any table.
        """
        if usual_headings:
            fields = {**fields, **self._usual(fields)}
        fields = {**fields, **context.source.columns}
        headings, columns = {}, {}
        for ours, theirs in fields.items():
            if isinstance(theirs, pl.Expr):
                columns[ours] = theirs
                continue
            options = [theirs] if isinstance(theirs, str) else theirs
            if present := [text for text in options if text and self.has(text)]:
                headings[ours] = self.headings[self.position(present[0])]
                columns[ours] = self.text(*present)
            elif theirs and ours in context.source.columns:
                raise FileError(
                    "mapped_column_absent",
                    f"[[source]] maps `{ours}` to {theirs!r}, which this file does not have.",
                    "Correct the name under `columns`, or change `files` so that it does not "
                    "match this file.",
                )
        last = self._places.get(squash(essential), [0])[0]
        numeric = [
            self.headings.index(headings[name]) for name in NUMBER_FIELDS if name in headings
        ]
        body = read_body(self.sheet, self.number, self.headings, [last], numeric)
        cells = body.rows.with_columns(**columns).select("source_row", "fault", *columns)
        origin = Origin(self.headings, body.rows)
        origin.record({ours: columns[ours] for ours in headings} | columns)
        remarks = body.remarks + self._unknown_answers(origin, context)
        return Block(
            "results", name, cells, headings, notes=body.notes, remarks=remarks, origin=origin
        )


def _truth(word: str) -> bool | None:
    if word == "-1":  # Microsoft Access writes this for yes.
        return True
    return codes.truth(word) if codes.is_truth(word) else None

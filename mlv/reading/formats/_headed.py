"""A vendor's table, addressed by its own headings."""

from collections.abc import Mapping, Sequence
from typing import Self

import polars as pl

from mlv.reading.files.problems import FileError
from mlv.reading.files.sheet import Sheet, is_filled, squash
from mlv.reading.layout.block import Block, Context, Origin
from mlv.reading.layout.body import read_body
from mlv.reading.layout.headings import match_headings
from schemas.input_fields import NUMBER_FIELDS

Fields = Mapping[str, str | tuple[str, ...] | pl.Expr]


class Headed:
    def __init__(self, sheet: Sheet, number: int, headings: Sequence[str]) -> None:
        """`number` is the header's row, or 0 where the file has none."""
        self.sheet, self.number, self.headings = sheet, number, headings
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
        return Block(
            "results", name, cells, headings, notes=body.notes, remarks=body.remarks, origin=origin
        )


def add_from(block: Block, tables: Sequence[pl.DataFrame], on: Sequence[str]) -> None:
    """Fills the block's gaps from supporting tables, the first that has a row's key winning."""
    if not tables:
        return
    known = pl.concat(tables).unique(on, keep="first", maintain_order=True)
    cells = block.cells.join(
        known, on=on, how="left", nulls_equal=True, maintain_order="left", suffix="_beside"
    )
    both = [name for name in known.columns if f"{name}_beside" in cells.columns]
    block.cells = cells.with_columns(pl.coalesce(name, f"{name}_beside") for name in both).drop(
        f"{name}_beside" for name in both
    )


def require_sample_types(block: Block, context: Context, sample_file: str) -> None:
    source = context.source
    has_types = "sample_type" in block.cells.columns and block.cells["sample_type"].count()
    if block.cells.height and not (
        has_types or source.samples or "sample_type" in source.constants
    ):
        raise FileError(
            "companion_missing",
            f"{block.format} results take their sample types from the {sample_file} file, and "
            "none beside this file lists its samples.",
            "Put that file in the same folder, or give `samples` rules in [[source]].",
        )

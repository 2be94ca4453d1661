"""A file's cells as text, before anything is known about their meaning."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import polars as pl

# Titles above a table are looked through for this many rows.
TOP_ROWS = 100
_VENDOR_ROWS = 12
UNCALCULATED = "#UNCALCULATED"

# A row and a column, counted from 0.
Position = tuple[int, int]

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\xad\x1a"))


@lru_cache(maxsize=8192)
def tidy(cell: str | None) -> str:
    """Removes padding, invisible characters, and the `="007"` that stops Excel converting."""
    if cell is None:
        return ""
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    cell = " ".join(cell.split())
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


@lru_cache(maxsize=8192)
def squash(text: str) -> str:
    """Strips a heading or code of its case, spacing and punctuation."""
    folded = unicodedata.normalize("NFKC", text).casefold().replace("%", "pct")
    return re.sub(r"[\W_]+", "", folded)


def cell_names(width: int) -> list[str]:
    return [f"c{position}" for position in range(width)]


def column_letters(position: int) -> str:
    """Names a column as a spreadsheet does: 0 is A, and 26 is AA."""
    before, last = divmod(position, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)


@dataclass(frozen=True)
class Sheet:
    """A file's or worksheet's `cells`: a text column for each position, from row 1 on.

    `marks` lists a workbook's cells that are hidden, struck out or otherwise in doubt, by `mark`,
    `source_row` and `position`. `member` is the path of the sheet's file within a zip archive.
    """

    cells: pl.DataFrame
    name: str | None = None
    widths: pl.Series | None = None
    notes: Sequence[str] = ()
    hidden: bool = False
    typed: bool = False
    guessed_text: str = ""
    has_short_cells: bool = False
    marks: pl.DataFrame | None = None
    member: str = ""
    cell_notes: Mapping[Position, str] = field(default_factory=dict)

    @cached_property
    def _top(self) -> list[tuple[int, list[str]]]:
        rows = self.below(0).head(TOP_ROWS).rows() if self.cells.width else []
        return [(row[-2], cells) for row in rows if any(cells := list(map(tidy, row[:-2])))]

    @cached_property
    def top_keys(self) -> list[tuple[int, list[str], set[str]]]:
        """The rows in which a vendor's header may stand, each also squashed."""
        return [(number, row, set(map(squash, row))) for number, row in self._top[:_VENDOR_ROWS]]

    def top(self) -> Iterator[tuple[int, list[str]]]:
        """The first rows that hold anything, each with its number."""
        return iter(self._top)

    def row(self, number: int) -> list[str]:
        if not 1 <= number <= self.cells.height:
            return [""] * self.cells.width
        return [tidy(cell) for cell in self.cells.row(number - 1)]

    def below(self, number: int) -> pl.DataFrame:
        """Gives the rows under this one that hold anything, with `source_row` and `width`."""
        if self._filled.height == self.cells.height:
            return self._filled.slice(number)
        return self._filled.slice(self._filled["source_row"].search_sorted(number, "right"))

    @cached_property
    def _filled(self) -> pl.DataFrame:
        rows = self.cells.with_columns(
            source_row=pl.int_range(1, pl.len() + 1),
            width=self.widths if self.widths is not None else pl.lit(None, pl.Int64),
        )
        # A cell that sorts from "!" to "~" starts with something visible, which is quick to see.
        first = pl.nth(0).is_between(pl.lit("!"), pl.lit("~")).fill_null(False)
        blank = rows.filter(~first) if self.cells.width else rows
        for name in self.cells.columns:
            if blank.is_empty():
                return rows
            blank = blank.filter(~is_filled(name))
        return rows.join(blank, on="source_row", how="anti", maintain_order="left")


def is_filled(column: str) -> pl.Expr:
    return pl.col(column).str.contains("[^\\s\u200b\ufeff\x1a]").fill_null(False)

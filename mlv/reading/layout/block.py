"""Rows of one kind under our column names, still as the text that the file holds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from mlv.catalogue import Catalogue
from mlv.reading.files.sheet import Sheet
from mlv.reading.layout.lab_figures import LabFigure
from schemas.input_fields import Kind
from schemas.settings.reading import ReadingSettings, Source


@dataclass
class Origin:
    """The table that a block came from, which `Source_columns` accounts for by position.

    `rows` has the sheet's columns and `source_row`, in order. `read` says what a column was read
    as. `notes` say why one was not, or how it was: a format puts here the columns that it knows to
    be harmless, and all others are judged by their contents. Those in `doubted` have a warning.
    """

    headings: Sequence[str]
    rows: pl.DataFrame
    read: dict[int, str] = field(default_factory=dict)
    notes: dict[int, str] = field(default_factory=dict)
    doubted: set[int] = field(default_factory=set)

    def cells(self, index: int) -> pl.Series:
        return self.rows.get_column(f"c{index}", default=pl.Series(dtype=pl.String))

    def record(self, columns: Mapping[str, pl.Expr]) -> None:
        """Marks the columns that each expression draws on as read, under its name."""
        for name, expression in columns.items():
            for root in expression.meta.root_names():
                if root[0] == "c" and root[1:].isdecimal():
                    self.read.setdefault(int(root[1:]), name.lstrip("_"))


@dataclass
class Block:
    """Rows of one kind of data, read from one sheet.

    `cells` has `source_row` and any input columns, and may have:

    - `ignore`: why a row is not data for any statistic
    - `fault`: why a row's cells cannot be trusted to be under their headings
    - `heading`: the column that a row's result came from, where each analyte has its own
    - `_position`: where that column, or its group, starts. `shared_columns` serve all of a line
    - `_lacks_dilution`: whether the result is still to be multiplied by `dilution`

    `codes` are the format's own words, which the user's `values` override, and `defaults` fill what
    `constants` leave. `remarks` are warnings on the whole block, as code, message and remedy. In a
    `typed` file, such as a workbook, 1.234 is a number that no locale has touched.

    `origin` says which of the sheet's columns were read. Without it they are found by `headings`.
    `figures` are the lab's own statistics, and `marks` are the sheet's.
    """

    kind: Kind
    format: str
    cells: pl.DataFrame
    headings: Mapping[str, str] = field(default_factory=dict)
    codes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    defaults: dict[str, pl.Expr] = field(default_factory=dict)
    date_order: str | None = None
    date_order_is_guess: bool = False
    typed: bool = False
    guessed_text: str = ""
    notes: list[str] = field(default_factory=list)
    remarks: list[tuple[str, str, str]] = field(default_factory=list)
    origin: Origin | None = None
    figures: list[LabFigure] = field(default_factory=list)
    marks: pl.DataFrame | None = None
    shared_columns: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class Context:
    """What is known about a sheet before it is read.

    `companions` gives the supporting tables of one format beside the file, nearest name first.
    `member` is the sheet's file within a zip archive.
    """

    file: str
    lab: str | None
    root: Path
    source: Source
    settings: ReadingSettings
    catalogue: Catalogue
    companions: Callable[[str], Sequence[Sheet]]
    member: str = ""

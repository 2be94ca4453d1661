"""Rows of one kind under our column names, still as the text that the file holds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from mlv.catalogue import Catalogue
from mlv.reading.files.sheet import Sheet
from schemas.input_fields import Kind
from schemas.settings.reading import ReadingSettings, Source


@dataclass
class Block:
    """Rows of one kind of data, read from one sheet.

    `cells` has `source_row` and any input columns, and may have:

    - `ignore`: why a row is not data for any statistic
    - `fault`: why a row's cells cannot be trusted to be under their headings
    - `heading`: the column that a row's result came from, where each analyte has its own

    `codes` are the format's own words, which the user's `values` override, and `defaults` fill what
    `constants` leave. `remarks` are warnings on the whole block, as code, message and remedy. In a
    `typed` file, such as a workbook, 1.234 is a number that no locale has touched.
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
    notes: list[str] = field(default_factory=list)
    remarks: list[tuple[str, str, str]] = field(default_factory=list)


@dataclass(frozen=True)
class Context:
    """What is known about a sheet before it is read.

    `companions` gives the supporting tables of one format beside the file, nearest name first.
    """

    file: str
    lab: str | None
    root: Path
    source: Source
    settings: ReadingSettings
    catalogue: Catalogue
    companions: Callable[[str], Sequence[Sheet]]

"""One row being explained, and the means to write out its working."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from string import Formatter
from typing import Any, TypeVar

import polars as pl
from pydantic import ValidationError

from mlv.explain.explanation import Equation, Listing
from mlv.release import Release
from mlv.rounding import significant
from schemas.columns import SOURCE_KEY
from schemas.settings import Settings
from schemas.settings.reading import ReadingSettings
from schemas.settings.service import ServiceSettings
from schemas.star import MATRIX_KIND
from schemas.table import ROW_UNIT, Table

ROW_ID = "_row"
WHY = "_why"
NO_VALUE = "no value"
_MOST_TERMS = 12
_MOST_ROWS = 30

_T = TypeVar("_T")


class OtherLayoutError(Exception):
    """The release lacks a table, or has settings, that today's working is not written for."""


@dataclass(frozen=True)
class Series:
    """A sum or a list in an equation, as symbols and as numbers."""

    symbols: str
    numbers: str | None


@dataclass(frozen=True)
class Sources:
    """Rows of an input table: those that counted, and all those that might have.

    A row that did not count has its reason in its status, else in the column `WHY`.
    """

    used: pl.DataFrame
    considered: pl.DataFrame
    columns: Sequence[str]


@dataclass
class Working:
    equations: list[Equation] = field(default_factory=list)
    details: list[Listing] = field(default_factory=list)
    sources: list[Sources] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    finding_tables: list[str] = field(default_factory=list)


def matching(key: Mapping[str, object]) -> pl.Expr:
    tests = (pl.col(name).eq_missing(pl.lit(value)) for name, value in key.items())
    return pl.all_horizontal(pl.lit(True), *tests)


def cell(value: object, figures: int) -> str:
    """Writes a value as text. Rounding neither appends zeros nor replaces whole digits."""
    if isinstance(value, list):
        return ", ".join(cell(item, figures) for item in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return "" if value is None else str(value)
    whole_digits = min(len(f"{abs(value):.0f}"), 15)
    digits, e, exponent = significant(value, max(figures, whole_digits)).partition("e")
    return (digits.rstrip("0").rstrip(".") if "." in digits else digits) + e + exponent


@dataclass(frozen=True)
class Case:
    release: Release
    table: Table
    row: Mapping[str, Any]
    figures: int
    every_row: bool
    _remembered: dict[tuple[str, object], Any] = field(default_factory=dict)

    def remembered(self, name: str, make: Callable[[], _T]) -> _T:
        """Calls `make` once for all the rows of an analyte."""
        key = (name, self.row.get("analyte"))
        if key not in self._remembered:
            self._remembered[key] = make()
        found: _T = self._remembered[key]
        return found

    @property
    def settings(self) -> Settings:
        """The release's settings, as far as calculations ask for them."""
        unused = ReadingSettings.model_fields.keys() | ServiceSettings.model_fields.keys()
        known = Settings.model_fields.keys() - unused
        given = {key: v for key, v in self.release.manifest.settings.items() if key in known}
        try:
            return Settings.model_validate_json(json.dumps(given))
        except ValidationError as error:
            raise OtherLayoutError from error

    def about(self, table: Table, row: Mapping[str, Any]) -> "Case":
        return replace(self, table=table, row=row)

    def knowing(self, **more: Any) -> "Case":
        return replace(self, row={**self.row, **more})

    def key(self, *names: str) -> dict[str, Any]:
        """Gives the row's values of those of these columns that it has."""
        return {name: self.row[name] for name in names if name in self.row}

    def read(self, table: Table, **key: object) -> pl.DataFrame:
        """Reads the table's rows for this analyte. An input table's are numbered in `ROW_ID`."""
        analyte = self.row.get("analyte") if "analyte" in table.schema else None
        return self.remembered(table.name, lambda: self._load(table, analyte)).filter(matching(key))

    def _load(self, table: Table, analyte: str | None) -> pl.DataFrame:
        if table.name not in self.release.manifest.row_counts:
            raise OtherLayoutError
        rows = self.release.scan(table).drop(MATRIX_KIND.name, strict=False)
        is_input = "status" in table.schema
        if analyte is not None:
            is_wanted = pl.col("analyte") == analyte
            if is_input:  # An unreadable row may have been this analyte's.
                is_wanted |= pl.col("analyte").is_null() & (pl.col("status") == "rejected")
            rows = rows.filter(is_wanted)
        frame = rows.collect()
        if is_input:
            return frame.sort(SOURCE_KEY, maintain_order=True).with_row_index(ROW_ID)
        return frame

    def equation(self, name: str, template: str = "", note: str = "", **more: Any) -> Equation:
        """Writes out an equation. `{column}` stands for the row's value, or for one of `more`."""
        values = {**self.row, **more}
        value = values[name]
        symbols = {
            key: given.symbols if isinstance(given, Series) else key
            for key, given in values.items()
        }
        result = NO_VALUE if value is None else f"{cell(value, self.figures)} {self._unit(name)}"
        numbers = "" if value is None else self._put_in(template, values) or ""
        return Equation(name, template.format_map(symbols), numbers, result.strip(), value, note)

    def total(self, term: str, rows: pl.DataFrame, **more: Any) -> Series:
        """Writes out the sum of a term over rows. Rows that lack one of its values add nothing."""
        symbols, numbers = self._terms(term, rows, " + ", more)
        return Series(f"sum({symbols})", numbers and f"({numbers})")

    def each(self, term: str, rows: pl.DataFrame) -> Series:
        """Writes out the arguments of a `max` or the like."""
        return Series(*self._terms(term, rows, ", ", {}))

    def _terms(
        self, term: str, rows: pl.DataFrame, between: str, more: Mapping[str, Any]
    ) -> tuple[str, str | None]:
        names = _fields(term)
        complete = rows.drop_nulls([name for name in names if name in rows.columns])
        is_long = complete.height > _MOST_TERMS and not self.every_row
        shown = pl.concat([complete.head(3), complete.tail(1)]) if is_long else complete
        terms = [self._put_in(term, {**more, **row}) for row in shown.iter_rows(named=True)]
        if is_long:
            terms.insert(3, f"… {complete.height - 4:,} more …")
        numbers = between.join(filter(None, terms)) if terms and all(terms) else None
        return term.format_map({name: name for name in names}), numbers

    def _put_in(self, template: str, values: Mapping[str, Any]) -> str | None:
        texts = {}
        for name in _fields(template):
            value = values[name]
            text = value.numbers if isinstance(value, Series) else cell(value, self.figures)
            if not text:
                return None
            is_negative = not isinstance(value, Series) and text.startswith("-")
            texts[name] = f"({text})" if is_negative else text
        return template.format_map(texts)

    def _unit(self, name: str) -> str:
        unit = next((column.unit for column in self.table.columns if column.name == name), None)
        return (self.row.get("unit") if unit == ROW_UNIT else unit) or ""

    def mean_and_sd(self, mean: str, sd: str, n: str, values: pl.Series) -> list[Equation]:
        """Writes out the row's mean and SD of some values, whose series is named for them."""
        rows, x = values.to_frame(), f"{{{values.name}}}"
        squares = self.total(f"({x} - {{{mean}}})^2", rows, **{mean: self.row[mean]})
        return [
            self.equation(mean, f"{{total}} / {{{n}}}", total=self.total(x, rows)),
            self.equation(sd, f"sqrt({{squares}} / ({{{n}}} - 1))", squares=squares),
        ]

    def listing(
        self, title: str, rows: pl.DataFrame, most: int = _MOST_ROWS, figures: int | None = None
    ) -> Listing:
        """Makes a small table of rows, without the columns that are empty throughout."""
        rows = rows.select(column.name for column in rows if column.null_count() < rows.height)
        shown = rows if self.every_row else rows.head(most)
        cells = (
            tuple(cell(value, figures or self.figures) for value in row) for row in shown.rows()
        )
        return Listing(title, tuple(rows.columns), tuple(cells), rows.height - shown.height)


def _fields(template: str) -> list[str]:
    return [name for _, name, _, _ in Formatter().parse(template) if name]


def share_pct(term: pl.Expr) -> pl.Expr:
    """Computes each row's percentage of the sum of a term."""
    return pl.when(term.sum() > 0).then(100 * term / term.sum()).round(1)

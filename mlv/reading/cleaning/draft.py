"""A block while it is cleaned: its rows, and what has been held against them so far."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from mlv.coding import Coded, coded
from mlv.findings import Severity, finding, findings
from mlv.reading.cells.codes import is_missing
from mlv.reading.files.problems import CellError
from mlv.reading.files.sheet import tidy
from mlv.reading.kinds import TABLES
from mlv.reading.layout.block import Block, Context
from schemas.input_fields import EVIDENCE_FIELDS

_MAX_VALUE_SHOWN = 200
_NO_ROWS = pl.Series(dtype=pl.UInt32)


@dataclass(frozen=True)
class _Problem:
    """Something found in the rows at `index`. `texts` has a `message` and `remedy` for each."""

    index: pl.Series
    severity: Severity
    field: str | None
    texts: pl.DataFrame


def lookup(column: pl.Series, table: Mapping[Any, object], dtype: pl.DataType) -> pl.Series:
    """Gives each value's entry in the table, or null."""
    return coded(column).mapped(table.get).column(dtype).alias(column.name)


def _as_column(entries: Coded, dtype: pl.DataType) -> pl.Expr | pl.Series:
    found = set(entries.values)
    return pl.lit(found.pop(), dtype) if len(found) == 1 else entries.column(dtype)


def _severity(field: str | None) -> Severity:
    return "warning" if field in EVIDENCE_FIELDS else "error"


class Draft:
    """A block's rows while they are cleaned. Each distinct text is cleaned only once."""

    def __init__(self, block: Block, context: Context) -> None:
        self.block, self.context = block, context
        self.written = block.cells
        self.rows = block.cells
        self.notes = list(block.notes)
        self._coded: dict[str, Coded] = {}
        self._problems: list[_Problem] = []
        self._set_aside: dict[str, list[tuple[pl.Series, pl.Series]]] = {}

    def has(self, field: str) -> bool:
        column = self.rows.get_column(field, default=None)
        return column is not None and column.null_count() < len(column)

    def set(self, **columns: pl.Expr | pl.Series) -> None:
        if columns:
            self.rows = self.rows.with_columns(**columns)
        for name in columns:
            self._coded.pop(name, None)

    def distinct(self, field: str) -> list[Any]:
        return [cell for cell in dict.fromkeys(self._cells(field).values) if cell is not None]

    def _cells(self, field: str) -> Coded:
        if not self.has(field):
            return Coded([None], np.zeros(1, np.int32), np.array([self.rows.height]))
        if field not in self._coded:
            self._coded[field] = coded(self.rows[field])
        return self._coded[field]

    def tidy(self, field: str, renames: Mapping[str, str]) -> None:
        """Trims a column, makes empty cells null, and puts our words for theirs in any case."""
        folded = {tidy(theirs).casefold(): ours for theirs, ours in renames.items()}
        table: dict[str | None, str | None] = {}
        for cell in [*self.distinct(field), None]:
            text = tidy(cell)
            if renames:
                text = renames.get(text, folded.get(text.casefold(), text))
            table[cell] = text or None
        if any(cell != text for cell, text in table.items()):
            self._put(field, table, pl.String(), into=field)

    def translate(
        self,
        field: str,
        read: Callable[[str], object],
        dtype: pl.DataType = pl.String(),  # noqa: B008
        *,
        into: str | None = None,
    ) -> None:
        """Applies `read` to a column's values. Those it refuses become null, and reject the row."""
        table: dict[str, object] = {}
        errors: dict[str, CellError] = {}
        for cell in self.distinct(field):
            try:
                table[cell] = None if is_missing(cell) else read(cell)
            except CellError as error:
                errors[cell] = error
        self.refuse_cells(field, errors)
        if errors or into or dtype != pl.String or any(k != v for k, v in table.items()):
            self._put(field, table, dtype, into=into or field)

    def _put(
        self, field: str, table: Mapping[Any, object], dtype: pl.DataType, *, into: str
    ) -> None:
        entries = self._cells(field).mapped(table.get)
        self.set(**{into: _as_column(entries, dtype)})
        self._coded[into] = entries

    def looked_up(
        self, field: str, table: Mapping[Any, object], dtype: pl.DataType
    ) -> pl.Expr | pl.Series:
        """Does `lookup`, at no cost where every row comes to the same."""
        return _as_column(self._cells(field).mapped(table.get), dtype)

    def refuse_cells(self, field: str, errors: Mapping[str, CellError]) -> None:
        if not errors:
            return
        index = self.rows[field].is_in(list(errors)).arg_true()
        cells = self.rows[field][index]
        texts = {
            part: lookup(cells, {cell: getattr(e, part) for cell, e in errors.items()}, pl.String())
            for part in ("code", "message", "remedy")
        }
        self._problems.append(_Problem(index, _severity(field), field, pl.DataFrame(texts)))

    def refuse(
        self, where: pl.Expr, field: str | None, code: str, message: pl.Expr | str, remedy: str
    ) -> None:
        """Rejects these rows, with an error for each."""
        self.remark(where, field, code, message, remedy, _severity(field))

    def remark(
        self,
        where: pl.Expr,
        field: str | None,
        code: str,
        message: pl.Expr | str,
        remedy: pl.Expr | str,
        severity: Severity = "warning",
    ) -> None:
        """Makes one finding for all these rows that share a lab and message."""
        index = self._index(where)
        if len(index):
            texts = self._texts(index, code=code, message=message, remedy=remedy)
            self._problems.append(_Problem(index, severity, field, texts))

    def set_aside(self, where: pl.Expr, status: str, reason: pl.Expr | str) -> int:
        """Marks these rows `excluded`, `ignored` or `empty`, and returns how many they are.

        The first two spare a row every finding. An empty row is ignored too, but keeps them.
        """
        index = self._index(where)
        if len(index):
            reasons = self._texts(index, reason=reason)["reason"]
            self._set_aside.setdefault(status, []).append((index, reasons))
        return len(index)

    def _index(self, where: pl.Expr) -> pl.Series:
        holds = self.rows.with_columns(_where=where)["_where"]
        return holds.arg_true() if holds.any() else _NO_ROWS

    def _texts(self, index: pl.Series, **texts: pl.Expr | str) -> pl.DataFrame:
        columns = {k: v if isinstance(v, pl.Expr) else pl.lit(v) for k, v in texts.items()}
        return self.rows[index].with_columns(**columns).select(*columns)

    def finish(self, sheet: str | None) -> list[pl.DataFrame]:
        """Settles `status` and `reason`, and returns the findings."""
        status = self.rows["status"].clone()
        reason = pl.repeat(None, len(status), dtype=pl.String, eager=True)
        errors = [(p.index, p.texts["message"]) for p in self._problems if p.severity == "error"]
        # Later ones override earlier ones, and within a status the first reason stands.
        stands = pl.repeat(True, len(status), eager=True)
        for index, reasons in reversed(self._set_aside.get("empty", [])):
            status.scatter(index, "ignored")
            reason.scatter(index, reasons)
        for name, marked in (
            ("rejected", errors),
            ("ignored", self._set_aside.get("ignored", [])),
            ("excluded", self._set_aside.get("excluded", [])),
        ):
            for index, reasons in reversed(marked):
                stands.scatter(index, False)
                status.scatter(index, name)
                reason.scatter(index, reasons)
        file = self.context.file
        self.set(
            status=status,
            _stands=stands,
            reason=reason,
            source_file=pl.lit(file),
            source_sheet=pl.lit(sheet, pl.String),
        )
        found = [self._report(problem) for problem in self._problems]
        if self.block.remarks and (status != "excluded").any():
            place = {"lab": self.context.lab, "source_file": file, "source_sheet": sheet}
            labs = self.distinct("lab")
            place["lab"] = labs[0] if len(labs) == 1 else None
            found += [
                finding("warning", code, text, remedy, **place)
                for code, text, remedy in self.block.remarks
            ]
        return found

    def _report(self, problem: _Problem) -> pl.DataFrame:
        field = problem.field
        rows = self.rows[problem.index].hstack(problem.texts)
        heading = pl.lit(self.block.headings.get(field or "", field), pl.String)
        if field in ("result", "analyte", "response") and "heading" in rows.columns:
            heading = pl.coalesce("heading", heading)
        value = self.written[field][problem.index] if field in self.written.columns else None
        rows = rows.with_columns(source_column=heading, value=pl.lit(value, pl.String))
        if problem.severity == "error":
            rows = rows.filter(pl.col("status") == "rejected")
            if field is not None:  # Misplaced cells are one fault, not one for each column.
                rows = rows.filter(pl.col("fault").is_null())
        else:
            rows = (
                rows.filter("_stands")
                .group_by("lab", "code", "message", maintain_order=True)
                .agg(pl.all().first(), n=pl.len(), n_analytes=pl.col("analyte").n_unique())
                .with_columns(
                    analyte=pl.when(pl.col("n_analytes") == 1).then("analyte"),
                    message=pl.when(pl.col("n") > 1)
                    .then(pl.format("{} This holds for {} rows, from this one on.", "message", "n"))
                    .otherwise("message"),
                )
            )
        return findings(
            rows.drop("matrix", strict=False),
            problem.severity,
            "",
            pl.col("message"),
            pl.col("remedy"),
            source_column=pl.col("source_column"),
            value=pl.col("value").str.slice(0, _MAX_VALUE_SHOWN),
        ).with_columns(code=rows["code"], table_name=pl.lit(TABLES[self.block.kind].name))

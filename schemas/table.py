"""How a table is declared. Checks, TXT companions, docs and UI metadata all derive from it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import polars as pl

if TYPE_CHECKING:
    import pandera.polars as pa

ROW_UNIT = "the row's unit"


@dataclass(frozen=True)
class Column:
    name: str
    dtype: pl.DataType
    description: str
    unit: str | None = None
    nullable: bool = True
    allowed: tuple[str, ...] = ()
    minimum: float | None = None

    def optional(self) -> Column:
        return replace(self, nullable=True)

    def required(self) -> Column:
        return replace(self, nullable=False)

    @property
    def rules(self) -> dict[str, pl.Expr]:
        """What must hold of each value that is not null."""
        value, rules = pl.col(self.name), {}
        if self.allowed:
            rules["allowed"] = value.is_in(self.allowed)
        if self.dtype == pl.Float64:
            rules["finite"] = value.is_finite()  # pandera's range checks pass NaN and infinity.
        if self.minimum is not None:
            rules["minimum"] = value >= self.minimum
        return rules


def text(name: str, description: str, allowed: tuple[str, ...] = ()) -> Column:
    return Column(name, pl.String(), description, allowed=allowed)


def number(
    name: str, description: str, unit: str | None = None, minimum: float | None = None
) -> Column:
    return Column(name, pl.Float64(), description, unit, minimum=minimum)


def count(name: str, description: str) -> Column:
    return Column(name, pl.Int64(), description, minimum=0)


def flag(name: str, description: str) -> Column:
    return Column(name, pl.Boolean(), description)


def timestamp(name: str, description: str) -> Column:
    return Column(name, pl.Datetime("us"), description)


def day(name: str, description: str) -> Column:
    return Column(name, pl.Date(), description)


def run_pandera(schema: pa.DataFrameSchema, frame: pl.DataFrame) -> None:
    """Validates every row, even where the environment tells pandera to skip its checks."""
    from pandera.config import ValidationDepth, config_context

    with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
        schema.validate(frame)


@dataclass(frozen=True, eq=False)
class Table:
    """A table's name, grain, columns and the method behind its numbers.

    `key` is the sort order and, unless `unique` is off, identifies a row. `csv` says whether a
    release holds the table as one CSV file, as one for each `matrix`, or as Parquet alone.
    """

    name: str
    description: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    formula: str = ""
    citation: str = ""
    csv: Literal["whole", "by_matrix", "none"] = "whole"
    unique: bool = True

    @cached_property
    def schema(self) -> pl.Schema:
        return pl.Schema({column.name: column.dtype for column in self.columns})

    def without(self, *names: str) -> Table:
        """As the input of a step that need not load these columns."""
        return replace(self, columns=tuple(c for c in self.columns if c.name not in names))

    def empty(self) -> pl.DataFrame:
        return self._empty.clone()

    @cached_property
    def _empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema=self.schema)

    def select(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The declared columns in their order and types. A missing column is an error."""
        found = frame.schema
        if found == self.schema:
            return frame
        casts = [pl.col(n).cast(dtype) for n, dtype in self.schema.items() if found.get(n) != dtype]
        return (frame.with_columns(casts) if casts else frame)[self.schema.names()]

    def pad(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Like `select`, with nulls for the columns that `frame` lacks."""
        if not frame.width:
            return self.empty()
        present = set(frame.columns)
        missing = [null for name, null in self._nulls.items() if name not in present]
        return self.select(frame.with_columns(missing) if missing else frame)

    @cached_property
    def _nulls(self) -> dict[str, pl.Expr]:
        return {name: pl.lit(None, dtype).alias(name) for name, dtype in self.schema.items()}

    def conform(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The declared columns, in an order of rows that depends on their content alone."""
        order = self.key if self.unique else dict.fromkeys((*self.key, *self.schema))
        return self.select(frame).sort(list(order), nulls_last=True)

    def validate(self, frame: pl.DataFrame) -> None:
        """Raises pandera's error unless the frame is as declared.

        pandera spends milliseconds on each column, however short. So it first holds each row to
        all the rules in one check, and goes through the columns only to say which is at fault.
        """
        from pandera.errors import SchemaError

        if frame.schema == self.schema:
            with suppress(SchemaError):
                return run_pandera(self._all_rules, frame)
        return run_pandera(self.pandera, frame)

    @cached_property
    def _all_rules(self) -> pa.DataFrameSchema:
        import pandera.polars as pa  # A second to import, and a skipped table never needs it.

        rules = [rule.fill_null(True) for column in self.columns for rule in column.rules.values()]
        rules += [pl.col(c.name).is_not_null() for c in self.columns if not c.nullable]
        if self.unique:
            rules.append(pl.struct(self.key).hash().is_unique())
        holds = pl.all_horizontal(True, *rules)
        return pa.DataFrameSchema(checks=pa.Check(lambda data: data.lazyframe.select(holds)))

    @cached_property
    def pandera(self) -> pa.DataFrameSchema:
        import pandera.polars as pa

        def check(name: str, rule: pl.Expr) -> pa.Check:
            return pa.Check(lambda data: data.lazyframe.select(rule.fill_null(True)), name=name)

        return pa.DataFrameSchema(
            {
                column.name: pa.Column(
                    column.dtype,
                    [check(name, rule) for name, rule in column.rules.items()],
                    nullable=column.nullable,
                )
                for column in self.columns
            },
            name=self.name,
            strict=True,
            unique=list(self.key) if self.unique else None,
        )

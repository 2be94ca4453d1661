"""What a column that is not read is weighed against, and what may be held against it."""

import json
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from mlv.reading.layout.block import Block, Context
from mlv.reading.layout.column_contents import Unread, given_fields
from mlv.safe_text import for_terminal
from mlv.stats.scopes import IS_BLANK
from schemas.input_fields import FIELDS
from schemas.vocabulary import COUNTED_STATUSES, MEASURAND, SPIKED_SAMPLE_TYPES

_ROWS_OF_EACH_TYPE = 2000
_OF_A_MARK = (
    *("source_row", "status", "sample_type", "medium", "analyte", "role"),
    *("result", "unit", "spike", "reporting_limit"),
)

# Rows that agree in these go into one statistic.
POOLED = ("lab", "sample_type", "matrix", "material", "spike_level", *MEASURAND)
CELL = pl.col("_cell")
NUMBER = (
    CELL.str.replace(",", ".").str.extract(r"^[<\s]*([-+.\deE]+)").cast(pl.Float64, strict=False)
)
IS_SPIKED = pl.col("sample_type").is_in(SPIKED_SAMPLE_TYPES) | (pl.col("role") != "target")


@dataclass(frozen=True)
class Doubt:
    """A column may be our `field`, as it `holds` something. `values` would map its cells.

    `advice` says what to do where no mapping would help.
    """

    field: str
    holds: str
    values: str = ""
    advice: str = ""


@dataclass(frozen=True)
class Evidence:
    """A block's cleaned `rows`, against which its other columns are weighed."""

    block: Block
    rows: pl.DataFrame
    context: Context

    @cached_property
    def _given(self) -> set[str]:
        return given_fields(self.block, self.context)

    def lacks(self, name: str) -> bool:
        return name in FIELDS[self.block.kind] and name not in self._given

    @property
    def is_vendors(self) -> bool:
        return self.block.format not in ("table", "one column per analyte")

    @property
    def is_instruments(self) -> bool:
        """Whether it is an instrument's export, whose many other numbers describe peaks."""
        own = self.block.cells.columns
        return self.is_vendors and any(name in own for name in ("response", "heading", "injection"))

    @cached_property
    def is_open(self) -> pl.Series:
        """Which rows count, or would if they had a value."""
        status = self.rows["status"]
        is_missing = self.rows["reason"].str.ends_with("is missing").fill_null(False)
        if "result_as_written" in self.rows.columns:  # A format's code for no value is no gap.
            is_missing &= ~self.rows["result_as_written"].str.contains(r"\d").fill_null(False)
        return status.is_in(COUNTED_STATUSES) | ((status == "ignored") & is_missing)

    @cached_property
    def is_tested(self) -> pl.Series:
        """Which rows count in a statistic, as those of ordinary samples do not."""
        return self.is_open & (self.rows["sample_type"] != "FIELD").fill_null(False)

    @cached_property
    def is_sampled(self) -> pl.Series:
        """Which rows are open, and among the first of their sample type."""
        if self.rows.height <= _ROWS_OF_EACH_TYPE:
            return self.is_open
        kind = "sample_type" if self.block.kind == "results" else "lab"
        early = self.rows.select(pl.int_range(pl.len()).over(kind) < _ROWS_OF_EACH_TYPE)
        return self.is_open & early.to_series()

    @cached_property
    def _sample(self) -> pl.DataFrame:
        return self.rows.filter(self.is_sampled)

    def sample(self, column: Unread) -> pl.DataFrame:
        """Gives the first rows of each sample type, with the column's cell as `_cell`."""
        cells = column.beside(self._sample).str.strip_chars().replace("", None)
        return self._sample.with_columns(_cell=cells)

    def marked(self, column: Unread, cells: list[str]) -> pl.DataFrame:
        """Gives every row in which the column has one of these cells."""
        own = column.beside(self.rows)
        rows = self.rows.select(*(n for n in _OF_A_MARK if n in self.rows.columns), _cell=own)
        return rows.filter(own.is_in(cells) & self.is_open)

    @cached_property
    def has_low_recoveries(self) -> bool:
        return share(self._sample, IS_SPIKED & (pl.col("result") < 0.3 * pl.col("spike"))) > 0

    @cached_property
    def blanks(self) -> pl.DataFrame:
        """The blanks that count as numbers."""
        rows = self.rows.select("source_row", "sample_type", "analyte", "result")
        return rows.filter(IS_BLANK & pl.col("result").is_not_null() & self.is_open)

    @cached_property
    def unspiked_ids(self) -> pl.Series:
        """The names of the samples that a spike may have been made from."""
        is_sample = self.rows["sample_type"].is_in(["UNSPIKED", "FIELD"])
        return self.rows["sample_id"].filter(is_sample).unique().drop_nulls()


def quoted(text: str) -> str:
    """Writes text as a string of study.toml."""
    return json.dumps(for_terminal(text), ensure_ascii=False)


def as_toml(mapping: dict[str, str]) -> str:
    """Writes a mapping of their words to ours as the inside of a table of study.toml."""
    return ", ".join(f'{quoted(cell)} = "{ours}"' for cell, ours in mapping.items())


def share(rows: pl.DataFrame, test: pl.Expr) -> float:
    """Gives the fraction of rows that pass a test, which is zero if there are none."""
    return float(rows.select(test.fill_null(False).mean()).item() or 0)

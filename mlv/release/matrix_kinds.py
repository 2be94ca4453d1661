"""Gives each published row its `matrix_kind`, so that BI can add rows up."""

from collections.abc import Sequence

import polars as pl

from mlv.stats.dimensions import matrix_kind
from mlv.stats.scopes import per_matrix
from mlv.steps.calculation import Calculation, Rows
from mlv.steps.step import Step
from mlv.warehouse import Warehouse
from schemas.inputs import MEASUREMENTS
from schemas.qc_tests import QC_TESTS
from schemas.settings import Settings
from schemas.star import MATRICES, MATRIX_KIND, column_for
from schemas.table import Table
from schemas.vocabulary import SHARED_MATRIX_SEPARATOR

_COUNTS_OF_RESULTS = {"n_results", "n_spikes", "n_blanks"}
_SUBJECT = ("matrix", "analyte", "lab", "material")


class MatrixKinds:
    """Labels the rows of one study's tables."""

    def __init__(self, steps: Sequence[Step], settings: Settings, warehouse: Warehouse) -> None:
        self._settings = settings
        self._sample_types = _sample_types_behind(steps)
        counts = warehouse.database.count_by(MEASUREMENTS.name, "matrix", {})
        self._measured = [name for name in counts if name is not None]
        shared = [name for name in self._measured if SHARED_MATRIX_SEPARATOR in name]
        rows = Rows(columns=(*_SUBJECT, "sample_type")).read(warehouse, {"matrix": shared})
        self._shared = per_matrix(rows.unique())

    def label(self, table: Table, rows: pl.LazyFrame) -> pl.LazyFrame:
        """Adds the column to a table that has a matrix."""
        column = column_for(table, MATRICES)
        if column is None:
            return rows
        names = self._measured  # That table may be too long to read twice.
        if table is not MEASUREMENTS:
            names = rows.select(pl.col(column).drop_nulls().unique()).collect()[column].to_list()
        kinds = {name: matrix_kind(name, self._settings) for name in names}
        kind = pl.col(column).replace_strict(kinds, default=None, return_dtype=pl.String)
        # A table that lists shared samples under a name of their own does not repeat them.
        may_repeat = _COUNTS_OF_RESULTS & {*table.schema} and "shared" not in kinds.values()
        if self._shared.is_empty() or column != "matrix" or not may_repeat:
            return rows.with_columns(kind.alias(MATRIX_KIND.name))
        shared = self._shared_in(table)
        marks = shared.lazy().with_columns(_mark=pl.lit("matrix_with_shared"))
        return (
            rows.join(marks, shared.columns, "left", nulls_equal=True, maintain_order="left")
            .with_columns(pl.coalesce("_mark", kind).alias(MATRIX_KIND.name))
            .drop("_mark")
        )

    def _shared_in(self, table: Table) -> pl.DataFrame:
        """Which of the table's subjects have shared samples of the types that it counts."""
        rows, subject = self._shared, [name for name in _SUBJECT if name in table.key]
        if "test" in table.schema:
            pairs = [(name, kind) for name in QC_TESTS for kind in _types_of_test(name)]
            tests = pl.DataFrame(pairs, ["test", "sample_type"], orient="row")
            return rows.join(tests, "sample_type").select("test", *subject).unique()
        if sample_types := self._sample_types[table.name]:
            rows = rows.filter(pl.col("sample_type").is_in(list(sample_types)))
        return rows.select(subject or "matrix").unique()


def _types_of_test(name: str) -> tuple[str, ...]:
    return QC_TESTS[name].sample_types or (name,)


def _sample_types_behind(steps: Sequence[Step]) -> dict[str, set[str]]:
    """The sample types that each table is made from. None stands for any."""
    of_test = {test.table: set(test.sample_types) for test in QC_TESTS.values()}
    found: dict[str, set[str]] = {}
    for step in steps:
        inputs = step.inputs.values() if isinstance(step, Calculation) else ()
        own = [rows.sample_types or () for rows in inputs if isinstance(rows, Rows)]
        above = [found.get(table.name, ()) for table in step.dependencies]
        name = step.table.name
        found[name] = of_test.get(name) or set().union(*own) or set().union(*above)
    return found

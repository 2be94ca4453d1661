"""The step that applies a frame-to-frame function to stored tables."""

import hashlib
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, TypeVar

import polars as pl

from mlv.findings import gather
from mlv.fingerprint import code_fingerprint, fingerprint
from mlv.steps.by_lab import current_parts, store_by_lab
from mlv.steps.table_check import validate_table
from mlv.study import Study
from mlv.warehouse import Part, Warehouse
from mlv.warehouse.database import Where
from mlv.warehouse.tables import BATCH_ROWS
from mlv.workers import batches, map_in_threads
from schemas.findings import FINDINGS
from schemas.inputs import MEASUREMENTS
from schemas.registry import TABLES
from schemas.settings.reading import ReadingSettings
from schemas.settings.report import ReportSettings
from schemas.settings.service import ServiceSettings
from schemas.table import Table
from schemas.vocabulary import COUNTED_STATUSES

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Rows:
    """The part of `Measurements` that a step needs, so that the rest is never loaded."""

    sample_types: Sequence[str] | None = None
    columns: Sequence[str] | None = None
    statuses: Sequence[str] | None = COUNTED_STATUSES

    @property
    def where(self) -> Where:
        wanted = {"sample_type": self.sample_types, "status": self.statuses}
        return {column: values for column, values in wanted.items() if values is not None}

    def read(self, warehouse: Warehouse, within: Where | None = None) -> pl.DataFrame:
        return warehouse.read(MEASUREMENTS, {**self.where, **(within or {})}, self.columns)


class Targets(Rows):
    """Leaves out the labelled compounds, which have no detection limit."""

    @property
    def where(self) -> Where:
        return {**super().where, "role": ["target"]}


def _table_of(source: Table | Rows) -> Table:
    return MEASUREMENTS if isinstance(source, Rows) else TABLES.get(source.name, source)


def call(function: Callable[..., _Result], offered: Mapping[str, Any]) -> _Result:
    """Calls a function with those of the offered arguments that it asks for.

    `**tables` asks for all that are offered under a table's own name.
    """
    parameters = inspect.signature(function).parameters
    wanted = set(parameters)
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        wanted |= set(TABLES)
    return function(**{name: value for name, value in offered.items() if name in wanted})


def by_name(names: Iterable[str]) -> dict[str, Table]:
    """Lists these tables as a calculation's inputs, each under its own name."""
    return {name: TABLES[name] for name in names}


@dataclass(frozen=True)
class Calculation:
    """A step that makes its table by calling `compute` on other tables.

    `compute` and `review` are given, by parameter name, whichever they ask for of `inputs`,
    `settings` and `catalogue`. `review` returns findings, and may also ask for `table`, the result.

    `per_lab` promises that a lab's rows and findings depend on that lab's input rows alone. Only
    labs whose input changed are then computed again.

    `only_if` may ask for `settings` and `warehouse`. Unless it holds, the table is left empty and
    no input is loaded.
    """

    table: Table
    compute: Callable[..., pl.DataFrame]
    inputs: Mapping[str, Table | Rows]
    review: Callable[..., pl.DataFrame] | None = None
    per_lab: bool = False
    only_if: Callable[..., bool] | None = None
    reads_exports: ClassVar[bool] = False

    @property
    def dependencies(self) -> Sequence[Table]:
        return list(dict.fromkeys(_table_of(source) for source in self.inputs.values()))

    def own_fingerprint(self, study: Study) -> str:
        functions = filter(None, [self.compute, self.review, self.only_if])
        asked = {name for function in functions for name in inspect.signature(function).parameters}
        settings = study.settings.without(ReadingSettings, ReportSettings, ServiceSettings)
        return fingerprint(
            settings if "settings" in asked else None,
            study.catalogue.fingerprint if "catalogue" in asked else None,
        )

    def make(self, study: Study, warehouse: Warehouse, made_from: str, *, reuse: bool) -> None:
        offered = {"settings": study.settings, "warehouse": warehouse}
        if self.only_if and not call(self.only_if, offered):
            warehouse.write(self.table, self.table.empty(), FINDINGS.empty(), made_from)
        elif self.per_lab:
            wanted = self._lab_parts(study, warehouse)
            kept = current_parts(self.table, wanted, warehouse) if reuse else []
            sizes = self._input_sizes(warehouse, wanted, kept)
            jobs = batches(sizes, BATCH_ROWS, BATCH_ROWS // 2)
            with closing(map_in_threads(partial(self._compute, study, warehouse), jobs)) as made:
                store_by_lab(self.table, wanted, kept, made, warehouse, made_from)
        else:
            warehouse.write(self.table, *self._compute(study, warehouse), made_from)

    def _compute(
        self, study: Study, warehouse: Warehouse, labs: Sequence[str | None] | None = None
    ) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The rows of all labs or of some, as pandera has accepted them, and their findings."""
        offered: dict[str, Any] = {"settings": study.settings, "catalogue": study.catalogue}
        for name, source in self.inputs.items():
            within = {"lab": labs} if labs and "lab" in _table_of(source).schema else {}
            offered[name] = (
                source.read(warehouse, within)
                if isinstance(source, Rows)
                else warehouse.read(source, within)
            )
        frame = self.table.conform(call(self.compute, offered))
        found = [call(self.review, {**offered, "table": frame})] if self.review else []
        validate_table(self.table, frame)
        return frame, gather(found)

    def _lab_parts(self, study: Study, warehouse: Warehouse) -> list[Part]:
        """For each lab, the fingerprint of all that its rows are computed from."""
        shared = []
        by_lab: dict[str, list[tuple[str, str]]] = {}
        for table in self.dependencies:
            if "lab" not in table.schema:
                shared.append(warehouse.require(table).fingerprint)
                continue
            for part in warehouse.require(table).parts or _content_parts(warehouse.read(table)):
                if part.lab is not None:
                    by_lab.setdefault(part.lab, []).append((table.name, part.fingerprint))
        common = fingerprint(
            self.table.name, code_fingerprint(), self.own_fingerprint(study), shared
        )
        return [Part(lab, fingerprint(common, lab, by_lab[lab])) for lab in sorted(by_lab)]

    def _input_sizes(
        self, warehouse: Warehouse, wanted: Sequence[Part], kept: Sequence[Part]
    ) -> dict[str | None, int]:
        """The rows that each lab that is not kept loads from the long tables."""
        kept_labs = {part.lab for part in kept}
        sizes = {part.lab: 0 for part in wanted if part.lab not in kept_labs}
        for source in self.inputs.values():
            table = _table_of(source)
            if len(sizes) > 1 and warehouse.is_long(table):
                where = source.where if isinstance(source, Rows) else {}
                counts = warehouse.database.count_by(table.name, "lab", where)
                sizes = {lab: size + counts.get(lab, 0) for lab, size in sizes.items()}
        return sizes


def _content_parts(frame: pl.DataFrame) -> list[Part]:
    return [
        Part(lab, hashlib.sha256(rows.hash_rows().to_numpy().tobytes()).hexdigest())
        for (lab,), rows in frame.partition_by("lab", as_dict=True).items()
    ]

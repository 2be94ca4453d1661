"""The step that applies a frame-to-frame function to stored tables."""

import hashlib
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, TypeVar

import polars as pl

from mlv.findings import gather
from mlv.fingerprint import code_fingerprint, fingerprint
from mlv.stats.scopes import is_among
from mlv.steps.lab_parts import store_by_lab
from mlv.steps.table_check import validate_table
from mlv.study import Study
from mlv.warehouse import Warehouse
from mlv.warehouse.stored import Excerpt, Part
from mlv.workers import hand_over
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

    def narrow(self, rows: pl.LazyFrame) -> pl.LazyFrame:
        if self.sample_types is not None:
            rows = rows.filter(is_among("sample_type", self.sample_types))
        if self.statuses is not None:
            rows = rows.filter(is_among("status", self.statuses))
        return rows if self.columns is None else rows.select(self.columns)


class Targets(Rows):
    """Leaves out the labelled compounds, which have no detection limit."""

    def narrow(self, rows: pl.LazyFrame) -> pl.LazyFrame:
        return super().narrow(rows.filter(role="target"))


def _table_of(source: Table | Rows) -> Table:
    return MEASUREMENTS if isinstance(source, Rows) else TABLES.get(source.name, source)


def _call(function: Callable[..., _Result], offered: Mapping[str, Any]) -> _Result:
    wanted = inspect.signature(function).parameters
    return function(**{name: value for name, value in offered.items() if name in wanted})


@dataclass(frozen=True)
class Calculation:
    """`compute` and `review` are given, by parameter name, whichever they ask for of `inputs`,
    `settings` and `catalogue`. `review` returns findings, and may also ask for `table`, the result.

    `per_lab` promises that a lab's rows and findings depend on that lab's input rows alone. Only
    labs whose input changed are then computed again.

    `only_if` may ask for `settings` and `warehouse`. Unless it holds, the table is left empty and
    no input is loaded. All three functions must pickle, so none can be a lambda.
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
        if self.only_if and not _call(self.only_if, offered):
            warehouse.write(self.table, self.table.empty(), FINDINGS.empty(), made_from)
        elif self.per_lab:
            parts, work = self._lab_parts(study, warehouse), partial(self._work, study, warehouse)
            store_by_lab(self.table, parts, work, warehouse, made_from, reuse=reuse)
        else:
            warehouse.write(self.table, *hand_over(self._work(study, warehouse).whole), made_from)

    def _work(
        self, study: Study, warehouse: Warehouse, labs: Sequence[str] | None = None
    ) -> "_Work":
        excerpts = {table.name: warehouse.excerpt(table, labs) for table in self.dependencies}
        return _Work(self, study, excerpts)

    def _lab_parts(self, study: Study, warehouse: Warehouse) -> list[Part]:
        """For each lab, the fingerprint and the size of all that its rows are computed from."""
        shared = []
        by_lab: dict[str, list[tuple[str, str]]] = {}
        sizes: dict[str, int] = {}
        for table in self.dependencies:
            if "lab" not in table.schema:
                shared.append(warehouse.require(table).fingerprint)
                continue
            for part in warehouse.require(table).parts or _content_parts(warehouse.read(table)):
                if part.lab is not None:
                    by_lab.setdefault(part.lab, []).append((table.name, part.fingerprint))
                    sizes[part.lab] = max(sizes.get(part.lab, 0), part.n_rows)
        common = fingerprint(
            self.table.name, code_fingerprint(), self.own_fingerprint(study), shared
        )
        return [
            Part(lab, fingerprint(common, lab, by_lab[lab]), sizes[lab]) for lab in sorted(by_lab)
        ]


@dataclass(frozen=True)
class _Work:
    """A calculation with all that it needs in another process, which cannot open the warehouse."""

    step: Calculation
    study: Study
    excerpts: Mapping[str, Excerpt]

    def load(self, labs: Sequence[str] | None) -> dict[str, pl.DataFrame]:
        loaded = {}
        for name, source in self.step.inputs.items():
            rows = self.excerpts[_table_of(source).name].scan(labs)
            rows = source.narrow(rows) if isinstance(source, Rows) else rows.select(*source.schema)
            loaded[name] = rows.collect()
        return loaded

    def compute(self, inputs: Mapping[str, pl.DataFrame]) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The rows, in the table's order and accepted by pandera, and the findings on them."""
        step = self.step
        offered = {"settings": self.study.settings, "catalogue": self.study.catalogue, **inputs}
        frame = step.table.conform(_call(step.compute, offered))
        found = [_call(step.review, {**offered, "table": frame})] if step.review else []
        validate_table(step.table, frame)
        return frame, gather(found)

    def whole(self) -> tuple[pl.DataFrame, pl.DataFrame]:
        return self.compute(self.load(None))


def _content_parts(frame: pl.DataFrame) -> list[Part]:
    return [
        Part(lab, hashlib.sha256(rows.hash_rows().to_numpy().tobytes()).hexdigest(), rows.height)
        for (lab,), rows in frame.partition_by("lab", as_dict=True).items()
    ]

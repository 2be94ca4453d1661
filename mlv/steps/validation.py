"""The steps that make the four input tables from the raw rows."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import polars as pl

from mlv.findings import gather
from mlv.fingerprint import fingerprint
from mlv.reading.kinds import TABLES
from mlv.reading.reconcile.raw_layer import RawLayer
from mlv.reading.reconcile.reconciliation import Reconciliation
from mlv.reading.reconcile.review import compare_labs, profile
from mlv.steps.by_lab import current_parts
from mlv.steps.ingest import current_raw_files
from mlv.steps.table_check import refusal_explained
from mlv.study import Study
from mlv.warehouse import Part, Stored, Warehouse
from mlv.workers import map_in_threads, n_workers
from schemas.input_fields import Kind
from schemas.inputs import MEASUREMENTS, SOURCE_FILES
from schemas.table import Table

# A lab is reconciled whole. Labs that would pass this size side by side go one at a time.
_ROWS_AT_ONCE = 2_400_000
_PROFILES = "mlv.result_profiles"


@dataclass(frozen=True)
class Validation:
    """Reconciles and validates the labs whose raw rows changed, and then compares all labs."""

    kind: Kind
    dependencies: Sequence[Table] = (SOURCE_FILES,)
    reads_exports: ClassVar[bool] = True

    @property
    def table(self) -> Table:
        return TABLES[self.kind]

    def own_fingerprint(self, study: Study) -> str:
        return fingerprint(study.settings.recovery if self.kind == "results" else None)

    def make(self, study: Study, warehouse: Warehouse, made_from: str, *, reuse: bool) -> None:
        database, raws = warehouse.database, current_raw_files(study, warehouse)
        work = Reconciliation(self.kind, study, raws, RawLayer(database))
        parts = [Part(lab, work.fingerprint(lab), work.sizes[lab]) for lab in work.labs]
        kept = [part.lab for part in current_parts(self.table, parts, warehouse)] if reuse else []
        stale = [lab for lab in work.labs if lab not in kept]
        large = [lab for lab in stale if work.sizes[lab] * n_workers() > _ROWS_AT_ONCE]
        jobs = work.batches([lab for lab in stale if lab not in large])
        made = map_in_threads(partial(self._reconcile, work), jobs, alone=[[lab] for lab in large])
        empty = self._by_table(self.table.empty(), gather([]))
        with warehouse.transaction(), closing(made):
            for name, rows in empty.items():
                database.keep(name, {"lab": kept}, rows)
            for tables in made:
                for name, rows in tables.items():
                    database.insert(name, rows)
            found = [database.select(self._lab_findings, {})]
            if self.table is MEASUREMENTS and parts:
                found.append(compare_labs(database.select(_PROFILES, {}).lazy(), study))
            helpers = [name for name in empty if name != self.table.name]
            record = Stored(made_from, sum(work.sizes.values()), parts, helpers)
            warehouse.record(self.table.name, record, gather(found))

    @property
    def _lab_findings(self) -> str:
        """The table of findings on single labs, which outlast another lab's resubmission."""
        return f"mlv.{self.kind}_findings"

    def _reconcile(
        self, work: Reconciliation, labs: Sequence[str | None]
    ) -> dict[str, pl.DataFrame]:
        with refusal_explained(self.table):
            made = work.reconcile(labs)
        return self._by_table(made.rows, made.findings)

    def _by_table(self, rows: pl.DataFrame, findings: pl.DataFrame) -> dict[str, pl.DataFrame]:
        """What is stored of some labs, under the name of the table that it goes to."""
        profiles = {_PROFILES: profile(rows)} if self.table is MEASUREMENTS else {}
        return {self.table.name: rows, self._lab_findings: findings, **profiles}

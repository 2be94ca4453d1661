"""The steps that make the four input tables, each as one Parquet file per lab."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from threading import Lock
from typing import ClassVar

import polars as pl

from mlv.findings import gather
from mlv.fingerprint import fingerprint
from mlv.parquet.files import Original, write_parquet
from mlv.reading.kinds import TABLES
from mlv.reading.reconcile.checks import deciding_rows, validate_rows
from mlv.reading.reconcile.raw_layer import load_raw, remove_others
from mlv.reading.reconcile.reconciliation import Reconciled, Reconciliation
from mlv.reading.reconcile.review import compare_labs, profile
from mlv.steps.ingest import study_exports
from mlv.steps.table_check import refusal_explained
from mlv.study import Study
from mlv.warehouse import Warehouse
from mlv.warehouse.stored import Part
from mlv.workers import hand_over, map_jobs, n_workers
from schemas.input_fields import Kind
from schemas.inputs import SOURCE_FILES
from schemas.table import Table

# A lab is reconciled whole. Labs that would pass this size side by side go one at a time.
_ROWS_AT_ONCE = 2_400_000
# Planning is all Python. In turn, the first kind's jobs start sooner and the last no later.
_planning = Lock()


@dataclass(frozen=True)
class Validation:
    kind: Kind
    dependencies: Sequence[Table] = (SOURCE_FILES,)
    reads_exports: ClassVar[bool] = True

    @property
    def table(self) -> Table:
        return TABLES[self.kind]

    def own_fingerprint(self, study: Study) -> str:
        return fingerprint(study.settings.recovery if self.kind == "results" else None)

    def make(self, study: Study, warehouse: Warehouse, made_from: str, *, reuse: bool) -> None:
        with _planning:
            raws = load_raw(study, study_exports(study), warehouse.folder)
            work = Reconciliation(self.kind, study, raws, warehouse.folder)
            keys = {lab: work.fingerprint(lab) for lab in work.labs}
        files = _LabFiles(self.kind, warehouse.folder, keys)
        stale = [lab for lab in keys if not (reuse and files.are_whole(lab))]
        large = [lab for lab in stale if work.sizes[lab] * n_workers() > _ROWS_AT_ONCE]
        for lab in large:
            hand_over(partial(files.store, work.narrowed([lab])))
        batches = work.batches([lab for lab in stale if lab not in large])
        map_jobs(files.store, map(work.narrowed, batches))
        parts = [
            Part(lab, key, work.sizes[lab], files.name(lab, "rows")) for lab, key in keys.items()
        ]
        found = hand_over(files.findings) if keys else gather([])
        warehouse.write_parts(self.table, parts, found, made_from)
        remove_others(warehouse.folder / self.kind, set(keys.values()))


@dataclass(frozen=True)
class _LabFiles:
    """Each lab's rows, findings and, for results, profile. `keys` has the labs' fingerprints."""

    kind: Kind
    folder: Path
    keys: Mapping[str | None, str]

    def name(self, lab: str | None, piece: str) -> str:
        return f"{self.kind}/{self.keys[lab]}.{piece}.parquet"

    def are_whole(self, lab: str | None) -> bool:
        pieces = ["rows", "findings", *["profile"] * (self.kind == "results")]
        return all((self.folder / self.name(lab, piece)).exists() for piece in pieces)

    def store(self, work: Reconciliation) -> None:
        made, labs = work.reconcile(work.labs), work.labs
        with refusal_explained(TABLES[self.kind]):
            validate_rows(self.kind, deciding_rows(self.kind, made.rows))
        pieces = {"rows": made.rows, "findings": made.findings}
        if self.kind == "results":
            pieces["profile"] = profile(made.rows)
        for lab in labs:
            for piece, frame in pieces.items():
                own = _of_lab(frame, lab)
                originals = _originals(made, lab) if piece == "rows" else ()
                write_parquet(own, self.folder / self.name(lab, piece), originals)

    def findings(self) -> pl.DataFrame:
        found = [self._scan("findings").collect()]
        found += [compare_labs(self._scan("profile"))] if self.kind == "results" else []
        return gather(found)

    def _scan(self, piece: str) -> pl.LazyFrame:
        paths = [self.folder / self.name(lab, piece) for lab in self.keys]
        return pl.scan_parquet(paths, glob=False)


def _of_lab(frame: pl.DataFrame, lab: str | None) -> pl.DataFrame:
    """A lab's rows mostly stand together, and then need no copying."""
    places = frame["lab"].eq_missing(lab).arg_true()
    together = len(places) and places[-1] - places[0] < len(places)
    return frame.slice(places[0], len(places)) if together else frame[places]


def _originals(made: Reconciled, lab: str | None) -> list[Original]:
    """The raw files that hold this lab alone, placed among its own rows."""
    is_own = made.rows["lab"].eq_missing(lab)
    return [
        replace(original, offset=int(is_own.head(original.offset).sum()))
        for original in made.originals
        if is_own.slice(original.offset, original.rows.height).all()
    ]

"""The steps that read every export into DuckDB, and list the files and their columns."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import ClassVar

import polars as pl

from mlv.errors import StudyError
from mlv.findings import gather
from mlv.fingerprint import fingerprint
from mlv.reading.reconcile.file_review import (
    file_findings,
    source_columns,
    source_files,
    unused_settings,
)
from mlv.reading.reconcile.raw_layer import RAW_TABLES, RawFile, RawLayer
from mlv.steps.table_check import validate_table
from mlv.study import Study
from mlv.study.exports import Export, list_exports
from mlv.warehouse import Stored, Warehouse
from schemas.inputs import SOURCE_COLUMNS, SOURCE_FILES
from schemas.settings.reading import ReadingSettings
from schemas.table import Table


def study_exports(study: Study) -> list[Export]:
    return list_exports(study.exports, study.scratch / "hashes.json")


@dataclass(frozen=True)
class Ingest:
    table: Table = SOURCE_FILES
    dependencies: Sequence[Table] = ()
    reads_exports: ClassVar[bool] = True

    def own_fingerprint(self, study: Study) -> str:
        tables = ReadingSettings.referenced_files(study.settings)
        return fingerprint(
            [(export.name, export.sha256) for export in study_exports(study)],
            study.settings.only(ReadingSettings),
            study.catalogue.fingerprint,
            [study.referenced_files[name] for name in tables],
        )

    def make(self, study: Study, warehouse: Warehouse, made_from: str, *, reuse: bool) -> None:
        exports, layer = study_exports(study), RawLayer(warehouse.database)
        with _reading_exports(warehouse):
            raws = layer.update(study, exports, reuse=reuse and _has_raw_layer(warehouse))
            files = source_files(exports, raws)
            validate_table(SOURCE_FILES, files)
            found = gather(
                [*file_findings(study, exports, raws, layer), *unused_settings(study, raws)]
            )
            require_data(study, files, found)
            warehouse.database.create(SOURCE_FILES.name, files)
            record = Stored(made_from, files.height, helpers=RAW_TABLES)
            warehouse.record(SOURCE_FILES.name, record, found)


@dataclass(frozen=True)
class ListColumns:
    """Makes `Source_columns` from what was noted as each file was read."""

    table: Table = SOURCE_COLUMNS
    dependencies: Sequence[Table] = (SOURCE_FILES,)
    reads_exports: ClassVar[bool] = True

    def own_fingerprint(self, study: Study) -> str:
        return ""

    def make(self, study: Study, warehouse: Warehouse, made_from: str, *, reuse: bool) -> None:
        columns = source_columns(current_raw_files(study, warehouse))
        validate_table(self.table, columns)
        warehouse.write(self.table, columns, gather([]), made_from)


def current_raw_files(study: Study, warehouse: Warehouse) -> list[RawFile]:
    """Brings the raw rows up to date with the exports, and leaves `Source_files` as it is."""
    layer = RawLayer(warehouse.database)
    with _reading_exports(warehouse):
        raws = layer.update(study, study_exports(study), reuse=_has_raw_layer(warehouse))
        if layer.has_changed:
            record = replace(warehouse.require(SOURCE_FILES), helpers=RAW_TABLES)
            warehouse.record(SOURCE_FILES.name, record)
    return raws


def _has_raw_layer(warehouse: Warehouse) -> bool:
    record = warehouse.stored(SOURCE_FILES)
    return record is not None and tuple(record.helpers) == RAW_TABLES


@contextmanager
def _reading_exports(warehouse: Warehouse) -> Iterator[None]:
    """A transaction that is undone if an input file changes meanwhile.

    New rows could otherwise be kept under an old file's hash, and count once that file is back.
    """
    with warehouse.transaction():
        try:
            yield
        finally:
            if warehouse.inputs:
                warehouse.inputs.require_unchanged()


def require_data(study: Study, files: pl.DataFrame, found: pl.DataFrame) -> None:
    if not files["n_rows"].sum() and "error" not in found["severity"]:
        notes = [f"\n  {name}: {note}" for name, note in files["source_file", "note"].rows()]
        raise StudyError(
            f"{study.exports} holds no data. Put each lab's files in a folder of its own there, "
            f"such as exports/Lab1/.{''.join(notes[:20])}"
        )

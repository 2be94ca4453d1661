"""The step that reads every export, and makes `Source_files`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import polars as pl

from mlv.errors import StudyError
from mlv.findings import gather
from mlv.fingerprint import fingerprint
from mlv.reading.kinds import TABLES
from mlv.reading.reconcile.file_review import file_findings, source_files, unused_settings
from mlv.reading.reconcile.raw_layer import RAW_FOLDER, load_raw, remove_others
from mlv.steps.table_check import validate_table
from mlv.study import Study
from mlv.study.exports import Export, list_exports
from mlv.warehouse import Warehouse
from mlv.workers import hand_over
from schemas.inputs import SOURCE_FILES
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
        exports = study_exports(study)
        raws = load_raw(study, exports, warehouse.folder, reuse=reuse)
        files = source_files(exports, raws)
        hand_over(partial(validate_table, SOURCE_FILES, files))
        found = gather(
            [*file_findings(study, exports, raws, warehouse.folder), *unused_settings(study, raws)]
        )
        require_data(study, files, found)
        for kind in TABLES:
            warehouse.write_view(
                f"raw_{kind}", [raw.file(kind) for raw in raws if kind in raw.labs]
            )
        warehouse.write(SOURCE_FILES, files, found, made_from)
        remove_others(warehouse.folder / RAW_FOLDER, {raw.key for raw in raws})


def require_data(study: Study, files: pl.DataFrame, found: pl.DataFrame) -> None:
    if not files["n_rows"].sum() and "error" not in found["severity"]:
        notes = [f"\n  {name}: {note}" for name, note in files["source_file", "note"].rows()]
        raise StudyError(
            f"{study.exports} holds no data. Put each lab's files in a folder of its own there, "
            f"such as exports/Lab1/.{''.join(notes[:20])}"
        )

"""Reads a study, a folder or one file as a run would, and leaves nothing behind."""

import os
import tempfile
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from mlv.errors import StudyError
from mlv.findings import gather
from mlv.reading.kinds import TABLES
from mlv.reading.reconcile.file_review import (
    file_findings,
    source_columns,
    source_files,
    unused_settings,
)
from mlv.reading.reconcile.raw_layer import RawLayer
from mlv.reading.reconcile.reconciliation import Reconciliation
from mlv.reading.reconcile.resubmissions import has_both_files
from mlv.reading.reconcile.review import compare_labs, profile
from mlv.study import SETTINGS_FILE, Study
from mlv.study.exports import Export, file_and_neighbours, list_exports
from mlv.warehouse.database import Database
from schemas.findings import FINDINGS
from schemas.inputs import SOURCE_COLUMNS
from schemas.settings import DEFAULT_SETTINGS, Settings


@dataclass(frozen=True)
class Input:
    """The tables of the same names. `statuses` counts each file's rows by `status`."""

    source_files: pl.DataFrame
    measurements: pl.DataFrame
    calibration_points: pl.DataFrame
    calibration_summaries: pl.DataFrame
    limits_in_force: pl.DataFrame
    findings: pl.DataFrame
    statuses: pl.DataFrame
    source_columns: pl.DataFrame = field(default_factory=SOURCE_COLUMNS.empty)


def read_input(
    path: Path | str, settings: Settings | None = None, *, keep_rows: bool = True
) -> Input:
    """Reads a study folder, any folder of exports, or one file.

    A path inside a study is read with that study's settings, unless `settings` is given. Input
    that cannot be read raises nothing: it is in `findings`, with the severity `error`. Without
    `keep_rows` the four tables of rows come back empty, which spares the memory.
    """
    path = _plain(Path(path))
    study, exports, beside = _locate(path, settings or settings_for(path))
    if not exports:
        raise StudyError(
            f"{path} holds no exports. Put each lab's files in a folder such as exports/Lab1."
        )
    with (
        tempfile.TemporaryDirectory(prefix="mlv-") as scratch,
        closing(Database(Path(scratch), in_memory=True)) as database,
    ):
        database.execute("CREATE SCHEMA mlv")
        layer = RawLayer(database)
        raws = layer.update(study, exports, reuse=False, beside=beside)
        is_whole = path in (study.root, study.exports)
        if not is_whole:
            rules = [rule for rule in study.settings.supersede if has_both_files(rule, raws)]
            study = replace(study, settings=study.settings.model_copy(update={"supersede": rules}))
        found = [*file_findings(study, exports, raws, layer)]
        found += unused_settings(study, raws) if is_whole else []
        tables, profiles, statuses = [], [], []
        for kind, table in TABLES.items():
            work, pieces = Reconciliation(kind, study, raws, layer), [table.empty()]
            for labs in work.batches(work.labs):
                made = work.reconcile(labs)
                rows = made.rows
                found.append(made.findings)
                profiles += [profile(rows)] if kind == "results" else []
                pieces.append(rows if keep_rows else rows.clear())
                statuses.append(_statuses(table.name, rows))
            tables.append(pl.concat(pieces))
    found += [compare_labs(pl.concat(profiles).lazy(), study)] if profiles else []
    measurements, points, summaries, limits = tables
    return Input(
        source_files(exports, raws),
        measurements,
        points,
        summaries,
        limits,
        FINDINGS.conform(gather(found)),
        pl.concat([_statuses("", measurements.clear()), *statuses]),
        source_columns(raws),
    )


def _statuses(table: str, rows: pl.DataFrame) -> pl.DataFrame:
    counts = rows.group_by("source_file", "source_sheet", "status").len("n_rows")
    return counts.with_columns(kind=pl.lit(table))


def _plain(path: Path) -> Path:
    """Absolute, with links kept: a lab's folder may be a link to somewhere outside the study."""
    path = Path(os.path.normpath(path.absolute()))
    return path.parent if path.name == SETTINGS_FILE else path


def _study_folder(path: Path) -> Path | None:
    for folder in (path, *path.parents):
        is_within = folder == path or path.is_relative_to(folder / "exports")
        if is_within and (folder / SETTINGS_FILE).is_file():
            return folder
    return None


def settings_for(path: Path) -> Settings:
    """Those of the study that the path is in, else the defaults."""
    folder = _study_folder(_plain(path))
    return Study.open(folder).settings if folder else DEFAULT_SETTINGS


def _locate(path: Path, settings: Settings) -> tuple[Study, list[Export], list[Export]]:
    """The study, the exports asked for, and those among which their companions may be."""
    if not path.exists():
        raise StudyError(f"{path} does not exist.")
    if root := _study_folder(path):
        study = Study(root, settings)
        every = list_exports(study.exports)
        return study, [export for export in every if export.path.is_relative_to(path)], every
    folder = path if path.is_dir() else path.parent
    every = [
        replace(export, lab=export.lab or folder.name or "lab")
        for export in (list_exports(folder) if path.is_dir() else file_and_neighbours(path))
    ]
    asked = [export for export in every if export.path.is_relative_to(path)]
    return Study(folder, settings), asked, every

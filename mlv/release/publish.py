"""Makes a release from the warehouse, unless the newest one already holds the same."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path

from mlv.errors import NewerFormatError, StudyError
from mlv.fingerprint import file_sha256, fingerprint
from mlv.release.csv_tables import write_csv_tables
from mlv.release.description import write_package, write_parquet
from mlv.release.manifest import MANIFEST_FILE, FileRecord, Manifest, Predecessor, is_sealed
from mlv.release.matrix_kinds import MatrixKinds
from mlv.release.readme import write_readme
from mlv.release.store import Release, files_in, list_releases, next_number, release_name
from mlv.release.switch import drafting, point_latest_at
from mlv.steps.gate import require_readable
from mlv.steps.staleness import Staleness
from mlv.steps.step import Step, expected_fingerprints
from mlv.study import SETTINGS_FILE, Study
from mlv.study.input_state import input_state
from mlv.version import __version__
from mlv.warehouse import Warehouse
from mlv.workers import map_in_threads
from schemas.inputs import SOURCE_FILES
from schemas.settings.service import ServiceSettings
from schemas.star import as_published
from schemas.table import Table

_LIBRARIES = ("dagster", "duckdb", "numpy", "pandera", "polars", "scipy")


@dataclass(frozen=True)
class Report:
    """Further files of a release. `write` adds them to a draft that holds the tables."""

    fingerprint: str
    write: Callable[[Release], None]


@dataclass(frozen=True)
class Published:
    release: Release
    is_new: bool


def publish(
    steps: Sequence[Step],
    study: Study,
    warehouse: Warehouse,
    *,
    skip_bad_rows: bool = False,
    report: Report | None = None,
) -> Published:
    inputs = warehouse.inputs or input_state(study)
    inputs.require_unchanged()
    tables = [step.table for step in steps]
    if stale := Staleness(steps, study, warehouse).behind(tables):
        raise StudyError(
            "No release was made, because some tables are stale. Run the whole study to refresh "
            f"them. {stale.in_full}"
        )
    skipped_rows = require_readable(warehouse.findings(*tables), skip_bad_rows=skip_bad_rows)
    content = _content([warehouse.require(table).fingerprint for table in tables], study)
    releases = list_releases(study.root)
    if releases and _holds(releases[-1], content, report):
        point_latest_at(releases[-1].folder)
        return Published(releases[-1], is_new=False)

    number = next_number(study.root)
    created_at = datetime.now(UTC).replace(microsecond=0)
    manifest = Manifest(
        software_version=__version__,
        libraries={library: version(library) for library in _LIBRARIES},
        study=study.settings.name,
        simulated=study.settings.simulated,
        release=release_name(number, created_at),
        number=number,
        created_at=created_at,
        fingerprint=content,
        report_fingerprint=report.fingerprint if report else None,
        skipped_rows=skipped_rows,
        settings=study.settings.model_dump(mode="json", by_alias=True),
        inputs=_inputs(study, warehouse),
        row_counts={table.name: warehouse.require(table).n_rows for table in tables},
        previous=_predecessor(releases),
    )
    folder = study.out / manifest.release
    with drafting(folder) as draft:
        longest_first = sorted(tables, key=lambda table: -manifest.row_counts[table.name])
        kinds = MatrixKinds(steps, study.settings, warehouse)
        write = partial(_write_table, warehouse, kinds, manifest, study.catalogue.order, draft)
        list(map_in_threads(write, longest_first))
        write_package(tables, manifest, draft)
        if report:
            manifest.write(draft)
            report.write(Release(draft))
        write_readme(draft, manifest, tables)
        manifest.outputs = _outputs(draft)
        manifest.write(draft)
        inputs.require_unchanged()
    point_latest_at(folder)
    return Published(Release(folder), is_new=True)


def current_release(steps: Sequence[Step], study: Study) -> Release | None:
    """The newest release, if today's exports, settings and code would give its tables again."""
    releases = list_releases(study.root)
    content = _content(list(expected_fingerprints(steps, study).values()), study)
    return releases[-1] if releases and _holds(releases[-1], content, None) else None


def _content(fingerprints: list[str], study: Study) -> str:
    return fingerprint(fingerprints, study.settings.without(ServiceSettings))


def _holds(release: Release, content: str, report: Report | None) -> bool:
    try:
        manifest = release.manifest
        has_report = report is None or report.fingerprint == manifest.report_fingerprint
        return has_report and manifest.fingerprint == content and _is_whole(release)
    except NewerFormatError:
        raise
    except (StudyError, FileNotFoundError):
        return False


def _is_whole(release: Release) -> bool:
    """Hashes only what was written after the manifest. `mlv verify` hashes everything."""
    finished = (release.folder / MANIFEST_FILE).stat().st_mtime_ns
    for name, record in release.manifest.outputs.items():
        stat = (release.folder / name).stat()
        if stat.st_size != record.size_bytes or (
            stat.st_mtime_ns > finished and file_sha256(release.folder / name) != record.sha256
        ):
            return False
    return is_sealed(release.folder)


def _predecessor(releases: Sequence[Release]) -> Predecessor | None:
    if not releases or not (path := releases[-1].folder / MANIFEST_FILE).is_file():
        return None
    return Predecessor(release=path.parent.name, manifest_sha256=file_sha256(path))


def _write_table(
    warehouse: Warehouse,
    kinds: MatrixKinds,
    manifest: Manifest,
    order: Sequence[str],
    folder: Path,
    table: Table,
) -> None:
    rows = kinds.label(table, warehouse.scan(table))
    write_parquet(as_published(table), rows, manifest, folder)
    if table.csv != "none":
        write_csv_tables(as_published(table), rows.collect(), manifest, order, folder)


def _record(path: Path) -> FileRecord:
    return FileRecord(sha256=file_sha256(path), size_bytes=path.stat().st_size)


def _inputs(study: Study, warehouse: Warehouse) -> dict[str, FileRecord]:
    exports = warehouse.read(SOURCE_FILES).select("source_file", "sha256", "size_bytes")
    named = [SETTINGS_FILE, *study.referenced_files]
    if study.catalogue.path and study.settings.method:
        named.append(study.settings.method)
    return {
        **{name: _record(study.root / name) for name in named if (study.root / name).is_file()},
        **{
            f"exports/{name}": FileRecord(sha256=sha256, size_bytes=size)
            for name, sha256, size in exports.iter_rows()
        },
    }


def _outputs(folder: Path) -> dict[str, FileRecord]:
    names = files_in(folder)
    return {name: _record(path) for name, path in names.items() if name != MANIFEST_FILE}

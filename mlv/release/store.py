"""Finds and reads a study's releases."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path

import polars as pl

from mlv.errors import StudyError
from mlv.paths import require_text
from mlv.release.manifest import MANIFEST_FILE, Manifest
from schemas.table import Table

LATEST = "latest"
_NAME = re.compile(r"V(\d+)_\d{6}_\d{6}", re.ASCII)


def release_name(number: int, created_at: datetime) -> str:
    """IDA's stamp: V3_261220_101500."""
    return f"V{number}_{created_at:%y%m%d_%H%M%S}"


def release_number(name: str) -> int | None:
    match = _NAME.fullmatch(name)
    return int(match[1]) if match else None


@dataclass(frozen=True)
class Release:
    folder: Path

    @cached_property
    def manifest(self) -> Manifest:
        return Manifest.read(self.folder)

    def scan(self, table: Table | str) -> pl.LazyFrame:
        name = table if isinstance(table, str) else table.name
        path = self.folder / f"{name}.parquet"
        if not path.is_file():
            raise StudyError(f"Release {self.folder} has no table {name}.")
        # polars would take a leading ~ for the home folder.
        return pl.scan_parquet(require_text(path.absolute()), glob=False, hive_partitioning=False)

    def read(self, table: Table | str) -> pl.DataFrame:
        try:
            return self.scan(table).collect()
        except (OSError, pl.exceptions.ComputeError) as error:
            raise StudyError(
                f"A table of {self.folder} cannot be read: {error}. `mlv verify` checks releases."
            ) from error


def files_in(folder: Path) -> dict[str, Path]:
    """Every file below a folder, under its name in a manifest."""
    paths = sorted(path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return {path.relative_to(folder).as_posix(): path for path in paths}


def list_releases(study_folder: Path | str) -> list[Release]:
    """The releases of a study, oldest first."""
    out = Path(study_folder) / "out"
    numbered = [
        (number, path)
        for path in (out.iterdir() if out.is_dir() else ())
        if (number := release_number(path.name)) is not None and path.is_dir()
    ]
    return [Release(path) for _, path in sorted(numbered)]


def next_number(study_folder: Path) -> int:
    """out/latest counts too, so that the number of a deleted release is not given again."""
    names = [release.folder.name for release in list_releases(study_folder)]
    latest = study_folder / "out" / LATEST
    if latest.is_symlink():
        names.append(latest.readlink().name)
    else:
        with suppress(StudyError):
            names.append(Manifest.read(latest).release)
    return 1 + max((release_number(name) or 0 for name in names), default=0)


def open_release(folder: Path | str, version: int | str | None = None) -> Release:
    """A study's newest release, or the one named `3`, `V3` or in full. Or a release's folder."""
    if version is None and (Path(folder) / MANIFEST_FILE).is_file():
        return Release(Path(folder).resolve())
    releases = list_releases(folder)
    if not releases:
        raise StudyError(f"{folder} has no release. `mlv run` makes one.")
    if version in (None, LATEST):
        return releases[-1]
    wanted = "V" + str(version).upper().removeprefix("V")
    for release in releases:
        if wanted in (release.folder.name, release.folder.name.partition("_")[0]):
            return release
    known = ", ".join(release.folder.name for release in releases)
    raise StudyError(f"{folder} has no release {version}. It has {known}.")

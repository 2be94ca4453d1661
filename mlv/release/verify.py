"""Checks a study's releases against their manifests."""

from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

import polars as pl

from mlv.errors import NewerFormatError, StudyError
from mlv.fingerprint import file_sha256
from mlv.release.manifest import MANIFEST_FILE, Manifest, is_sealed
from mlv.release.store import (
    LATEST,
    Release,
    files_in,
    list_releases,
    open_release,
    release_number,
)

# What file managers leave in a folder that they show, and other programs beside an open file.
_LITTER = (
    *(".ds_store", "._*", "thumbs.db", "ehthumbs.db", "desktop.ini", ".directory"),
    *("~$*", ".~lock.*#", ".*.sw[a-p]", ".#*", ".nfs[0-9a-f]*", ".fuse_hidden*", ".smbdelete*"),
    *("~wr*.tmp", "lu*.tmp"),
)
_SCHEMA = dict.fromkeys(["release", "file", "problem", "detail"], pl.String)

Fault = tuple[str, str | None, str, str]


def verify_releases(folder: Path | str) -> pl.DataFrame:
    """One row per fault in a study's releases and out/latest, or in one release's folder.

    `problem` is `altered`, `missing`, `added`, `unreadable` or `outdated`.
    """
    folder = Path(folder)
    if is_release_folder(folder):
        faults = list(_release_faults(Release(folder.resolve())))
    else:
        releases, latest = list_releases(folder), folder / "out" / LATEST
        if not latest.is_symlink():
            open_release(folder)  # Nothing to check is no pass.
        faults = [
            *(fault for release in releases for fault in _release_faults(release)),
            *_sequence_faults(releases),
            *_latest_faults(latest, releases),
        ]
    return as_frame(faults)


def as_frame(faults: Sequence[Fault]) -> pl.DataFrame:
    return pl.DataFrame(faults, _SCHEMA, orient="row").unique(
        ["release", "file", "problem"], keep="first", maintain_order=True
    )


def is_litter(name: str) -> bool:
    """Whether a file is one that merely looking at a release can leave in it."""
    return any(fnmatchcase(name.rpartition("/")[2].lower(), pattern) for pattern in _LITTER)


def is_release_folder(folder: Path) -> bool:
    is_named_so = folder.is_dir() and release_number(folder.resolve().name) is not None
    return is_named_so or (folder / MANIFEST_FILE).is_file()


def _release_faults(release: Release) -> Iterator[Fault]:
    name = release.folder.name
    if not (release.folder / MANIFEST_FILE).is_file():
        yield name, MANIFEST_FILE, "missing", "The release cannot be checked without it."
        return
    manifest = _manifest_of(release)
    if manifest is None:
        yield name, MANIFEST_FILE, "unreadable", "The release cannot be checked without it."
        return
    if not is_sealed(release.folder):
        yield name, MANIFEST_FILE, "altered", "It does not match its own checksum."
    elif release_number(name) is not None and name != manifest.release:
        yield name, None, "altered", f"The folder was published as {manifest.release}."
    yield from _file_faults(release.folder, manifest)


def _manifest_of(release: Release) -> Manifest | None:
    try:
        return release.manifest
    except NewerFormatError:
        raise
    except StudyError:
        return None


def _file_faults(folder: Path, manifest: Manifest) -> Iterator[Fault]:
    present = files_in(folder)
    for name, record in manifest.outputs.items():
        if name not in present or not present[name].is_file():
            yield folder.name, name, "missing", "The manifest lists it."
            continue
        try:
            if file_sha256(present[name]) != record.sha256:
                yield folder.name, name, "altered", "Its SHA-256 is not the manifest's."
        except OSError as error:
            yield folder.name, name, "unreadable", f"{error.strerror}."
    for name in present:
        if name not in manifest.outputs and name != MANIFEST_FILE and not is_litter(name):
            printable = name.encode(errors="backslashreplace").decode()
            yield folder.name, printable, "added", "The manifest does not list it."


def _sequence_faults(releases: Sequence[Release]) -> Iterator[Fault]:
    """Each manifest vouches for the one before it, and the numbers have no gap."""
    folders = {release.folder.name: release.folder for release in releases}
    expected = 1
    for release in releases:
        name, manifest = release.folder.name, _manifest_of(release)
        number = release_number(name) or 0
        previous = manifest.previous if manifest else None
        if number > expected:
            gap = f"V{expected}" + (f" to V{number - 1}" if number - 1 > expected else "")
            yield gap, None, "missing", f"The numbers resume at {name}."
        elif previous and previous.release not in folders:
            yield previous.release, None, "missing", f"{name} followed it."
        expected = number + 1
        if previous and previous.release in folders:
            path = folders[previous.release] / MANIFEST_FILE
            if path.is_file() and file_sha256(path) != previous.manifest_sha256:
                yield previous.release, MANIFEST_FILE, "altered", f"{name} recorded another."


def _latest_faults(latest: Path, releases: Sequence[Release]) -> Iterator[Fault]:
    if not latest.is_dir():
        lost = f"It points at {latest.readlink()}, which is gone." if latest.is_symlink() else ""
        yield LATEST, None, "missing", lost or "out/ has no such folder or link."
        return
    newest = releases[-1] if releases else None
    if latest.is_symlink():
        if newest is None or latest.resolve() != newest.folder.resolve():
            detail = f"It points at {latest.readlink()}, not at this study's newest release."
            yield LATEST, None, "outdated", detail
    elif newest and (manifest := _manifest_of(newest)):
        copied = _manifest_of(Release(latest))
        if copied and copied.release != manifest.release:
            detail = f"It holds {copied.release}, and the newest is {manifest.release}."
            yield LATEST, None, "outdated", detail
            return
        if copied != manifest:
            problem = "altered" if (latest / MANIFEST_FILE).exists() else "missing"
            yield LATEST, MANIFEST_FILE, problem, f"It should be that of {manifest.release}."
        yield from _file_faults(latest, manifest)

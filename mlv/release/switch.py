"""Puts a release in place whole, or not at all."""

import os
import shutil
import stat
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from mlv.errors import StudyError
from mlv.fingerprint import file_sha256
from mlv.release.manifest import MANIFEST_FILE, Manifest
from mlv.release.store import LATEST, files_in, list_releases
from mlv.warehouse.access import StorageError

_DRAFT = ".draft"
_NEXT = ".next"
_IS_WINDOWS = os.name == "nt"
_PATIENCE_SECONDS = 10


@contextmanager
def drafting(folder: Path) -> Iterator[Path]:
    """A hidden folder to write in, which becomes `folder` if all goes well."""
    draft = folder.parent / f"{_DRAFT}-{uuid.uuid4().hex[:8]}"
    # Runs take turns unless their lock is deleted. Even then, none may seal a half-deleted draft.
    for abandoned in list(folder.parent.glob(f"{_DRAFT}*")):
        _remove(abandoned.replace(draft))
    draft.mkdir(parents=True)
    try:
        yield draft
        _settle(draft)
        draft.rename(folder)
        flush(folder.parent)
    finally:
        with suppress(OSError):
            _remove(draft)


def point_latest_at(folder: Path) -> None:
    """Switches a link in one step. Where links cannot be had, keeps a folder of copies."""
    latest, aside = folder.parent / LATEST, folder.parent / _NEXT
    if latest.is_symlink() and latest.readlink() == Path(folder.name):
        return
    _remove(aside)
    try:
        if latest.is_dir() and not latest.is_symlink():
            # No portable call swaps a folder for a link, so a real folder stays one.
            _update_copies(folder, latest, aside)
        elif not _switch_link(folder, latest, aside):
            shutil.copytree(folder, aside)
            _settle(aside)
            latest.unlink(missing_ok=True)
            aside.rename(latest)
    finally:
        with suppress(OSError):
            _remove(aside)
    flush(folder.parent)


def _switch_link(folder: Path, latest: Path, link: Path) -> bool:
    if _IS_WINDOWS:  # It cannot replace a link to a folder, even where it may make one.
        return False
    try:
        link.symlink_to(folder.name, target_is_directory=True)
    except (OSError, NotImplementedError):
        return False
    link.replace(latest)
    return True


def _update_copies(folder: Path, latest: Path, aside: Path) -> None:
    """Each file is replaced in one step, and the manifest last."""
    wanted = {name: record.sha256 for name, record in Manifest.read(folder).outputs.items()}
    wanted[MANIFEST_FILE] = file_sha256(folder / MANIFEST_FILE)
    changed = [
        name
        for name, sha256 in wanted.items()
        if not (latest / name).is_file() or file_sha256(latest / name) != sha256
    ]
    if not changed:
        return
    # All is copied before anything is replaced, so that a full disk leaves the old release.
    for name in changed:
        (aside / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(folder / name, aside / name)
    _settle(aside)
    outdated = (files_in(latest).keys() - wanted.keys()) & _published_names(latest)
    for name in changed:
        if name != MANIFEST_FILE:
            _replace(aside / name, latest / name)
    for name in outdated:
        _remove(latest / name)
    if MANIFEST_FILE in changed:
        _replace(aside / MANIFEST_FILE, latest / MANIFEST_FILE)
    flush(latest)


def _published_names(latest: Path) -> set[str]:
    """A file in out/latest under any other name is someone's own, and is left alone."""
    names = {name for old in list_releases(latest.parent.parent) for name in files_in(old.folder)}
    with suppress(StudyError):
        names |= Manifest.read(latest).outputs.keys()
    return names


def _replace(new: Path, old: Path) -> None:
    """Windows replaces neither a read-only file nor one that a reader has open."""
    old.parent.mkdir(parents=True, exist_ok=True)
    if _IS_WINDOWS and old.exists():
        old.chmod(stat.S_IWRITE)
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            new.replace(old)
            return
        except PermissionError as error:
            if time.monotonic() > deadline:
                raise StorageError(
                    f"The release is published, but {old} cannot be replaced: it is open in "
                    "another program, or its folder is read-only. Close it or allow writing, "
                    "and run again."
                ) from error
            time.sleep(0.05)


def _settle(folder: Path) -> None:
    """Makes the files read-only, and waits until the disk has them."""
    paths = [*folder.rglob("*"), folder]
    with ThreadPoolExecutor(16) as pool:  # A journal commits many waiting flushes as one.
        list(pool.map(flush, paths))
    for path in paths:
        if path.is_file():
            with suppress(PermissionError):  # Some shared drives have no such setting.
                path.chmod(path.stat().st_mode & ~0o222)


def flush(path: Path) -> None:
    is_folder = path.is_dir()
    if _IS_WINDOWS:  # It flushes only what is open for writing, and never a folder.
        if is_folder:
            return
        path.chmod(stat.S_IWRITE)
    descriptor = os.open(path, os.O_RDWR if _IS_WINDOWS else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError:
        if not is_folder:  # Some file systems cannot flush a folder.
            raise
    finally:
        os.close(descriptor)


def _remove(path: Path) -> None:
    is_folder = path.is_dir() and not path.is_symlink()
    if _IS_WINDOWS and path.exists():
        for file in files_in(path).values() if is_folder else [path]:
            file.chmod(stat.S_IWRITE)
    if is_folder:
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)

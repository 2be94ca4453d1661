"""Copies a study's releases to another folder or to S3-compatible storage, and checks the copy."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl

from mlv.errors import StudyError
from mlv.fingerprint import file_sha256
from mlv.release.manifest import MANIFEST_FILE
from mlv.release.store import LATEST, Release, list_releases, open_release, release_number
from mlv.release.switch import flush
from mlv.release.verify import Fault, as_frame, is_litter
from mlv.study import Study
from mlv.workers import map_in_threads
from schemas.settings.service import S3_SCHEME, Mirror

_CREDENTIALS = ("KEY", "SECRET", "TOKEN")
_DRAFT = ".mlv-part"


class MirrorError(StudyError):
    """The mirror cannot be reached or brought up to date. The local releases are not affected."""


def update_mirror(study: Study) -> list[str]:
    """Copies each release that the mirror lacks, then renews its `latest`. Names those copied."""
    copied, damaged = [], []
    with _opened(study) as store:
        releases = list_releases(study.root)
        _refuse_another_study(store, releases, study)
        for release in reversed(releases):
            name = release.folder.name
            try:
                if store.read(name, MANIFEST_FILE) is None:
                    _copy(store, release, name)
                    copied.append(name)
                if release is releases[-1] and store.read(LATEST, MANIFEST_FILE) != _seal(release):
                    _copy(store, release, LATEST)
            except StudyError:
                damaged.append(name)
        if damaged:
            raise MirrorError(
                f"A damaged release in the study folder was not mirrored: {', '.join(damaged)}. "
                "`mlv verify` names the files. Restore them from a backup."
            )
    return copied


def verify_mirror(folder: Path | str) -> pl.DataFrame:
    """One row per fault in the study's mirror, as `verify_releases` gives them. Reads all of it."""
    study = Study.open(folder)
    newest = open_release(study.root)
    with _opened(study) as store:
        copies = [(release, release.folder.name) for release in list_releases(study.root)]
        return as_frame([f for each in (*copies, (newest, LATEST)) for f in _faults(store, *each)])


class _Store:
    """The files of a mirror. Each appears whole or not at all."""

    def __init__(self, files: Any, root: str, *, is_folder: bool) -> None:
        self._files, self._root, self._is_folder = files, root.rstrip("/"), is_folder

    def read(self, *name: str) -> bytes | None:
        try:
            return bytes(self._files.cat_file(self._path(*name)))
        except FileNotFoundError:
            return None

    def sizes(self, folder: str) -> dict[str, int]:
        found = self._files.find(self._path(folder), detail=True)
        start = f"{self._path(folder)}/"
        return {path.removeprefix(start): about["size"] for path, about in found.items()}

    def sha256(self, *name: str) -> str:
        digest = hashlib.sha256()
        with self._files.open(self._path(*name), "rb") as file:
            while block := file.read(1 << 22):
                digest.update(block)
        return digest.hexdigest()

    def put(self, source: Path, *name: str) -> None:
        path = self._path(*name)
        if not self._is_folder:  # An object exists only once its upload is complete.
            self._files.put_file(str(source), path)
            return
        self._files.put_file(str(source), path + _DRAFT)
        flush(Path(path + _DRAFT))
        Path(path + _DRAFT).replace(path)

    def remove(self, *name: str) -> None:
        self._files.rm_file(self._path(*name))

    def _path(self, *name: str) -> str:
        return "/".join([self._root, *name])


@contextmanager
def _opened(study: Study) -> Iterator[_Store]:
    """Gives the mirror. Whatever goes wrong with it becomes a `MirrorError` without secrets."""
    mirror = study.settings.mirror
    if mirror is None:
        raise MirrorError("study.toml has no [mirror].")
    given = [os.environ.get(f"{mirror.credentials}_{part}") or None for part in _CREDENTIALS]
    try:
        yield _bucket(mirror, *given) if mirror.to.startswith(S3_SCHEME) else _folder(mirror, study)
    except MirrorError:
        raise
    except Exception as error:  # Each file system has exceptions of its own.
        cause = (isinstance(error, OSError) and error.strerror) or str(error)
        # The address that failed holds a release's name, which would make one cause look like many.
        cause = cause.partition(': "http')[0] or type(error).__name__
        for secret in filter(None, given):
            cause = cause.replace(secret, "***")
        raise MirrorError(
            f"The mirror {mirror.to} cannot be used: {cause.rstrip('.')}. Check that it can be "
            "reached and written to. The next run copies what it lacks."
        ) from None


def _folder(mirror: Mirror, study: Study) -> _Store:
    from fsspec.implementations.local import LocalFileSystem

    root = (study.root / Path(mirror.to).expanduser()).resolve()
    own = [place.resolve() for place in (study.exports, study.out, study.scratch)]
    if root == study.root or any(map(root.is_relative_to, own)):
        raise MirrorError(f"The mirror {root} is one of the study's own folders. Name another.")
    if not root.parent.is_dir():  # Making it would hide a drive that is not mounted.
        raise MirrorError(
            f"The mirror cannot be used, as there is no folder {root.parent}. "
            "Connect its drive, or create that folder."
        )
    return _Store(LocalFileSystem(auto_mkdir=True), root.as_posix(), is_folder=True)


def _bucket(mirror: Mirror, key: str | None, secret: str | None, token: str | None) -> _Store:
    # Without these the client would search the machine and its network for someone's credentials.
    if not (key and secret):
        raise MirrorError(
            f"The mirror {mirror.to} needs credentials. Set the environment variables "
            f"{mirror.credentials}_KEY and {mirror.credentials}_SECRET."
        )
    try:
        from s3fs import S3FileSystem
    except ImportError:
        raise MirrorError(
            'A mirror on S3 needs further packages. Run `pip install ".[mirror]"` in the folder '
            "that you installed mlv from."
        ) from None
    files = S3FileSystem(
        key=key,
        secret=secret,
        token=token,
        endpoint_url=mirror.endpoint,
        client_kwargs={"region_name": mirror.region},
        config_kwargs={"retries": {"total_max_attempts": 2}},
        use_listings_cache=False,
        skip_instance_cache=True,
    )
    return _Store(files, mirror.to.removeprefix(S3_SCHEME), is_folder=False)


def _seal(release: Release) -> bytes | None:
    path = release.folder / MANIFEST_FILE
    return path.read_bytes() if path.is_file() else None


def _refuse_another_study(store: _Store, releases: list[Release], study: Study) -> None:
    """Two studies, or a study and an earlier copy of it, would take turns at `latest`."""
    try:
        held = json.loads(store.read(LATEST, MANIFEST_FILE) or b"")
        name, title = str(held["release"]), held["study"]
    except (ValueError, KeyError, TypeError):
        return
    names = [release.folder.name for release in releases]
    is_earlier = (release_number(name) or 0) < (release_number(names[-1]) or 0)
    if name not in names and not (is_earlier and title == study.settings.name):
        raise MirrorError(
            f"The mirror holds {name} of {title!r}, which is not a release of this study. "
            "Give each study a mirror of its own."
        )


def _copy(store: _Store, release: Release, folder: str) -> None:
    """The folder has no manifest from before its first file changes until after its last."""
    outputs, present = release.manifest.outputs, store.sizes(folder)
    # A release never changes, so what an earlier attempt left at full size is done.
    done = {} if folder == LATEST else present
    wanted = [name for name, record in outputs.items() if done.get(name) != record.size_bytes]
    for name in wanted:
        path = release.folder / name
        if not path.is_file() or file_sha256(path) != outputs[name].sha256:
            raise StudyError(f"{path} is not as it was published.")
    if MANIFEST_FILE in present:
        store.remove(folder, MANIFEST_FILE)
    others = present.keys() - {MANIFEST_FILE, *outputs}
    earlier = list_releases(release.folder.parents[1]) if others else []
    published = {name for old in earlier for name in _names(old)}
    for name in others:
        if name in published or name.endswith(_DRAFT):  # Any other is someone's own.
            store.remove(folder, name)
    list(map_in_threads(lambda name: store.put(release.folder / name, folder, name), wanted))
    store.put(release.folder / MANIFEST_FILE, folder, MANIFEST_FILE)


def _names(release: Release) -> list[str]:
    try:
        return list(release.manifest.outputs)
    except StudyError:
        return []


def _faults(store: _Store, release: Release, folder: str) -> Iterator[Fault]:
    present, seal = store.sizes(folder), store.read(folder, MANIFEST_FILE)
    if seal is None:
        state = "The copy was not finished." if present else "It has not been copied."
        yield folder, MANIFEST_FILE if present else None, "missing", state
        return
    if seal != _seal(release):
        problem = "outdated" if folder == LATEST else "altered"
        yield folder, MANIFEST_FILE, problem, f"It should be that of {release.folder.name}."
        if folder == LATEST:
            return
    outputs = release.manifest.outputs
    for name, record in outputs.items():
        if name not in present:
            yield folder, name, "missing", "The manifest lists it."
        elif store.sha256(folder, name) != record.sha256:
            yield folder, name, "altered", "Its SHA-256 is not the manifest's."
    for name in sorted(present.keys() - {MANIFEST_FILE, *outputs}):
        if not is_litter(name):
            yield folder, name, "added", "The manifest does not list it."

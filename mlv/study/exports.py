"""Lists the files under exports/, and hashes those that may have changed."""

import hashlib
import json
import os
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from mlv.atomic import atomically
from mlv.errors import StudyError
from mlv.fingerprint import file_sha256, fingerprint

_TABLES = {".csv", ".txt", ".tsv", ".xlsx", ".xls"}
_COMPANION_BYTES = 16 << 20
_SYSTEM_FILES = {"thumbs.db", "desktop.ini", "__macosx"}
# A file written again within one tick of its file system's clock keeps its timestamps.
_CLOCK_TICK_NS = 2_500_000_000


@dataclass(frozen=True)
class Export:
    """`name` is the path under exports/, and `lab` is the first folder in it."""

    path: Path
    name: str
    lab: str | None
    size: int
    sha256: str


def export_paths(folder: Path) -> list[Path]:
    """The files under a folder, less hidden files and lock files. Links are followed."""
    return list(_walk(folder, frozenset())) if folder.is_dir() else []


def list_exports(folder: Path, memo: Path | None = None) -> list[Export]:
    """The files under a folder, by name. `memo` remembers their hashes between runs."""
    known: dict[str, list[object]] = {}
    if memo:
        with suppress(OSError, ValueError, TypeError):
            hashes, checksum = json.loads(memo.read_text())
            known = dict(hashes) if fingerprint(hashes) == checksum else {}
    remembered = {}

    def describe(path: Path) -> Export:
        relative = "/".join(path.parts[len(folder.parts) :])
        name = os.fsencode(relative).decode(errors="backslashreplace")
        started = time.time_ns()
        try:
            stat = path.stat()
            state = [stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_ino]
            entry = known.get(name, [])
            sha256 = str(entry[-1]) if entry[:-1] == state else file_sha256(path)
            if started - max(stat.st_mtime_ns, stat.st_ctime_ns) > _CLOCK_TICK_NS:
                remembered[name] = [*state, sha256]
        except OSError:
            # Reading it fails in the same way, and reports it with the other problems.
            state, sha256 = [0], hashlib.sha256(b"unreadable").hexdigest()
        lab = name.split("/")[0] if "/" in name else None
        return Export(path, name, lab, state[0], sha256)

    # Threads pay only where there is hashing to do.
    with ThreadPoolExecutor(2) as pool:
        paths = export_paths(folder)
        exports = list(map(describe, paths) if known else pool.map(describe, paths))
    if memo and remembered != known:
        with suppress(OSError), atomically(memo) as draft:
            draft.write_text(json.dumps([remembered, fingerprint(remembered)]))
    return sorted(exports, key=lambda export: export.name)


def file_and_neighbours(path: Path) -> list[Export]:
    """A file outside any study, with the tables beside it. Only the file itself is hashed."""
    beside = [other for other in sorted(path.parent.iterdir()) if other.suffix.lower() in _TABLES]
    small = [
        other for other in beside if other.is_file() and other.stat().st_size < _COMPANION_BYTES
    ]
    exports = [Export(other, other.name, None, 0, "") for other in small if other != path]
    name = os.fsencode(path.name).decode(errors="backslashreplace")
    return [Export(path, name, None, path.stat().st_size, file_sha256(path)), *exports]


def is_passed_over(name: str) -> bool:
    """Tells whether a file or folder is hidden, a lock file or the operating system's own."""
    return name.startswith((".", "~$")) or name.lower() in _SYSTEM_FILES


def _walk(folder: Path, above: frozenset[str]) -> Iterator[Path]:
    if (real := os.path.realpath(folder)) in above:
        return
    try:
        with os.scandir(folder) as listing:
            entries = sorted(listing, key=lambda entry: entry.name)
    except OSError as error:
        raise StudyError(
            f"The files in {folder} cannot be listed: {error.strerror}. Check that you may open "
            "that folder."
        ) from error
    for entry in entries:
        if is_passed_over(entry.name):
            continue
        path = folder / entry.name
        # An entry knows its own kind without asking the disk, but not that of a link's target.
        kind = path if entry.is_symlink() else entry
        if kind.is_dir():
            yield from _walk(path, above | {real})
        elif kind.is_file() or not path.exists():
            yield path

"""Notices damage to the files under .mlv/, which could otherwise pass for data."""

import json
import os
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_RECORD = "checksums.json"
_CACHED = (".parquet", ".json")


class Checksums:
    """Each file's CRC-32 when a run last closed the folder. CRC is quick enough for every run."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._recorded: dict[str, int] = {}
        self._known: dict[str, tuple[tuple[int, ...], int]] = {}
        with suppress(OSError, ValueError, TypeError):
            self._recorded = dict(json.loads((folder / _RECORD).read_bytes()))

    def is_intact(self, name: str) -> bool:
        try:
            return self._checksum(name) == self._recorded.get(name)
        except OSError:
            return False

    def remove_unsound(self) -> None:
        """Deletes cached files that were altered, or left by a run that was killed."""
        for name in list(self._cached()):
            if not self.is_intact(name):
                (self._folder / name).unlink(missing_ok=True)

    def record(self, *others: str) -> None:
        # Without a record the next run merely repeats work, so a full disk is no fault here.
        with suppress(OSError):
            sums = {name: self._checksum(name) for name in (*self._cached(), *others)}
            if sums != self._recorded:
                (self._folder / _RECORD).write_text(json.dumps(sums))

    def _cached(self) -> Iterator[str]:
        for parent, folders, files in os.walk(self._folder):
            folders[:] = [name for name in folders if not name.startswith(".")]
            under = Path(parent).relative_to(self._folder)
            for name in files:
                if name.endswith(_CACHED) and name != _RECORD:
                    yield (under / name).as_posix()

    def _checksum(self, name: str) -> int:
        path = self._folder / name
        stat = path.stat()
        state = (stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_ino)
        if name not in self._known or self._known[name][0] != state:
            checksum = 0
            with path.open("rb", buffering=0) as file:
                while block := file.read(1 << 20):
                    checksum = zlib.crc32(block, checksum)
            self._known[name] = state, checksum
        return self._known[name][1]

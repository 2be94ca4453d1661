"""Gives one process at a time the use of a study's warehouse, mended if need be."""

import errno
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import duckdb
import polars as pl
from filelock import FileLock, Timeout

from mlv.errors import NewerFormatError, StudyError
from mlv.study import Study
from mlv.study.input_state import input_state
from mlv.warehouse.checksums import Checksums
from mlv.warehouse.database import WAREHOUSE_FILE, OlderFormatError, Warehouse

_LOG_FILE = f"{WAREHOUSE_FILE}.wal"
# DuckDB and polars give the cause of a failure only as text.
_HELD = (
    "Could not set lock",
    "used by another process",
    "already open in",
    "different configuration than existing connections",
    "Unique file handle conflict",
)
_FULL = (
    *map(os.strerror, (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)),
    "not enough space",
    "thrift: transport error",  # All that polars says if a Parquet header does not fit.
)
_FORBIDDEN = (*map(os.strerror, (errno.EROFS, errno.EACCES, errno.EPERM)), "Access is denied")


class StorageError(StudyError):
    """The disk or another program is in the way. The same run may succeed later."""


@contextmanager
def open_warehouse(
    study: Study, notify: Callable[[str], None] = lambda message: None
) -> Iterator[Warehouse]:
    """Waits its turn if another run has the study. `notify` is told of waits and repairs."""
    with storage_faults(study.root), _taking_turn(study.scratch, notify):
        checksums = Checksums(study.scratch)
        warehouse = _open_or_rebuild(study, checksums, notify)
        try:
            with closing(warehouse):
                warehouse.inputs = input_state(study)
                yield warehouse
        finally:
            if warehouse.is_trusted:
                checksums.record(WAREHOUSE_FILE)


@contextmanager
def storage_faults(root: Path) -> Iterator[None]:
    """Words a full disk, a read-only folder and a warehouse in use for whoever can mend it."""
    try:
        yield
    except (OSError, duckdb.Error, pl.exceptions.PolarsError) as error:
        text = str(error)
        if any(sign in text for sign in _HELD) and isinstance(error, duckdb.Error):
            _, found, holder = text.partition("Conflicting lock is held in ")
            by = holder.partition(")")[0] + ")" if found else "another program"
            problem = (
                f"{root / '.mlv' / WAREHOUSE_FILE} is held open by {by}. Close it there and run "
                "again. Reading out/latest instead never blocks a run."
            )
        elif any(sign in text for sign in _FULL):
            problem = (
                f"The disk that holds {root} is full. Free some space and run again. "
                "Earlier releases are intact."
            )
        elif any(sign in text for sign in _FORBIDDEN):
            problem = (
                f"{getattr(error, 'filename', None) or root} is read-only or closed to you. A run "
                "writes to .mlv/ and out/: ask for permission, or run a copy of the study."
            )
        else:
            raise
        raise StorageError(problem) from error
    except RuntimeError as error:
        if str(error) == "Query interrupted":  # DuckDB's word for Ctrl-C.
            raise (error.__cause__ or KeyboardInterrupt()) from None
        raise


@contextmanager
def _taking_turn(folder: Path, notify: Callable[[str], None]) -> Iterator[None]:
    """The operating system frees the lock of a process that dies."""
    folder.mkdir(exist_ok=True)
    lock = FileLock(folder / "lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        notify("Another run of this study is under way. Waiting for it to finish.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _open_or_rebuild(
    study: Study, checksums: Checksums, notify: Callable[[str], None]
) -> Warehouse:
    folder = study.scratch
    try:
        with storage_faults(study.root):
            return _open_checked(folder, checksums, notify)
    except OlderFormatError:
        notify("The warehouse is from an earlier mlv. Rebuilding it.")
    except duckdb.OutOfMemoryException:
        raise
    except (duckdb.Error, ValueError, TypeError) as error:
        if "database file with version number" in str(error):
            raise NewerFormatError(
                f"{folder / WAREHOUSE_FILE} was written by a later DuckDB than this mlv has. "
                "Upgrade mlv, or delete .mlv/ to rebuild it."
            ) from error
        notify("The warehouse is damaged. Rebuilding it from the exports.")
    for path in (folder / _LOG_FILE, folder / WAREHOUSE_FILE):
        shutil.rmtree(path, ignore_errors=True)
        path.unlink(missing_ok=True)
    return _open_checked(folder, checksums, notify)


def _open_checked(folder: Path, checksums: Checksums, notify: Callable[[str], None]) -> Warehouse:
    if not (folder / WAREHOUSE_FILE).exists():
        (folder / _LOG_FILE).unlink(missing_ok=True)
    is_as_left = not (folder / _LOG_FILE).exists() and checksums.is_intact(WAREHOUSE_FILE)
    warehouse = Warehouse(folder)
    try:
        checksums.remove_unsound()
        if lost := warehouse.mend(check_rows=not is_as_left):
            notify(
                f"Damaged, altered or left unfinished, and so to be made again: {', '.join(lost)}"
            )
    except BaseException:
        with suppress(duckdb.Error):
            warehouse.close()
        raise
    return warehouse

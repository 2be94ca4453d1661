"""Gives one process at a time the use of a study's warehouse, mended if need be."""

import errno
import os
import shutil
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import duckdb
import polars as pl
from filelock import FileLock, Timeout

from mlv.errors import NewerFormatError, StudyError
from mlv.study import Study
from mlv.study.input_state import input_state
from mlv.warehouse.database import Database
from mlv.warehouse.formats import bring_up_to_date
from mlv.warehouse.tables import WAREHOUSE_FILE, Warehouse

_LOG_FILE = f"{WAREHOUSE_FILE}.wal"
# The database's CRC-32 when a run last closed it. While that holds, no table needs checking.
_CHECKSUM_FILE = "warehouse.crc"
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
    """Opens the warehouse, once any other run has let go of it.

    `notify` is told of waits and repairs.
    """
    folder = study.scratch
    with storage_faults(study.root), _taking_turn(folder, notify):
        warehouse = _open_or_rebuild(study, notify)
        try:
            with closing(warehouse.database):
                warehouse.inputs = input_state(study)
                yield warehouse
        finally:
            # Without this record the next run checks every table, so a full disk is no fault here.
            with suppress(OSError):
                (folder / _CHECKSUM_FILE).write_bytes(_checksum(folder / WAREHOUSE_FILE))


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


def _open_or_rebuild(study: Study, notify: Callable[[str], None]) -> Warehouse:
    folder = study.scratch
    try:
        with storage_faults(study.root):
            return _open_checked(folder, notify)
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
    return _open_checked(folder, notify)


def _open_checked(folder: Path, notify: Callable[[str], None]) -> Warehouse:
    is_new = not (folder / WAREHOUSE_FILE).exists()
    if is_new:
        (folder / _LOG_FILE).unlink(missing_ok=True)
    needs_checking = not (is_new or _is_as_left(folder))
    database = Database(folder / WAREHOUSE_FILE)
    try:
        bring_up_to_date(database, folder)
        warehouse = Warehouse(database)
        if needs_checking and (lost := warehouse.drop_altered()):
            notify(f"Damaged or altered, and so to be made again: {', '.join(lost)}")
    except BaseException:
        with suppress(duckdb.Error):
            database.close()
        raise
    return warehouse


def _is_as_left(folder: Path) -> bool:
    try:
        is_same = (folder / _CHECKSUM_FILE).read_bytes() == _checksum(folder / WAREHOUSE_FILE)
    except OSError:
        return False
    return is_same and not (folder / _LOG_FILE).exists()


def _checksum(path: Path) -> bytes:
    checksum = 0
    with path.open("rb", buffering=0) as file:
        while block := file.read(1 << 20):
            checksum = zlib.crc32(block, checksum)
    return b"%08x" % checksum

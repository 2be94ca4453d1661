"""Unpacks a zip archive in memory. No member is ever written to disk."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

from mlv.reading.files import problems
from mlv.reading.files.problems import PASS_OVER, FileError, check_limit
from mlv.study.exports import is_passed_over

ZIP_MARK = b"PK\x03\x04"
_EMPTY_ZIP_MARK = b"PK\x05\x06"
# Office documents are zip archives too. Any of these members gives one away.
_OF_DOCUMENTS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype", "content.xml"}
# With other methods, Python unpacks a member whole before it looks at the stated size.
_BOUNDED_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, OSError)
_ENCRYPTED = 0x1


@dataclass
class _Totals:
    """What an archive and the archives within it hold so far."""

    n_members: int = 0
    n_bytes: int = 0


def unpack(name: str, raw: bytes) -> list[tuple[str, bytes]] | None:
    """Gives the path and bytes of each file in an archive, or None if `raw` is no archive."""
    archive = _open(name, raw)
    if archive is None or _is_document(archive):
        return None
    try:
        return list(_members(archive, 1, _Totals()))
    except _DAMAGE as error:
        raise _damaged() from error


def _open(name: str, raw: bytes) -> zipfile.ZipFile | None:
    if not raw.startswith((ZIP_MARK, _EMPTY_ZIP_MARK)):
        return None
    try:
        return zipfile.ZipFile(io.BytesIO(raw))
    except _DAMAGE as error:
        if name.lower().endswith(".zip"):
            raise _damaged() from error
        return None  # It is reported as a damaged workbook.


def _is_document(archive: zipfile.ZipFile) -> bool:
    return not _OF_DOCUMENTS.isdisjoint(archive.namelist())


def _members(archive: zipfile.ZipFile, depth: int, totals: _Totals) -> Iterator[tuple[str, bytes]]:
    entries = [entry for entry in archive.infolist() if not entry.filename.endswith("/")]
    totals.n_members += len(entries)
    check_limit("levels of zip archives", depth, problems.MAX_ARCHIVE_DEPTH)
    check_limit("files in it", totals.n_members, problems.MAX_ARCHIVE_MEMBERS)
    _add_sizes(archive, totals)
    names: set[str] = set()
    for entry in sorted(entries, key=lambda entry: entry.filename):
        parts = [part for part in entry.filename.replace("\\", "/").split("/") if part.strip(".")]
        if not parts or any(map(is_passed_over, parts)):
            continue
        name = "/".join(parts)
        if name in names:
            raise _refused(f"The archive holds two files named {name!r}.")
        names.add(name)
        raw = _read(archive, entry, name)
        inner = _open(name, raw)
        if inner and not _is_document(inner):
            yield from ((f"{name}/{n}", held) for n, held in _members(inner, depth + 1, totals))
            continue
        if inner:
            _add_sizes(inner, totals)
        yield name, raw


def _add_sizes(archive: zipfile.ZipFile, totals: _Totals) -> None:
    totals.n_bytes += sum(entry.file_size for entry in archive.infolist())
    check_limit("bytes when unpacked", totals.n_bytes, problems.MAX_UNPACKED_BYTES)


def _read(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, name: str) -> bytes:
    if entry.flag_bits & _ENCRYPTED:
        raise _refused(f"{name!r} in it is protected by a password.")
    if entry.compress_type not in _BOUNDED_METHODS:
        raise _refused(f"{name!r} in it is not compressed by the usual Deflate method.")
    with archive.open(entry) as member:
        return member.read(entry.file_size + 1)


def _refused(reason: str) -> FileError:
    return FileError(
        "unreadable_file",
        f"This zip archive cannot be read as it is. {reason}",
        "Unpack it into the lab's folder, and take the archive out of exports/.",
    )


def _damaged() -> FileError:
    return FileError(
        "unreadable_file",
        "This zip archive is damaged or cut off.",
        f"Ask the lab for it again. {PASS_OVER}",
    )

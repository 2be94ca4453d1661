"""Opens a file by what it is, whatever its name says."""

import io
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

import polars as pl

from mlv.reading.files import problems
from mlv.reading.files.archives import ZIP_MARK, unpack
from mlv.reading.files.problems import PASS_OVER, FileError, check_limit, check_shape
from mlv.reading.files.sheet import Sheet, cell_names
from mlv.reading.files.text_files import read_text
from schemas.settings.reading import Source

_WORKBOOK_MARKS = (ZIP_MARK, b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Content:
    """The bytes of a file. `member` is its path within a zip archive, if it lies in one."""

    raw: bytes
    suffix: str
    member: str = ""

    def sheets(self, source: Source) -> list[Sheet]:
        """Reads the tables. Those in an archive are named by their paths in it."""
        sheets = _read_tables(self.raw, self.suffix, source)
        if not self.member:
            return sheets
        return [
            replace(s, name="/".join(filter(None, (self.member, s.name))), member=self.member)
            for s in sheets
        ]


def read_contents(path: Path) -> list[Content]:
    """Reads a file, or each file in it if it is a zip archive."""
    raw = _read_bytes(path)
    members = unpack(path.name, raw)
    if members is None:
        return [Content(raw, path.suffix.lower())]
    return [Content(held, PurePosixPath(name).suffix.lower(), name) for name, held in members]


def read_sheets(path: Path, source: Source) -> list[Sheet]:
    """Reads the tables of a file that is no archive."""
    return _read_tables(_read_bytes(path), path.suffix.lower(), source)


def _read_bytes(path: Path) -> bytes:
    try:
        check_limit("bytes", path.stat().st_size, problems.MAX_FILE_BYTES)
        return path.read_bytes()
    except OSError as error:
        raise FileError(
            "unreadable_file",
            f"The file cannot be opened: {error.strerror}.",
            "Close it in other programs, and check its permissions.",
        ) from error


def _read_tables(raw: bytes, suffix: str, source: Source) -> list[Sheet]:
    if suffix == ".xlsb":
        raise FileError(
            "unreadable_file",
            "The file is a binary workbook, in which a cell shown as 96% cannot be told from 0.96.",
            f"Ask the lab for it as xlsx or CSV. {PASS_OVER}",
        )
    if raw.startswith(_WORKBOOK_MARKS):
        from mlv.reading.files.workbooks import read_workbook

        sheets = [replace(sheet, notes=("workbook",)) for sheet in read_workbook(raw)]
    elif raw.startswith(b"PAR1") and (b"\0" in raw or suffix == ".parquet"):
        sheets = [_read_parquet(raw)]
    else:
        sheets = [read_text(raw, source)]
    for sheet in sheets:
        _check_cell_length(sheet)
    return sheets


def _read_parquet(raw: bytes) -> Sheet:
    """Reads a Parquet file. Rows are numbered as in a CSV file: the first is row 2."""
    try:
        scan = pl.scan_parquet(io.BytesIO(raw))
        schema = scan.collect_schema()
        check_shape(scan.select(pl.len()).collect().item(), len(schema))
        table = scan.collect()
        columns = {
            position: pl.concat([pl.Series([column.name]), _as_text(column)])
            for position, column in zip(cell_names(table.width), table, strict=True)
        }
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise FileError(
            "unreadable_file",
            "This Parquet file is damaged or cut off.",
            f"Ask the lab for it again. {PASS_OVER}",
        ) from error
    return Sheet(
        pl.DataFrame(columns),
        notes=("Parquet",),
        typed=any(dtype.is_float() or dtype.is_decimal() for dtype in table.dtypes),
    )


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Duration):
        return pl.Series([f"#{column.dtype}"] * len(column), dtype=pl.String)
    if column.dtype.is_float():
        # A column of whole numbers with a gap is stored as floats: lab 3 is not "3.0".
        return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    return column.cast(pl.String)


def _check_cell_length(sheet: Sheet) -> None:
    limit = problems.MAX_CELL_LENGTH
    for column in () if sheet.has_short_cells else sheet.cells:
        if (column.str.len_bytes() > limit).any():
            lengths = column.str.len_chars()
            row = lengths.arg_max() or 0
            check_limit(f"characters in one cell of row {row + 1}", lengths[row], limit)

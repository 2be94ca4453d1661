"""What can be wrong with a file or a cell, and the limits on a file's size."""

MAX_FILE_BYTES = 1 << 30
MAX_UNPACKED_BYTES = 1 << 30
MAX_ARCHIVE_MEMBERS = 1_000
MAX_ARCHIVE_DEPTH = 2
MAX_ROWS = 12_000_000
MAX_COLUMNS = 16_384
MAX_CELLS = 200_000_000
MAX_CELL_LENGTH = 32_767

PASS_OVER = 'If it is not data, give it a [[source]] block with ignore = "the reason".'


class InputError(Exception):
    """A stable code, what was found, and what to do about it."""

    def __init__(self, code: str, message: str, remedy: str) -> None:
        super().__init__(message)
        self.code, self.message, self.remedy = code, message, remedy


class CellError(InputError):
    """A value cannot be read. Its rows are rejected."""


class FileError(InputError):
    """A whole file or worksheet cannot be read."""


def check_limit(what: str, found: int, limit: int) -> None:
    if found > limit:
        raise FileError(
            "limit_exceeded",
            f"The file has {found:,} {what}, and the limit is {limit:,}.",
            f"Ask the lab for smaller files that hold only the data. {PASS_OVER}",
        )


def check_shape(n_rows: int, n_columns: int) -> None:
    check_limit("rows", n_rows, MAX_ROWS)
    check_limit("columns", n_columns, MAX_COLUMNS)
    check_limit("cells", n_rows * n_columns, MAX_CELLS)

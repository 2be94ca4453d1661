"""Delimited text: its encoding, its delimiter and its rows."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mlv.reading.files import problems
from mlv.reading.files.problems import PASS_OVER, FileError, check_limit, check_shape
from mlv.reading.files.sheet import Sheet, cell_names
from schemas.settings.reading import Source

_DELIMITERS = {",": "commas", "\t": "tabs", ";": "semicolons", "|": "bars"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_QUOTE, _NEWLINE, _RETURN = b'"\n\r'
_LEGACY = "Windows-1252"
# Letters, unlike µ and °, differ from one Windows code page to the next.
_UNSURE = r"[^\x00-\x7f\xa0µ°±²³¹–—‘’“”®™][^\s,;\"]{0,20}"
_SAMPLE_BYTES = 1 << 17

csv.field_size_limit(problems.MAX_FILE_BYTES)  # The cell limit is checked, and worded, later.


def read_text(raw: bytes, source: Source) -> Sheet:
    data, encoding = _as_utf8(raw, source.encoding)
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
        data = re.sub(rb"\r*\n|\r", b"\n", data)
    announced = re.match(rb'"?sep=([ -~\t])"?\r?\n', data)
    if announced:
        data = data[announced.end() :]  # Excel does not number this line either.
    delimiter = source.delimiter or (announced[1].decode() if announced else _sniff(data))
    cells, widths = (
        _split_plain(data, delimiter)
        or _split_regular(data, delimiter)
        or _split_irregular(data, delimiter)
    )
    notes = (encoding, _DELIMITERS.get(delimiter, f"delimiter {delimiter!r}"))
    unsure = re.search(_UNSURE, data.decode()) if encoding == _LEGACY else None
    return Sheet(
        cells,
        widths=widths,
        notes=notes,
        guessed_text=unsure[0] if unsure else "",
        has_short_cells=_has_short_lines(data),
    )


def _has_short_lines(data: bytes) -> bool:
    """Whether no cell can be over the limit, which spares measuring them all."""
    step = problems.MAX_CELL_LENGTH // 2
    starts = range(0, len(data) - step, step)
    return b'"' not in data and all(data.find(b"\n", at, at + step) >= 0 for at in starts)


def _as_utf8(raw: bytes, stated: str | None) -> tuple[bytes, str]:
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    encoding = marked or stated or _unmarked_utf16(raw) or "utf-8"
    try:
        if encoding != "utf-8":
            raw = raw.decode(encoding).encode()
        elif not raw.isascii():
            raw.decode()
    except UnicodeError as error:
        if marked or stated or encoding != "utf-8":
            raise FileError(
                "unreadable_file",
                f"The file is not valid {encoding} text.",
                "Name its encoding with `encoding` in [[source]], or ask the lab for it again.",
            ) from error
        raw, encoding = _decode_legacy(raw).encode(), _LEGACY
    if b"\0" in raw.rstrip(b"\0"):
        raise FileError(
            "unreadable_file",
            "The file is neither text nor a workbook, or it is damaged.",
            f"Ask the lab for a CSV, Excel or Parquet file. {PASS_OVER}",
        )
    return raw.rstrip(b"\0").removeprefix(codecs.BOM_UTF8), encoding.replace("utf", "UTF")


def _decode_legacy(raw: bytes) -> str:
    """Decodes only the bytes that are not UTF-8, as a file that was appended to may be both."""
    strays = {0xDC00 + n: bytes([n]).decode("cp1252", errors="replace") for n in range(128, 256)}
    return raw.decode(errors="surrogateescape").translate(strays)


def _unmarked_utf16(raw: bytes) -> str | None:
    start = raw[:400]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) * 3 <= len(start) or min(even, odd) * 10 > len(start):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _sniff(data: bytes) -> str:
    """Finds the delimiter that splits the most lines into one same number of fields."""
    sample = data[:_SAMPLE_BYTES].decode(errors="ignore")

    def score(delimiter: str) -> tuple[int, int]:
        if delimiter not in sample:
            return 0, 0
        rows = islice(csv.reader(io.StringIO(sample), delimiter=delimiter), 200)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return max(((n * min(width, 4), width) for width, n in widths.items()), default=(0, 0))

    return max(_DELIMITERS, key=score)


def _split_plain(data: bytes, delimiter: str) -> tuple[pl.DataFrame, pl.Series] | None:
    """Splits text with no quotes whose lines are all as wide as the first. This is fastest."""
    width = data.count(delimiter.encode(), 0, data.find(b"\n")) + 1
    if b'"' in data or width == 1 or not data.endswith(b"\n"):
        return None
    n_rows, n_breaks = _count(data, _NEWLINE, ord(delimiter))
    # polars refuses a line that is too wide, so with this total none can be too narrow.
    if n_breaks != n_rows * (width - 1):
        return None
    check_shape(n_rows, width)
    schema = dict.fromkeys(cell_names(width), pl.String())
    try:
        cells = pl.read_csv(
            data, has_header=False, separator=delimiter, quote_char=None, schema=schema
        )
    except pl.exceptions.PolarsError:
        return None
    if cells.height != n_rows:
        return None
    return cells.rechunk(), pl.Series(np.full(n_rows, width))


def _count(data: bytes, *wanted: int) -> list[int]:
    """Counts in pieces that fit the processor's cache, which is quicker than `bytes.count`."""
    pieces = np.split(np.frombuffer(data, np.uint8), range(_SAMPLE_BYTES, len(data), _SAMPLE_BYTES))
    return [sum(int(np.count_nonzero(piece == byte)) for piece in pieces) for byte in wanted]


def _split_regular(data: bytes, delimiter: str) -> tuple[pl.DataFrame, pl.Series] | None:
    """Splits text whose every quote is where RFC 4180 puts it."""
    if not data.endswith(b"\n"):
        data += b"\n"
    text = np.frombuffer(data, np.uint8)
    is_end = text == _NEWLINE
    check_limit("rows", int(np.count_nonzero(is_end)), problems.MAX_ROWS)
    ends = np.flatnonzero(is_end)
    is_break = text == ord(delimiter)
    if b'"' in data:
        is_quote = text == _QUOTE
        if not _quotes_are_regular(text, np.flatnonzero(is_quote), ord(delimiter)):
            return None
        outside = ~np.logical_xor.accumulate(is_quote)
        ends, is_break = ends[outside[ends]], is_break & outside
    widths = np.diff(np.searchsorted(np.flatnonzero(is_break), ends), prepend=0) + 1
    del is_end, is_break
    check_shape(len(ends), int(widths.max()))
    names = cell_names(int(widths.max()))
    try:
        # A header of full width keeps polars from skipping or measuring the first lines.
        cells = pl.read_csv(
            delimiter.join(f'"{name}"' for name in names).encode() + b"\n" + data,
            separator=delimiter,
            infer_schema=False,
        )
    except pl.exceptions.PolarsError:
        return None
    return (cells.rechunk(), pl.Series(widths)) if cells.height == len(ends) else None


def _quotes_are_regular(text: NDArray[np.uint8], quotes: NDArray[np.intp], delimiter: int) -> bool:
    if len(quotes) % 2:
        return False
    # Position -1 is the final newline, so a quote at the very start passes.
    before, after = text[quotes[::2] - 1], text[quotes[1::2] + 1]
    edges = [delimiter, _NEWLINE, _QUOTE]
    return bool(np.isin(before, edges).all() and np.isin(after, [*edges, _RETURN]).all())


def _split_irregular(data: bytes, delimiter: str) -> tuple[pl.DataFrame, pl.Series]:
    text = data.decode()
    pad = delimiter != " "
    try:
        lines = io.StringIO(text, newline="")
        rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=pad, strict=True))
    except csv.Error:
        # A quote is never closed. Taken line by line, it spoils one row and not all below it.
        rows = [
            next(csv.reader([line.rstrip("\r")], delimiter=delimiter, skipinitialspace=pad), [])
            for line in text.split("\n")
        ]
    widths = [len(row) for row in rows]
    width = max([1, *widths])
    check_shape(len(rows), width)
    cells = pl.DataFrame(
        [[*row, *[None] * (width - len(row))] for row in rows],
        schema=dict.fromkeys(cell_names(width), pl.String),
        orient="row",
    )
    return cells, pl.Series(widths, dtype=pl.Int64)

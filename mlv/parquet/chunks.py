"""Takes Parquet files apart into column chunks, and writes new files from such chunks.

Encoding is most of the cost of a long table, and copying its bytes is next to none. The
libraries do all the encoding. The numbers below are those of the fields in parquet.thrift.
"""

import io
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import polars as pl
import pyarrow.parquet as pq

from mlv.parquet import thrift
from mlv.parquet.thrift import BINARY, I64, LIST, STRUCT, Struct

_MAGIC = b"PAR1"
_FILE_SCHEMA, _FILE_ROWS, _FILE_GROUPS = 2, 3, 4
_GROUP_CHUNKS, _GROUP_BYTES, _GROUP_ROWS = 1, 2, 3
_CHUNK_OFFSET, _CHUNK_DETAILS = 2, 3
_TYPE, _ENCODINGS, _PATH, _CODEC, _N_VALUES, _PLAIN_BYTES, _STORED_BYTES = range(1, 8)
_DATA_PAGE, _DICTIONARY_PAGE = 9, 11
_ELEMENT_TYPE, _ELEMENT_NAME = 1, 4
# A footer's other fields point at indexes, which are left behind.
_PORTABLE = {_TYPE, _ENCODINGS, _PATH, _CODEC, _N_VALUES, _PLAIN_BYTES, _STORED_BYTES}
_PORTABLE |= {_DATA_PAGE, _DICTIONARY_PAGE}

ROW_GROUP_ROWS = 1 << 18
_SAMPLED_ROWS = 2048


@dataclass(frozen=True)
class Chunk:
    """One column of one row group. `details` place its pages as if it began at `start`."""

    pages: memoryview
    details: Struct
    start: int

    @property
    def column(self) -> str:
        return str(self.details[_PATH][1][1][0].decode())

    def renamed(self, column: str) -> "Chunk":
        path = [column.encode(), *self.details[_PATH][1][1][1:]]
        return replace(self, details={**self.details, _PATH: (LIST, (BINARY, path))})


@dataclass(frozen=True)
class RowGroup:
    n_rows: int
    chunks: list[Chunk]


def encoded(frame: pl.DataFrame) -> bytes:
    """The frame as a Parquet file, in the one form that all of mlv's long tables have.

    pyarrow, unlike polars, gives numbers a dictionary. Results have few digits and so repeat, which
    makes them a third smaller and twice as quick to read.
    """
    file = io.BytesIO()
    pq.write_table(
        frame.rechunk().to_arrow(compat_level=pl.CompatLevel.newest()),
        file,
        row_group_size=ROW_GROUP_ROWS,
        max_rows_per_page=ROW_GROUP_ROWS,  # Each page pays for setting up the compressor.
        write_batch_size=1 << 14,
        compression="zstd",
        use_dictionary=[_leaf(column) for column in frame if _repeats(column)],
        write_statistics=False,
        store_schema=False,
    )
    return file.getvalue()


def _leaf(column: pl.Series) -> str:
    return f"{column.name}.list.element" if column.dtype == pl.List else column.name


def _repeats(column: pl.Series) -> bool:
    if column.dtype not in (pl.Float64, pl.Int64) or len(column) < _SAMPLED_ROWS:
        return True
    return column.head(_SAMPLED_ROWS).n_unique() < 0.8 * _SAMPLED_ROWS


def row_groups(file: bytes) -> list[RowGroup]:
    def chunk(details: Struct) -> Chunk:
        start = details.get(_DICTIONARY_PAGE, details[_DATA_PAGE])[1]
        pages = memoryview(file)[start : start + details[_STORED_BYTES][1]]
        return Chunk(pages, {n: field for n, field in details.items() if n in _PORTABLE}, start)

    return [
        RowGroup(
            group[_GROUP_ROWS][1],
            [chunk(column[_CHUNK_DETAILS][1]) for column in group[_GROUP_CHUNKS][1][1]],
        )
        for group in _footer(file)[_FILE_GROUPS][1][1]
        if group[_GROUP_ROWS][1]
    ]


def write_row_groups(
    path: Path,
    schema: pl.Schema,
    groups: Iterable[RowGroup],
    labels: Mapping[str, str] | None = None,
) -> None:
    """Each group has a chunk for each of the schema's columns, in their order."""
    footer = dict(_empty_footer(tuple(schema.items()), tuple((labels or {}).items())))
    leaves = [
        (element[_ELEMENT_NAME][1], element[_ELEMENT_TYPE])
        for element in footer[_FILE_SCHEMA][1][1]
        if _ELEMENT_TYPE in element
    ]
    placed: list[Struct] = []
    with path.open("wb") as file:
        offset = file.write(_MAGIC)
        for group in groups:
            found = [(c.details[_PATH][1][1][-1], c.details[_TYPE]) for c in group.chunks]
            if found != leaves:  # A reader would take them for the columns that the schema names.
                raise ValueError(f"{path.name}: a row group has other columns than the file")
            columns = []
            for chunk in group.chunks:
                columns.append(_placed_at(chunk, offset))
                offset += file.write(chunk.pages)
            placed.append(
                {
                    _GROUP_CHUNKS: (LIST, (STRUCT, columns)),
                    _GROUP_BYTES: (I64, sum(c.details[_PLAIN_BYTES][1] for c in group.chunks)),
                    _GROUP_ROWS: (I64, group.n_rows),
                }
            )
        footer[_FILE_ROWS] = I64, sum(group[_GROUP_ROWS][1] for group in placed)
        footer[_FILE_GROUPS] = LIST, (STRUCT, placed)
        size = file.write(thrift.encode(footer))
        file.write(size.to_bytes(4, "little") + _MAGIC)


@lru_cache(maxsize=16)
def _empty_footer(
    columns: tuple[tuple[str, pl.DataType], ...], labels: tuple[tuple[str, str], ...]
) -> Struct:
    file = io.BytesIO()
    pl.DataFrame(schema=columns).write_parquet(file, metadata=dict(labels) or None)
    return _footer(file.getvalue())


def _placed_at(chunk: Chunk, offset: int) -> Struct:
    details = dict(chunk.details)
    for page in details.keys() & {_DATA_PAGE, _DICTIONARY_PAGE}:
        details[page] = I64, details[page][1] - chunk.start + offset
    return {_CHUNK_OFFSET: (I64, 0), _CHUNK_DETAILS: (STRUCT, details)}


def _footer(file: bytes) -> Struct:
    if not file.endswith(_MAGIC):
        raise ValueError("not a whole Parquet file")
    return thrift.decode(file[-8 - int.from_bytes(file[-8:-4], "little") : -8])

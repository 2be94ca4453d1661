"""Writes a long table's Parquet files, and encodes nothing that an earlier file already holds."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import polars as pl

from mlv.atomic import atomically
from mlv.parquet.chunks import Chunk, RowGroup, encoded, row_groups, write_row_groups

# Fewer rows are encoded again with those beside them, as short row groups are slow to read.
_FEWEST_REUSED = 20_000


@dataclass(frozen=True)
class Original:
    """`rows` are all that `file` holds. They stand in the new table from the row `offset` on."""

    file: Path
    rows: pl.DataFrame
    offset: int


def write_parquet(frame: pl.DataFrame, path: Path, originals: Sequence[Original] = ()) -> None:
    """A column that has stayed as it is in one of `originals` is copied from there."""
    reused = [original for original in originals if original.rows.height >= _FEWEST_REUSED]
    with atomically(path) as draft:
        if reused:
            write_row_groups(draft, frame.schema, _row_groups(frame, reused))
        else:
            draft.write_bytes(encoded(frame) if frame.height else _empty(*frame.schema.items()))


def join_files(
    files: Iterable[Path], schema: pl.Schema, path: Path, labels: Mapping[str, str]
) -> None:
    """One file with the rows of all, which must have been written by `write_parquet`."""
    groups = (group for file in files for group in row_groups(file.read_bytes()))
    write_row_groups(path, schema, groups, labels)


@cache
def _empty(*columns: tuple[str, pl.DataType]) -> bytes:
    """Most labs have no findings."""
    return encoded(pl.DataFrame(schema=columns))


def _row_groups(frame: pl.DataFrame, originals: Sequence[Original]) -> Iterator[RowGroup]:
    done = 0
    for original in originals:
        yield from _fresh(frame[done : original.offset])
        done = original.offset
        for group in row_groups(original.file.read_bytes()):
            before = original.rows.slice(done - original.offset, group.n_rows)
            yield _revised(group, before, frame.slice(done, group.n_rows))
            done += group.n_rows
    yield from _fresh(frame[done:])


def _fresh(frame: pl.DataFrame) -> list[RowGroup]:
    return row_groups(encoded(frame)) if frame.height else []


def _revised(group: RowGroup, before: pl.DataFrame, after: pl.DataFrame) -> RowGroup:
    """For columns without nesting, each of which is one chunk."""
    chunks: dict[str, Chunk] = {
        chunk.column: chunk
        for chunk in group.chunks
        if chunk.column in after.columns
        and before[chunk.column].equals(after[chunk.column], check_dtypes=True)
    }
    # All empty columns of one type come to the same bytes.
    first_empty: dict[pl.DataType, str] = {}
    models = {
        column.name: first_empty.setdefault(column.dtype, column.name)
        if column.null_count() == after.height
        else column.name
        for column in after
        if column.name not in chunks
    }
    if models:
        (fresh,) = row_groups(encoded(after.select(list(dict.fromkeys(models.values())))))
        made = {chunk.column: chunk for chunk in fresh.chunks}
        chunks |= {name: made[model].renamed(name) for name, model in models.items()}
    return RowGroup(after.height, [chunks[name] for name in after.columns])

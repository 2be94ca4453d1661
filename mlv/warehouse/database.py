"""A DuckDB database that takes and gives polars frames."""

import re
import shutil
import tempfile
import threading
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, cast

import duckdb
import polars as pl

from mlv.atomic import atomically
from mlv.workers import default_count

# For each column, the values that a row may have in it. None stands for an empty cell.
Where = Mapping[str, Collection[str | None]]

_SETTINGS: dict[str, Any] = {
    # DuckDB would otherwise cache tables in most of the machine's memory.
    "memory_limit": "1GiB",
    # Merging row groups would write many of the rows a second time.
    "max_vacuum_tasks": 0,
    "threads": default_count(),
    # Text comes in the form that polars uses, and so needs no copying.
    "arrow_output_version": "1.4",
    "produce_arrow_string_view": True,
}


def quoted(name: str) -> str:
    """A table's or column's name as SQL. A table may be named with its schema."""
    return ".".join('"' + part.replace('"', '""') + '"' for part in name.split("."))


def _condition(where: Where) -> tuple[str, list[str]]:
    terms, parameters = ["true"], []
    for column, values in where.items():
        texts = [value for value in values if value is not None]
        term = f"{quoted(column)} IN ({', '.join('?' * len(texts))})" if texts else "false"
        terms.append(f"({term} OR {quoted(column)} IS NULL)" if None in values else term)
        parameters += texts
    return " AND ".join(terms), parameters


@contextmanager
def _within_reach(path: Path) -> Iterator[str]:
    """The file, or else a temporary copy that takes its place afterwards.

    DuckDB takes `?` in a path for a query string and a backslash for a separator, and sees
    through links.
    """
    if not re.search(r"[?\\]", path.resolve().as_posix().removeprefix("//?/")):
        yield str(path)
        return
    with tempfile.TemporaryDirectory(prefix="mlv-") as folder:
        copy = Path(folder, path.name)
        if path.is_file():
            shutil.copyfile(path, copy)
        yield str(copy)
        with atomically(path) as draft:
            shutil.copyfile(copy, draft)


class Database:
    """The thread that opened it writes. Any other thread reads what has been committed."""

    def __init__(self, path: Path, *, in_memory: bool = False) -> None:
        """Opens the file `path`. In memory, `path` is the folder for what does not fit there."""
        spill = {"temp_directory": str(path)} if in_memory else {}
        with ExitStack() as opened:
            name = ":memory:" if in_memory else opened.enter_context(_within_reach(path))
            self._connection = duckdb.connect(name, config=_SETTINGS | spill)
            opened.callback(self._connection.close)
            self._opened = opened.pop_all()
        self._writer = threading.get_ident()

    def close(self) -> None:
        self._opened.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self.execute("BEGIN")
        try:
            yield
        except BaseException:
            with suppress(duckdb.Error):  # The first fault is the one to report.
                self.execute("ROLLBACK")
            raise
        self.execute("COMMIT")

    def execute(self, query: str, *parameters: object) -> list[tuple[Any, ...]]:
        return self._connection.execute(query, parameters).fetchall()

    def query(self, query: str, *parameters: object) -> pl.DataFrame:
        is_writer = threading.get_ident() == self._writer
        connection = self._connection if is_writer else self._connection.cursor()
        rows = connection.sql(query, params=parameters).to_arrow_table()
        return cast("pl.DataFrame", pl.from_arrow(rows, rechunk=False))

    def select(self, name: str, where: Where, columns: Sequence[str] = ()) -> pl.DataFrame:
        """The matching rows, in the order in which they were inserted."""
        condition, parameters = _condition(where)
        wanted = ", ".join(map(quoted, columns)) or "*"
        return self.query(f"SELECT {wanted} FROM {quoted(name)} WHERE {condition}", *parameters)

    def count_by(self, name: str, column: str, where: Where) -> dict[str | None, int]:
        """The number of matching rows for each value of a column."""
        condition, parameters = _condition(where)
        query = f"SELECT {quoted(column)}, count(*) FROM {quoted(name)} WHERE {condition}"
        return dict(self.execute(f"{query} GROUP BY ALL", *parameters))

    def create(self, name: str, frame: pl.DataFrame) -> None:
        """Makes a table of these rows, in place of any that has the name."""
        self._run_with(frame, f"CREATE OR REPLACE TABLE {quoted(name)} AS FROM _frame")

    def insert(self, name: str, frame: pl.DataFrame) -> None:
        """Appends rows. Columns that they lack are left empty."""
        if frame.height:
            self._run_with(frame, f"INSERT INTO {quoted(name)} BY NAME FROM _frame")

    def keep(self, name: str, where: Where, empty: pl.DataFrame) -> None:
        """Deletes all but the matching rows. If none can match, the table starts as `empty`."""
        if all(where.values()):
            condition, parameters = _condition(where)
            self.execute(f"DELETE FROM {quoted(name)} WHERE ({condition}) IS NOT TRUE", *parameters)
        else:
            self.create(name, empty)

    def add_columns(self, name: str, frame: pl.DataFrame) -> None:
        """Gives the table those of the frame's columns that it lacks."""
        present = {column for column, *_ in self.execute(f"DESCRIBE {quoted(name)}")}
        for column, kind, *_ in self._run_with(frame.clear(), "DESCRIBE FROM _frame"):
            if column not in present:
                self.execute(f"ALTER TABLE {quoted(name)} ADD COLUMN {quoted(column)} {kind}")

    def kinds(self) -> dict[str, str]:
        """TABLE or VIEW for each name, in lower case, and with its schema unless that is main."""
        listed = self.execute(
            "SELECT table_schema, table_name, table_type FROM information_schema.tables"
        )
        return {
            f"{schema}.{name}".lower().removeprefix("main."): kind.removeprefix("BASE ")
            for schema, name, kind in listed
        }

    def _run_with(self, frame: pl.DataFrame, query: str) -> list[tuple[Any, ...]]:
        # DuckDB finds this variable by name. A registered frame would stay in memory until COMMIT.
        _frame = frame.to_arrow(compat_level=pl.CompatLevel.newest())
        return self._connection.execute(query).fetchall()

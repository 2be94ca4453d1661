"""A study's DuckDB warehouse: every table, with the fingerprint of what it was made from."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from threading import RLock
from typing import Any

import duckdb
import polars as pl

from mlv.errors import NewerFormatError, StudyError
from mlv.study.input_state import InputState
from mlv.warehouse.stored import Excerpt, Part, Stored
from schemas.findings import FINDINGS
from schemas.registry import TABLES
from schemas.table import Table

WAREHOUSE_FILE = "warehouse.duckdb"
FORMAT_VERSION = 1


class OlderFormatError(StudyError):
    """The warehouse is laid out as an earlier mlv had it, and must be rebuilt."""


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _as_glob(path: Path) -> str:
    # DuckDB reads a path as a glob, so a folder called "study [2]" needs its brackets escaped.
    return "".join(f"[{char}]" if char in "[*?" else char for char in path.as_posix())


class Warehouse:
    """Result tables are native. Row-level tables are views over Parquet, far quicker to write."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        # The study's files as this run found them, and whether they stayed so while it read them.
        self.inputs: InputState | None = None
        self.is_trusted = True
        folder.mkdir(parents=True, exist_ok=True)
        self._connection = duckdb.connect(folder / WAREHOUSE_FILE)
        self._turn = RLock()  # Steps run side by side, and share the one connection.
        self._frames: dict[str, pl.DataFrame] = {}
        self._new_views: dict[str, Sequence[str]] = {}
        try:
            # As DuckDB spells it, which is what a view compares with.
            self._path = self._rows("SELECT path FROM duckdb_databases() WHERE path NOTNULL")[0][0]
            self._require_format()
            records = self._rows(
                "SELECT name, fingerprint, n_rows, parts, views, checksum FROM mlv.tables"
            )
            self._stored = {
                name: Stored(
                    made_from,
                    n_rows,
                    [Part(**part) for part in json.loads(parts)],
                    json.loads(views),
                    checksum,
                )
                for name, made_from, n_rows, parts, views, checksum in records
            }
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._connection.close()

    def mend(self, *, check_rows: bool) -> list[str]:
        """Forgets and names the tables that lost a file or, with `check_rows`, were altered.

        If the study was moved or copied, its views are pointed at its own files.
        """
        if check_rows and self._columns("mlv.findings") != FINDINGS.schema.names():
            raise ValueError("The findings have other columns than they were stored with.")
        kinds = self._kinds() if check_rows else {}
        lost = [
            name
            for name, record in self._stored.items()
            if not all((self.folder / f).exists() for fs in record.views.values() for f in fs)
            or (check_rows and self._is_altered(name, record, kinds.get(name)))
        ]
        has_moved = self._rows("SELECT path FROM mlv.warehouse") != [(self._path,)]
        if lost or has_moved or check_rows:
            with self._transaction():
                self._drop_all_but_sound_tables(lost)
                for name in lost:
                    self._forget(name, self._stored.pop(name))
                for record in self._stored.values():
                    self._create_views(record.views)
                self._connection.execute("UPDATE mlv.warehouse SET path = ?", [self._path])
        return lost

    def discard(self, table: Table) -> None:
        """Drops a table made from files that were changing. The next run drops its new caches."""
        self.is_trusted = False
        with self._turn, self._transaction():
            self._forget(table.name, self._stored.pop(table.name, None))

    def stored(self, table: Table) -> Stored | None:
        """The table's record, or None if it was never made or has lost a file."""
        record = self._stored.get(table.name)
        if record and all((self.folder / part.file).exists() for part in record.parts if part.file):
            return record
        return None

    def require(self, table: Table) -> Stored:
        record = self.stored(table)
        if record is None:
            raise StudyError(f"{table.name} has not been made yet. Run the whole study first.")
        return record

    def excerpt(self, table: Table, labs: Sequence[str] | None = None) -> Excerpt:
        """The table, or these labs' rows of it."""
        record = self.require(table)
        if record.in_files:
            wanted = [part for part in record.parts if labs is None or part.lab in labs]
            return Excerpt(table.empty(), {p.lab: self.folder / p.file for p in wanted if p.file})
        with self._turn:
            if table.name not in self._frames:
                self._frames[table.name] = table.select(self._query(f"FROM {_quoted(table.name)}"))
            whole = Excerpt(self._frames[table.name])
        return whole if labs is None else Excerpt(whole.scan(labs).collect())

    def scan(self, table: Table, labs: Sequence[str] | None = None) -> pl.LazyFrame:
        return self.excerpt(table, labs).scan()

    def read(self, table: Table) -> pl.DataFrame:
        return self.scan(table).collect()

    def head(self, table: Table, n_rows: int) -> pl.DataFrame:
        if self.require(table).in_files or table.name in self._frames:
            return self.scan(table).head(n_rows).collect()
        return table.select(self._query(f"FROM {_quoted(table.name)} LIMIT {n_rows:d}"))

    def findings(self, *tables: Table) -> pl.DataFrame:
        """What the making of these tables raised."""
        query = "FROM mlv.findings WHERE list_contains(?, table_name)"
        names = [table.name for table in tables]
        return FINDINGS.select(self._query(query, names))

    def write(
        self,
        table: Table,
        frame: pl.DataFrame,
        findings: pl.DataFrame,
        fingerprint: str,
        parts: Sequence[Part] = (),
    ) -> None:
        """Replaces a table, its findings and its record in one transaction."""
        with self._turn:
            with self._replacing(table, findings, Stored(fingerprint, frame.height, parts)):
                self._run_with(frame, f"CREATE TABLE {_quoted(table.name)} AS FROM frame")
            self._frames[table.name] = table.select(frame)

    def write_parts(
        self, table: Table, parts: Sequence[Part], findings: pl.DataFrame, fingerprint: str
    ) -> None:
        """Like `write`, for a table whose Parquet files are already in place."""
        if not any(part.file for part in parts):
            self.write(table, table.empty(), findings, fingerprint, parts)
            return
        record = Stored(fingerprint, sum(part.n_rows for part in parts), parts)
        with self._turn, self._replacing(table, findings, record):
            self.write_view(table.name, [part.file for part in parts if part.file])

    def write_view(self, name: str, files: Sequence[str]) -> None:
        """Makes Parquet files under .mlv/ queryable. The view belongs to the next table written."""
        if files:
            self._new_views[name] = files

    def _require_format(self) -> None:
        own = self._rows("SELECT table_name FROM duckdb_tables() WHERE schema_name = 'mlv'")
        if not own:
            self._lay_out()
            return
        written_as = 0
        if ("warehouse",) in own:
            ((written_as,),) = self._rows("SELECT format_version FROM mlv.warehouse")
        if written_as > FORMAT_VERSION:
            raise NewerFormatError(
                f"{self.folder / WAREHOUSE_FILE} has format version {written_as}, and this mlv "
                f"knows up to {FORMAT_VERSION}. Upgrade mlv, or delete .mlv/ to rebuild it."
            )
        if written_as < FORMAT_VERSION:
            raise OlderFormatError(f"{self.folder / WAREHOUSE_FILE} is from an earlier mlv.")

    def _lay_out(self) -> None:
        with self._transaction():
            self._connection.execute(
                "CREATE SCHEMA IF NOT EXISTS mlv;"
                "CREATE TABLE mlv.tables (name VARCHAR, fingerprint VARCHAR, n_rows BIGINT,"
                " parts VARCHAR, views VARCHAR, checksum VARCHAR, made_at TIMESTAMP);"
                f"CREATE TABLE mlv.warehouse AS SELECT {FORMAT_VERSION} AS format_version,"
                f" {_literal(self._path)} AS path"
            )
            self._run_with(FINDINGS.empty(), "CREATE TABLE mlv.findings AS FROM frame")

    def _create_views(self, views: Mapping[str, Sequence[str]]) -> None:
        # A view holds absolute paths. In a copy of the study it must fail, not show the old files.
        at_home = (
            f"CASE WHEN EXISTS (FROM duckdb_databases() WHERE path = {_literal(self._path)})"
            " THEN true ELSE error('The study was moved or copied. `mlv run` mends this view.') END"
        )
        for name, files in views.items():
            paths = ", ".join(_literal(_as_glob(self.folder / file)) for file in files)
            self._connection.execute(
                f"CREATE OR REPLACE VIEW {_quoted(name)} AS FROM read_parquet([{paths}],"
                f" union_by_name = true, hive_partitioning = false) WHERE {at_home}"
            )

    def _checksum(self, name: str, record: Stored) -> str:
        """Of the table's findings and native rows. Files have checksums of their own."""
        sources = [f"(FROM mlv.findings WHERE table_name = {_literal(name)})"]
        if not record.in_files:
            sources.append(_quoted(name))
        sums = ", ".join(f"(SELECT sum(hash(_row)) FROM {source} AS _row)" for source in sources)
        return str(self._rows(f"SELECT {sums}")[0])

    def _is_altered(self, name: str, record: Stored, kind: str | None) -> bool:
        try:
            if not record.in_files and name in TABLES:
                # The checksum is of values alone, and would miss columns that swapped their names.
                is_as_declared = self._columns(_quoted(name)) == TABLES[name].schema.names()
                if not is_as_declared or kind != "TABLE":
                    return True
            return self._checksum(name, record) != record.checksum
        except (duckdb.CatalogException, duckdb.BinderException):
            return True

    def _columns(self, source: str) -> list[str]:
        return [column for column, *_ in self._rows(f"DESCRIBE {source}")]

    def _kinds(self) -> dict[str, str]:
        """TABLE or VIEW, for each name."""
        query = "SELECT table_name, replace(table_type, 'BASE ', '') FROM information_schema.tables"
        return dict(self._rows(f"{query} WHERE table_schema = 'main'"))

    def _drop_all_but_sound_tables(self, lost: Sequence[str]) -> None:
        """Of whatever kind, under any name that is mlv's. A user's own tables are left alone."""
        views = [view for record in self._stored.values() for view in record.views]
        ours = {name.lower() for name in (*TABLES, *self._stored, *views)}
        sound = {name for name, record in self._stored.items() if not record.in_files} - {*lost}
        for name, kind in self._kinds().items():
            if name.lower() in ours and name not in sound:
                self._connection.execute(f"DROP {kind} {_quoted(name)}")

    def _forget(self, name: str, record: Stored | None) -> None:
        self._frames.pop(name, None)
        for view in record.views if record else ():
            self._connection.execute(f"DROP VIEW IF EXISTS {_quoted(view)}")
        self._connection.execute(
            f"DROP TABLE IF EXISTS {_quoted(name)};"
            f"DELETE FROM mlv.findings WHERE table_name = {_literal(name)};"
            f"DELETE FROM mlv.tables WHERE name = {_literal(name)}"
        )

    @contextmanager
    def _replacing(self, table: Table, findings: pl.DataFrame, record: Stored) -> Iterator[None]:
        with self._transaction():
            self._forget(table.name, self._stored.get(table.name))
            yield
            views, self._new_views = self._new_views, {}
            self._create_views(views)
            if findings.height:
                labelled = findings.with_columns(table_name=pl.lit(table.name))
                self._run_with(labelled, "INSERT INTO mlv.findings FROM frame")
            record = replace(record, views=views, checksum=self._checksum(table.name, record))
            described = [json.dumps([vars(part) for part in record.parts]), json.dumps(views)]
            self._connection.execute(
                "INSERT INTO mlv.tables VALUES (?, ?, ?, ?, ?, ?, now() AT TIME ZONE 'UTC')",
                [table.name, record.fingerprint, record.n_rows, *described, record.checksum],
            )
        self._stored[table.name] = record

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        self._connection.execute("BEGIN")
        try:
            yield
        except BaseException:
            with suppress(duckdb.Error):  # The first fault is the one to report.
                self._connection.execute("ROLLBACK")
            raise
        self._connection.execute("COMMIT")

    def _rows(self, query: str) -> list[tuple[Any, ...]]:
        return self._connection.execute(query).fetchall()

    def _query(self, query: str, *parameters: object) -> pl.DataFrame:
        with self._turn:
            return pl.DataFrame(self._connection.sql(query, params=parameters).to_arrow_table())

    def _run_with(self, frame: pl.DataFrame, query: str) -> None:
        self._connection.register("frame", frame.to_arrow())
        self._connection.execute(query)
        self._connection.unregister("frame")

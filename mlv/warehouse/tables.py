"""A study's tables in DuckDB, each with the fingerprint of what it was made from."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import astuple, dataclass, replace

import duckdb
import polars as pl
from polars.io.plugins import register_io_source

from mlv.errors import StudyError
from mlv.fingerprint import fingerprint
from mlv.study.input_state import InputState
from mlv.warehouse.database import Database, Where, quoted
from mlv.workers import batches
from schemas.findings import FINDINGS
from schemas.registry import TABLES
from schemas.table import Table

WAREHOUSE_FILE = "warehouse.duckdb"
FORMAT_VERSION = 2
# A table of up to this many rows is kept in memory. A longer one is read a few labs at a time.
BATCH_ROWS = 400_000

# A step behind a table, a hash of that step's own inputs, and the snapshot that names them.
Origin = tuple[str, str, str]


@dataclass(frozen=True)
class Part:
    """One lab's rows of a table, with the fingerprint of all that they were made from."""

    lab: str | None
    fingerprint: str
    n_rows: int = 0


@dataclass(frozen=True)
class Stored:
    """What the warehouse records about a table. `helpers` are the tables that its step keeps."""

    fingerprint: str
    n_rows: int
    parts: Sequence[Part] = ()
    helpers: Sequence[str] = ()
    checksum: str = ""
    origins: Sequence[Origin] = ()


class Warehouse:
    """Reads and replaces the declared tables.

    A table too long for CSV is replaced lab by lab, and always read in the order of its labs.
    """

    def __init__(self, database: Database) -> None:
        self.database = database
        # The study's files as this run found them.
        self.inputs: InputState | None = None
        # The snapshot of this run's files and settings, once a step has needed it.
        self.snapshot_id: str | None = None
        self._next_origins: dict[str, Sequence[Origin]] = {}
        self._frames: dict[str, pl.DataFrame] = {}
        records = database.execute(
            "SELECT name, fingerprint, n_rows, parts, helpers, checksum, origins FROM mlv.tables"
        )
        self._stored = {
            name: Stored(
                made_from,
                n_rows,
                [Part(*p) for p in json.loads(parts)],
                helpers,
                checksum,
                [(step, own, snapshot) for step, own, snapshot in json.loads(origins)],
            )
            for name, made_from, n_rows, parts, helpers, checksum, origins in records
        }

    def stored(self, table: Table) -> Stored | None:
        """The table's record, or None if it has not been made."""
        return self._stored.get(table.name)

    def require(self, table: Table) -> Stored:
        record = self.stored(table)
        if record is None:
            raise StudyError(f"{table.name} has not been made yet. Run the whole study first.")
        return record

    def read(
        self, table: Table, where: Where | None = None, columns: Sequence[str] | None = None
    ) -> pl.DataFrame:
        """The table, or these columns of its matching rows."""
        where, columns = where or {}, columns or table.schema.names()
        if self.is_long(table):
            return self._select(table, where, columns)
        if table.name not in self._frames:
            self._frames[table.name] = self._select(table, {}, ())
        rows = self._frames[table.name]
        if not set(columns) <= set(rows.columns):
            raise StudyError(f"{table.name} is from an earlier mlv. Run the whole study first.")
        matches = [pl.col(n).is_in(list(values), nulls_equal=True) for n, values in where.items()]
        return rows.lazy().filter(matches).select(columns).collect() if where else rows[columns]

    def scan(self, table: Table) -> pl.LazyFrame:
        """The table as a lazy frame, which loads a long table a few labs at a time."""
        if not self.is_long(table):
            return self.read(table).lazy()
        cut = batches({part.lab: part.n_rows for part in self.require(table).parts}, BATCH_ROWS)

        def load(
            columns: list[str] | None, predicate: pl.Expr | None, n_rows: int | None, _: int | None
        ) -> Iterator[pl.DataFrame]:
            for labs in cut:
                rows = self.read(table, {"lab": labs}, columns).head(n_rows or 2**31)
                n_rows = n_rows and n_rows - rows.height
                yield rows if predicate is None else rows.filter(predicate)
                if n_rows == 0:
                    return

        return register_io_source(load, schema=table.schema)

    def head(self, table: Table, n_rows: int) -> pl.DataFrame:
        if table.name in self._frames:
            return self._frames[table.name].head(n_rows)
        return self.database.query(f"FROM {quoted(table.name)} LIMIT {n_rows:d}")

    def findings(self, *tables: Table) -> pl.DataFrame:
        """What the making of these tables raised."""
        names = [table.name for table in tables]
        return FINDINGS.select(self.database.select("mlv.findings", {"table_name": names}))

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Stores all of the changes within it, or none."""
        before = dict(self._stored)
        try:
            with self.database.transaction():
                yield
        except BaseException:
            self._stored, self._frames = before, {}
            raise

    def write(
        self,
        table: Table,
        frame: pl.DataFrame,
        findings: pl.DataFrame,
        fingerprint: str,
        parts: Sequence[Part] = (),
    ) -> None:
        """Replaces a whole table, its findings and its record."""
        with self.transaction():
            self.database.create(table.name, frame)
            self.record(table.name, Stored(fingerprint, frame.height, parts), findings)
            self._frames[table.name] = table.select(frame)

    def record(self, name: str, record: Stored, findings: pl.DataFrame | None = None) -> None:
        """Notes what a table now holds, and replaces its findings if any are given.

        It belongs in the transaction that changed the table or its helpers.
        """
        execute = self.database.execute
        if name in self._stored:
            execute("DELETE FROM mlv.tables WHERE name = ?", name)
            if findings is not None:
                execute("DELETE FROM mlv.findings WHERE table_name = ?", name)
        if findings is not None and findings.height:
            self.database.insert("mlv.findings", findings.with_columns(table_name=pl.lit(name)))
        origins = self._next_origins.pop(name, record.origins)
        record = replace(record, checksum=self._checksum(name, record), origins=origins)
        parts = json.dumps([astuple(part) for part in record.parts])
        execute(
            "INSERT INTO mlv.tables VALUES (?, ?, ?, ?, ?, ?, ?, now() AT TIME ZONE 'UTC')",
            *(name, record.fingerprint, record.n_rows, parts, record.helpers, record.checksum),
            json.dumps(origins),
        )
        self._stored[name] = record
        self._frames.pop(name, None)

    def expect(self, table: Table, origins: Sequence[Origin]) -> None:
        """Gives the table's next record these origins."""
        self._next_origins[table.name] = origins

    def keep_snapshot(self, content: dict[str, dict[str, str]]) -> str:
        """Stores a snapshot of files and settings, and drops those that no table rests on."""
        self.snapshot_id = fingerprint(content)[:12]
        used = {origin[2] for record in self._stored.values() for origin in record.origins}
        if self.snapshot_id not in used:
            with self.transaction():
                execute = self.database.execute
                execute("DELETE FROM mlv.snapshots WHERE id NOT IN ?", ["", *used])
                execute(
                    "INSERT INTO mlv.snapshots VALUES (?, ?)", self.snapshot_id, json.dumps(content)
                )
        return self.snapshot_id

    def snapshot(self, name: str) -> dict[str, dict[str, str]]:
        found = self.database.execute("SELECT content FROM mlv.snapshots WHERE id = ?", name)
        return json.loads(found[0][0]) if found else {}

    def drop_altered(self) -> list[str]:
        """Drops and names the tables that no longer hold what was stored. A user's own stay."""
        kinds = self.database.kinds()
        lost = [name for name, own in self._stored.items() if not self._is_sound(name, own, kinds)]
        ours = [*TABLES, *(n for name, own in self._stored.items() for n in (name, *own.helpers))]
        with self.transaction():
            self._stored = {name: own for name, own in self._stored.items() if name not in lost}
            sound = {n for name, own in self._stored.items() for n in (name, *own.helpers)}
            for name in set(ours) - sound:
                self.database.execute(
                    f"DROP {kinds.get(name.lower(), 'TABLE')} IF EXISTS {quoted(name)}"
                )
            kept = list(self._stored)
            for own, column in (("mlv.tables", "name"), ("mlv.findings", "table_name")):
                self.database.execute(f"DELETE FROM {own} WHERE {column} NOT IN ?", kept)
        return lost

    def is_long(self, table: Table) -> bool:
        """Whether the table is too long to be kept in memory."""
        return self._is_by_lab(table) and self.require(table).n_rows > BATCH_ROWS

    def _is_by_lab(self, table: Table) -> bool:
        return bool(self.require(table).parts) and table.csv == "none"

    def _select(self, table: Table, where: Where, columns: Sequence[str]) -> pl.DataFrame:
        """The matching rows from DuckDB. No `columns` stands for all that are stored."""
        is_by_lab = self._is_by_lab(table)
        wanted = list(dict.fromkeys([*columns, "lab"])) if is_by_lab and columns else columns
        rows = self.database.select(table.name, where, wanted)
        rows = in_order_of("lab", rows) if is_by_lab else rows
        return rows[list(columns)] if columns else rows

    def _is_sound(self, name: str, record: Stored, kinds: dict[str, str]) -> bool:
        if any(kinds.get(own.lower()) != "TABLE" for own in (name, *record.helpers)):
            return False
        try:
            return self._checksum(name, record) == record.checksum
        except duckdb.BinderException:
            return False

    def _checksum(self, name: str, record: Stored) -> str:
        """A hash of the columns and rows of a table, its helpers and its findings."""
        sources = [
            *map(quoted, (name, *record.helpers)),
            "(FROM mlv.findings WHERE table_name = ?)",
        ]
        sums = ", ".join(
            f"(SELECT hash(typeof(any_value(_row)), sum(hash(_row))) FROM {source} AS _row)"
            for source in sources
        )
        return str(self.database.execute(f"SELECT {sums}", name)[0])


def in_order_of(column: str, rows: pl.DataFrame) -> pl.DataFrame:
    """Sorts by one column, with empty cells first, and otherwise leaves the order as it is."""
    return rows if rows[column].is_sorted() else rows.sort(column, maintain_order=True)

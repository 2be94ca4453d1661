"""Lays out a new warehouse, and brings one of an earlier format up to date."""

import json
import shutil
from pathlib import Path

import polars as pl

from mlv.errors import NewerFormatError
from mlv.warehouse.database import Database, quoted
from mlv.warehouse.tables import FORMAT_VERSION, WAREHOUSE_FILE, Part, Stored, Warehouse
from schemas.findings import FINDINGS

_RECORDS = (
    "CREATE OR REPLACE TABLE mlv.tables (name VARCHAR, fingerprint VARCHAR, n_rows BIGINT,"
    " parts VARCHAR, helpers VARCHAR[], checksum VARCHAR, origins VARCHAR, made_at TIMESTAMP);"
    "CREATE OR REPLACE TABLE mlv.snapshots (id VARCHAR, content VARCHAR);"
    f"CREATE OR REPLACE TABLE mlv.warehouse AS SELECT {FORMAT_VERSION} AS format_version"
)
_FORMAT_1_FOLDERS = (
    *("raw", "tables", "results", "calibration_points", "calibration_summaries", "limits"),
)


def bring_up_to_date(database: Database, folder: Path) -> None:
    """Gives the database today's format. Raises ValueError if it has none that ever existed."""
    if not database.execute("FROM duckdb_tables() WHERE schema_name = 'mlv'"):
        with database.transaction():
            database.execute(f"CREATE SCHEMA IF NOT EXISTS mlv; {_RECORDS}")
            database.create("mlv.findings", FINDINGS.empty())
        return
    ((written_as,),) = database.execute("SELECT format_version FROM mlv.warehouse")
    if written_as > FORMAT_VERSION:
        raise NewerFormatError(
            f"{folder / WAREHOUSE_FILE} has format version {written_as}, and this mlv "
            f"knows up to {FORMAT_VERSION}. Upgrade mlv, or delete .mlv/ to rebuild it."
        )
    if written_as == 1:
        _migrate_format_1(database, folder)
    elif written_as != FORMAT_VERSION:
        raise ValueError(f"There is no format version {written_as}.")
    database.execute("SELECT id, content FROM mlv.snapshots LIMIT 0")
    if database.query("FROM mlv.findings LIMIT 0").schema != FINDINGS.schema:
        raise ValueError("The findings have other columns than they were stored with.")


def _migrate_format_1(database: Database, folder: Path) -> None:
    """Makes tables of the views over Parquet files in which format 1 kept its long tables."""
    records = database.execute("SELECT name, fingerprint, n_rows, parts, views FROM mlv.tables")
    with database.transaction():
        database.execute(_RECORDS)
        warehouse = Warehouse(database)
        for name, made_from, n_rows, parts, listed in records:
            views = json.loads(listed)
            for view, files in views.items():
                database.execute(f"DROP VIEW IF EXISTS {quoted(view)}")
                _load_files(database, view, [folder / file for file in files])
            labs = [Part(p["lab"], p["fingerprint"], p["n_rows"]) for p in json.loads(parts)]
            warehouse.record(name, Stored(made_from, n_rows, labs, sorted(set(views) - {name})))
    for name in _FORMAT_1_FOLDERS:
        shutil.rmtree(folder / name, ignore_errors=True)
    (folder / "checksums.json").unlink(missing_ok=True)


def _load_files(database: Database, name: str, paths: list[Path]) -> None:
    try:
        scans = [pl.scan_parquet(path, glob=False, hive_partitioning=False) for path in paths]
        database.create(name, pl.concat(scans, how="diagonal").clear().collect())
        for scan in scans:
            database.insert(name, scan.collect())
    except (FileNotFoundError, pl.exceptions.PolarsError) as error:
        raise ValueError(f"A file of {name} is missing or damaged.") from error

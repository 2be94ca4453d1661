"""Describes a release's tables to other programs: in Parquet metadata, and as a data package."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa

from mlv.release.csv_tables import SIMULATED_NOTICE
from mlv.release.manifest import Manifest
from schemas.star import DIMENSIONS, as_published, column_for
from schemas.table import Column, Table

PACKAGE_FILE = "datapackage.json"
_TYPES = {
    "String": "string",
    "Float64": "number",
    "Int64": "integer",
    "Boolean": "boolean",
    "Datetime": "datetime",
    "Date": "date",
}


def write_parquet(table: Table, rows: pl.LazyFrame, manifest: Manifest, folder: Path) -> None:
    """Writes the rows with each column's description and unit.

    Arrow's readers find those on the fields. Others, such as DuckDB, find them under `columns`.
    """
    notes = {column.name: _notes(column) for column in table.columns}
    labels = {
        "study": manifest.study,
        "description": table.description,
        "columns": json.dumps(notes),
    }
    if manifest.simulated:
        labels["simulated"] = SIMULATED_NOTICE
    fields = table.empty().to_arrow(compat_level=pl.CompatLevel.oldest()).schema
    described = pa.schema([field.with_metadata(notes[field.name]) for field in fields])
    rows.sink_parquet(folder / f"{table.name}.parquet", metadata=labels, arrow_schema=described)


def write_package(tables: Sequence[Table], manifest: Manifest, folder: Path) -> None:
    """Writes a Frictionless data package of the Parquet files, with their keys and relations."""
    package = {
        "profile": "data-package",
        "name": manifest.release.lower(),
        "title": manifest.study,
        **({"description": SIMULATED_NOTICE} if manifest.simulated else {}),
        "created": manifest.created_at.isoformat(),
        "resources": [_resource(table, _relations(table, tables)) for table in tables],
    }
    (folder / PACKAGE_FILE).write_text(json.dumps(package, indent=2) + "\n", encoding="ascii")


def _notes(column: Column) -> dict[str, str]:
    return {"description": column.description, **({"unit": column.unit} if column.unit else {})}


def _resource(table: Table, relations: list[dict[str, Any]]) -> dict[str, Any]:
    return {
        "name": table.name.lower(),
        "type": "table",
        "title": table.name,
        "description": table.description,
        "path": f"{table.name}.parquet",
        "format": "parquet",
        "mediatype": "application/vnd.apache.parquet",
        "schema": {
            "fields": [_field(column) for column in as_published(table).columns],
            # Frictionless reads Parquet through pandas, which spells a null in these ways.
            "missingValues": ["nan", "NaT"],
            **({"primaryKey": table.key} if table.unique else {}),
            **({"foreignKeys": relations} if relations else {}),
        },
    }


def _field(column: Column) -> dict[str, Any]:
    rules = {
        **({} if column.nullable else {"required": True}),
        **({"enum": column.allowed} if column.allowed else {}),
    }
    return {
        "name": column.name,
        "type": _TYPES.get(str(column.dtype.base_type()), "any"),
        **_notes(column),
        **({"constraints": rules} if rules else {}),
    }


def _relations(table: Table, tables: Sequence[Table]) -> list[dict[str, Any]]:
    joins = {d: column_for(table, d) for d in DIMENSIONS if d in tables and d is not table}
    return [
        {"fields": [column], "reference": {"resource": to.name.lower(), "fields": to.key}}
        for to, column in joins.items()
        if column
    ]

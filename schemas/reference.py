"""Writes the reference pages of docs/ from the declarations: `make docs`."""

import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from schemas.finding_codes.page import findings_page
from schemas.registry import TABLES
from schemas.settings import Settings
from schemas.star import as_published
from schemas.table import Column, Table

_NOTICE = "<!-- Written by `make docs` from schemas/. -->"
_TYPES = {
    "String": "text",
    "Float64": "number",
    "Int64": "integer",
    "Boolean": "true or false",
    "Datetime": "date and time",
    "Date": "date",
    "List": "list",
    "string": "text",
    "boolean": "true or false",
}
_FILES = {
    "whole": "Parquet, and one CSV",
    "by_matrix": "Parquet, and a CSV for each `matrix`",
    "none": "Parquet only",
}

Json = dict[str, Any]


def _markdown_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> list[str]:
    lines = [headings, ["---"] * len(headings), *rows]
    return ["| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines]


def _code(values: Iterable[object]) -> str:
    return ", ".join(f"`{value}`" for value in values)


def _column_row(column: Column) -> list[str]:
    kind = _TYPES[str(column.dtype.base_type())]
    values = f". One of {_code(column.allowed)}" if column.allowed else ""
    return [f"`{column.name}`", kind, column.unit or "", column.description + values]


def _table_section(table: Table) -> list[str]:
    facts = [
        f"- {'Key' if table.unique else 'Sorted by'}: {_code(table.key)}",
        f"- Files: {_FILES[table.csv]}",
        *([f"- Formula: {table.formula}"] if table.formula else []),
        *([f"- Source: {table.citation}"] if table.citation else []),
    ]
    columns = _markdown_table(
        ["Column", "Type", "Unit", "Meaning"], map(_column_row, table.columns)
    )
    return ["", f"## {table.name}", "", table.description, "", *facts, "", *columns]


def tables_page() -> str:
    tables = sorted(map(as_published, TABLES.values()), key=lambda table: table.name.lower())
    contents = [[f"[{table.name}](#{table.name.lower()})", table.description] for table in tables]
    lines = [
        _NOTICE,
        "# Tables",
        "",
        "A table has the same columns when it is empty. "
        "[Releases](../tasks/releases.md) describes the files.",
        "",
        *_markdown_table(["Table", "Content"], contents),
        *(line for table in tables for line in _table_section(table)),
    ]
    return "\n".join(lines) + "\n"


def _kind(field: Json, models: Json) -> str:
    if "$ref" in field:
        model = models[field["$ref"].rpartition("/")[2]]
        return "table" if "properties" in model else _kind(model, models)
    if "anyOf" in field:
        options = [option for option in field["anyOf"] if option.get("type") != "null"]
        return " or ".join(dict.fromkeys(_kind(option, models) for option in options))
    if "enum" in field or "const" in field:
        return _code(map(json.dumps, field.get("enum", [field.get("const")])))
    if field.get("type") == "array":
        return f"list of {_kind(field.get('items') or field['prefixItems'][0], models)}"
    if field.get("type") == "object":
        return "table"
    kind: str = field.get("format") or field.get("type", "any")
    return _TYPES.get(kind, kind)


def _nested(field: Json, models: Json) -> Iterator[Json]:
    if "$ref" in field:
        model = models[field["$ref"].rpartition("/")[2]]
        if "properties" in model:
            yield model
    for inner in (*field.get("anyOf", ()), field.get("items"), field.get("additionalProperties")):
        if isinstance(inner, dict):
            yield from _nested(inner, models)


def _key_sections(path: str, model: Json, models: Json) -> Iterator[str]:
    def default(key: str, field: Json) -> str:
        if key in model.get("required", ()):
            return "required"
        value = field.get("default")
        return "" if value is None or isinstance(value, dict | list) else _code([json.dumps(value)])

    fields = model["properties"]
    rows = [
        [f"`{key}`", _kind(field, models), default(key, field), field.get("description", "")]
        for key, field in fields.items()
    ]
    yield from ["", f"## `{path}`" if path else "## Top level", ""]
    yield from _markdown_table(["Key", "Value", "Default", "Meaning"], rows)
    for key, field in fields.items():
        for inner in _nested(field, models):
            yield from _key_sections(f"{path}.{key}".lstrip("."), inner, models)


def settings_page() -> str:
    schema = Settings.model_json_schema()
    lines = [
        _NOTICE,
        "# study.toml",
        "",
        "Only `name` is required. An unknown key is an error that names the nearest known one. "
        "Top-level keys go above the first `[section]`.",
        *_key_sections("", schema, schema.get("$defs", {})),
    ]
    return "\n".join(lines) + "\n"


PAGES = {"tables.md": tables_page, "settings.md": settings_page, "findings.md": findings_page}

if __name__ == "__main__":
    for name, page in PAGES.items():
        (Path(sys.argv[1]) / name).write_text(page(), encoding="utf-8")

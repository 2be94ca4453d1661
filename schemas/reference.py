"""Writes the reference pages of docs/ from the declarations: `make docs`."""

import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from schemas.finding_codes.page import findings_page
from schemas.glossary import with_abbreviations
from schemas.registry import TABLES
from schemas.settings import Settings
from schemas.star import as_published
from schemas.table import Column, Table
from schemas.table_index import QUESTIONS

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
_TABLES_OPENING = """\
# Tables

This page describes every table that mlv makes. Find your question in the index, and follow its link
to the table's columns, formula and source. [Runs and releases](../tasks/releases.md) describes the
files that hold the tables.

A table has the same columns even when it has no rows. Where a column's unit is "the row's unit",
the column `unit` of the same row gives it.

## Which table answers which question"""
_SETTINGS_OPENING = """\
# Settings in study.toml

The text file `study.toml` holds a study's settings, and this page lists every key that it may have.
Only `name` is required. If you misspell a key, mlv stops and suggests the nearest one.

Write each setting on its own line. Put text in double quotes and a list in square brackets. A line
in square brackets starts a section, and one in double brackets starts an entry, or block, that you
may repeat:

```toml
name = "My validation study"
rule_sets = ["tni", "dpr"]

[units]
aqueous = "ng/L"

[[exclude]]
lab = "Lab2"
sample_id = "IPR-3"
reason = "The extract was spilled"
```"""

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
        f"- {'Identified by' if table.unique else 'Sorted by'}: {_code(table.key)}",
        f"- Files: {_FILES[table.csv]}",
        *([f"- Formula: {table.formula}".replace("*", r"\*")] if table.formula else []),
        *([f"- Source: {table.citation}"] if table.citation else []),
    ]
    columns = _markdown_table(
        ["Column", "Type", "Unit", "Meaning"], map(_column_row, table.columns)
    )
    return ["", f"## `{table.name}`", "", table.description, "", *facts, "", *columns]


def _index() -> Iterator[str]:
    for group, questions in QUESTIONS.items():
        rows = [[f"[`{name}`](#{name.lower()})", question] for name, question in questions.items()]
        yield from ["", f"### {group}", "", *_markdown_table(["Table", "Question"], rows)]


def tables_page() -> str:
    tables = sorted(map(as_published, TABLES.values()), key=lambda table: table.name.lower())
    lines = [
        _NOTICE,
        _TABLES_OPENING,
        *_index(),
        *(line for table in tables for line in _table_section(table)),
    ]
    return with_abbreviations("\n".join(lines) + "\n")


def _kind(field: Json, models: Json) -> str:
    if "$ref" in field:
        model = models[field["$ref"].rpartition("/")[2]]
        return "section" if "properties" in model else _kind(model, models)
    if "anyOf" in field:
        options = [option for option in field["anyOf"] if option.get("type") != "null"]
        return " or ".join(dict.fromkeys(_kind(option, models) for option in options))
    if "enum" in field or "const" in field:
        return _code(map(json.dumps, field.get("enum", [field.get("const")])))
    if field.get("type") == "array":
        item = _kind(field.get("items") or field["prefixItems"][0], models)
        return "repeated section" if item == "section" else f"list of {item}"
    if field.get("type") == "object":
        return "names with values"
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


def _default(key: str, model: Json) -> str:
    if key in model.get("required", ()):
        return "required"
    value = model["properties"][key].get("default")
    return "" if value in (None, []) or isinstance(value, dict) else _code([json.dumps(value)])


def _key_sections(path: str, model: Json, models: Json, introduction: str) -> Iterator[str]:
    """Describes a model's keys, and then those of each section within it."""
    fields = model["properties"]
    sections = {key: inner for key in fields for inner in _nested(fields[key], models)}
    paths = {key: f"{path}.{key}".lstrip(".") for key in sections}
    rows = [
        [
            f"[`{key}`](#{paths[key].replace('.', '')})" if key in sections else f"`{key}`",
            _kind(field, models),
            _default(key, model),
            field.get("description", ""),
        ]
        for key, field in fields.items()
    ]
    yield from ["", f"## `{path}`" if path else "## Top level", "", introduction, ""]
    yield from _markdown_table(["Key", "Value", "Default", "Meaning"], rows)
    for key, inner in sections.items():
        if fields[key].get("type") == "array":
            start = f"An entry starts with the line `[[{paths[key]}]]`."
        else:
            start = f"The section starts with the line `[{paths[key]}]`."
        about = f"{inner['description']}\n" if "description" in inner else ""
        yield from _key_sections(paths[key], inner, models, about + start)


def settings_page() -> str:
    schema = Settings.model_json_schema()
    models = schema.get("$defs", {})
    # The study's own keys come first, and the keys that open a section last.
    schema["properties"] = dict(
        sorted(
            schema["properties"].items(),
            key=lambda item: (
                any(_nested(item[1], models)),
                item[0] not in Settings.__annotations__,
            ),
        )
    )
    top_level = "Write single settings, such as `name`, above the first section of the file."
    lines = [_NOTICE, _SETTINGS_OPENING, *_key_sections("", schema, models, top_level)]
    return with_abbreviations("\n".join(lines) + "\n")


PAGES = {"tables.md": tables_page, "settings.md": settings_page, "findings.md": findings_page}

if __name__ == "__main__":
    for name, page in PAGES.items():
        (Path(sys.argv[1]) / name).write_text(page(), encoding="utf-8")

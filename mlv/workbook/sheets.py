"""Lays out the workbook: contents, a sheet for each result table, and the columns' meanings."""

import io
import re
import textwrap
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl
import xlsxwriter
from xlsxwriter.utility import xl_rowcol_to_cell

from mlv.release import Release
from mlv.release.csv_tables import SIMULATED_NOTICE, in_method_order
from mlv.release.tables import release_catalogue, release_tables
from mlv.workbook.cells import MAX_CELL_LENGTH, Styles, fitted, rows_xml
from schemas.table import Table

MAX_DATA_ROWS = 1_048_575
_MAX_NAME_LENGTH = 31
_ROWS_AT_ONCE = 50_000
_LINE_HEIGHT = 15
_CONTENTS, _COLUMNS = "Contents", "Columns"


@dataclass(frozen=True)
class _Sheet:
    """A line of the contents. A table that has no sheet has no `name`."""

    table: Table
    n_rows: int
    note: str
    name: str | None = None
    rows: pl.DataFrame | None = None


def write_workbook(release: Release, path: Path) -> None:
    """Writes the release's result tables at full precision, with a contents sheet.

    A table too long for one sheet continues on the next, and a text too long for a cell is cut and
    marked. The contents say so in both cases.
    """
    listed = list(_plan(release))
    filled = [(sheet, sheet.rows) for sheet in listed if sheet.rows is not None]
    layout = io.BytesIO()
    with xlsxwriter.Workbook(layout, {"in_memory": True}) as book:
        created = release.manifest.created_at.replace(tzinfo=None)
        book.set_properties({"title": release.manifest.release, "created": created})
        _write_contents(book, release, listed)
        for sheet, rows in filled:
            _write_heading(book, sheet.name, rows, sheet.table.key)
        _write_columns(book, list(dict.fromkeys(sheet.table for sheet, _ in filled)))
    parts = {f"xl/worksheets/sheet{n}.xml": rows for n, (_, rows) in enumerate(filled, start=2)}
    with (
        zipfile.ZipFile(layout) as empty,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as whole,
    ):
        for name in empty.namelist():
            with whole.open(name, "w") as part:
                xml = empty.read(name)
                part.writelines(_with_rows(xml.decode(), parts[name]) if name in parts else [xml])


def _plan(release: Release) -> Iterator[_Sheet]:
    order = release_catalogue(release).order
    taken = {_CONTENTS.casefold(), _COLUMNS.casefold()}
    tables = release_tables(release).values()
    counts = release.manifest.row_counts
    shown = [table for table in tables if table.csv != "none" and counts[table.name]]
    for table in shown:
        frame = in_method_order(table, release.read(table), order)
        for start in range(0, frame.height, MAX_DATA_ROWS):
            rows = frame.slice(start, MAX_DATA_ROWS)
            notes = []
            if rows.height < frame.height:
                notes.append(
                    f"Rows {start + 1:,} to {start + rows.height:,} of {frame.height:,}: "
                    "a sheet holds no more."
                )
            if n_cut := _n_too_long(rows):
                notes.append(f"{n_cut:,} text(s) cut at Excel's {MAX_CELL_LENGTH:,} characters.")
            yield _Sheet(table, rows.height, " ".join(notes), _free_name(table.name, taken), rows)
    for table in tables:
        if table not in shown:
            note = f"In {table.name}.parquet only." if counts[table.name] else "No rows."
            yield _Sheet(table, counts[table.name], note)


def _n_too_long(rows: pl.DataFrame) -> int:
    texts = (column for column in rows if column.dtype == pl.String)
    long = (column.filter(column.str.len_bytes() > MAX_CELL_LENGTH) for column in texts)
    return sum(fitted(text) != text for column in long for text in column)


def _free_name(wanted: str, taken: set[str]) -> str:
    name, number = wanted[:_MAX_NAME_LENGTH], 1
    while name.casefold() in taken:
        number += 1
        suffix = f" ({number})"
        name = wanted[: _MAX_NAME_LENGTH - len(suffix)] + suffix
    taken.add(name.casefold())
    return name


def _heading_format(book: Any) -> Any:
    return book.add_format({"bold": True, "bg_color": "#DDE6EE", "bottom": 1})


def _write_contents(book: Any, release: Release, listed: Sequence[_Sheet]) -> None:
    manifest = release.manifest
    sheet = book.add_worksheet(_CONTENTS)
    title = book.add_format({"bold": True, "font_size": 14, "quote_prefix": True})
    warning = book.add_format({"bold": True, "font_color": "#B00020"})
    wrapped = book.add_format({"text_wrap": True, "valign": "top"})
    counted = book.add_format({"num_format": "#,##0", "valign": "top", "align": "center"})
    link = book.add_format({"font_color": "#0B5CAD", "underline": 1, "valign": "top"})
    made = f"Release {manifest.release}, made by mlv {manifest.software_version}."
    skipped = f"{manifest.skipped_rows:,} unreadable row(s) were skipped. Findings lists them."
    lines = [
        (fitted(manifest.study), title),
        *([(SIMULATED_NOTICE, warning)] if manifest.simulated else []),
        *([(skipped, warning)] if manifest.skipped_rows else []),
        (f"{made} Numbers are not rounded. An empty cell has no value.", None),
    ]
    for row, (text, style) in enumerate(lines):
        _write_text(sheet, row, 0, text, style)
    top = len(lines) + 1
    widths = {"Table": 32, "Rows": 11, "Content": 60, "Formula": 70, "Source": 40, "Note": 36}
    sheet.write_row(top, 0, list(widths), _heading_format(book))
    for column, width in enumerate(widths.values()):
        sheet.set_column(column, column, width)
    for row, entry in enumerate(listed, start=top + 1):
        table = entry.table
        if entry.name:
            sheet.write_url(row, 0, f"internal:'{entry.name}'!A1", link, entry.name)
        else:
            sheet.write_string(row, 0, table.name, wrapped)
        sheet.write_number(row, 1, entry.n_rows, counted)
        texts = (table.description, table.formula, table.citation, entry.note)
        for column, text in enumerate(texts, start=2):
            _write_text(sheet, row, column, text, wrapped)
        # LibreOffice does not always fit a row to its wrapped text. A wider font needs the slack.
        room = [int(0.85 * width) for width in widths.values()][2:]
        n_lines = max(len(textwrap.wrap(*each)) for each in zip(texts, room, strict=True))
        sheet.set_row(row, _LINE_HEIGHT * n_lines + 3)
    sheet.write_url(top + len(listed) + 2, 0, f"internal:{_COLUMNS}!A1", link, _COLUMNS)
    sheet.write_string(top + len(listed) + 2, 2, "The meaning and unit of every column.")
    sheet.freeze_panes(top + 1, 0)


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any = None) -> None:
    # XlsxWriter takes a string in <r> tags for markup of its own, and does not escape it.
    is_markup = text.startswith("<r>") and text.endswith("</r>")
    if text:
        sheet.write_string(row, column, text + " " * is_markup, style)


def _write_heading(book: Any, name: str | None, rows: pl.DataFrame, key: Sequence[str]) -> None:
    """Also puts one blank cell of each of `Styles` in row 2, where `_with_rows` finds them."""
    sheet = book.add_worksheet(name)
    sheet.write_row(0, 0, rows.columns, _heading_format(book))
    styles = [{"quote_prefix": True}, {"num_format": "yyyy-mm-dd"}]
    for column, style in enumerate([*styles, {"num_format": "yyyy-mm-dd hh:mm:ss"}]):
        sheet.write_blank(1, column, None, book.add_format(style))
    for place, values in enumerate(rows):
        sheet.set_column(place, place, max(len(values.name) + 4, _width(values)))
    names_row = "analyte" in key and rows.columns.index("analyte") < 4
    sheet.freeze_panes(1, rows.columns.index("analyte") + 1 if names_row else 0)
    sheet.autofilter(0, 0, rows.height, rows.width - 1)


def _width(values: pl.Series) -> int:
    if values.dtype == pl.String:
        longest: int = values.str.len_chars().fill_null(0).sort()[-1]
        return min(longest + 2, 60)
    return 20 if values.dtype == pl.Datetime else 12 if values.dtype != pl.Int64 else 8


def _write_columns(book: Any, tables: Sequence[Table]) -> None:
    sheet = book.add_worksheet(_COLUMNS)
    widths = {"Table": 32, "Column": 26, "Unit": 16, "Meaning": 100}
    sheet.write_row(0, 0, list(widths), _heading_format(book))
    for place, width in enumerate(widths.values()):
        sheet.set_column(place, place, width)
    lines = [
        (table.name, column.name, column.unit or "", column.description)
        for table in tables
        for column in table.columns
    ]
    for row, line in enumerate(lines, start=1):
        for place, text in enumerate(line):
            _write_text(sheet, row, place, text)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(lines), len(widths) - 1)


def _with_rows(xml: str, rows: pl.DataFrame) -> Iterator[bytes]:
    """A sheet's XML with the table's rows in place of its row 2."""
    before, _, rest = xml.partition('<row r="2"')
    placeholder, _, after = rest.partition("</row>")
    styles = Styles(*re.findall(r' s="(\d+)"', placeholder))
    extent = f'<dimension ref="A1:{xl_rowcol_to_cell(rows.height, rows.width - 1)}"/>'
    yield re.sub(r"<dimension [^>]*/>", extent, before).encode()
    for start in range(0, rows.height, _ROWS_AT_ONCE):
        yield rows_xml(rows.slice(start, _ROWS_AT_ONCE), start + 2, styles)
    yield after.encode()

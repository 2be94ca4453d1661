"""Lays out the workbook: contents, a sheet for each result table, and the columns' meanings."""

import io
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl
from rustpy_xlsxwriter import Format, write_worksheets

from mlv.release import Release
from mlv.release.csv_tables import SIMULATED_NOTICE, in_method_order
from mlv.release.tables import release_catalogue, release_tables
from mlv.workbook.archive import save_dated
from mlv.workbook.cells import (
    MAX_CELL_LENGTH,
    column_format,
    column_width,
    fit_column,
    fit_text,
    heading_format,
)
from mlv.workbook.limits import limits_layout
from schemas.method_criteria import METHOD_CRITERIA
from schemas.table import Table

MAX_DATA_ROWS = 1_048_575
_MAX_NAME_LENGTH = 31
_LINE_HEIGHT = 15
_CONTENTS, _COLUMNS = "Contents", "Columns"

# A sheet's name, its rows, and the options of `write_worksheets` that lay it out.
_Sheet = tuple[str, pl.DataFrame, dict[str, Any]]


@dataclass(frozen=True)
class _Entry:
    """A line of the contents. A table that has no sheet has no `name`."""

    table: Table
    n_rows: int
    note: str
    name: str | None = None
    rows: pl.DataFrame | None = None


def write_workbook(release: Release, path: Path, verdicts: Sequence[str] = ()) -> None:
    """Writes the release's result tables at full precision, with a contents sheet.

    The method's limits come first, and the contents open with `verdicts`, which are sentences on
    the whole study. A table too long for one sheet continues on the next, and a text too long for
    a cell is cut and marked. The contents say so in both cases.
    """
    entries = list(_entries(release))
    sheets = [
        _contents_sheet(release, entries, verdicts),
        *(
            _table_sheet(release, entry.name, entry.rows, entry.table)
            for entry in entries
            if entry.name and entry.rows is not None
        ),
        _columns_sheet(list(dict.fromkeys(entry.table for entry in entries if entry.name))),
    ]
    options: dict[str, Any] = defaultdict(dict)
    for name, _, layout in sheets:
        for option, value in {
            "header_format": heading_format(),
            "page_setup": _page_setup(release),
            **layout,
        }.items():
            options[option][name] = value
    book = io.BytesIO()
    write_worksheets([(name, rows) for name, rows, _ in sheets], book, **options)
    save_dated(book, path, release.manifest.created_at)


def _entries(release: Release) -> Iterator[_Entry]:
    order = release_catalogue(release).order
    taken = {_CONTENTS.casefold(), _COLUMNS.casefold()}
    tables = sorted(release_tables(release).values(), key=lambda t: t.name != METHOD_CRITERIA.name)
    counts = release.manifest.row_counts
    shown = [table for table in tables if table.csv != "none" and counts[table.name]]
    for table in shown:
        frame = in_method_order(table, release.read(table), order)
        for start in range(0, frame.height, MAX_DATA_ROWS):
            rows = frame.slice(start, MAX_DATA_ROWS)
            fitted = pl.DataFrame([fit_column(column) for column in rows])
            notes = []
            if rows.height < frame.height:
                notes.append(
                    f"Rows {start + 1:,} to {start + rows.height:,} of {frame.height:,}: "
                    "a sheet holds no more."
                )
            texts = rows.select(pl.selectors.string())
            if n_cut := sum((column != fitted[column.name]).sum() for column in texts):
                notes.append(f"{n_cut:,} text(s) cut at Excel's {MAX_CELL_LENGTH:,} characters.")
            yield _Entry(table, rows.height, " ".join(notes), _free_name(table.name, taken), fitted)
    for table in tables:
        if table not in shown:
            note = f"In {table.name}.parquet only." if counts[table.name] else "No rows."
            yield _Entry(table, counts[table.name], note)


def _free_name(wanted: str, taken: set[str]) -> str:
    name, number = wanted[:_MAX_NAME_LENGTH], 1
    while name.casefold() in taken:
        number += 1
        suffix = f" ({number})"
        name = wanted[: _MAX_NAME_LENGTH - len(suffix)] + suffix
    taken.add(name.casefold())
    return name


def _contents_sheet(release: Release, entries: Sequence[_Entry], verdicts: Sequence[str]) -> _Sheet:
    manifest = release.manifest
    warning = Format().set_bold().set_font_color("#B00020")
    plain = Format().set_align("left")
    made = f"Release {manifest.release}, made by mlv {manifest.software_version}."
    skipped = f"{manifest.skipped_rows:,} unreadable row(s) were skipped. Findings lists them."
    notices = [
        (fit_text(manifest.study), Format().set_bold().set_font_size(14).set_quote_prefix()),
        *([(SIMULATED_NOTICE, warning)] if manifest.simulated else []),
        *([(skipped, warning)] if manifest.skipped_rows else []),
        *((fit_text(verdict), Format().set_bold()) for verdict in verdicts),
        (f"{made} Numbers keep every digit. An empty cell has no value.", plain),
        ("Click a table's name to go to its sheet. The note says if it has none.", plain),
    ]
    prose = {"Content": 60, "Formula": 70, "Source": 40, "Note": 36}
    # The library takes a link's text from another column, which a width of 0 hides.
    widths = {"Table": 32, "Rows": 11, **prose, "Name": 0}
    lines: list[tuple[Any, ...]] = [
        (
            f"internal:'{entry.name}'!A1" if entry.name else entry.table.name,
            entry.n_rows,
            *(entry.table.description, entry.table.formula, entry.table.citation, entry.note),
            entry.name or entry.table.name,
        )
        for entry in entries
    ]
    about_columns = "The meaning and unit of every column."
    lines.append((f"internal:{_COLUMNS}!A1", None, about_columns, "", "", "", _COLUMNS))
    formats = dict.fromkeys(widths, Format().set_text_wrap().set_align("top"))
    formats["Name"] = Format().set_align("top")
    formats["Rows"] = Format().set_num_format("#,##0").set_align("top").set_align("center")
    top = len(notices) + 1
    layout = {
        "merge_ranges": [(row, 0, row, 5, *notice) for row, notice in enumerate(notices)],
        "header_row": top,
        "freeze_panes": {"row": top + 1},
        "url_columns": {"Table": "Name"},
        "column_widths": widths,
        "column_formats": formats,
        "page_setup": {**_page_setup(release), "fit_to_pages": (1, 0), "repeat_rows": top},
        # The library writes the last row twice if it is given a height.
        "row_heights": {
            row: _row_height(line[2:-1], list(prose.values()))
            for row, line in enumerate(lines[:-1], start=top + 1)
        },
    }
    return _CONTENTS, pl.DataFrame(lines, list(widths), orient="row"), layout


def _row_height(texts: Sequence[str], widths: Sequence[int]) -> int:
    """Returns the height of wrapped texts, to which LibreOffice does not always fit a row."""
    room = [int(0.85 * width) for width in widths]  # A wider font needs the slack.
    n_lines = max(len(textwrap.wrap(*each)) for each in zip(texts, room, strict=True))
    return _LINE_HEIGHT * n_lines + 3


def _page_setup(release: Release) -> dict[str, Any]:
    """Has every printed page name its sheet and release, and repeat the headings."""
    manifest = release.manifest
    header = f"&L&A&R{SIMULATED_NOTICE if manifest.simulated else ''}"
    footer = f"&LRelease {manifest.release}&RPage &P of &N"
    return {"landscape": True, "repeat_rows": 0, "header": header, "footer": footer}


def _table_sheet(release: Release, name: str, rows: pl.DataFrame, table: Table) -> _Sheet:
    names_row = "analyte" in table.key and rows.columns.index("analyte") < 4
    layout: dict[str, Any] = {
        "autofilter": True,
        "freeze_panes": {"row": 1, "col": rows.columns.index("analyte") + 1 if names_row else 0},
        "column_widths": [column_width(column) for column in rows],
        "column_formats": [column_format(column) for column in rows],
    }
    if table.name == METHOD_CRITERIA.name:
        layout |= limits_layout(rows, table, release.manifest.settings["significant_figures"])
        layout["page_setup"] |= _page_setup(release)
    return name, rows, layout


def _columns_sheet(tables: Sequence[Table]) -> _Sheet:
    widths = {"Table": 32, "Column": 26, "Unit": 16, "Meaning": 100}
    lines = [
        (table.name, column.name, column.unit, column.description)
        for table in tables
        for column in table.columns
    ]
    layout = {"autofilter": True, "freeze_panes": {"row": 1}, "column_widths": widths}
    return _COLUMNS, pl.DataFrame(lines, dict.fromkeys(widths, pl.String), orient="row"), layout

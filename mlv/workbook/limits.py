"""Shows the sheet of the method's limits as a method prints them. Its cells keep every digit."""

import math
from typing import Any

import polars as pl
from rustpy_xlsxwriter import Format

from mlv.workbook.cells import column_format, column_width, heading_format
from schemas.table import ROW_UNIT, Table

_MOST_DECIMALS = 15


def limits_layout(rows: pl.DataFrame, table: Table, figures: int) -> dict[str, Any]:
    """Returns the options that round the limits on screen, explain them and mark doubtful ones."""
    shaded = Format().set_background_color("#FDF3E3")
    return {
        "column_formats": [_format(column, figures) for column in rows],
        # The filter buttons sit below the headings, so that the columns can be narrow.
        "header_format": heading_format().set_align("top").set_align("center"),
        "row_heights": {0: 32},
        "column_widths": [
            max(len(column.name) + 1, 8) if column.dtype.is_float() else column_width(column)
            for column in rows
        ],
        "page_setup": {
            "fit_to_pages": (1, 0),
            "print_area": (0, 0, rows.height, rows.columns.index("needs_review")),
        },
        "notes": {
            column.name: column.description
            + (f" ({column.unit})" if column.unit not in (None, ROW_UNIT) else "")
            for column in table.columns
        },
        # A conditional format here crashes LibreOffice 7.4 when it prints the sheet.
        "row_formats": {place + 1: shaded for place in rows["needs_review"].arg_true()},
    }


def _format(values: pl.Series, figures: int) -> Format:
    """Gives a column of numbers the decimals that its smallest needs to show these figures."""
    sizes = [abs(value) for value in values if value] if values.dtype.is_float() else []
    if not sizes:
        return column_format(values)
    decimals = figures - 1 - math.floor(math.log10(min(sizes)))
    if decimals > _MOST_DECIMALS:
        return Format()
    return Format().set_num_format("0." + "0" * decimals if decimals > 0 else "0")

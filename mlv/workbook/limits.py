"""Shows the sheet of the method's limits as a method prints them. Its cells keep every digit."""

import math
from typing import Any

import polars as pl
from rustpy_xlsxwriter import Format

from mlv.workbook.cells import column_format
from schemas.table import ROW_UNIT, Table

_MOST_DECIMALS = 15


def limits_layout(rows: pl.DataFrame, table: Table, figures: int) -> dict[str, Any]:
    """Returns the options that round the limits on screen, explain them and mark doubtful ones."""
    shaded = Format().set_background_color("#FDF3E3").set_font_color("#9A4A00")
    return {
        "column_formats": [_format(column, figures) for column in rows],
        "notes": {
            column.name: column.description
            + (f" ({column.unit})" if column.unit not in (None, ROW_UNIT) else "")
            for column in table.columns
        },
        "conditional_formats": {
            "needs_review": {"type": "cell", "criteria": "!=", "value": 0, "format": shaded}
        },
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

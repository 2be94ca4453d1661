"""Fits a table's columns to what Excel's cells can hold, and says how each is shown."""

from datetime import date

import polars as pl
from rustpy_xlsxwriter import Format

MAX_CELL_LENGTH = 32_767
CUT_MARK = " [cut: see the Parquet file]"
# Excel counts a 29 February 1900, so its day numbers are wrong before this one.
_FIRST_SOUND_DAY = date(1900, 3, 1)


def fit_text(text: str) -> str:
    """Returns the text, or as much of it as a cell holds and a mark that it was cut."""
    units = text.encode("utf-16-le")  # Excel counts a character beyond U+FFFF as two.
    if len(units) <= 2 * MAX_CELL_LENGTH:
        return text
    return units[: 2 * (MAX_CELL_LENGTH - len(CUT_MARK))].decode("utf-16-le", "ignore") + CUT_MARK


def fit_column(values: pl.Series) -> pl.Series:
    """Cuts texts that are too long, and turns dates into text if Excel would misplace one."""
    if values.dtype == pl.String and (values.str.len_bytes() > MAX_CELL_LENGTH).any():
        return pl.Series(values.name, [text and fit_text(text) for text in values])
    if values.dtype in (pl.Date, pl.Datetime) and (values.dt.date() < _FIRST_SOUND_DAY).any():
        return values.cast(pl.String)
    return values


def heading_format() -> Format:
    return Format().set_bold().set_background_color("#DDE6EE").set_border_bottom("thin")


def column_format(values: pl.Series) -> Format:
    """Chooses a column's format. The quote prefix keeps `=1+1` text even once it is edited."""
    if values.dtype == pl.Boolean:  # LibreOffice may otherwise show 1 and 0.
        return Format().set_num_format('"TRUE";"TRUE";"FALSE"')
    if values.dtype == pl.Date:
        return Format().set_num_format("yyyy-mm-dd")
    if values.dtype == pl.Datetime:
        return Format().set_num_format("yyyy-mm-dd hh:mm:ss")
    if values.dtype == pl.String and values.str.contains(r"^\s*[=+\-@]").any():
        return Format().set_quote_prefix()
    return Format()


def column_width(values: pl.Series) -> int:
    """Returns a width, in characters, for the values and for the heading with its filter button."""
    if values.dtype == pl.String:
        width: int = min(values.str.len_chars().fill_null(0).sort()[-1] + 2, 60)
    else:
        width = 20 if values.dtype == pl.Datetime else 8 if values.dtype == pl.Int64 else 12
    return max(width, len(values.name) + 4)

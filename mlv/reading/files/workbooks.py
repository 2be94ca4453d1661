"""Excel workbooks, as the text that their cells show, at full precision."""

import zipfile
import zlib
from collections.abc import Iterable
from xml.etree import ElementTree

import fastexcel
import polars as pl

from mlv.reading.files.markup import Markup, read_xlsx_markup
from mlv.reading.files.number_formats import as_shown
from mlv.reading.files.problems import PASS_OVER, FileError, check_shape
from mlv.reading.files.sheet import UNCALCULATED, Position, Sheet, cell_names
from mlv.reading.files.xls_markup import read_xls_markup
from mlv.units import shift_decimal

_DAMAGE = (
    *(fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError),
    *(LookupError, ValueError, EOFError, NotImplementedError, RuntimeError, OSError),
    pl.exceptions.PolarsError,
)


def read_workbook(raw: bytes) -> list[Sheet]:
    try:
        markup = read_xlsx_markup(raw) if raw.startswith(b"PK") else read_xls_markup(raw)
        book = fastexcel.read_excel(raw)
        return [_read_sheet(book, name, markup.get(name, Markup())) for name in book.sheet_names]
    except BaseException as error:
        # The Rust reader panics on some damaged files, and a panic is no Exception.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        raise FileError(
            "unreadable_file",
            "The file cannot be opened as a workbook. It is damaged, protected by a password, or "
            "another kind of file.",
            f"Ask the lab for it again, without a password. {PASS_OVER}",
        ) from error


def _read_sheet(book: fastexcel.ExcelReader, name: str, markup: Markup) -> Sheet:
    sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
    if not sheet.width:
        return Sheet(pl.DataFrame(), name)
    first = sheet.selected_columns[0].absolute_index
    check_shape(sheet.height, first + sheet.width)
    batch, errors = sheet.to_arrow_with_errors()
    numbers = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
    columns = [pl.Series([None] * sheet.height, dtype=pl.String) for _ in range(first)]
    columns += map(_in_full, pl.DataFrame(batch).iter_columns(), numbers.iter_columns())

    def rows_by_column(positions: Iterable[Position]) -> dict[int, list[int]]:
        found: dict[int, list[int]] = {}
        for row, column in positions:
            if 0 <= row < sheet.height and column < len(columns):
                found.setdefault(column, []).append(row)
        return found

    for column, rows in rows_by_column(markup.percents).items():
        shown = columns[column].gather(rows).to_frame("text")
        number = shift_decimal(pl.col("text").cast(pl.Float64, strict=False), pl.lit(2))
        percents = shown.select(pl.coalesce(number.cast(pl.String) + "%", "text")).to_series()
        columns[column].scatter(rows, percents)
    formatted: dict[str, list[Position]] = {
        "worded": [],
        "scaled": [],
        "invisible": [*markup.white],
        "raised": [*markup.raised],
    }
    for column, rows in rows_by_column(markup.raised).items():
        columns[column].scatter(rows, [markup.raised[row, column] for row in rows])
    for column, rows in rows_by_column(markup.formatted).items():
        texts = []
        for row, cell in zip(rows, columns[column].gather(rows), strict=True):
            code, is_number = markup.formatted[row, column]
            value = numbers[row, column - first] if cell and is_number else None
            text, mark = as_shown(code, cell, value) if cell else (cell, None)
            texts.append(text)
            if mark:
                formatted[mark].append((row, column))
        columns[column].scatter(rows, pl.Series(texts, dtype=pl.String))
    for column, rows in rows_by_column(markup.uncalculated).items():
        columns[column].scatter(rows, UNCALCULATED)
    # The reader gives #DIV/0! and its like as empty cells.
    faulty = [
        (error.position[0], first + error.position[1])
        for error in (errors.errors if errors else [])
    ]
    for column, rows in rows_by_column(faulty).items():
        columns[column].scatter(rows, "#ERROR")
    for (top, left), (bottom, right) in markup.merged:
        if left == right < len(columns) and 0 <= top < bottom < sheet.height:
            columns[left].scatter(list(range(top, bottom + 1)), columns[left][top])
    cells = pl.DataFrame(dict(zip(cell_names(len(columns)), columns, strict=True)))
    return Sheet(
        cells,
        name,
        hidden=sheet.visible != "visible",
        typed=_is_typed(book, name, cells, numbers),
        marks=_marks(cells, markup, formatted),
        cell_notes=markup.notes,
    )


def _marks(
    cells: pl.DataFrame, markup: Markup, formatted: dict[str, list[Position]]
) -> pl.DataFrame | None:
    """Lists the filled cells that the author does not see as plain values."""
    last = cells.height - 1
    lines = {
        "struck": markup.struck,
        "uncalculated": [*markup.uncalculated, *markup.stale],
        **formatted,
    }
    rows: dict[tuple[str, int], list[int]] = {}
    for mark, positions in lines.items():
        for row, column in positions:
            rows.setdefault((mark, column), []).append(row)
    for (top, left), (bottom, right) in markup.conditional:
        for column in range(left, min(right + 1, cells.width)):
            rows.setdefault(("conditional", column), []).extend(range(top, min(bottom, last) + 1))
    if markup.hidden_rows:
        rows |= {("hidden_row", column): markup.hidden_rows for column in range(cells.width)}
    for column in set(markup.hidden_columns).intersection(range(cells.width)):
        rows["hidden_column", column] = list(range(cells.height))
    found = []
    for (mark, column), listed in rows.items():
        if column < cells.width:
            index = pl.Series([row for row in listed if 0 <= row <= last], dtype=pl.Int64)
            filled = index.filter(cells[f"c{column}"].gather(index).is_not_null())
            where = {"mark": pl.lit(mark), "position": pl.lit(column, pl.Int64)}
            found.append((filled + 1).to_frame("source_row").with_columns(**where))
    return pl.concat(found) if found else None


def _is_typed(
    book: fastexcel.ExcelReader, name: str, cells: pl.DataFrame, numbers: pl.DataFrame
) -> bool:
    if not any(column.str.contains(r"^[<\d\s.-]*\d,\d").any() for column in cells):
        return True  # With no comma in any number, it makes no difference.
    # Asked for booleans, the reader converts numbers and leaves text empty.
    stored = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="boolean").to_polars()
    pairs = zip(stored, numbers, strict=True)
    return any((is_number.is_not_null() & (number % 1 != 0)).any() for is_number, number in pairs)


def _in_full(text: pl.Series, number: pl.Series) -> pl.Series:
    """Restores all digits. As text, the reader rounds to nine decimals, which loses 1e-12."""
    rounded = text.cast(pl.Float64, strict=False)
    lost = ((rounded != number) & number.is_finite()).fill_null(False)
    return number.cast(pl.String).zip_with(lost, text) if lost.any() else text

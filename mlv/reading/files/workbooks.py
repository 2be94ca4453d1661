"""Excel workbooks, as the text that their cells show, at full precision."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from xml.etree import ElementTree

import fastexcel
import polars as pl

from mlv.reading.files import problems
from mlv.reading.files.problems import PASS_OVER, FileError, check_limit, check_shape
from mlv.reading.files.sheet import Sheet, cell_names
from mlv.units import shift_decimal

_BUILT_IN_PERCENT_FORMATS = {"9", "10"}
_RELATION_ID = "{http://schemas.openxmlformats.org/officeDocument/2006/relationships}id"
_CELL = rb"<(?:\w+:)?c (?=[^>]*?\br=\"([A-Z]+)(\d+)\")"
_DAMAGE = (
    *(fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError),
    *(KeyError, ValueError, EOFError, NotImplementedError, RuntimeError, OSError),
    pl.exceptions.PolarsError,
)

_Position = tuple[int, int]


@dataclass
class _Markup:
    """What a worksheet tells beside its values."""

    percents: list[_Position] = field(default_factory=list)
    uncalculated: list[_Position] = field(default_factory=list)
    merged: list[tuple[_Position, _Position]] = field(default_factory=list)


def read_workbook(raw: bytes) -> list[Sheet]:
    try:
        markup = _read_markup(raw) if raw.startswith(b"PK") else _read_xls_markup(raw)
        book = fastexcel.read_excel(raw)
        return [_read_sheet(book, name, markup.get(name, _Markup())) for name in book.sheet_names]
    except BaseException as error:
        # The Rust reader panics on some damaged files, and a panic is no Exception.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        raise FileError(
            "unreadable_file",
            "It cannot be opened as a workbook: it is damaged, protected by a password, or "
            "another kind of file.",
            f"Ask the lab for it again, without a password. {PASS_OVER}",
        ) from error


def _read_sheet(book: fastexcel.ExcelReader, name: str, markup: _Markup) -> Sheet:
    sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
    if not sheet.width:
        return Sheet(pl.DataFrame(), name)
    first = sheet.selected_columns[0].absolute_index
    check_shape(sheet.height, first + sheet.width)
    batch, errors = sheet.to_arrow_with_errors()
    numbers = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
    columns = [pl.Series([None] * sheet.height, dtype=pl.String) for _ in range(first)]
    columns += map(_in_full, pl.DataFrame(batch).iter_columns(), numbers.iter_columns())

    def rows_by_column(positions: Iterable[_Position]) -> dict[int, list[int]]:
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
    for column, rows in rows_by_column(markup.uncalculated).items():
        columns[column].scatter(rows, "#UNCALCULATED")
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
        cells, name, hidden=sheet.visible != "visible", typed=_is_typed(book, name, cells, numbers)
    )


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


def _read_markup(raw: bytes) -> dict[str, _Markup]:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        check_limit("bytes when unpacked", unpacked, problems.MAX_UNPACKED_BYTES)
        members = set(archive.namelist())
        if "content.xml" in members and b'value-type="percentage"' in archive.read("content.xml"):
            raise FileError(
                "unreadable_file",
                "It is an OpenDocument file with cells shown in %, which would be misread.",
                "Ask the lab for it as xlsx or CSV.",
            )
        if "xl/workbook.xml" not in members:
            return {}

        def parse(member: str) -> ElementTree.Element:
            return ElementTree.fromstring(archive.read(member) if member in members else "<a/>")

        styles = _percent_styles(parse("xl/styles.xml"))
        targets = {
            relation.get("Id"): "xl/" + relation.get("Target", "").lstrip("/").removeprefix("xl/")
            for relation in parse("xl/_rels/workbook.xml.rels")
        }
        return {
            sheet.get("name", ""): _scan(archive.read(target), styles)
            for sheet in parse("xl/workbook.xml").iterfind("{*}sheets/{*}sheet")
            if (target := targets.get(sheet.get(_RELATION_ID), "")) in members
        }


def _read_xls_markup(raw: bytes) -> dict[str, _Markup]:
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=raw, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
    except Exception as error:  # Damage shows as any kind of error.
        raise ValueError("not a whole xls file") from error
    formats = {key for key, form in book.format_map.items() if _scales(form.format_str or "")}
    styles = {index for index, style in enumerate(book.xf_list) if style.format_key in formats}
    return {
        sheet.name: _Markup(
            percents=[
                (row, column)
                for row in range(sheet.nrows if styles else 0)
                for column, cell in enumerate(sheet.row(row))
                if cell.ctype == xlrd.XL_CELL_NUMBER and cell.xf_index in styles
            ],
            merged=[
                ((top, left), (below - 1, beyond - 1))
                for top, below, left, beyond in sheet.merged_cells
            ],
        )
        for sheet in book.sheets()
    }


def _scales(number_format: str) -> bool:
    """Whether it shows 0.96 as 96%. A quoted or escaped % sign does not scale."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format)


def _percent_styles(styles: ElementTree.Element) -> list[int]:
    formats = _BUILT_IN_PERCENT_FORMATS | {
        number_format.get("numFmtId", "")
        for number_format in styles.iterfind("{*}numFmts/{*}numFmt")
        if _scales(number_format.get("formatCode", ""))
    }
    cell_styles = styles.iterfind("{*}cellXfs/{*}xf")
    return [index for index, style in enumerate(cell_styles) if style.get("numFmtId") in formats]


def _scan(xml: bytes, percent_styles: list[int]) -> _Markup:
    # The reader lays out the whole rectangle, so one stray far cell could exhaust memory.
    filled = rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{2,3})\d+"[^>/]*>'
    width = max((_position(name, b"1")[1] + 1 for name in set(re.findall(filled, xml))), default=26)
    last_rows = re.findall(rb' r="[A-Z]+(\d+)"', xml[: xml.rfind(b"v>") + 1][-4096:])
    check_shape(int(last_rows[-1]) if last_rows else 0, width)

    def cells(pattern: bytes) -> list[_Position]:
        return [_position(*match) for match in re.findall(_CELL + pattern, xml)]

    markup = _Markup()
    if styles := "|".join(map(str, percent_styles)).encode():
        markup.percents = cells(rb'(?![^>]*\bt="[^n])[^>]*?\bs="(?:' + styles + rb')"')
    if b"</f>" in xml:
        markup.uncalculated = cells(rb'(?![^>]*\bt="str")[^>]*><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
    ranges = re.findall(rb'mergeCell ref="([A-Z]+)(\d+):([A-Z]+)(\d+)"', xml)
    markup.merged = [(_position(*ends[:2]), _position(*ends[2:])) for ends in ranges]
    return markup


def _position(letters: bytes, row: bytes) -> _Position:
    column = 0
    for letter in letters:
        column = 26 * column + letter - ord("A") + 1
    return int(row) - 1, column - 1

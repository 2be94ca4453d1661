"""What a workbook tells beside its values: formats, formulas, and what is hidden or struck out."""

import io
import re
import zipfile
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from xml.etree import ElementTree

from mlv.reading.files import problems
from mlv.reading.files.number_formats import changes_meaning, scales
from mlv.reading.files.problems import FileError, check_limit, check_shape
from mlv.reading.files.sheet import Position

_BUILT_IN_PERCENT_FORMATS = {"9", "10"}
_RELATION_ID = "{http://schemas.openxmlformats.org/officeDocument/2006/relationships}id"
_CELL = rb"<(?:\w+:)?c (?=[^>]*?\br=\"([A-Z]{1,3})(\d+)\")"
_FORMULA = rb"<(?:\w+:)?f\b(?:[^<]*</(?:\w+:)?f>|[^<>]*/>)"
_TRUE = ("1", "true")
_WHITE_INDEX = 9
_WHITE = {("rgb", "FFFFFFFF"), ("rgb", "00FFFFFF"), ("theme", "0"), ("indexed", str(_WHITE_INDEX))}

Area = tuple[Position, Position]


@dataclass
class Markup:
    """One worksheet's markup. Rows and columns count from 0.

    `formatted` has each format that may change a cell's meaning, and whether the cell is a number.
    A `stale` formula has a value that may be out of date. In a `conditional` area, a rule may add
    text to cells, hide them or strike them out. A `white` cell has white text and no fill.
    """

    percents: list[Position] = field(default_factory=list)
    formatted: dict[Position, tuple[str, bool]] = field(default_factory=dict)
    uncalculated: list[Position] = field(default_factory=list)
    stale: list[Position] = field(default_factory=list)
    struck: list[Position] = field(default_factory=list)
    white: list[Position] = field(default_factory=list)
    notes: dict[Position, str] = field(default_factory=dict)
    conditional: list[Area] = field(default_factory=list)
    merged: list[Area] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)
    hidden_columns: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class _Book:
    """What the worksheets of an xlsx file share. Styles, strings and rules go by their numbers."""

    percent_styles: list[int]
    text_formats: dict[int, str]
    struck_styles: list[int]
    white_styles: list[int]
    struck_strings: set[int]
    telling_rules: set[int]
    asks_to_calculate: bool
    saved_uncalculated: bool


def read_xlsx_markup(raw: bytes) -> dict[str, Markup]:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        check_limit("bytes when unpacked", unpacked, problems.MAX_UNPACKED_BYTES)
        members = set(archive.namelist())

        def read(member: str) -> bytes:
            return archive.read(member) if member in members else b"<a/>"

        _refuse_open_document(read("content.xml"))
        if "xl/workbook.xml" not in members:
            return {}
        workbook = ElementTree.fromstring(read("xl/workbook.xml"))
        styles = ElementTree.fromstring(read("xl/styles.xml"))
        book = _read_book(workbook, styles, read("xl/sharedStrings.xml"))
        targets = {
            relation.get("Id"): "xl/" + relation.get("Target", "").lstrip("/").removeprefix("xl/")
            for relation in ElementTree.fromstring(read("xl/_rels/workbook.xml.rels"))
        }
        return {
            sheet.get("name", ""): _scan(read(target), book, _notes(target, read))
            for sheet in workbook.iterfind("{*}sheets/{*}sheet")
            if (target := targets.get(sheet.get(_RELATION_ID), "")) in members
        }


def _notes(worksheet: str, read: Callable[[str], bytes]) -> dict[Position, str]:
    """Gives the text of the notes that are attached to a worksheet's cells."""
    folder, _, name = worksheet.rpartition("/")
    return {
        at: "".join(note.itertext())
        for relation in ElementTree.fromstring(read(f"{folder}/_rels/{name}.rels"))
        if relation.get("Type", "").endswith("/comments")
        for note in ElementTree.fromstring(
            read("xl/" + relation.get("Target", "").lstrip("./").removeprefix("xl/"))
        ).iterfind("{*}commentList/{*}comment")
        for at, _ in _areas(note.get("ref", "").encode())
    }


def _refuse_open_document(content: bytes) -> None:
    if re.search(rb'value-type="percentage"|<number:text>\s*(&lt;|ND\b|U\b)', content):
        raise FileError(
            "unreadable_file",
            "This OpenDocument file has cells shown in % or as non-detects, which would be "
            "misread.",
            "Ask the lab for it as xlsx or CSV.",
        )


def _is_struck(element: ElementTree.Element) -> bool:
    return any(mark.get("val", "1") in _TRUE for mark in element.iterfind(".//{*}strike"))


def _is_white(font: ElementTree.Element) -> bool:
    colours = font.iterfind("{*}color")
    return any(_WHITE.intersection(c.items()) and not c.get("tint") for c in colours)


def _read_book(workbook: ElementTree.Element, styles: ElementTree.Element, strings: bytes) -> _Book:
    codes = {
        number_format.get("numFmtId", ""): number_format.get("formatCode", "")
        for number_format in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    percents = _BUILT_IN_PERCENT_FORMATS | {key for key, code in codes.items() if scales(code)}
    fonts = {
        str(i) for i, font in enumerate(styles.iterfind("{*}fonts/{*}font")) if _is_struck(font)
    }
    white = {
        str(i) for i, font in enumerate(styles.iterfind("{*}fonts/{*}font")) if _is_white(font)
    }
    cell_styles = list(enumerate(styles.iterfind("{*}cellXfs/{*}xf")))
    texts = ElementTree.fromstring(strings) if re.search(rb"[<:]strike\b", strings) else ()
    calculation = next((part.attrib for part in workbook.iterfind("{*}calcPr")), {})
    return _Book(
        [index for index, style in cell_styles if style.get("numFmtId") in percents],
        {
            index: code
            for index, style in cell_styles
            if changes_meaning(code := codes.get(style.get("numFmtId", ""), ""))
        },
        [index for index, style in cell_styles if style.get("fontId") in fonts],
        [i for i, s in cell_styles if s.get("fontId") in white and s.get("fillId", "0") == "0"],
        {index for index, text in enumerate(texts) if _is_struck(text)},
        {
            index
            for index, rule in enumerate(styles.iterfind("{*}dxfs/{*}dxf"))
            if _is_struck(rule)
            or any(
                changes_meaning(form.get("formatCode", "")) for form in rule.iterfind("{*}numFmt")
            )
        },
        calculation.get("fullCalcOnLoad") in _TRUE,
        calculation.get("calcMode") == "manual" and calculation.get("calcOnSave", "1") not in _TRUE,
    )


def _scan(xml: bytes, book: _Book, notes: dict[Position, str]) -> Markup:
    # The reader lays out the whole rectangle, so one stray far cell could exhaust memory.
    filled = rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{2,9})[A-Z]*\d+"[^>/]*>'
    width = max((_position(name, b"1")[1] + 1 for name in set(re.findall(filled, xml))), default=26)
    last_rows = re.findall(rb' r="[A-Z]+(\d+)"', xml[: xml.rfind(b"v>") + 1][-4096:])
    # In a damaged file, the farthest row need not come last.
    far_rows = re.findall(rb'r="[A-Z]+(\d{7,12})\d*"[^>/]*>', xml)
    check_shape(max(map(int, [*last_rows[-1:], *far_rows]), default=0), width)

    markup = Markup(notes=notes)
    markup.percents = [at for at, _, is_number in _styled(xml, book.percent_styles) if is_number]
    markup.formatted = {
        at: (book.text_formats[style], is_number)
        for at, style, is_number in _styled(xml, book.text_formats)
    }
    markup.struck = [at for at, _, _ in _styled(xml, book.struck_styles)]
    markup.white = [at for at, _, _ in _styled(xml, book.white_styles)]
    if book.struck_strings:
        strings = re.findall(_CELL + rb'[^>]*\bt="s"[^>]*><(?:\w+:)?v>(\d+)<', xml)
        markup.struck += [_position(*at) for *at, n in strings if int(n) in book.struck_strings]
    if b"</f>" in xml or b":f>" in xml:
        _scan_formulas(xml, book, markup)
    if b' hidden="' in xml:
        _scan_hidden(xml, markup)
    if book.telling_rules:
        areas = re.findall(rb'(?s)conditionalFormatting [^>]*sqref="([^"]*)"(.*?)Formatting>', xml)
        for references, rules in areas:
            if book.telling_rules.intersection(map(int, re.findall(rb'dxfId="(\d+)"', rules))):
                markup.conditional += _areas(references)
    markup.merged = _areas(b" ".join(re.findall(rb'mergeCell ref="([^"]*)"', xml)))
    return markup


def _styled(xml: bytes, styles: Collection[int]) -> list[tuple[Position, int, bool]]:
    """Finds the filled cells in these styles, each with its style and whether it is a number."""
    if not styles:
        return []
    wanted = "|".join(map(str, styles)).encode()
    pattern = _CELL + rb'(?=[^>]*\bt="([^n])|)[^>]*?\bs="(' + wanted + rb')"[^>/]*>'
    return [(_position(*at), int(style), not kind) for *at, kind, style in re.findall(pattern, xml)]


def _scan_formulas(xml: bytes, book: _Book, markup: Markup) -> None:
    pattern = _CELL + rb"([^>]*)>" + _FORMULA + rb"(?:<(?:\w+:)?v>([^<]*))?"
    values = {
        _position(*at): value
        for *at, attributes, value in re.findall(pattern, xml)
        if value or b't="str"' not in attributes
    }
    markup.uncalculated = [at for at, value in values.items() if not value]
    zeros = [at for at, value in values.items() if value == b"0"]
    # A program that cannot calculate stores 0, and asks Excel to calculate on opening.
    if book.asks_to_calculate and set(values.values()) <= {b"0", b""}:
        markup.uncalculated += zeros
    elif book.saved_uncalculated:
        markup.stale = [at for at, value in values.items() if value]
    elif book.asks_to_calculate:
        markup.stale = zeros


def _scan_hidden(xml: bytes, markup: Markup) -> None:
    hidden = rb' (?=[^>]*\bhidden="(?:1|true)")'
    rows = re.findall(rb"<(?:\w+:)?row" + hidden + rb'[^>]*?\br="(\d+)"', xml)
    markup.hidden_rows = [int(row) - 1 for row in rows]
    ends = rb'(?=[^>]*\bmin="(\d+)")(?=[^>]*\bmax="(\d+)")'
    for first, last in re.findall(rb"<(?:\w+:)?col" + hidden + ends, xml):
        markup.hidden_columns += range(int(first) - 1, min(int(last), problems.MAX_COLUMNS))


def _areas(references: bytes) -> list[Area]:
    found = re.findall(rb"([A-Z]{1,3})(\d+)(?::([A-Z]{1,3})(\d+))?", references)
    return [(_position(a, b), _position(c or a, d or b)) for a, b, c, d in found]


def _position(letters: bytes, row: bytes) -> Position:
    column = 0
    for letter in letters:
        column = 26 * column + letter - ord("A") + 1
    return int(row) - 1, column - 1


def read_xls_markup(raw: bytes) -> dict[str, Markup]:
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=raw, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
    except Exception as error:  # Damage shows as any kind of error.
        raise ValueError("not a whole xls file") from error
    codes = {key: form.format_str or "" for key, form in book.format_map.items()}
    formats = {index: codes.get(style.format_key, "") for index, style in enumerate(book.xf_list)}
    percents = {index for index, code in formats.items() if scales(code)}
    worded = {index for index, code in formats.items() if changes_meaning(code)}
    fonts = {index for index, font in enumerate(book.font_list) if font.struck_out}
    struck = {index for index, style in enumerate(book.xf_list) if style.font_index in fonts}
    pale = {i for i, font in enumerate(book.font_list) if font.colour_index == _WHITE_INDEX}
    white = {
        index
        for index, style in enumerate(book.xf_list)
        if style.font_index in pale and not style.background.fill_pattern
    }
    found = {}
    for sheet in book.sheets():
        markup = found[sheet.name] = Markup(
            merged=[
                ((r, c), (below - 1, beyond - 1)) for r, below, c, beyond in sheet.merged_cells
            ],
            notes={at: note.text for at, note in sheet.cell_note_map.items()},
            hidden_rows=[row for row, info in sheet.rowinfo_map.items() if info.hidden],
            hidden_columns=[column for column, info in sheet.colinfo_map.items() if info.hidden],
        )
        for row in range(sheet.nrows if percents or worded or struck or white else 0):
            for column, cell in enumerate(sheet.row(row)):
                is_number = cell.ctype == xlrd.XL_CELL_NUMBER
                if is_number and cell.xf_index in percents:
                    markup.percents.append((row, column))
                if cell.xf_index in worded:
                    markup.formatted[row, column] = formats[cell.xf_index], is_number
                if cell.xf_index in struck:
                    markup.struck.append((row, column))
                if cell.xf_index in white:
                    markup.white.append((row, column))
    return found

"""What a workbook tells beside its values: formats, formulas, and what is hidden or struck out."""

import io
import re
import zipfile
from collections.abc import Callable, Collection, Iterator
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
WHITE_INDEX = 9
_WHITE = {("rgb", "FFFFFFFF"), ("rgb", "00FFFFFF"), ("theme", "0"), ("indexed", str(WHITE_INDEX))}

Area = tuple[Position, Position]


@dataclass
class Markup:
    """One worksheet's markup. Rows and columns count from 0.

    `formatted` has each format that may change a cell's meaning, and whether the cell is a number.
    A `stale` formula has a value that may be out of date. In a `conditional` area, a rule may add
    text to cells, hide them or strike them out. A `white` cell has text in its background's
    colour. `raised` has the plain part of each number that ends in a superscript.
    """

    percents: list[Position] = field(default_factory=list)
    formatted: dict[Position, tuple[str, bool]] = field(default_factory=dict)
    uncalculated: list[Position] = field(default_factory=list)
    stale: list[Position] = field(default_factory=list)
    struck: list[Position] = field(default_factory=list)
    white: list[Position] = field(default_factory=list)
    raised: dict[Position, str] = field(default_factory=dict)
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
    raised_strings: dict[int, str]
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
    """Gives the text of a worksheet's notes and text boxes, by the cells that they stand at."""
    folder, _, name = worksheet.rpartition("/")
    relations = ElementTree.fromstring(read(f"{folder}/_rels/{name}.rels"))

    def parts(kind: str, path: str) -> Iterator[ElementTree.Element]:
        for relation in relations:
            if relation.get("Type", "").endswith(kind):
                target = "xl/" + relation.get("Target", "").lstrip("./").removeprefix("xl/")
                yield from ElementTree.fromstring(read(target)).iterfind(path)

    boxes = {
        (int(box.findtext("{*}from/{*}row", "0")), int(box.findtext("{*}from/{*}col", "0"))): text
        for box in parts("/drawing", "*")
        if (text := " ".join("".join(line.itertext()) for line in box.iterfind(".//{*}p")))
    }
    return boxes | {
        at: "".join(note.itertext())
        for note in parts("/comments", "{*}commentList/{*}comment")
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


def _before_superscript(text: ElementTree.Element) -> str | None:
    """Gives the number in a text such as 0.5 with a raised 1, which would be read as 0.51."""
    runs = text.findall("{*}r")
    if not runs or runs[-1].find("{*}rPr/{*}vertAlign[@val='superscript']") is None:
        return None
    *plain, raised = (run.findtext("{*}t", "") for run in runs)
    is_number = re.fullmatch(r"[<\s-]*[\d.,]+", "".join(plain)) and raised.isdecimal()
    return "".join(plain) if is_number else None


def _unseen_styles(styles: ElementTree.Element) -> list[int]:
    """Finds the styles whose text is white on no fill, or has the colour of its fill."""
    fonts = {str(i): font for i, font in enumerate(styles.iterfind("{*}fonts/{*}font"))}
    solid = {
        str(index): colour.attrib
        for index, fill in enumerate(styles.iterfind("{*}fills/{*}fill"))
        for colour in fill.iterfind("{*}patternFill[@patternType='solid']/{*}fgColor")
    }

    def is_unseen(font: ElementTree.Element, fill: str) -> bool:
        is_alike = any(colour.attrib == solid.get(fill) for colour in font.iterfind("{*}color"))
        return is_alike or (fill == "0" and _is_white(font))

    return [
        index
        for index, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        if (font := fonts.get(style.get("fontId", ""))) is not None
        and is_unseen(font, style.get("fillId", "0"))
    ]


def _read_book(workbook: ElementTree.Element, styles: ElementTree.Element, strings: bytes) -> _Book:
    codes = {
        number_format.get("numFmtId", ""): number_format.get("formatCode", "")
        for number_format in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    percents = _BUILT_IN_PERCENT_FORMATS | {key for key, code in codes.items() if scales(code)}
    fonts = {
        str(i) for i, font in enumerate(styles.iterfind("{*}fonts/{*}font")) if _is_struck(font)
    }
    crossed = {
        str(index)
        for index, border in enumerate(styles.iterfind("{*}borders/{*}border"))
        if border.find("{*}diagonal[@style]") is not None
        and (border.get("diagonalUp") in _TRUE or border.get("diagonalDown") in _TRUE)
    }
    cell_styles = list(enumerate(styles.iterfind("{*}cellXfs/{*}xf")))
    texts = (
        ElementTree.fromstring(strings)
        if re.search(rb'[<:]strike\b|"superscript"', strings)
        else ()
    )
    calculation = next((part.attrib for part in workbook.iterfind("{*}calcPr")), {})
    return _Book(
        [index for index, style in cell_styles if style.get("numFmtId") in percents],
        {
            index: code
            for index, style in cell_styles
            if changes_meaning(code := codes.get(style.get("numFmtId", ""), ""))
        },
        [i for i, s in cell_styles if s.get("fontId") in fonts or s.get("borderId") in crossed],
        _unseen_styles(styles),
        {index for index, text in enumerate(texts) if _is_struck(text)},
        {index: plain for index, text in enumerate(texts) if (plain := _before_superscript(text))},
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
    if book.struck_strings or book.raised_strings:
        strings = re.findall(_CELL + rb'[^>]*\bt="s"[^>]*><(?:\w+:)?v>(\d+)<', xml)
        markup.struck += [_position(*at) for *at, n in strings if int(n) in book.struck_strings]
        markup.raised = {
            _position(*at): plain
            for *at, n in strings
            if (plain := book.raised_strings.get(int(n)))
        }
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

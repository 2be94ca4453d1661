"""The Word report's styles and numbering. A reviewer restyles the whole report by changing one."""

from typing import Any

from docx.document import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT, WD_TAB_LEADER
from docx.oxml.ns import qn
from docx.shared import Length, Pt, RGBColor

from mlv.report.word.markup import element, parsed, set_numbering

SANS, SERIF = "Arial", "Times New Roman"
INK, MUTED, ACCENT, WARNING = "1C2430", "5B6572", "1F4E79", "9A4A00"
PALE, STRIPE, PALE_GREEN, HAIRLINE = "FDF3E3", "F4F6F8", "EAF5ED", "AAB2BD"
TABLE_STYLE = "ReportTable"
TABLE_POINTS = 7.5
CELL_MARGIN_POINTS = 3
_N_LIST_LEVELS = 9

# Each paragraph style's font, size, colour, and space before and after, in points.
_PARAGRAPHS = {
    "Normal": (SERIF, 11, INK, 6, 6),
    "Title": (SANS, 24, ACCENT, 4, 10),
    "Subtitle": (SANS, 10, MUTED, 18, 0),
    "Heading 1": (SANS, 15, ACCENT, 20, 9),
    "Heading 2": (SANS, 11.5, ACCENT, 16, 7),
    "Heading 3": (SANS, 10, ACCENT, 13, 5),
    "Heading 4": (SANS, 10, INK, 10, 4),
    "Caption": (SANS, 8.5, INK, 10, 4),
    "Header": (SANS, 7.5, MUTED, 0, 0),
    "Footer": (SANS, 7.5, MUTED, 0, 0),
    "toc 1": (SANS, 8.5, INK, 2.5, 0),
    "toc 2": (SANS, 8.5, INK, 0, 0),
    "Cover Detail": (SANS, 9, INK, 0, 2),
    "Notice": (SANS, 9, INK, 6, 6),
    "Good Notice": (SANS, 9, INK, 6, 6),
    "Figure": (SANS, 8.5, INK, 10, 0),
    "Formula": (SERIF, 10, INK, 0, 3),
    "Calculation": (SANS, 8.5, INK, 0, 4),
    "Code": ("Courier New", 9, INK, 0, 7),
    "Table Note": (SANS, 7.5, MUTED, 3, 8),
}
_STAY_WITH_NEXT = ("Figure", "Formula")
_SHADED = {"Notice": (PALE, WARNING), "Good Notice": (PALE_GREEN, "117733")}

_TABLE = f"""
<w:name w:val="Report Table"/><w:basedOn w:val="TableNormal"/>
<w:tblPr>
  <w:tblStyleRowBandSize w:val="1"/>
  <w:tblBorders>
    <w:top w:val="single" w:sz="6" w:color="{INK}"/>
    <w:bottom w:val="single" w:sz="6" w:color="{INK}"/>
  </w:tblBorders>
  <w:tblCellMar>
    <w:left w:w="{20 * CELL_MARGIN_POINTS}" w:type="dxa"/>
    <w:right w:w="{20 * CELL_MARGIN_POINTS}" w:type="dxa"/>
  </w:tblCellMar>
</w:tblPr>
<w:tblStylePr w:type="band2Horz">
  <w:tcPr><w:shd w:val="clear" w:color="auto" w:fill="{STRIPE}"/></w:tcPr>
</w:tblStylePr>
"""


class Styles:
    """Sets up a new document's styles, and adds those that its tables and lists come to need."""

    def __init__(self, document: Document, width: Length) -> None:
        self._styles = styles = document.styles
        self._numbering: Any = document.part.numbering_part.element
        self._cell_styles: dict[tuple[str, float], str] = {}
        for name, (font, size, colour, before, after) in _PARAGRAPHS.items():
            self._define(name, font, size, colour, before, after)
        for name in ("Title", "Heading 1", "Heading 2", "Heading 3", "Heading 4", "toc 1"):
            styles[name].font.bold = True
        for name in _STAY_WITH_NEXT:
            styles[name].paragraph_format.keep_with_next = True
        for name, (fill, edge) in _SHADED.items():
            _shade(styles[name], fill, edge)
        for name in ("Header", "Footer", "toc 1", "toc 2"):
            stops = styles[name].paragraph_format.tab_stops
            stops.clear_all()
            leader = WD_TAB_LEADER.DOTS if name.startswith("toc") else WD_TAB_LEADER.SPACES
            stops.add_tab_stop(width, WD_TAB_ALIGNMENT.RIGHT, leader)
        styles["toc 2"].paragraph_format.left_indent = Pt(12)
        for name, hang in (("Cover Detail", 90), ("Calculation", 24)):
            styles[name].paragraph_format.left_indent = Pt(hang)
            styles[name].paragraph_format.first_line_indent = Pt(-hang)
        styles["Calculation"].paragraph_format.keep_together = True
        for name, colour in (("Hyperlink", ACCENT), ("Aside", MUTED), ("Warning", WARNING)):
            style = styles.add_style(name, WD_STYLE_TYPE.CHARACTER, builtin=name == "Hyperlink")
            style.font.color.rgb = RGBColor.from_string(colour)
        attributes = f'w:type="table" w:customStyle="1" w:styleId="{TABLE_STYLE}"'
        styles.element.append(parsed("style", _TABLE, attributes))
        chapters = self._add_list(
            _heading_level(0, "decimal", "%1", '<w:pStyle w:val="Heading1"/>')
            + _heading_level(1, "decimal", "%1.%2", '<w:pStyle w:val="Heading2"/>')
        )
        for level in (0, 1):
            set_numbering(styles[f"Heading {level + 1}"].element.get_or_add_pPr(), chapters, level)
        self.appendices = self._add_list(
            _heading_level(0, "upperLetter", "Appendix %1") + _heading_level(1, "decimal", "%1.%2")
        )

    def _define(
        self, name: str, font: str, size: float, colour: str, before: float, after: float
    ) -> Any:
        styles = self._styles
        if name not in styles:
            style = styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH, builtin=name.startswith("toc"))
            style.base_style = styles["Normal"]
        style = styles[name]
        # The fonts and rules of python-docx's theme would outrank those set here.
        for inherited in style.element.xpath("w:rPr | w:pPr/w:pBdr | w:pPr/w:numPr"):
            inherited.getparent().remove(inherited)
        style.font.name, style.font.size = font, Pt(size)
        style.font.color.rgb = RGBColor.from_string(colour)
        layout = style.paragraph_format
        layout.space_before, layout.space_after, layout.line_spacing = Pt(before), Pt(after), 1.0
        return style

    def cell_style(self, align: str, points: float) -> str:
        """Returns the id of the style for a table's text or numbers at this size."""
        kind = "Number" if align == "right" else "Text"
        if (kind, points) not in self._cell_styles:
            name = f"Table {kind}" + ("" if points == TABLE_POINTS else f" {points:g} pt")
            style = self._define(name, SANS, points, INK, 1, 1)
            style.style_id = f"Table{kind}{round(2 * points)}"
            if kind == "Number":
                style.paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT
            self._cell_styles[kind, points] = style.style_id
        return self._cell_styles[kind, points]

    def new_list(self, start: int | None) -> int:
        """Returns the id of a list that counts from `start`, or without one has bullets."""
        return self._add_list("".join(_list_level(n, start) for n in range(_N_LIST_LEVELS)))

    def _add_list(self, levels: str) -> int:
        xml = f'<w:multiLevelType w:val="multilevel"/>{levels}'
        taken = self._numbering.findall(qn("w:abstractNum"))
        number = 1 + max(int(each.get(qn("w:abstractNumId"))) for each in taken)
        taken[-1].addnext(parsed("abstractNum", xml, f'w:abstractNumId="{number}"'))
        return int(self._numbering.add_num(number).numId)


def _heading_level(level: int, kind: str, text: str, style: str = "") -> str:
    return (
        f'<w:lvl w:ilvl="{level}"><w:start w:val="1"/><w:numFmt w:val="{kind}"/>{style}'
        f'<w:suff w:val="space"/><w:lvlText w:val="{text}"/></w:lvl>'
    )


def _list_level(level: int, start: int | None) -> str:
    kind, text = ("bullet", "•") if start is None else ("decimal", f"%{level + 1}.")
    return (
        f'<w:lvl w:ilvl="{level}"><w:start w:val="{start or 0}"/><w:numFmt w:val="{kind}"/>'
        f'<w:lvlText w:val="{text}"/>'
        f'<w:pPr><w:ind w:left="{360 * (level + 1)}" w:hanging="360"/></w:pPr></w:lvl>'
    )


def _shade(style: Any, fill: str, edge: str) -> None:
    """Gives a style a background and a rule on its left. Word wants both before the spacing."""
    spacing = style.element.pPr.spacing
    rule = f'<w:left w:val="single" w:sz="18" w:space="6" w:color="{edge}"/>'
    spacing.addprevious(parsed("pBdr", rule))
    spacing.addprevious(element("shd", val="clear", color="auto", fill=fill))

"""Writes the user's Markdown with Word's own headings, lists and tables."""

from collections.abc import Sequence
from typing import Any

from docx.document import Document
from docx.shared import Pt
from docx.text.paragraph import Paragraph

from mlv.report.word.markup import element, make_link, set_numbering
from mlv.report.word.styles import TABLE_POINTS, Styles

_Node = dict[str, Any]
_DEEPEST_LEVEL = 8


def add_narrative(
    document: Document,
    styles: Styles,
    nodes: Sequence[_Node],
    style: str | None = None,
    depth: int = 0,
) -> None:
    """Adds blocks of Markdown, which lie within `depth` lists."""
    for node in nodes:
        children = node["children"]
        match node["type"]:
            case "heading":
                level = min(node["depth"] + 2, 4)
                paragraph = document.add_paragraph(style=f"Heading {level}")
                set_numbering(paragraph.paragraph_format.element.get_or_add_pPr(), 0, 0)
                _add_inline(paragraph, children)
            case "paragraph":
                paragraph = document.add_paragraph(style=style)
                if depth:
                    paragraph.paragraph_format.left_indent = Pt(18 * depth)
                _add_inline(paragraph, children)
            case "fence" | "code_block":
                document.add_paragraph(node["text"].rstrip("\n"), "Code")
            case "blockquote":
                add_narrative(document, styles, children, "Quote", depth)
            case "bullet_list" | "ordered_list":
                _add_list(document, styles, node, depth)
            case "table":
                _add_table(document, styles, [row for part in children for row in part["children"]])
            case "hr":
                document.add_paragraph("—" * 10)


def _add_list(document: Document, styles: Styles, node: _Node, depth: int) -> None:
    list_id = styles.new_list(node["start"] if node["type"] == "ordered_list" else None)
    for item in node["children"]:
        parts = item["children"]
        paragraph = document.add_paragraph(style="List Paragraph")
        properties = paragraph.paragraph_format.element.get_or_add_pPr()
        set_numbering(properties, list_id, min(depth, _DEEPEST_LEVEL))
        if parts and parts[0]["type"] == "paragraph":
            _add_inline(paragraph, parts[0]["children"])
            parts = parts[1:]
        add_narrative(document, styles, parts, depth=depth + 1)


def _add_table(document: Document, styles: Styles, rows: Sequence[_Node]) -> None:
    table = document.add_table(len(rows), len(rows[0]["children"]), "Report Table")
    text_style = styles.cell_style("left", TABLE_POINTS + 1.5)
    for row, source in zip(table.rows, rows, strict=True):
        for cell, content in zip(row.cells, source["children"], strict=True):
            cell.paragraphs[0].paragraph_format.element.style = text_style
            _add_inline(cell.paragraphs[0], [content])
    document.element.body.tbl_lst[-1].tr_lst[0].get_or_add_trPr().append(element("tblHeader"))
    document.add_paragraph(style="Table Note")


def _add_inline(
    paragraph: Paragraph, nodes: Sequence[_Node], within: Sequence[str] = (), link: str = ""
) -> None:
    for node in nodes:
        kind = node["type"]
        if node["children"] and kind != "image":
            _add_inline(paragraph, node["children"], (*within, kind), node["link"] or link)
            continue
        texts = {"softbreak": " ", "hardbreak": "\n"}
        if kind == "image":
            run = paragraph.add_run(f"[Image not included: {node['text']}]", "Warning")
        else:
            run = paragraph.add_run(texts.get(kind, node["text"]), "Hyperlink" if link else None)
        run.bold = "strong" in within or "th" in within or None
        run.italic = "em" in within or None
        run.font.strike = "s" in within or None
        if kind == "code_inline":
            run.font.name = "Courier New"
        if link:
            make_link(run, address=link)

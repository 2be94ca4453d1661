"""Word's fields, links and bookmarks, for which python-docx has no calls."""

from typing import Any

from docx.opc.constants import RELATIONSHIP_TYPE
from docx.oxml import OxmlElement, parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.text.paragraph import Paragraph
from docx.text.run import Run


def parsed(tag: str, inner: str = "", attributes: str = "") -> Any:
    """Makes an element from XML, in which the caller has escaped any text."""
    return parse_xml(f"<w:{tag} {nsdecls('w')} {attributes}>{inner}</w:{tag}>")


def element(tag: str, **attributes: object) -> Any:
    return OxmlElement(f"w:{tag}", {qn(f"w:{key}"): str(v) for key, v in attributes.items()})


def open_field(paragraph: Paragraph, instruction: str, style: str | None = None) -> None:
    """Starts a field. What is added before `close_field` shows until Word works it out anew."""
    code = element("instrText")
    code.set(qn("xml:space"), "preserve")
    code.text = f" {instruction} "
    begin, separate = (element("fldChar", fldCharType=kind) for kind in ("begin", "separate"))
    for part in (begin, code, separate):
        paragraph.add_run(style=style).element.append(part)


def close_field(paragraph: Paragraph) -> None:
    paragraph.add_run().element.append(element("fldChar", fldCharType="end"))


def add_field(paragraph: Paragraph, instruction: str, shown: str, style: str | None = None) -> None:
    open_field(paragraph, instruction, style)
    paragraph.add_run(shown, style)
    close_field(paragraph)


def add_bookmark(paragraph: Paragraph, number: int, name: str) -> None:
    """Marks the whole of a paragraph."""
    paragraph.runs[0].element.addprevious(element("bookmarkStart", id=number, name=name))
    paragraph.runs[-1].element.addnext(element("bookmarkEnd", id=number))


def make_link(run: Run, *, address: str = "", bookmark: str = "") -> None:
    """Turns a run into a link, to an address or to a bookmark."""
    link = element("hyperlink", anchor=bookmark) if bookmark else element("hyperlink")
    if address:
        target = run.part.relate_to(address, RELATIONSHIP_TYPE.HYPERLINK, is_external=True)
        link.set(qn("r:id"), target)
    run.element.addprevious(link)
    link.append(run.element)


def set_numbering(properties: Any, list_id: int, level: int) -> None:
    """Has Word number the paragraph or style that has these properties. List 0 is no numbering."""
    numbering = properties.get_or_add_numPr()
    numbering.get_or_add_ilvl().val = level
    numbering.get_or_add_numId().val = list_id

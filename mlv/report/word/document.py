"""Writes a document's cover, contents and blocks as a Word file."""

import io
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from string import ascii_uppercase
from typing import Any

import docx
from docx.image.image import Image
from docx.oxml.ns import qn
from docx.shared import Emu, Inches, Mm, Pt
from docx.text.paragraph import Paragraph as WordParagraph

from mlv.release import Release
from mlv.report.blocks import (
    Block,
    Cover,
    Document,
    Equations,
    Formula,
    Grid,
    Heading,
    Markdown,
    Paragraph,
    Picture,
    Spans,
)
from mlv.report.typesetting import PNG_PIXELS_AN_INCH
from mlv.report.word import markup
from mlv.report.word.narrative import add_narrative
from mlv.report.word.styles import Styles
from mlv.report.word.tables import table
from mlv.workbook.archive import save_dated

_PAPERS = {"letter": (Inches(8.5), Inches(11)), "a4": (Mm(210), Mm(297))}
_SIDE_MARGIN = Inches(0.8)
_ROOM_FOR_A_CAPTION = Inches(2.6)
_LONGEST_PROPERTY = 255
_LONGEST_ONE_LINE_STEPS = 85


def write_docx(release: Release, file: str, document: Document) -> None:
    """Writes the document as this file of the release."""
    writer = _Writer(release, document)
    if document.cover:
        writer.add_cover(document.cover)
    for place, block in enumerate(document.blocks):
        writer.add(place, block)
    save_dated(writer.finish(), release.folder / file, release.manifest.created_at)


def _outline(blocks: Sequence[Block]) -> Iterator[tuple[int, int, str]]:
    """Yields each chapter and section: its place, its level, and its text with its number."""
    chapter, section, in_appendices = 0, 0, False
    for place, block in enumerate(blocks):
        if block.kind == "appendices":
            chapter, in_appendices = 0, True
        elif isinstance(block, Heading) and block.level == 0:
            yield place, 1, block.text
        elif isinstance(block, Heading) and block.level <= 2:
            chapter, section = (chapter + 1, 0) if block.level == 1 else (chapter, section + 1)
            number = ascii_uppercase[chapter - 1] if in_appendices else str(chapter)
            if section:
                number += f".{section}"
            elif in_appendices:
                number = f"Appendix {number}"
            yield place, block.level, f"{number} {block.text}"


def _bookmark(place: int) -> str:
    return f"_Toc{place:09}"


class _Writer:
    def __init__(self, release: Release, document: Document) -> None:
        self._folder, self._document = release.folder, document
        self._word = docx.Document()
        page = self._word.sections[0]
        page_width, self._page_height = _PAPERS[document.paper]
        page.page_width, page.page_height = page_width, self._page_height
        page.left_margin = page.right_margin = _SIDE_MARGIN
        page.top_margin, page.bottom_margin = Inches(0.85), Inches(0.75)
        page.header_distance = page.footer_distance = Inches(0.45)
        self._width = Emu(page_width - 2 * _SIDE_MARGIN)
        self._styles = Styles(self._word, self._width)
        # python-docx searches all styles whenever it is given one, so their ids are kept.
        self._style_ids = {style.name: style.style_id for style in self._word.styles}
        self._counts: Counter[str] = Counter()
        self._in_appendices = False
        self._tables: list[tuple[WordParagraph, Any]] = []
        self._label_pages()

    def _label_pages(self) -> None:
        labels, page = self._document.labels, self._word.sections[0]
        header, footer = page.header.paragraphs[0], page.footer.paragraphs[0]
        study = labels["study"]
        header.add_run(f"{study[:70]}{'…' if study[70:] else ''}\t")
        header.add_run(labels["simulated"], "Warning").bold = True
        footer.add_run(f"Release {labels['release']}\tPage ")
        markup.add_field(footer, "PAGE", "1")
        footer.add_run(" of ")
        markup.add_field(footer, "NUMPAGES", "1")
        about = self._word.core_properties
        about.title = textwrap.shorten(f"{study}: validation study report", _LONGEST_PROPERTY)
        about.author = about.last_modified_by = labels["software"]
        about.comments = labels["simulated"]
        # Word would otherwise open the file in its mode for documents of 2010.
        for mode in self._word.settings.element.xpath("//*[@w:name='compatibilityMode']"):
            mode.set(qn("w:val"), "15")

    def _paragraph(self, style: str, text: str = "") -> WordParagraph:
        paragraph = self._word.add_paragraph(text)
        paragraph.paragraph_format.element.style = self._style_ids[style]
        return paragraph

    def add_cover(self, cover: Cover) -> None:
        self._paragraph("Subtitle", "VALIDATION STUDY REPORT")
        self._paragraph("Title", self._document.labels["study"])
        for name, value in (*cover.details, *cover.facts):
            line = self._paragraph("Cover Detail")
            line.add_run(f"{name}\t", "Aside")
            line.add_run(value)
        for status in cover.statuses:
            notice = self._paragraph("Good Notice" if status.is_good else "Notice")
            notice.add_run(f"{status.headline}. ").bold = True
            notice.add_run(status.detail)
        entries = list(_outline(self._document.blocks))
        for place, level, text in entries:
            entry = self._paragraph(f"toc {level}")
            if place == entries[0][0]:
                markup.open_field(entry, r'TOC \o "1-2" \h \z')
            # Only Word knows where its pages break, and adds their numbers on an update.
            markup.make_link(entry.add_run(text), bookmark=_bookmark(place))
            if place == entries[-1][0]:
                markup.close_field(entry)

    def add(self, place: int, block: Block) -> None:
        match block:
            case Heading():
                self._add_heading(place, block)
            case Paragraph(kind="appendices"):
                self._in_appendices = True
            case Paragraph():
                style = "Notice" if block.kind == "missing" else "Normal"
                paragraph = self._paragraph(style, block.text)
                paragraph.paragraph_format.keep_with_next = block.kind == "lead" or None
            case Grid():
                self._add_grid(block)
            case Picture():
                self._add_picture(block)
            case Markdown():
                add_narrative(self._word, self._styles, block.nodes)
            case Equations():
                self._add_equations(block)
            case Formula():
                for equation in block.equations:
                    self._add_spans(equation).paragraph_format.left_indent = Pt(18)
                source = f"{' ' if block.terms else ''}Source: {block.citation}."
                self._add_spans([*block.terms, (source, False)])

    def _add_heading(self, place: int, heading: Heading) -> None:
        paragraph = self._paragraph(f"Heading {max(heading.level, 1)}", heading.text)
        layout = paragraph.paragraph_format
        layout.page_break_before = heading.new_page or None
        if heading.level == 0:
            markup.set_numbering(layout.element.pPr, 0, 0)
        elif heading.level <= 2 and self._in_appendices:
            markup.set_numbering(layout.element.pPr, self._styles.appendices, heading.level - 1)
        markup.add_bookmark(paragraph, place, _bookmark(place))

    def _add_caption(self, kind: str, text: str) -> WordParagraph:
        """Adds a caption that Word numbers, and can list and refer to."""
        self._counts[kind] += 1
        caption = self._paragraph("Caption", f"{kind} ")
        markup.add_field(caption, rf"SEQ {kind} \* ARABIC", str(self._counts[kind]))
        caption.add_run(". ")
        for run in caption.runs:
            run.bold = True
        caption.add_run(text)
        return caption

    def _add_grid(self, grid: Grid) -> None:
        if grid.numbered:
            caption = self._add_caption("Table", grid.title)
        else:
            caption = self._paragraph("Caption")
            caption.add_run(grid.title).bold = True
        caption.paragraph_format.keep_with_next = True
        self._tables.append((caption, table(grid, self._styles, self._width.pt)))
        if grid.note:
            self._paragraph("Table Note", grid.note)

    def _add_picture(self, picture: Picture) -> None:
        path = str(self._folder / f"{picture.stem}.png")
        image = Image.from_file(path)
        width, height = (Inches(n / PNG_PIXELS_AN_INCH) for n in (image.px_width, image.px_height))
        factor = min(1, self._width / width, (self._page_height - _ROOM_FOR_A_CAPTION) / height)
        run = self._paragraph("Figure").add_run()
        run.add_picture(path, Emu(int(width * factor)), Emu(int(height * factor)))
        run.element.xpath(".//wp:docPr")[0].set("descr", picture.alt)
        self._add_caption("Figure", picture.caption)

    def _add_equations(self, equations: Equations) -> None:
        for name, steps, note in equations.lines:
            line = self._paragraph("Calculation")
            line.add_run(name).bold = True
            between = "\n" if sum(map(len, steps)) > _LONGEST_ONE_LINE_STEPS else " "
            line.add_run(" " + between.join(f"= {step}" for step in steps))
            if note:
                line.add_run(f"\n{note}", "Aside")

    def _add_spans(self, spans: Spans) -> WordParagraph:
        paragraph = self._paragraph("Formula")
        for text, is_subscript in spans:
            paragraph.add_run(text).font.subscript = is_subscript or None
        return paragraph

    def finish(self) -> io.BytesIO:
        """Puts the tables in, last, since python-docx searches the whole text for each picture."""
        for caption, made in self._tables:
            caption.paragraph_format.element.addnext(made)
        if self._word.element.body[-2].tag == qn("w:tbl"):
            self._paragraph("Table Note")  # Word wants a paragraph after the last table.
        saved = io.BytesIO()
        self._word.save(saved)
        return saved

"""The Word report's structure, from a few blocks."""

import zipfile

import docx
import pytest

from mlv.report.blocks import Cover, Document, Grid, Heading, Markdown, Paragraph, Status
from mlv.report.narrative import Section
from mlv.report.pdf import write_pdf
from mlv.report.sections.formulas import formula_of
from mlv.report.word import write_docx
from tests.releases import release_of
from tests.report.hostile import HOSTILE_ANALYTE, HOSTILE_STUDY, NARRATIVE

LONG_NAME = "N-methylperfluorooctanesulfonamidoethanol"
ROWS = [[HOSTILE_ANALYTE, "1.00\n2.00", "R&D"], [LONG_NAME, "3.00", "x" * 300]]
TEXT = NARRATIVE + "\n## Steps\n\n3. Weigh\n   - *twice*\n4. See [EPA](https://www.epa.gov)\n"
DOCUMENT = Document(
    {"study": HOSTILE_STUDY, "release": "V1", "software": "mlv", "simulated": "SIMULATED"},
    "a4",
    [
        Heading("Summary", 0),
        Heading("Background"),
        Markdown(Section("background", "", TEXT).nodes),
        Heading("Limits", 2),
        formula_of("REPLICATE", "A standard"),
        Grid("One", ["A", "B", "C"], ROWS, ["left", "right", "prose"], "", [("", 1), ("G", 2)]),
        Paragraph("", kind="appendices"),
        Heading("Data"),
        Heading("Forms", 2),
        Grid("Two", ["A"], [["a"]], ["left"]),
    ],
    Cover([("Method", "9999")], [Status(True, "Complete", "All is there.")], []),
)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    release = release_of(tmp_path_factory.mktemp("word"), {})
    write_docx(release, "report.docx", DOCUMENT)
    return release


@pytest.fixture(scope="module")
def word(saved):
    return docx.Document(saved.folder / "report.docx")


def texts(word, style):
    return [each.text for each in word.paragraphs if each.style.name == style]


def test_headings_have_words_styles_and_the_contents_link_to_them(word):
    assert texts(word, "Heading 1") == ["Summary", "Background", "Data"]
    assert texts(word, "Heading 2") == ["Steps", "Limits", "Forms"]
    assert texts(word, "toc 1") == ["Summary", "1 Background", "Appendix A Data"]
    assert texts(word, "toc 2") == ["1.1 Limits", "A.1 Forms"]
    anchors = word.element.xpath("//w:hyperlink/@w:anchor")
    assert anchors == word.element.xpath("//w:bookmarkStart/@w:name")


def test_tables_keep_their_text_and_repeat_their_headings(word):
    table = word.tables[1]
    cells = [[cell.text for cell in row.cells] for row in table.rows]
    assert cells == [["", "G", "G"], ["A", "B", "C"], *ROWS]
    repeats = [bool(row.xpath("w:trPr/w:tblHeader")) for row in word.element.body.tbl_lst[1].tr_lst]
    assert repeats == [True, True, False, False]
    page = word.sections[0]
    room = page.page_width - page.left_margin - page.right_margin
    assert sum(column.width for column in table.columns) == pytest.approx(room, rel=0.001)


def test_word_numbers_the_captions_and_pages(word):
    assert texts(word, "Caption") == ["Table 1. One", "Table 2. Two"]
    assert sum("SEQ Table" in code for code in word.element.xpath("//w:instrText/text()")) == 2
    page = word.sections[0]
    assert page.footer.part.element.xpath("//w:instrText/text()") == [" PAGE ", " NUMPAGES "]
    assert page.header.paragraphs[0].text == f"{HOSTILE_STUDY}\tSIMULATED"


def test_the_narrative_keeps_its_form_and_links_only_to_the_web(word):
    runs = [run for paragraph in word.paragraphs for run in paragraph.runs]
    assert "three" in [run.text for run in runs if run.bold]
    assert [run.text for run in runs if run.italic] == ["twice"]
    assert texts(word, "List Paragraph")[1:] == ["Weigh", "twice", "See EPA"]
    assert [cell.text for cell in word.tables[0].rows[1].cells] == ["Water", "500 mL"]
    outside = [link.target_ref for link in word.part.rels.values() if link.is_external]
    assert outside == ["https://www.epa.gov"]


def test_the_file_is_dated_as_its_release(saved, word):
    assert word.core_properties.modified == saved.manifest.created_at
    with zipfile.ZipFile(saved.folder / "report.docx") as archive:
        assert {entry.date_time[0] for entry in archive.infolist()} == {1980}


def test_a_long_name_can_be_found_in_the_pdf_and_a_longer_one_is_whole(saved, pdf_pages):
    write_pdf(saved, "report.pdf", DOCUMENT)
    text = "".join(pdf_pages(saved.folder / "report.pdf"))
    assert "\u200b" not in text
    assert LONG_NAME in text
    assert text.count("xxx") == 100

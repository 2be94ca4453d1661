"""The files that a full run adds to a release."""

import csv
import re
import statistics
from html import escape, unescape
from xml.etree import ElementTree

import docx
import pytest

from mlv.release.csv_tables import SIMULATED_NOTICE
from mlv.report.text import lab_file_names
from tests.report import hostile

LABS = ["Lab1", hostile.HOSTILE_LAB, "Lab3"]
SECTIONS = [
    "1 Background",
    "2 Study design and objectives",
    "3 Study implementation",
    "4 Data reporting and validation",
    "5 Results",
    "6 Development of QC acceptance criteria",
    "7 Data analysis and discussion",
    "8 Conclusions",
    "Appendix A The method",
    "Appendix B Validation study plan",
    "Appendix C Supporting data",
]


@pytest.fixture(scope="module")
def pages(release, pdf_pages):
    return [" ".join(page.split()) for page in pdf_pages(release.folder / "report.pdf")]


@pytest.fixture(scope="module")
def body(pages):
    return " ".join(pages[1:])


def svg_texts(release, name):
    root = ElementTree.parse(release.folder / f"figures/{name}_{release.folder.name}.svg")
    return ["".join(node.itertext()) for node in root.iterfind(".//{*}text")]


def published(release, name, **match):
    with (release.folder / f"{name}_{release.folder.name}.csv").open(encoding="utf-8-sig") as file:
        return next(row for row in csv.DictReader(file) if match.items() <= row.items())


def sheet(release, lab):
    path = release.folder / f"feedback/{lab_file_names(LABS)[lab]}.html"
    return path.read_text(encoding="utf-8")


def test_every_file_is_in_the_manifest_and_each_figure_has_both_formats(release):
    outputs = set(release.manifest.outputs)
    assert {"report.html", "report.pdf", "report.docx", "results.xlsx", "README.txt"} <= outputs
    assert "narrative/background.md" in outputs
    assert sum(name.startswith("feedback/") for name in outputs) == len(LABS)
    expected = ["ICAL_zscores", "ICAL_residuals", "RW_MDL_values", "RW_LOQVER_bias", "Matrix_RSD"]
    expected += ["Horwitz_curve", "aqueous_Data_overview", "aqueous_MS_windows"]
    for test in ("RW_IPR", "aqueous_OPR", "aqueous_LLOPR"):
        expected += [
            f"{test}_{kind}" for kind in ("recovery", "within_lab_RSD", "windows", "Mandel")
        ]
    for name in expected:
        stem = f"figures/{name}_{release.folder.name}"
        assert {f"{stem}.svg", f"{stem}.png"} <= outputs
        assert (release.folder / f"{stem}.png").read_bytes().startswith(b"\x89PNG")


def test_every_page_figure_and_sheet_says_that_it_is_simulated(release, pages):
    files = [*release.folder.glob("figures/*.svg"), *release.folder.rglob("*.html")]
    assert len(files) > 20
    for text in [*pages, *(path.read_text(encoding="utf-8") for path in files)]:
        assert SIMULATED_NOTICE in text


def test_a_figure_lists_analytes_in_the_methods_order_and_names_its_unit(release):
    texts = svg_texts(release, "RW_MDL_values")
    order = ["PFOS", hostile.HOSTILE_ANALYTE, "PFOA"]
    assert [text for text in texts if text in order] == order
    assert {"Concentration (ng/L), log scale", *LABS} <= set(texts)


def test_the_pdf_follows_section_3_6_and_marks_unwritten_text(body):
    places = [body.index(section) for section in SECTIONS]
    assert places == sorted(places)
    assert "The method measures three acids." in body
    assert "Water 500 mL" in body
    assert body.count("Missing: this section's text") == 7


@pytest.fixture(scope="module")
def word(release):
    return docx.Document(release.folder / "report.docx")


def word_text(word):
    lines = ("".join(line.xpath(".//w:t/text()")) for line in word.element.xpath("//w:p"))
    return " ".join(" ".join(lines).split())


def test_the_word_report_has_the_pdfs_tables_and_figures(release, body, word):
    captions = [each.text for each in word.paragraphs if each.style.name == "Caption"]
    numbered = r"(?:Table|Figure) \d+\. \w+"
    in_word = {found[0] for text in captions if (found := re.match(numbered, text))}
    assert len(in_word) > 40
    assert in_word <= set(re.findall(numbered, body))
    assert len(word.inline_shapes) == len(list(release.folder.glob("figures/*.png")))
    row = published(release, "aqueous_OPR_results", analyte="PFOA")
    assert " ".join(row[name] for name in ("mean_pct", "min_pct", "max_pct")) in word_text(word)


def test_the_regulator_reads_no_advice_backtick_or_raw_name(release, pages, word):
    remedies = release.read("Findings").filter(severity="warning")["remedy"].drop_nulls()
    html = unescape(re.sub("</?code>", "`", (release.folder / "report.html").read_text("utf-8")))
    assert [remedy for remedy in remedies if remedy in html]
    assert "It goes in narrative/conclusions.md." in html
    for text in (" ".join(pages), word_text(word)):
        assert not re.findall(r"`|\[\[|\u200b|\u2060|It goes in|mlv explain", text)
        assert not [remedy for remedy in remedies if remedy in text]
        users_own = r"\S*/\S*\.csv|MDL_(SPIKE|BLANK)-\d|V1_\d{6}_\d{6}"
        assert re.findall(r"\S*_\S*", re.sub(users_own, "", text)) == []
        assert "MDL_BLANK-1" in text


def test_the_methods_limits_lead_every_document(release, pages, word):
    row = published(release, "Method_criteria", analyte="PFOA")
    page = (release.folder / "report.html").read_text(encoding="utf-8")
    in_html = re.findall(r">([^<]*)</td>", page.split("</table>")[0])
    in_word = [cell.text for line in word.tables[0].rows for cell in line.cells]
    for cells in (pages[1].split(), in_html, in_word):
        assert {row["mdl"], f"{row['opr_lower']}–{row['opr_upper']}", "61.0–139"} <= {
            cell.split()[-1] for cell in cells if cell
        }
    for text in (pages[0], page, word_text(word)):
        assert re.search("(?s)omplete for tier 2.*Limits not ready to adopt", text)


def test_the_pdf_gives_exclusions_and_overrides_with_their_reasons(body):
    assert f"lab is Lab1 and sample ID is B1-MB {hostile.EXCLUSION_REASON}" in body
    assert re.search(
        rf"OPR recovery aqueous PFOS .{{0,40}} 61.0 to 139 {hostile.OVERRIDE_REASON}", body
    )


def test_the_pdf_prints_the_published_numbers(release, body):
    row = published(release, "aqueous_OPR_results", analyte="PFOA")
    names = ["n_labs", "n_results", "n_non_detects", "mean_pct", "min_pct", "max_pct", "sb", "sw"]
    assert " ".join(["PFOA", *(row[name] for name in names)]) in body
    assert "From the table “MDL results”, for matrix RW, analyte PFOA." in body


def test_an_example_calculation_names_the_file_of_its_rows(body):
    assert "/demonstration.csv" in body.split("One lab's MDL")[1].split("The pooled MDL")[0]


def test_each_labs_form_holds_results_that_give_its_mdl(release, body):
    forms = body.split("New Method Data Form: ")[1:]
    assert sorted(form.split(" Method title: Method 9999")[0] for form in forms) == sorted(LABS)
    own = next(form for form in forms if form.startswith("Lab1"))
    line = own.split("Method detection limit (MDL) data")[1].split(" PFOA ")[1]
    _spike, *results = map(float, line.split()[:8])
    stored = release.read("MDL_lab_results").filter(lab="Lab1", analyte="PFOA")["mdl_s"].item()
    assert 3.14267 * statistics.stdev(results) == pytest.approx(stored, rel=1e-5)


def test_text_like_markup_stays_text(release, pages, body):
    assert hostile.HOSTILE_STUDY in pages[1]
    assert hostile.HOSTILE_ANALYTE in body
    assert '<script>alert(1)</script> #panic("no")' in body
    for path in release.folder.rglob("*.html"):
        html = path.read_text(encoding="utf-8")
        assert hostile.HOSTILE_STUDY in unescape(html)
        for markup in ("<img src=x", '<b id="x">', "<i>L2", "<script>alert", 'href="javascript'):
            assert markup not in html


@pytest.mark.parametrize("lab", LABS)
def test_a_feedback_sheet_has_its_labs_results_and_names_no_other(release, lab):
    html = sheet(release, lab)
    text = " ".join(unescape(re.sub("<[^>]+>", " ", html)).split())
    mdl = release.read("MDL_lab_results").filter(lab=lab, analyte="PFOA")["mdl"].item()
    pooled = published(release, "RW_MDL_results", analyte="PFOA")
    assert f"{mdl:#.3g} {pooled['pooled_mdl']} {pooled['ml']}" in text
    assert f"<h1>{escape(lab)}</h1>" in html
    assert not [other for other in LABS if other != lab and other in text]
    assert (hostile.EXCLUSION_REASON in text) == (lab == "Lab1")

"""The workbook, read back with a reader that had no part in writing it."""

import zipfile
from datetime import date, datetime
from xml.etree import ElementTree

import fastexcel
import polars as pl
import pytest

from mlv.workbook import sheets, write_workbook
from schemas.detection import MDL_RESULTS
from schemas.findings import FINDINGS
from schemas.inputs import MEASUREMENTS
from schemas.method_criteria import METHOD_CRITERIA
from schemas.recovery import IPR_RESULTS
from schemas.settings import Settings
from tests.releases import release_of

MAIN = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"


@pytest.fixture
def workbook(tmp_path):
    def write(tables, **options):
        path = tmp_path / "results.xlsx"
        write_workbook(release_of(tmp_path, tables, **options), path)
        return path

    return write


def sheet(path, name, **options):
    return fastexcel.read_excel(path).load_sheet(name, **options).to_polars()


def contents(path):
    cells = sheet(path, "Contents", header_row=None, dtypes="string")
    return {row[0]: row[1:-1] for row in cells.rows()}


def part(path, name):
    with zipfile.ZipFile(path) as archive:
        return ElementTree.fromstring(archive.read(f"xl/{name}.xml"))


def mdls(**columns):
    return MDL_RESULTS.pad(pl.DataFrame(columns).with_columns(matrix=pl.lit("RW")))


def test_a_line_of_the_contents_is_as_high_as_its_wrapped_text(workbook):
    contents_sheet = part(workbook({"MDL_results": mdls(analyte=["PFOA"])}), "worksheets/sheet1")
    rows = list(contents_sheet.iter(f"{MAIN}row"))
    numbers = [int(row.get("r")) for row in rows]
    assert numbers == sorted(set(numbers))  # Excel refuses a sheet that repeats a row.
    line = rows[-2]
    assert float(line.get("ht")) >= 15 * len(MDL_RESULTS.description) / 60 > 15


def test_numbers_are_number_cells_with_every_bit(workbook):
    values = [0.1 + 0.2, -1.5, 1e-300, 1.7976931348623157e308, None, 2 / 3]
    path = workbook({"MDL_results": mdls(analyte=list("abcdef"), pooled_mdl=values, df=range(6))})
    read = sheet(path, "MDL_results")
    assert read.columns == list(MDL_RESULTS.schema)
    assert read["pooled_mdl"].to_list() == values
    assert read["df"].to_list() == [0, 1, 2, 3, 4, 5]


def test_headers_are_frozen_and_filter_every_row(workbook):
    xml = part(workbook({"MDL_results": mdls(analyte=["a", "b"])}), "worksheets/sheet2")
    pane = xml.find(f".//{MAIN}pane")
    assert (pane.get("state"), pane.get("ySplit")) == ("frozen", "1")
    assert xml.find(f"{MAIN}autoFilter").get("ref") == "A1:O3"
    assert xml.find(f"{MAIN}dimension").get("ref") == "A1:O3"


def test_text_stays_text(workbook):
    texts = ["=1+1", "+A1", "-2", "@SUM(A1)", "007", "</t><f>1</f>&amp;", " µg\tL\n", "a\x1b\rb"]
    texts += ["_x0041_", "https://example.org", "<r><t>&</t></r>"]
    study = Settings(name="<r><t>=HYPERLINK(1)</t>&</r>")
    path = workbook({"Findings": FINDINGS.pad(pl.DataFrame({"message": texts}))}, settings=study)
    assert sheet(path, "Findings")["message"].to_list() == texts
    assert next(iter(contents(path))).strip() == study.name
    for name in ("sheet1", "sheet2"):
        assert not list(part(path, f"worksheets/{name}").iter(f"{MAIN}f"))
    formats = part(path, "styles").find(f"{MAIN}cellXfs")
    cells = part(path, "worksheets/sheet2").iter(f"{MAIN}c")
    quoted = [c for c in cells if formats[int(c.get("s", 0))].get("quotePrefix")]
    assert ["".join(c.itertext()) for c in quoted][:4] == texts[:4]


def test_flags_and_dates_keep_their_types(workbook):
    frame = pl.DataFrame(
        {
            "ok": [True, False],
            "day": [date(2024, 2, 29), None],
            "at": [None, datetime(2024, 3, 1, 8, 30)],
        }
    )
    read = sheet(workbook({"Later_table": frame}), "Later_table")
    assert read.with_columns(pl.col("day").dt.date()).rows() == frame.rows()


def test_a_day_that_excel_cannot_count_is_written_out(workbook):
    frame = pl.DataFrame({"day": [date(1899, 12, 31), date(1900, 2, 1), date(2024, 2, 29)]})
    read = sheet(workbook({"Later_table": frame}), "Later_table")
    assert read["day"].to_list() == ["1899-12-31", "1900-02-01", "2024-02-29"]


def test_the_contents_link_to_each_sheet(workbook):
    tables = {"IPR_results": IPR_RESULTS.empty(), "MDL_results": mdls(analyte=["PFOA"])}
    links = part(workbook(tables), "worksheets/sheet1").iter(f"{MAIN}hyperlink")
    assert [link.get("location") for link in links] == ["'MDL_results'!A1", "Columns!A1"]


def test_contents_account_for_every_table(workbook):
    tables = {
        "Measurements": MEASUREMENTS.pad(pl.DataFrame({"lab": ["A"] * 3})),
        "IPR_results": IPR_RESULTS.empty(),
        "MDL_results": mdls(analyte=["PFOS", "PFOA", "PFBA"]),
    }
    study = Settings(name="Trial", method="epa-1633", simulated=True)
    path = workbook(tables, settings=study, skipped_rows=4)
    assert fastexcel.read_excel(path).sheet_names == ["Contents", "MDL_results", "Columns"]
    listed = contents(path)
    assert listed["Measurements"][-1] == "In Measurements.parquet only."
    assert listed["IPR_results"][-1] == "No rows."
    assert listed["MDL_results"][:2] == ("3", MDL_RESULTS.description)
    assert {"SIMULATED", "4"} <= {line.split()[0] for line in listed if line}
    assert sheet(path, "MDL_results")["analyte"].to_list() == ["PFBA", "PFOA", "PFOS"]


def test_the_methods_limits_come_first_and_are_rounded_only_on_screen(tmp_path):
    limits = pl.DataFrame({"analyte": ["a", "b"], "mdl": [0.012345, 2.0], "needs_review": False})
    tables = {"MDL_results": mdls(analyte=["a"]), "Method_criteria": METHOD_CRITERIA.pad(limits)}
    path = tmp_path / "results.xlsx"
    write_workbook(release_of(tmp_path, tables), path, ["Limits ready to adopt."])
    assert fastexcel.read_excel(path).sheet_names[:2] == ["Contents", "Method_criteria"]
    assert "Limits ready to adopt." in contents(path)
    assert sheet(path, "Method_criteria")["mdl"].to_list() == [0.012345, 2.0]
    assert "0.0000" in [
        each.get("formatCode") for each in part(path, "styles").iter(f"{MAIN}numFmt")
    ]


def test_a_long_table_continues_on_sheets_with_names_that_fit(workbook, monkeypatch):
    monkeypatch.setattr(sheets, "MAX_DATA_ROWS", 3)
    path = workbook({"A_table_whose_name_is_too_long_for_Excel": pl.DataFrame({"n": range(7)})})
    names = fastexcel.read_excel(path).sheet_names[1:-1]
    assert [len(name) for name in names] == [31, 31, 31]
    assert [sheet(path, name)["n"].to_list() for name in names] == [[0, 1, 2], [3, 4, 5], [6]]
    assert contents(path)[names[1]][-1].startswith("Rows 4 to 6 of 7")


def test_a_text_too_long_for_a_cell_is_cut_openly(workbook):
    texts = ["x" * 32_767, "x" * 32_768, "\U0001f9ea" * 20_000]
    path = workbook({"Findings": FINDINGS.pad(pl.DataFrame({"message": texts}))})
    whole, *cut = sheet(path, "Findings")["message"]
    assert whole == texts[0]
    assert all("[cut" in text and len(text.encode("utf-16-le")) <= 2 * 32_767 for text in cut)
    assert contents(path)["Findings"][-1].startswith("2 text(s) cut")


def test_a_release_gives_the_same_bytes_twice(tmp_path):
    release = release_of(tmp_path, {"MDL_results": mdls(analyte=["a"])})
    for name in "ab":
        write_workbook(release, tmp_path / name)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    with zipfile.ZipFile(tmp_path / "a") as archive:
        assert {entry.date_time[0] for entry in archive.infolist()} == {1980}
        dates = ElementTree.fromstring(archive.read("docProps/core.xml")).findall("{*}created")
    assert [datetime.fromisoformat(each.text) for each in dates] == [release.manifest.created_at]

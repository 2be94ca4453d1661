"""Real files, unedited, each compared with a reading that shares no code with mlv's."""

import csv
import re
import statistics
import zipfile
from xml.etree import ElementTree

import polars as pl
import pytest

from mlv.reading.standalone import read_input
from tests.reading.helpers import codes
from tests.reading.layout_cases import counted, problems


@pytest.fixture
def layouts(shared):
    return shared / "real/layouts"


@pytest.fixture
def real(read, layouts):
    return lambda name: read({f"A/{name}": (layouts / name).read_bytes()})


def worksheets(path):
    """Each worksheet's rows, as the stored text under each column's letters."""
    with zipfile.ZipFile(path) as book:
        names = book.namelist()
        strings = (
            ElementTree.fromstring(book.read("xl/sharedStrings.xml"))
            if "xl/sharedStrings.xml" in names
            else []
        )
        texts = ["".join(string.itertext()) for string in strings]
        for number in range(1, sum(name.startswith("xl/worksheets/sheet") for name in names) + 1):
            sheet = ElementTree.fromstring(book.read(f"xl/worksheets/sheet{number}.xml"))
            yield [
                {
                    cell.get("r").rstrip("0123456789"): texts[int(text)]
                    if cell.get("t") == "s"
                    else text
                    for cell in row
                    if (text := cell.findtext("{*}v") or cell.findtext("{*}is/{*}t"))
                }
                for row in sheet.iterfind("{*}sheetData/{*}row")
            ]


def number(text):
    return None if text in ("N/F", "n.a.", "<0.000", "OR") else float(text.replace(",", "."))


def test_icpms_masshunter(real, layouts):
    groups, _, *rows = next(worksheets(layouts / "icpms_masshunter.xlsx"))
    # Conc. is the first column of each group.
    masses = {
        at: title.split() for at, title in groups.items() if "[" in title and "ISTD" not in title
    }
    shown = {
        (row["C"], f"Se {mass}" if element == "Se" else element): number(row[at])
        for row in rows
        for at, (mass, element, *_) in masses.items()
        if at in row and not row["E"].startswith("Cal")
    }
    found = real("icpms_masshunter.xlsx")
    given = found.measurements.drop_nulls("result_as_written")
    assert {
        (file, analyte): value
        for file, analyte, value in given["injection", "analyte", "result"].rows()
    } == shown
    assert set(given["unit"]) == {"µg/L"}
    lead = found.calibration_points.filter(analyte="Pb")
    assert lead["calculated_concentration"].to_list() == [
        number(row.get("BA", "N/F")) for row in rows[:10]
    ]
    assert lead.filter(status="excluded")["level"].to_list() == ["8"]
    assert not codes(found, "error")


@pytest.mark.slow
def test_tracefinder(real, layouts):
    samples, standards, without_amount = [], [], set()
    for _, *rows in worksheets(layouts / "tracefinder.xlsx"):
        for row in [row for row in rows if "Q" not in row] or rows:
            if row["M"] == "Unknown" and row["H"] == "N/A":
                continue  # A peak, and no curve to read it from.
            if row["M"] == "Unknown":
                samples.append((row["A"], row["D"], number(row["H"])))
            elif row["G"] != "N/F" and row["AC"] not in ("N/F", "N/A"):
                standards.append((row["A"], number(row["AC"]), number(row["G"])))
            elif row["G"] != "N/F":
                without_amount.add(row["A"])
    found = real("tracefinder.xlsx")
    assert sorted(counted(found, "analyte", "sample_id", "result"), key=str) == sorted(
        samples, key=str
    )
    used = found.calibration_points.filter(status="used")
    assert sorted(used["analyte", "concentration", "response"].rows()) == sorted(standards)
    # The single peaks of a summed compound have no amount either, and need no warning.
    warned = set(found.findings.filter(code="value_missing")["analyte"])
    assert {"PFHxS-br", "PFOS-br"} <= warned <= without_amount
    others = [code for code in problems(found) if not code.endswith("_missing")]
    assert others == ["samples_untyped", "standard_without_peak"]


def test_chromeleon(real, layouts):
    rows = list(csv.reader((layouts / "chromeleon.csv").read_text("latin-1").splitlines()))
    shown = [
        (row[1].split(), analyte, number(cell.strip()))
        for row in rows
        if row[0].isdigit()
        for analyte, cell in zip(rows[5][3:], row[3:], strict=True)
    ]
    found = real("chromeleon.csv")
    assert [
        (n.split(), *rest) for n, *rest in counted(found, "sample_id", "analyte", "result")
    ] == shown
    assert len(shown) == 143 * 9
    assert "lab_figure_differs" not in codes(found)
    assert not codes(found, "error")


def test_labsolutions(real, layouts):
    samples, standards = [], []
    for block in (layouts / "labsolutions.txt").read_text("latin-1").split("[Header]")[1:]:
        name = re.search(r"Sample Name\t(.*)", block)[1]
        for analyte, area, amount in re.findall(
            r"(?m)^\d\t([^\t]+)\t[\d.]+\t(\d+)\t\d+\t([-\d.]+)", block
        ):
            if "1:Standard" not in block:
                samples.append((name, analyte, float(amount) if int(area) else None))
            elif int(area):
                standards.append((analyte, int(area), float(amount)))
    found = real("labsolutions.txt")
    assert (counted(found, "sample_id", "analyte", "result"), len(samples)) == (samples, 27 * 5)
    points = found.calibration_points.drop_nulls("response")
    assert sorted(points["analyte", "response", "calculated_concentration"].rows()) == sorted(
        standards
    )
    assert not codes(found, "error")


def test_pasted_targetlynx(real, layouts):
    samples, standards = [], []
    for row in [
        row for sheet in list(worksheets(layouts / "targetlynx_pasted.xlsx"))[1:] for row in sheet
    ]:
        if row.get("A", "").startswith("Compound"):
            analyte = row["A"].split(":", 1)[1].strip()
        elif row.get("E") == "Standard" and "G" in row and "L" in row:
            standards.append((analyte, float(row["L"]), float(row["G"])))
        elif row.get("E") == "Analyte" and "M" in row:
            samples.append((analyte, row["C"], float(row["M"]), "nM"))
    found = real("targetlynx_pasted.xlsx")
    assert sorted(counted(found, "analyte", "injection", "result", "unit")) == sorted(samples)
    used = found.calibration_points.filter(pl.col("response").is_not_null(), status="used")
    assert sorted(used["analyte", "concentration", "response"].rows()) == sorted(standards)
    assert not codes(found, "error")


def test_replicates_across(real, layouts):
    rows = next(worksheets(layouts / "replicates_across.xlsx"))[7:]
    shown = [(row["A"], float(row[at])) for row in rows for at in "CDEFGH" if at in row]
    found = real("replicates_across.xlsx")
    assert (counted(found, "analyte", "result"), len(shown)) == (shown, 99)
    assert "68 of the lab's 68 figures agree" in found.source_files["note"][0]
    assert problems(found) == ["passed_over", "sample_type_assumed"]


def test_the_second_masshunter_batch(write_study, layouts, shared):
    batch, levels = (
        layouts / "masshunter_second_batch.csv",
        shared / "real/masshunter/calibration_levels.csv",
    )
    found = read_input(
        write_study({f"A/{path.name}": path.read_bytes() for path in (batch, levels)})
    )
    groups, _, *rows = csv.reader(batch.read_text("latin-1").splitlines(), delimiter=";")
    shown = {
        (row[3], title.removesuffix(" Results")): float(row[at + 1])
        for row in rows
        for at, title in enumerate(groups)
        if title.endswith("Results") and "ISTD" not in title and row[4] == "Sample" and row[at + 1]
    }
    assert {row[:2]: row[2] for row in counted(found, "injection", "analyte", "result")} == shown
    pfoa = found.calibration_points.filter(analyte="PFOA", status="used")
    factors = (pfoa["response"] / pfoa["is_response"] / pfoa["concentration"]).to_list()
    assert len(factors) == 7
    assert 100 * statistics.stdev(factors) / statistics.mean(factors) == pytest.approx(
        6.33, abs=5e-3
    )

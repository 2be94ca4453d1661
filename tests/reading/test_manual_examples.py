"""The examples of the manual's pages on input, read from the pages themselves."""

import re
import textwrap
import tomllib
from pathlib import Path

import pytest

from mlv.catalogue import load_catalogue
from mlv.reading.standalone import read_input
from mlv.study.settings import parse_settings

DOCS = Path(__file__).parents[2] / "docs"
BRING, MAP = "tasks/bring-a-file", "tasks/map-a-layout"
CATALOGUE = "reference/catalogue"


def section(page, heading=None):
    text = (DOCS / f"{page}.md").read_text(encoding="utf-8")
    return re.split(r"\n##+ ", text.partition(f"# {heading}\n")[2])[0] if heading else text


def fences(language, page, heading=None):
    found = re.findall(rf"(?s)```{language}\n(.*?) *```", section(page, heading))
    return [textwrap.dedent(text) for text in found]


def read(folder, files, settings=""):
    for name, text in {"study.toml": f'name = "Example"\n{settings}', **files}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return read_input(folder)


@pytest.mark.parametrize(
    "page", [BRING, MAP, CATALOGUE, "tasks/resubmissions", "reference/input-format"]
)
def test_every_block_of_settings_is_valid(page):
    blocks = fences("toml", page)
    assert blocks
    for block in blocks:
        parse_settings({"name": "Example", **tomllib.loads(block)}, page)


@pytest.mark.parametrize(
    ("heading", "results"),
    [
        ("Let mlv draft the block", [("PFOA", "OPR", 19), ("PFOA", "MB", 0.2)]),
        ("Columns by position", [("Zinc", "REPLICATE", 1.9), ("Zinc", "REPLICATE", 2.1)]),
        ("A header of several rows", [("Zinc", "FIELD", 1.5), ("Iron", "FIELD", None)]),
        ("Blocks with a head", [("Zinc", "IPR", 1.5), ("Zinc", "IPR", 1.7)]),
        ("One column per analyte", [("Glucose", "REPLICATE", 41), ("Glucose", "REPLICATE", 41.9)]),
    ],
)
def test_each_mapping_reads_its_file_without_a_finding(tmp_path, heading, results):
    [settings] = fences("toml", MAP, heading)
    name = tomllib.loads(settings)["source"][0]["files"]
    found = read(tmp_path, {f"exports/{name}": fences("text", MAP, heading)[-1]}, settings)
    assert set(found.measurements["analyte", "sample_type", "result"].rows()) == set(results)
    assert found.findings["code", "message"].rows() == []


def test_the_drafted_block_is_the_one_on_the_page(tmp_path):
    found = read(tmp_path, {"exports/Lab4/run7.csv": fences("text", MAP)[0]})
    completed_by_hand = "values.sample_type"
    assert fences("toml", MAP)[0].partition(completed_by_hand)[0] in found.findings["remedy"][0]


def test_the_rules_on_names_and_the_side_tables_fill_in_an_export(tmp_path):
    [spikes], [levels] = (fences("text", BRING, f"{kind} table") for kind in ("Spike", "Level"))
    samples = "IPR-1,PFBA,150\nIPR-1,PFOA,41\nmethod blank,PFOA,0.1\nRinse,PFOA,0\nWW1-low,PFOA,22"
    files = {
        "spikes.csv": spikes,
        "levels.csv": levels,
        "exports/Lab3/run.csv": f"sample_id,analyte,result\n{samples}\n",
        "exports/Lab3/curve.csv": "calibration,level,analyte,concentration,response,"
        "internal_standard,is_response\nC1,L2,PFBA,,900,13C4-PFBA,5000\n",
    }
    found = read(tmp_path, files, *fences("toml", BRING, "Instrument exports"))
    used = found.measurements.filter(status="used").sort("source_row")
    assert used["sample_type", "material", "spike"].rows() == [
        ("IPR", None, 160),
        ("IPR", None, 40),
        ("MB", None, None),
        ("MS", "WW1", 20),
    ]
    assert found.calibration_points["concentration", "is_concentration"].rows() == [(2, 10)]


def test_the_worksheet_is_an_mdl_study_whose_figures_agree(tmp_path):
    [sheet] = fences("text", BRING, "A lab's own worksheet")
    found = read(tmp_path, {"exports/Lab1/mdl.csv": sheet})
    assert found.measurements["sample_type"].to_list() == ["MDL_SPIKE"] * 7
    assert "3 of the lab's 3 figures agree" in found.source_files["note"][0]


def names_in_table(heading, column):
    rows = [line for line in section(CATALOGUE, heading).splitlines() if line.startswith("| ")]
    return [name for row in rows for name in re.findall("`(.+?)`", row.split("|")[column])]


def test_the_names_on_the_catalogues_page_resolve_as_it_says(tmp_path):
    built_in = load_catalogue("epa-1633")
    written, meant = (names_in_table("Which names are recognised", column) for column in (2, 3))
    assert meant and [built_in.resolve(name).analyte for name in written] == meant
    unknown = names_in_table("Which names are not recognised", 1)
    assert {built_in.resolve(name) for name in unknown} == {None}
    (tmp_path / "own.csv").write_text(*fences("text", CATALOGUE))
    assert load_catalogue("own.csv", tmp_path).resolve("D8-Toluene (Surr)").analyte == "Toluene-d8"

"""README.txt names the files of its release, and no others."""

import re

import polars as pl

from mlv.release.csv_tables import SIMULATED_NOTICE, write_csv_tables
from mlv.release.readme import write_readme
from schemas.detection import MDL_RESULTS
from schemas.screening import PRECISION_RESULTS
from schemas.settings import Settings
from tests.releases import release_of

MDLS = MDL_RESULTS.pad(pl.DataFrame({"matrix": ["RW", "SS"], "analyte": "PFOA"}))


def readme(tmp_path, *more_files):
    frames = {"MDL_results": MDLS, "Precision_results": PRECISION_RESULTS.empty()}
    release = release_of(tmp_path, frames, settings=Settings(name="Trial", simulated=True))
    write_csv_tables(MDL_RESULTS, MDLS, release.manifest, [], release.folder)
    for name in more_files:
        (release.folder / name).parent.mkdir(exist_ok=True)
        (release.folder / name).touch()
    write_readme(release.folder, release.manifest, [MDL_RESULTS, PRECISION_RESULTS])
    return release.folder, (release.folder / "README.txt").read_text(encoding="utf-8")


def test_without_a_report_it_names_only_files_that_are_there(tmp_path):
    folder, text = readme(tmp_path)
    named = set(re.findall(r"\w+(?:\.[a-z]+|/)", text))
    sheets = [f"{matrix}_MDL_results_{folder.name}.csv" for matrix in ("RW", "SS")]
    assert named == {*sheets, "MDL_results.parquet", "Precision_results.parquet", "manifest.json"}
    assert all((folder / name).exists() for name in named)
    assert f"minimum levels?\n    {sheets[0]}\n    {sheets[1]}\n" in text
    assert "regulator" not in text
    assert "reproducible" not in text
    assert SIMULATED_NOTICE in text


def test_with_a_report_it_says_whom_each_document_is_for(tmp_path):
    _, text = readme(tmp_path, "report.pdf", "report.docx", "feedback/A.html")
    assert "regulator?\n    report.pdf\n\n" in text
    assert "edit?\n    report.docx\n" in text
    assert "each lab?\n    feedback/\n" in text

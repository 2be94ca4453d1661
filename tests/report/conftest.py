import shutil
import subprocess
from pathlib import Path

import pytest

from mlv.release import open_release
from pipelines.execute import run_study
from tests.report.hostile import HOSTILE_ANALYTE, HOSTILE_LAB, NARRATIVE, SETTINGS

SMALL_STUDY = Path(__file__).parents[2] / "data/small-study"


def _quoted(text):
    return '"' + text.replace('"', '""') + '"'


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """The small study with its report, after a lab and an analyte were given names like markup."""
    folder = tmp_path_factory.mktemp("report") / "study"
    shutil.copytree(SMALL_STUDY / "exports", folder / "exports")
    for path in folder.glob("exports/*/*.csv"):
        text = path.read_text().replace("\nLab2,", f"\n{_quoted(HOSTILE_LAB)},")
        path.write_text(text.replace(",PFHxS,", f",{_quoted(HOSTILE_ANALYTE)},"), encoding="utf-8")
    (folder / "analytes.csv").write_text(
        f"analyte,role\nPFOS,target\n{_quoted(HOSTILE_ANALYTE)},target\nPFOA,target\n"
        "13C8-PFOA,EIS\n13C8-PFOS,EIS\n13C4-PFOS,NIS\n",
        encoding="utf-8",
    )
    (folder / "study.toml").write_text(SETTINGS, encoding="utf-8")
    (folder / "narrative").mkdir()
    (folder / "narrative/background.md").write_text(NARRATIVE, encoding="utf-8")
    run_study(folder)
    return open_release(folder)


@pytest.fixture(scope="session")
def pdf_pages():
    """Reads a PDF's pages as text, with poppler."""
    if not shutil.which("pdftotext"):
        pytest.skip("needs pdftotext, from poppler-utils")

    def read(path):
        command = ["pdftotext", "-layout", str(path), "-"]
        text = subprocess.run(command, capture_output=True, check=True).stdout.decode()
        return text.split("\f")[:-1]

    return read

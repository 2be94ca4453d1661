"""When a run makes a report, and when it keeps the one it has."""

import subprocess
import sys

import pytest

from mlv.release import list_releases, open_release
from pipelines.execute import run_study

pytestmark = pytest.mark.slow


def write_mdl_study(folder, last=1.3):
    (folder / "exports/Only").mkdir(parents=True, exist_ok=True)
    (folder / "study.toml").write_text('name = "One lab"\n')
    rows = [f"MDL_SPIKE,Lead,{value},ug/L,1" for value in (0.9, 1.1, 1.0, 0.8, 1.2, 1.05, last)]
    text = "\n".join(["sample_type,analyte,result,unit,spike", *rows])
    (folder / "exports/Only/mdl.csv").write_text(text)


def figure(release):
    (path,) = release.folder.glob("figures/*.svg")
    return path.read_bytes()


def redrawn(result):
    events = result.asset_materializations_for_node("figures")
    return {event.asset_key.path[0] for event in events if event.metadata["recomputed"].value}


def test_a_report_is_made_when_asked_for_and_never_stale(tmp_path, pdf_pages):
    write_mdl_study(tmp_path)
    run_study(tmp_path, report=False)
    assert not [name for name in open_release(tmp_path).manifest.outputs if "report" in name]
    assert not (tmp_path / ".mlv/figures").exists()

    assert "Detection_figures" in redrawn(run_study(tmp_path))
    first = open_release(tmp_path)
    pages = pdf_pages(first.folder / "report.pdf")
    assert len(pages) <= 8
    assert "Method detection limit" in pages[0]
    for absent in ("Initial precision and recovery", "Calibration linearity", "SIMULATED"):
        assert absent not in "".join(pages)

    assert not redrawn(run_study(tmp_path))
    assert len(list_releases(tmp_path)) == 2

    (tmp_path / "narrative").mkdir()
    (tmp_path / "narrative/conclusions.md").write_text("The limit is low enough.")
    (tmp_path / ".mlv/figures/Detection_figures/RW_MDL_values.svg").write_text("damaged")
    run_study(tmp_path, select=["Release"])
    written = open_release(tmp_path)
    assert "The limit is low enough." in "".join(pdf_pages(written.folder / "report.pdf"))
    assert figure(written) == figure(first)

    write_mdl_study(tmp_path, last=3.1)
    run_study(tmp_path, report=False)
    run_study(tmp_path, select=["Release"])
    assert figure(open_release(tmp_path)) != figure(first)


def test_the_assets_load_no_plotting_library():
    libraries = "{'altair', 'typst', 'vl_convert'}"
    code = f"import sys, assets.release; print({libraries} & set(sys.modules))"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert loaded.stdout.strip() == b"set()"


@pytest.mark.parametrize("path", ["../notes.md", "/notes.md", "C:/notes.md", "a\\\\..\\\\..\\\\b"])
def test_narrative_must_lie_in_the_study(tmp_path, mlv, path):
    (tmp_path / "study.toml").write_text(f'name = "x"\n[report.narrative]\ndesign = "{path}"\n')
    outcome = mlv("run", tmp_path)
    assert outcome.code == 1
    assert "is not inside the study folder" in " ".join(outcome.text.split())


def test_a_study_with_every_row_excluded_still_says_why(tmp_path, pdf_pages):
    write_mdl_study(tmp_path)
    (tmp_path / "study.toml").write_text('name = "x"\n[[exclude]]\nlab = "Only"\nreason = "Late"')
    run_study(tmp_path)
    text = " ".join("".join(pdf_pages(open_release(tmp_path).folder / "report.pdf")).split())
    assert "excluded Only 7 Late" in text
    assert "Complete for" not in text

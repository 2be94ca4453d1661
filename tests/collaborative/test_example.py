"""The simulated trial, from its files to the explanations and the report's tables."""

import polars as pl
import pytest

from mlv.catalogue import load_catalogue
from mlv.explain import explain
from mlv.reading.standalone import read_input
from mlv.report.figures import collaborative as figures
from mlv.report.sections.collaborative import SECTIONS, sheet_parts
from mlv.report.tables import StudyTables
from mlv.simulation.trial import simulate_trial
from mlv.study import Study
from tests.explain.arithmetic import audit
from tests.frames import measurements, rows
from tests.releases import computed, release_of


def study_tables(frames, settings):
    return StudyTables(
        lambda table: frames[table.name].lazy(), frames, settings, load_catalogue(None)
    )


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trial")
    simulate_trial(folder)
    settings = Study.open(folder).settings
    frames = computed(settings, Measurements=read_input(folder).measurements)
    return frames, settings, release_of(folder, frames, settings=settings)


def test_the_planted_faults_are_removed_and_nothing_else_warns(trial):
    frames, _, _ = trial
    removed = frames["Collaborative_results"].drop_nulls("removed")
    assert removed.select("analyte", "material", "removed").rows() == [
        ("Atrazine", "C", "Lab3 (single Grubbs)"),
        ("Simazine", "D", "Lab6 (Cochran)"),
    ]
    assert frames["Precision_results"]["n_labs"].min() == 10
    assert frames["Youden_pairs"]["pooled"].to_list() == [True, True]
    warnings = frames["Findings"].filter(severity="warning")
    assert warnings.select("code", "analyte").rows() == [("mrl_not_confirmed", "Simazine")] * 2


@pytest.mark.parametrize(
    "table", ["Collaborative_results", "Accuracy_profile", "Uncertainty_results"]
)
def test_an_explanation_adds_up_without_the_removed_lab(trial, table):
    _, _, release = trial
    for analyte, material, test in (("Atrazine", "C", "Grubbs"), ("Simazine", "D", "Cochran")):
        where = {"material": material}
        (found,) = audit(explain(release, table, analyte, where=where, every_row=True, figures=15))
        assert len(found.source_rows.rows) == 18
        assert test in found.left_out.rows[0][-1]


def test_the_report_has_each_figure_and_a_sheet_names_no_lab(trial):
    tables = study_tables(*trial[:2])
    names = ["Youden_plot", "Lab_scores", "Precision_by_level", "Accuracy_profile", "LCMRL_curve"]
    assert [figure.name for figure in figures.draw(tables)] == names
    _, performance, *_ = SECTIONS["collaborative"][1](tables)
    assert [row[3] for row in performance.rows].count("9 (1)") == 2
    for part in sheet_parts(tables):
        shown = part["rows"].select(*part["columns"]).cast(pl.String)
        assert shown.height
        assert not any(column.str.contains(r"Lab\d").any() for column in shown)


def test_a_study_without_such_data_gets_nothing(trial):
    frames = computed(Measurements=measurements(rows("IPR", [9.0, 10.0, 11.0], spike=10.0)))
    tables = study_tables(frames, trial[1])
    assert not list(figures.draw(tables))
    assert not [block for _, blocks in SECTIONS.values() for block in blocks(tables)]
    assert not any(part["rows"].height for part in sheet_parts(tables))


@pytest.mark.slow
def test_a_whole_run_and_a_resubmission(mlv, tmp_path):
    assert mlv("example", tmp_path, "--collaborative").code == 0
    assert mlv("run", tmp_path).code == 0
    sheet = (tmp_path / "out/latest/feedback/Lab3.html").read_text()
    assert "single Grubbs" in sheet
    with (tmp_path / "study.toml").open("a") as file:
        file.write('\n[[exclude]]\nlab = "Lab3"\nreason = "A dilution was not recorded"\n')
    assert mlv("run", tmp_path, "--no-report").code == 0
    moved = mlv("diff", tmp_path, "V1", "V2", "--table", "Collaborative_results", "--all")
    assert "Lab3 (single Grubbs)" in moved.text
    assert "9 lab(s)" in mlv("plan", tmp_path, "--figure", tmp_path / "plan.png").text

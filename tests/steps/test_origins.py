"""A stale table names the file or setting that made it so, and no other."""

from mlv.steps.staleness import Staleness
from mlv.steps.step import run_step
from mlv.study import Study
from mlv.warehouse.access import open_warehouse
from tests.tiny_study import FEW_STEPS, RESULTS, add_settings, run_few, submit

EXCLUDE = '[[exclude]]\nsample_id = "S1"\nreason = "Spilt"\n'


def stale_after(folder, *remade):
    study = Study.open(folder)
    with open_warehouse(study) as warehouse:
        for step in FEW_STEPS:
            if step.table.name in remade:
                run_step(step, study, warehouse, force=True)
        return Staleness(FEW_STEPS, study, warehouse).behind([FEW_STEPS[-1].table])


def test_a_table_made_from_stale_ones_names_them_and_the_cause(study):
    assert stale_after(study, "MDL_lab_results") is None
    add_settings(study, EXCLUDE)
    stale = stale_after(study, "MDL_lab_results")
    assert {"Source_files", "Measurements"} < set(stale.tables)
    assert stale.causes == ["`exclude` in study.toml changed"]


def test_the_cause_outlasts_the_refreshing_of_some_tables(study):
    submit(study, 2)
    (study / "exports/A/late.csv").write_text("sample_type,analyte,result,unit\nMB,PFOA,1,ng/L\n")
    stale = stale_after(study, *(step.table.name for step in FEW_STEPS[:-1]))
    assert stale.tables == ["MDL_lab_results"]
    assert stale.causes == ["exports/A/late.csv was added", f"{RESULTS} changed"]


def test_a_table_that_has_the_change_is_not_called_stale(study):
    submit(study, 2)
    # The input tables are made from the exports, whatever Source_files still lists.
    assert stale_after(study, *(step.table.name for step in FEW_STEPS[1:])) is None


def test_a_change_that_a_run_has_taken_up_is_no_cause(study):
    add_settings(study, 'basis = "percentile"\n')
    run_few(study)
    add_settings(study, 'recovery = "reported"\n')
    run_few(study)
    submit(study, 2)
    assert stale_after(study).causes == [f"{RESULTS} changed"]


def test_other_code_is_a_cause(study, monkeypatch):
    for module in ("step", "origins"):
        monkeypatch.setattr(f"mlv.steps.{module}.code_fingerprint", lambda: "later")
    assert stale_after(study).causes == ["mlv or a library of it changed"]

"""Changing a study, seeing what is stale, refreshing it, and trying a change first."""

import shutil
import tomllib

import dagster as dg
import polars as pl
import pytest

from mlv.release import open_release
from mlv.study.trial import Changes
from pipelines.build import STUDY_JOB, build_definitions
from pipelines.execute import run_study
from pipelines.trial import try_changes
from tests.tiny_study import CHECKOUT, RESULTS, add_settings, copy, made_at, query, submit

pytestmark = pytest.mark.slow

# The MDL of 1 to 6: t(5, 0.99) = 3.365 times the root of 3.5.
WITHOUT_S7 = pytest.approx(3.365 * 3.5**0.5, rel=1e-3)
EXCLUDE = '[[exclude]]\nsample_id = "S7"\nreason = "Spilt"\n'


def pooled_mdl(study):
    return query(study, "SELECT pooled_mdl FROM MDL_results")[0][0]


def checks(result):
    return {(c.asset_key.path[0], c.check_name): c for c in result.get_asset_check_evaluations()}


def everything_in(folder):
    paths = [folder, *folder.rglob("*")]
    return {p: (p.lstat().st_mtime_ns, p.is_file() and p.read_bytes()) for p in paths}


def test_the_terminal_says_what_is_stale_and_a_plus_refreshes_it(whole_study, mlv):
    assert "out of date" not in mlv("run", whole_study, "--select", "MDL_results").text
    add_settings(whole_study, EXCLUDE)
    before, mdl = made_at(whole_study), pooled_mdl(whole_study)
    alone = mlv("run", whole_study, "--select", "MDL_results")
    for words in ("MDL_results is out of date", "Measurements", "`exclude` in study.toml changed"):
        assert words in alone.text
    assert (alone.code, pooled_mdl(whole_study)) == (0, mdl)
    assert {name for name, at in made_at(whole_study).items() if at != before[name]} == {
        "MDL_results"
    }

    assert "out of date" not in mlv("run", whole_study, "--select", "+MDL_results").text
    assert pooled_mdl(whole_study) == WITHOUT_S7
    assert made_at(whole_study)["OPR_results"] == before["OPR_results"]
    assert "Recomputed MDL_results." in mlv("run", whole_study, "--select", "+mdl_results").text


def test_a_check_run_alone_finds_that_a_table_has_gone_stale(whole_study):
    submit(whole_study, 2)
    only = dg.AssetSelection.checks_for_assets("MDL_results")
    job = build_definitions([whole_study], selection=only).resolve_job_def(STUDY_JOB)
    (check,) = checks(job.execute_in_process(tags={"dagster/partition": "study"})).values()
    assert not check.passed
    assert f"{RESULTS} changed" in check.metadata["stale"].value


def test_the_ui_has_checks_figures_and_what_moved(whole_study):
    add_settings(whole_study, EXCLUDE)
    result = run_study(whole_study)
    found, release = checks(result), open_release(whole_study)
    assert found["MDL_results", "valid_and_up_to_date"].passed
    assert found["ICAL_verdicts", "no_failed_verdicts"].passed
    assert found["Acceptance_windows", "no_window_needs_review"].passed
    assert found["Findings", "no_warnings_in_ingest"].passed
    # Six spikes are one too few.
    for key in (
        ("Completeness", "is_complete"),
        ("MDL_verdicts", "no_failed_verdicts"),
        ("Findings", "no_warnings_in_per_lab"),
    ):
        assert (found[key].passed, found[key].severity) == (False, dg.AssetCheckSeverity.WARN)

    events = result.get_asset_materialization_events()
    made = {e.asset_key.path[0]: e.step_materialization_data.materialization for e in events}
    assert "(data:image/png;base64,iVBOR" in made["Detection_figures"].metadata["figure"].value
    shown = made["Release"].metadata
    assert shown["report"].value == str(release.folder / "report.html")
    moved = [record.data for record in shown["limits_moved"].records]
    assert ("6.79", "6.30") in [(row["old"], row["new"]) for row in moved]


@pytest.fixture(scope="module")
def three_labs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("try") / "study"
    shutil.copytree(CHECKOUT / "data/small-study", folder, ignore=lambda *_: ["out", ".mlv"])
    run_study(folder, report=False)
    return folder


def test_a_trial_touches_nothing_and_gives_the_numbers_of_a_run(three_labs, tmp_path):
    changes = Changes.parse(["lab=Lab3"], ["basis=satterthwaite"])
    before = everything_in(three_labs)
    tried = try_changes(three_labs, changes)
    assert everything_in(three_labs) == before
    assert tried.is_current

    changed = copy(three_labs, tmp_path / "changed")
    settings = (changed / "study.toml").read_text()
    (changed / "study.toml").write_text(settings + changes.as_toml(tomllib.loads(settings)))
    run_study(changed, report=False)
    old, new = open_release(changed, 1), open_release(changed, 2)
    for table, key, columns, where in (
        ("MDL_results", ["matrix", "analyte"], ["pooled_mdl", "pooled_mdl_ida", "ml"], {}),
        ("MDL_lab_results", ["matrix", "analyte", "lab"], ["mdl"], {}),
        (
            "Acceptance_windows",
            ["test", "metric", "matrix", "analyte"],
            ["lower", "upper"],
            {"basis": "final"},
        ),
    ):
        was, now = (
            r.read(table).filter(True, **where).unpivot(columns, index=key) for r in (old, new)
        )
        both = was.join(now, [*key, "variable"], "full", nulls_equal=True, coalesce=True)
        moved = both.filter(pl.col("value").ne_missing(pl.col("value_right")))
        expected = moved.select(column="variable", old="value", new="value_right")
        found = tried.moved.limits.filter(table=table).select(expected.columns)
        assert expected.height
        assert found.sort(pl.all()).equals(expected.sort(pl.all()))
    sizes = tried.moved.limits["change_pct"].drop_nulls().abs()
    assert sizes.is_sorted(descending=True)
    assert tried.more_excluded == new.read("Laboratories").filter(lab="Lab3")["n_excluded"].item()


def test_the_command_shows_what_would_move_and_the_lines_for_it(whole_study, mlv):
    tried = mlv("try", whole_study, "--exclude", "sample_id=S7", "--exclude", "lab=Z")
    assert tried.code == 0
    assert any("6.79" in line and "6.30" in line for line in tried.text.splitlines())
    assert any("MDL_verdicts" in line and "fail" in line for line in tried.text.splitlines())
    for words in ('[[exclude]]\nsample_id = "S7"', "(lab = Z) matches no row", "1 more row(s)"):
        assert words in tried.text
    assert "have changed since" not in tried.text
    submit(whole_study, 2)
    shutil.rmtree(whole_study / ".mlv")
    assert "have changed since that release" in mlv("try", whole_study).text
    assert not (whole_study / ".mlv").exists()


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["--exclude", "Lab3"], 2, "is not KEY=VALUE"),
        (["--exclude", "labb=3"], 1, "nearest known key is `lab`"),
        (["--set", "bases=percentile"], 1, "nearest known key is `basis`"),
        (["--set", "name.x=1"], 1, "not a single [section]"),
    ],
)
def test_a_wrong_change_is_explained(study, mlv, arguments, code, words):
    tried = mlv("try", study, *arguments)
    assert (tried.code, words in tried.text) == (code, True)


def test_the_printed_lines_mean_what_was_tried():
    exclusions = ['analyte=1,2-dichloroethane,lab=3,lab=08,reason=Said "no"']
    changes = Changes.parse(exclusions, ["units.aqueous=ug/L", "tier=2", "basis=percentile"])
    assert tomllib.loads(changes.as_toml({"units": {"solid": "ng/g"}})) == {
        "tier": 2,
        "basis": "percentile",
        "units": {"solid": "ng/g", "aqueous": "ug/L"},
        "exclude": [{"analyte": "1,2-dichloroethane", "lab": ["3", "08"], "reason": 'Said "no"'}],
    }


def test_the_printed_lines_say_what_to_delete():
    lifted = Changes.parse([], ["exclude=[]"]).as_toml({"exclude": [{"lab": "3"}]})
    assert lifted == "# Delete every [[exclude]] block"
    added = Changes.parse(["lab=3"], []).as_toml({"exclude": []})
    assert added.startswith("# Delete the present `exclude`, and put this at the end\n[[exclude]]")


def test_a_new_file_of_the_same_results_moves_no_verdict(whole_study):
    (whole_study / RESULTS).rename(whole_study / "exports/A/renamed.csv")
    moved = try_changes(whole_study, Changes([], {})).moved
    assert str(moved) == "No limit or verdict moved."


@pytest.mark.slow
def test_a_trial_that_leaves_no_result_says_so(whole_study, mlv):
    assert "no_result_counts" in mlv("try", whole_study, "--exclude", "analyte=PFOA").text

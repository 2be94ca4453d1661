"""The studies in ../shared/cases/windows, each against its right answer."""

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import stats

import mlv
from mlv.judging.check import Standard
from mlv.reading.standalone import settings_for
from tests.releases import computed


@pytest.fixture
def study(shared):
    def tables_of(name, without=("Window_evidence", "Simultaneous_failure")):
        folder = shared / "cases/windows" / name
        data = mlv.read_input(folder)
        tables = computed(
            settings_for(folder),
            without,
            Measurements=data.measurements,
            Calibration_points=data.calibration_points,
        )
        return tables | {"Findings": pl.concat([data.findings, tables["Findings"]])}

    return tables_of


def final(tables, test, metric="recovery", **where):
    return tables["Acceptance_windows"].filter(basis="final", test=test, metric=metric, **where)


def test_a_second_opr_joins_the_pool(study):
    tables = study("second-opr-discards-ipr")
    labs = [[88, 95, 101, 108, 99, 100], [98, 104, 110, 116, 101], [82, 90, 96, 102, 98]]
    mean = np.concatenate(labs).mean()
    between = sum((np.mean(lab) - mean) ** 2 for lab in labs) / 2
    within = np.mean([np.var(lab, ddof=1) for lab in labs])
    half = stats.t.ppf(0.975, 5) * np.sqrt(4 / 3 * between + (1 - 3 / 16) * within)
    found = tables["Method_criteria"].select("opr_lower", "opr_upper").row(0)
    assert found == approx((mean - half, mean + half))
    assert found == approx((74.1, 124.3), abs=0.5)


def test_a_matrix_of_one_lab_takes_the_window_of_all_labs(study, shared):
    tables = study("ms-window-from-one-lab", without=())
    # Only WW has three labs or more, and with them a window of its own.
    windows = final(tables, "MS").filter(pl.col("matrix") != "WW")
    assert {(round(a, 1), round(b, 1)) for a, b in windows["lower", "upper"].rows()} == {
        (81.9, 116.4)
    }
    assert "takes the window of aqueous" in windows.filter(matrix="DW")["note"].item()
    assert final(tables, "MS", "rpd")["upper"].n_unique() == 2
    evidence = tables["Window_evidence"].filter(basis="final", test="MS", metric="recovery")
    assert evidence["upper_ucl"].n_unique() == 2 and not evidence["upper_ucl"].has_nulls()
    lab = mlv.read_input(
        shared / "cases/windows/ms-window-from-one-lab/new_lab.csv", mlv.Settings(name="New")
    )
    checked = mlv.check_qc(lab.measurements, Standard("Study", tables["Acceptance_windows"]))
    verdicts = checked.filter(test="MS", metric="recovery")["matrix", "verdict"]
    assert sorted(verdicts.rows()) == [("DW", "pass")] * 2 + [("SW", "fail")] * 2
    assert tables["Findings"].filter(severity="warning").is_empty()


def test_a_further_matrix_without_a_background_is_listed(study):
    table = study("further-matrix-dropped")["Further_matrices"]
    assert table["material", "verdict"].rows() == [("nobg", "not judged"), ("pass", "pass")]
    assert "background" in table["reason"][0]


def test_a_clean_study_gets_no_warning(study):
    tables = study("clean-study-warnings")
    assert tables["Findings"].filter(severity="warning").is_empty()
    assert "lab_flagged" not in tables["Findings"]["code"]
    assert tables["Completeness"]["complete"].all()
    assert tables["Method_criteria"].height == 40
    assert (
        not tables["Method_criteria"]
        .drop("^(llopr|labelled|review)_.*$")
        .null_count()
        .max_horizontal()
        .item()
    )


def test_each_broken_condition_and_absurd_window_is_flagged(study):
    tables = study("spike-levels-and-absurd-windows")
    warnings = tables["Findings"].filter(severity="warning")
    assert set(warnings["code", "analyte"].rows()) >= {
        ("spike_below_background", "HighNative"),
        ("mdl_spike_too_high", "MdlSpike"),
        ("ipr_level_outside_range", "MdlBelow"),
        ("limits_exclude_100", "Low70"),
        ("limits_exclude_100", "High"),
        ("ml_below_lab_mdl", "LabMdl"),
        ("limits_too_wide", "Wide"),
    }
    assert "Clean" not in warnings["analyte"]
    reasons = dict(
        tables["Method_criteria"].filter("needs_review")["analyte", "review_reasons"].rows()
    )
    assert set(reasons) == {"HighNative", "Low70", "High", "LabMdl", "Wide"}
    assert "OPR: 52.4 to 72.7% excludes 100%." in reasons["Low70"]
    assert "IPR: detected to 209% is too wide" in reasons["Wide"]
    assert "the ML, 2, is below a lab's own MDL, 2.78" in reasons["LabMdl"]
    owed = tables["Completeness"].filter(~pl.col("complete"))
    assert owed["requirement"].to_list() == ["calibration"] * 9

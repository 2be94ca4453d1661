"""The studies of ../shared/cases/verdicts, whose right answers are model-labelled."""

from functools import cache

import polars as pl
import pytest
from pytest import approx

from assets import single_lab
from assets.graph import STEPS
from mlv.criteria.check import Standard, check_batches, open_standard
from mlv.judging.check.files import read_submission
from mlv.reading.standalone import read_input, settings_for
from schemas.checks import CHECK_RESULTS
from tests.judging.builders import one, study
from tests.releases import computed
from tests.windows.studies import Study

SINGLE_LAB = {step.table.name for step in single_lab.STEPS}
CALIBRATION = {"ICAL_fits", "ICAL_curves", "CCV_checks", "ICAL_verdicts"}
OUTCOMES = {*CALIBRATION, "Check_results", "Check_summary", "Sample_outcomes"}
DETECTION = {*CALIBRATION, "MDL_verification", "MDL_verdicts", "MDL_schedule", "MDL_lab_results"}


@pytest.fixture(scope="module")
def cases(shared):
    return shared / "cases" / "verdicts"


@cache
def read(folder):
    return read_input(folder)


def run(folder, only, settings=None):
    rows = read(folder)
    return computed(
        settings or settings_for(folder),
        without={step.table.name for step in STEPS} - only,
        Measurements=rows.measurements,
        Calibration_points=rows.calibration_points,
        Calibration_summaries=rows.calibration_summaries,
        Limits_in_force=rows.limits_in_force,
    )


@cache
def check(folder):
    standard = open_standard("epa-1633")
    rows, settings = read_submission(folder, standard)
    return check_batches(rows, standard, settings)


def against(path, standard):
    rows, settings = read_submission(path, standard)
    return check_batches(rows, standard, settings).results


def failing(table, *columns):
    verdict = "verdict" if "verdict" in table.columns else "outcome"
    return set(table.filter(pl.col(verdict) == "fail").select(columns).rows())


def by_lab(table, *columns):
    return {
        lab: rest[0] if len(rest) == 1 else tuple(rest)
        for lab, *rest in table.select("lab", *columns).rows()
    }


def test_bad_batch(cases):
    row = one(check(cases / "bad-batch").summary, batch="B1")
    assert row["verdict"] == "fail"
    for rule in (
        "method_blank",
        "instrument_blank",
        "sensitivity_recovery",
        "ccv_frequency",
        "retention_shift",
        "extract_holding",
    ):
        assert rule in row["failed"]
    for rule in ("has_llopr", "closing_ccv", "has_calibration"):
        assert rule in row["missing"]


def test_blank_own_limit_unread(cases):
    limit = {
        "test": "MB",
        "matrix": "RW",
        "analyte": "Copper",
        "upper": 1,
        "unit": "ug/L",
        "reason": "Project",
    }
    rows = read(cases / "blank-own-limit-unread")
    windows = Study(override=[limit | {"analyte": "PFOA"}], method="epa-1633").windows
    standard = Standard("A study", windows.with_columns(analyte=pl.lit("Copper")))
    found = check_batches(rows, standard).results
    assert found["verdict"].to_list() == ["not judged"] * 4


def test_ccv_at_loq_wrong_limits(cases):
    tables = run(cases / "ccv-at-loq-wrong-limits", OUTCOMES)
    assert tables["CCV_checks"].select("lower", "bias").row(0) == (80, "low")
    assert tables["Sample_outcomes"]["outcome"].item() == "reanalyse"


def test_check_counts_injections_as_standards(cases):
    folder = cases / "check-counts-injections-as-standards"
    both = {("PFOA",), ("PFOS",)}
    assert failing(check(folder).results.filter(metric="rsd"), "analyte") == both
    assert failing(run(folder, CALIBRATION)["ICAL_verdicts"], "analyte") == both


def test_check_pairs_and_ipr(cases):
    folder = cases / "check-pairs-and-ipr"
    rows = read(folder)
    windows = computed(settings_for(folder), without=SINGLE_LAB, Measurements=rows.measurements)[
        "Acceptance_windows"
    ]
    found = against(folder / "new_lab.csv", Standard("A study", windows))
    assert set(found.filter(metric="rpd")["sample_id"]) == {"M0 / M1", "M3 / M4"}
    first = one(found, test="IPR", metric="recovery", batch="first")
    assert (first["value"], first["verdict"]) == (approx(73.5), "fail")


def test_check_skips_labelled_in_duplicates(cases):
    found = check(cases / "check-skips-labelled-in-duplicates").results
    assert len(failing(found, "sample_id", "test")) == 3


def test_detection_minor(cases):
    tables = run(cases / "detection-minor", DETECTION)
    assert failing(tables["MDL_verdicts"].filter(rule="data_age"), "lab") == {("old_data",)}
    assert one(tables["MDL_lab_results"], lab="hundred")["mdl"] == 1.9
    assert (
        one(tables["MDL_schedule"], task="new_dl_study", overdue=True)["lab"] == "nd_no_new_study"
    )
    assert one(tables["MDL_verification"], lab="example2")["raise_loq_above"] > 1


def test_dpr_rules(cases):
    found = run(cases / "dpr-rules", {"MDL_lab_results", "Storage_stability", "DPR_verdicts"})[
        "DPR_verdicts"
    ]
    assert not failing(
        found.filter(pl.col("rule").str.starts_with("valid"), lab="routine_ms"), "rule"
    )
    assert failing(found.filter(lab="noval"), "rule") >= {
        ("validation_levels",),
        ("stability_duration",),
    }
    assert failing(found.filter(lab="set_B_noqc", rule="set_reagent_blanks"), "analyte") == {("B",)}


def test_icv_failure_ignored(cases):
    found = run(cases / "icv-failure-ignored", OUTCOMES)["Sample_outcomes"]
    assert by_lab(found, "outcome", "rule") == {
        "ical_icv_fails": ("reanalyse", "icv_failed"),
        "ical_no_icv": ("reanalyse", "no_opening_ccv"),
    }


def test_in_control_despite_failed_rule(cases):
    found = run(cases / "in-control-despite-failed-rule", OUTCOMES)["Sample_outcomes"]
    assert "report" not in found["outcome"]
    assert by_lab(found, "decided_by") == {
        "sp_top_fails": "ccv_recovery",
        "sp_no_quarter": "linear_range_check",
        "low_removed_nd": "lowest_standard",
        "removed_noreason": "removal_reason",
        "ccv_toohigh": "ccv_level",
    }


def test_loq_verified_despite_failures(cases):
    found = run(cases / "loq-verified-despite-failures", DETECTION)["MDL_verification"]
    assert found["loq_verified"].to_list() == [False] * 3
    named = by_lab(found, "loq_decided_by")
    assert named["loq_below_std"] == "lowest_standard"
    assert (
        "loq_spike_recovery" in named["loqspike_3low"]
        and "loq_spike_above_dl" in named["loqspike_low"]
    )


def test_method_1633a_calibration(cases):
    tables = run(cases / "method-1633a-calibration", OUTCOMES)
    assert failing(tables["ICAL_verdicts"], "analyte", "rule") == {
        ("PFOA", "contiguous_standards"),
        ("PFNA", "standards_from_loq"),
        ("PFDA", "rse"),
        ("PFHxA", "sensitivity_recovery"),
        ("PFHxA", "ccv_recovery"),
    }
    assert tables["Sample_outcomes"]["outcome"].item() == "reanalyse"


def test_one_batch_quarter(cases):
    found = run(cases / "one-batch-quarter", DETECTION)["MDL_verdicts"].filter(subject="2025 Q2")
    assert found["outcome"].to_list() == ["pass", "pass"]


def test_own_reporting_limit_ignored(cases):
    found = run(cases / "own-reporting-limit-ignored", OUTCOMES)["Sample_outcomes"]
    assert found.select("outcome", "rule", "limit").row(0) == ("qualify", "below_loq", 5)


def test_re_low_wrong_standard(cases):
    found = run(cases / "re-low-wrong-standard", CALIBRATION)["ICAL_verdicts"].filter(rule="re_low")
    assert by_lab(found, "outcome", pl.col("value").round(1)) == {
        "re_loq_bad": ("fail", 45.5),
        "re_loq_good": ("pass", 9.1),
    }


def test_reinjections_count_as_spikes(cases):
    tables = run(cases / "reinjections-count-as-spikes", DETECTION)
    assert by_lab(tables["MDL_verdicts"].filter(rule="spikes", outcome="fail"), "value") == {
        "four_extracts": 4,
        "three_extracts_reinjected": 3,
        "two_preps": 3,
    }
    assert set(tables["MDL_verification"].select("action", "loq_verified").rows()) == {
        ("not_judged", False)
    }


def test_a_run_gives_the_verdict_on_each_batch(cases):
    summary = run(cases / "bad-batch", OUTCOMES, study(method="epa-1633"))["Check_summary"]
    assert one(summary, batch="B1")["verdict"] == "fail"


def test_two_judges(cases):
    assert one(check(cases / "two-judges").results, metric="rsd")["verdict"] == "pass"
    assert run(cases / "two-judges", CALIBRATION)["ICAL_curves"]["passes"].item()


@pytest.mark.slow
def test_a_check_and_a_run_agree_on_every_verdict_that_both_give(cases):
    """Each case is judged by Method 1633A, whatever it was written for."""
    n_compared = 0
    for folder in sorted(cases.iterdir()):
        own = study(method="epa-1633", sop=settings_for(folder).sop)
        tables, standard = run(folder, OUTCOMES, own), open_standard("epa-1633")
        checked = check_batches(read(folder), standard, own)
        key = ("lab", "analyte", "rule")
        ours = checked.results.select(*key, outcome=pl.col("verdict").str.replace(" ", "_"))
        theirs = (
            tables["ICAL_verdicts"].select(ours.columns).filter(pl.col("rule") != "ccv_calibration")
        )
        assert set(theirs.rows()) == set(ours.join(theirs, on="rule", how="semi").rows()), folder
        labs = tables["Check_results"]["lab"].implode()
        assert CHECK_RESULTS.conform(checked.results.filter(pl.col("lab").is_in(labs))).equals(
            tables["Check_results"]
        )
        assert checked.summary.filter(pl.col("lab").is_in(labs)).equals(tables["Check_summary"])
        assert checked.outcomes.filter(pl.col("lab").is_in(labs)).equals(tables["Sample_outcomes"])
        n_compared += theirs.height + tables["Check_results"].height
    assert n_compared > 1000

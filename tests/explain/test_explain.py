"""Explanations add up to the stored values, and name the rows that they rest on."""

from datetime import datetime

import polars as pl
import pytest

from assets.graph import INPUT_TABLES, STEPS
from mlv.errors import StudyError
from mlv.explain import explain
from mlv.explain.trace import WORKINGS
from schemas.findings import FINDINGS
from schemas.settings import Settings
from schemas.star import ANALYTES, MATRICES
from tests.explain.arithmetic import audit, audit_each_kind
from tests.explain.studies import inputs
from tests.frames import measurements, rows
from tests.releases import computed, release_of
from tests.windows.studies import by_lab, drawn

RESULT_TABLES = [s.table.name for s in STEPS if s.table not in (*INPUT_TABLES, ANALYTES, MATRICES)]


def one(release, table, analyte="PFOA", **where):
    (found,) = audit(explain(release, table, analyte, where=where, every_row=True, figures=15))
    return found


def equation(explanation, name):
    return next(found for found in explanation.equations if found.name == name)


def column(listing, heading):
    return [row[listing.headings.index(heading)] for row in listing.rows]


def test_every_result_table_is_explained(release, subtests):
    # Further_matrices has rows at tier 1 alone, and is audited there.
    for name in (name for name in RESULT_TABLES if name != "Further_matrices"):
        with subtests.test(name):
            found = audit_each_kind(release, name)
            assert all(each.equations or each.details for each in found)
            if name in WORKINGS and name not in ("MDL_verdicts", "DPR_verdicts", "ICAL_curves"):
                assert any(equation.numbers for each in found for equation in each.equations)


def test_no_working_names_a_table_that_does_not_exist():
    assert set(WORKINGS) <= {step.table.name for step in STEPS}


@pytest.mark.parametrize(
    ("labs", "settings"),
    [
        ("A", {}),
        ("ABC", {"multipliers": "printed", "ipr_opr": "pooled", "blank_limit": "mean_plus_2sd"}),
        ("ABCD", {"negative_lower_limit": "log", "simultaneous_failure_pct": 1.0}),
    ],
)
def test_windows_add_up_under_other_settings(tmp_path, labs, settings):
    settings = Settings(name="Trial", **settings)
    release = release_of(tmp_path, computed(settings, **inputs(labs)), settings=settings)
    audit_each_kind(release, "Acceptance_windows", basis="final")
    if labs == "A":
        audit_each_kind(release, "Further_matrices")
    if settings.negative_lower_limit == "log":
        (logged, *_) = audit_each_kind(release, "Acceptance_windows", scale="log")
        assert audit_each_kind(release, "Pooled_QC_results", scale="log")
        assert equation(logged, "lower").formula.startswith("exp(")


def test_a_calibrated_window_and_its_row_of_method_criteria_add_up(tmp_path):
    settings = Settings(name="Trial", basis="calibrated", simultaneous_failure_pct=5.0)
    data = measurements(
        *(by_lab("OPR", drawn(6, 6, seed), analyte=f"A{seed}") for seed in range(7)),
        by_lab("OPR", drawn(1, 2), analyte="A0", matrix="DW"),
    )
    release = release_of(tmp_path, computed(settings, Measurements=data), settings=settings)
    window = one(release, "Acceptance_windows", "A0", matrix="DW", basis="final")
    assert "(254 + 1)" in equation(window, "multiplier_lower").numbers
    assert equation(window, "lower").formula == "centre - multiplier_lower × spread"
    audit_each_kind(release, "Window_evidence")
    row = one(release, "Method_criteria", "A0")
    stored = release.read("Method_criteria").filter(analyte="A0")
    assert [(found.name, found.value) for found in row.equations] == [
        (name, stored[name].item()) for name in ("opr_lower", "opr_upper")
    ]
    assert sum(map(int, column(row.sources, "n"))) == 38


def test_limits_from_study_toml_are_shown_as_such(tmp_path):
    settings = Settings(
        name="Trial",
        override=[{"test": "OPR", "upper": 150.0, "reason": "As the panel agreed"}],
        compliance_level=[{"analyte": "PFOA", "level": 0.09, "unit": "ug/L"}],
        reference_sample=[
            {
                "material": "NIST",
                "analyte": "PFOA",
                "value": 9.0,
                "uncertainty": 2.0,
                "unit": "ng/L",
            }
        ],
    )
    release = release_of(tmp_path, computed(settings, **inputs("ABC")), settings=settings)
    opr = one(release, "Acceptance_windows", test="OPR", matrix="aqueous", basis="final")
    upper = equation(opr, "upper")
    assert (upper.formula, upper.value) == ("", 150)
    assert "As the panel agreed" in upper.note
    assert equation(opr, "raw_upper").numbers
    assert equation(opr, "lower").formula == "centre - multiplier × spread"
    blank = one(release, "Acceptance_windows", test="MB", basis="final")
    assert equation(blank, "upper").value == pytest.approx(30)
    srm = one(release, "Acceptance_windows", test="SRM", basis="final")
    assert [found.numbers for found in srm.equations] == ["9 - 2", "9 + 2"]
    audit_each_kind(release, "Window_evidence", basis="final")


def test_a_lower_limit_of_detected_shows_the_number_behind_it(release):
    found = one(release, "Acceptance_windows", test="LLOPR", matrix="RW", basis="final")
    assert equation(found, "raw_lower").value < 0
    assert equation(found, "lower").result == "detected"


def test_a_window_names_the_pooled_row_that_it_reads(release):
    where = {"test": "MS", "matrix": "WW", "basis": "final"}
    for metric, table in (("recovery", "Matrix_compiled_results"), ("rpd", "Pooled_QC_results")):
        found = one(release, "Acceptance_windows", metric=metric, **where)
        assert f"Its pooled statistics are read from {table}, matrix WW." in found.notes


def test_the_working_of_a_small_mdl_in_full(tmp_path):
    data = measurements(
        rows("MDL_SPIKE", [1.0, 2.0, 3.0, None]),
        rows("MDL_SPIKE", [9.0], status="excluded", reason="Double spiked"),
        rows("MDL_SPIKE", [5.0], analyte="PFOS"),
        rows("MDL_BLANK", [-0.5, 0.25]),
        rows("MB", [7.0]),
        rows("MDL_SPIKE", [4.0], status="superseded", reason="Resubmitted"),
        rows("MDL_SPIKE", [4.0], status="rejected", reason="No analyte", analyte=None),
    )
    (found,) = explain(release_of(tmp_path, computed(Measurements=data)), "mdl_lab", "pfoa")
    assert equation(found, "spike_mean").numbers == "(1 + 2 + 3) / 3"
    # Student's t at 0.99 is 6.965 for two degrees of freedom, and 31.82 for one.
    assert equation(found, "mdl_s").numbers == "6.9646 × 1"
    assert equation(found, "mdl_b").numbers == "max((-0.125), 0) + 31.821 × 0.53033"
    assert found.published["mdl"] == "16.9"
    assert found.sources.rows == (("A", "results.csv", "5", "2-4, 8-9"),)
    assert sorted(row[-2:] for row in found.left_out.rows) == [
        ("11", "superseded: Resubmitted"),
        ("12", "rejected: No analyte"),
        ("5", "A spike that was not detected"),
        ("6", "excluded: Double spiked"),
    ]


def test_revision_1_11_rests_on_its_last_rounds_and_no_blanks(tmp_path):
    def spikes(level, step, **more):
        return rows("MDL_SPIKE", [level + step * n for n in range(-3, 4)], spike=level, **more)

    settings = Settings(name="Trial", mdl_procedure="revision-1.11")
    data = measurements(
        spikes(20.0, 1.0),
        spikes(4.0, 0.13),
        spikes(2.0, 0.1),
        rows("MDL_BLANK", [5.0, 6.0]),
        spikes(90.0, 0.1, lab="Too high"),
    )
    release = release_of(tmp_path, computed(settings, Measurements=data), settings=settings)
    for found in (one(release, "MDL_lab_results", lab="A"), one(release, "MDL_results")):
        assert column(found.sources, "rows") == ["9-22"]
        assert column(found.left_out, "rows")[0] == "2-8"
    withheld = one(release, "MDL_lab_results", lab="Too high")
    assert "mdl" not in [found.name for found in withheld.equations]
    assert "may not be reported" in " ".join(withheld.notes)
    audit_each_kind(release, "MDL_rounds")
    one(release, "Acceptance_windows", test="MB", basis="final")


def test_a_verification_says_why_spikes_do_not_count(tmp_path):
    def spikes(level, year, n):
        values = [level + step / 10 for step in range(n)]
        return rows("MDL_SPIKE", values, spike=level, analyzed=datetime(year, 5, 1))

    data = measurements(spikes(2.0, 2020, 2), spikes(9.0, 2024, 3), spikes(2.0, 2025, 7))
    found = one(release_of(tmp_path, computed(Measurements=data)), "MDL_verification")
    assert column(found.sources, "rows") == ["7-13"]
    assert sorted(row[-2:] for row in found.left_out.rows) == [
        ("2-3", "Not within the 24 months up to 2025-05-01"),
        ("4-6", "Not at the level of the newest spike"),
    ]


def test_a_verdict_leads_to_what_was_judged(release):
    curve = explain(release, "ICAL_verdicts", where={"lab": "B", "rule": "rse"})[1]
    assert curve.key["subject"].startswith("second")
    assert equation(curve, "value").value == equation(curve, "rse_pct").value
    assert column(curve.sources, "rows") == ["24-29"]
    (single,) = explain(release, "DPR_verdicts", where={"rule": "mdl_recovery"}, limit=1)
    (row,) = single.details
    assert f"({row.title})" in single.key["subject"]
    assert float(column(row, "used_recovery_pct")[0]) == pytest.approx(
        equation(single, "value").value
    )


def test_shares_and_rows_of_a_pooled_recovery(tmp_path):
    data = measurements(
        rows("OPR", [90.0, 110.0], spike=100.0, lab="A", matrix="SW;GW"),
        rows("OPR", [60.0, 100.0, None], spike=100.0, lab="B", matrix="GW"),
        rows("OPR", [50.0], lab="B", matrix="GW"),
        rows("OPR", [1.0], spike=100.0, lab="B", matrix="SW"),
        rows("IPR", [1.0], spike=100.0, lab="B", matrix="GW"),
    )
    found = one(release_of(tmp_path, computed(Measurements=data)), "OPR_results", matrix="GW")
    # The variances are 200 and 800, and the means lie equally far from 90.
    assert column(found.details[0], "sw_share_pct") == ["20", "80"]
    assert column(found.details[0], "sb_share_pct") == ["50", "50"]
    assert column(found.source_rows, "row") == ["2", "3", "4", "5"]
    assert sorted(column(found.left_out, "rows")) == ["6", "7"]


def test_a_matrix_spike_names_the_rows_of_its_background(release, tables):
    where = {"lab": "B", "material": "WW2"}
    found = one(release, "Matrix_sample_lab_results", spike_level="low", **where)
    unspiked = tables["Measurements"].filter(sample_type="UNSPIKED", **where)
    assert column(found.details[0], "row") == [str(row) for row in unspiked["source_row"]]


def test_findings_are_those_on_its_rows_and_its_subject(tmp_path):
    data = measurements(rows("IPR", [1.0, 2.0], spike=2.0), rows("OPR", [1.0], spike=2.0))
    on_a_row = {"source_file": "results.csv", "table_name": "Measurements"}
    pooled = {"table_name": "IPR_results"}
    found = [
        {"code": "counted_row", "source_row": 3, **on_a_row},
        {"code": "other_row", "source_row": 4, **on_a_row},
        {"code": "own", "analyte": "PFOA", **pooled},
        {"code": "other_analyte", "analyte": "PFOS", **pooled},
        {"code": "other_matrix", "matrix": "WW", **pooled},
        {"code": "among", "message": "Few. This holds for 2 analytes: PFBA, PFOA.", **pooled},
        {"code": "not_among", "message": "Few. This holds for 2 analytes: A, PFOAB.", **pooled},
    ]
    tables = computed(Measurements=data) | {"Findings": FINDINGS.pad(pl.DataFrame(found))}
    listing = one(release_of(tmp_path, tables), "IPR_results").findings
    assert column(listing, "code") == ["own", "among", "counted_row"]


def test_long_lists_are_shortened_unless_asked_for(release):
    (short,) = explain(release, "MDL_results", "PFOA")
    whole = one(release, "MDL_results")
    assert not short.source_rows.rows
    assert len(whole.source_rows.rows) == sum(map(int, column(short.sources, "n"))) == 156
    (short,) = explain(release, "MB_results", "PFOA", limit=1)
    assert short.key["matrix"] == "aqueous"


def test_values_are_the_stored_ones_and_a_miscount_is_said(tmp_path, tables):
    altered = tables["IPR_results"].with_columns(sw=123.0, n_results=99)
    release = release_of(tmp_path, tables | {"IPR_results": altered})
    (found,) = explain(release, "IPR_results", "PFOA", where={"matrix": "RW"})
    assert equation(found, "sw").value == 123
    assert "counts 99 results, but 16" in found.notes[0]


@pytest.mark.parametrize(
    "older",
    [
        lambda tables: {"MDL_results": tables["MDL_results"].drop("pooled_sd")},
        lambda tables: {"MDL_lab_results": None, "Findings": None},
        lambda tables: {"Measurements": tables["Measurements"].drop("medium")},
    ],
)
def test_a_release_of_another_layout_gets_what_can_be_said(tmp_path, tables, older):
    kept = {name: rows for name, rows in (tables | older(tables)).items() if rows is not None}
    (found,) = explain(release_of(tmp_path, kept, software_version="0.0.1"), "MDL_results", "PFOA")
    assert "pooled_mdl" in column(found.details[0], "column")
    assert "mlv 0.0.1, which made it, can show more." in " ".join(found.notes)


def test_a_table_with_no_working_of_its_own_still_leads_to_rows(tmp_path, tables):
    later = pl.DataFrame({"lab": ["B"], "analyte": ["PFOA"], "score": [1.5]})
    (found,) = explain(release_of(tmp_path, tables | {"Later": later}), "Later", "PFOA")
    assert found.details[0].rows[0][:2] == ("score", "1.5")
    assert set(column(found.details[1], "file")) == {"B.csv"}


def test_synonyms_are_accepted(release):
    for name in ("Perfluorooctanoic acid", "335-67-1", "pfoa"):
        assert explain(release, "MDL_results", name)[0].key["analyte"] == "PFOA"


@pytest.mark.parametrize(
    ("table", "analyte", "where", "hint"),
    [
        ("MDL_reslts", "PFOA", {}, "Did you mean MDL_results"),
        ("WW_OPR_results_V3_261220_101500.csv", "PFOA", {}, "OPR_results, with --matrix"),
        ("MDL_results", "PFOAA", {}, "Did you mean PFOA"),
        ("MDL_results", "13C8-PFOA", {}, "is in the method as EIS"),
        ("OPR_results", "PFOA", {"matrix": "TS"}, "It has GW, SW, WW, aqueous"),
        ("OPR_results", "PFOA", {"lab": "A"}, "Its rows differ by matrix, analyte"),
        ("Further_matrices", "PFOA", {}, "has no rows"),
    ],
)
def test_a_miss_says_what_is_near(release, table, analyte, where, hint):
    with pytest.raises(StudyError, match=hint):
        explain(release, table, analyte, where=where)

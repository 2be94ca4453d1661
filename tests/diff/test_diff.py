"""Comparing releases."""

import polars as pl
import pytest

from mlv.diff import diff_releases
from mlv.diff.movement import movement
from mlv.release.manifest import FileRecord
from pipelines.differences import show_diff
from schemas.criteria import ACCEPTANCE_WINDOWS
from schemas.detection import MDL_RESULTS
from schemas.findings import FINDINGS
from schemas.settings import Settings
from schemas.verdicts import ICAL_VERDICTS
from tests.frames import measurements, rows
from tests.releases import release_of


@pytest.fixture
def diff(tmp_path):
    def compare(old, new, before=None, after=None):
        first = release_of(tmp_path, old, 1, **before or {})
        return diff_releases(first, release_of(tmp_path, new, 2, **after or {}))

    return compare


def mdls(unit="ng/L", **pooled):
    frame = pl.DataFrame({"analyte": list(pooled), "pooled_mdl": list(pooled.values())})
    labelled = frame.with_columns(matrix=pl.lit("RW"), unit=pl.lit(unit))
    return {"MDL_results": MDL_RESULTS.pad(labelled)}


def files(**hashes):
    return {f"exports/{name}.csv": FileRecord(sha256=h, size_bytes=1) for name, h in hashes.items()}


def test_values_come_largest_relative_change_first(diff):
    old = mdls(same=5.0, small=1000.0, down=4.0, up=1.0, lost=2.0, bit=0.3, gone=1.0, zero=0.0)
    new = mdls(
        zero=1.0, bit=0.1 + 0.2, same=5.0, small=1010.0, down=1.0, up=1.5, lost=None, new=1.0
    )
    found = diff(old, new)
    assert found.values.select("analyte", "old", "new", pl.col("change_pct").round(6)).rows() == [
        ("lost", 2, None, None),
        ("zero", 0, 1, None),
        ("down", 4, 1, -75),
        ("up", 1, 1.5, 50),
        ("small", 1000, 1010, 1),
        ("bit", 0.3, 0.1 + 0.2, 0),
    ]
    assert set(found.values.select("kind", "unit").rows()) == {("limit", "ng/L")}
    assert found.rows.select("change", "row").rows() == [
        ("removed", "matrix RW, analyte gone"),
        ("added", "matrix RW, analyte new"),
    ]


def test_rounding_and_added_columns_are_counted_and_listed_only_with_all(diff, capsys):
    old = mdls(noisy=0.3, slight=1.0)["MDL_results"].drop("ml", "df")
    found = diff({"MDL_results": old}, mdls(noisy=0.1 + 0.2, slight=1.000001))
    show_diff(found, "", 10)
    short = " ".join(capsys.readouterr().out.split())
    assert "1 number(s) differ only by rounding" in short
    assert "2 column(s) were added to 1 table(s)" in short
    assert "slight" in short and "noisy" not in short and " ml " not in short
    show_diff(found, "", None)
    whole = capsys.readouterr().out
    assert "noisy" in whole and " ml " in whole
    moved = movement(found.old, [MDL_RESULTS], found.new.read)
    assert moved.limits["analyte"].to_list() == ["slight"]


def test_a_change_of_unit_is_no_change_in_percent(diff):
    found = diff(mdls(PFOA=2000.0), mdls("ug/L", PFOA=2.0))
    assert found.values.select("change_pct", "unit").rows() == [(None, "ng/L, then ug/L")]


def test_a_real_move_is_found_beside_a_change_of_unit(diff):
    found = diff(mdls(PFOA=2000.0, PFOS=400.0), mdls("ug/L", PFOA=2.0, PFOS=0.1))
    assert found.values.select("analyte", "change_pct").rows() == [("PFOS", -75), ("PFOA", None)]


def test_windows_pair_without_a_matrix_and_the_final_one_is_the_limit(diff):
    def window(upper):
        row = {"test": "ICAL", "metric": "rsd", "analyte": "PFOA", "upper": upper}
        bases = pl.DataFrame([row | {"basis": basis} for basis in ("final", "protocol")])
        return {"Acceptance_windows": ACCEPTANCE_WINDOWS.pad(bases)}

    found = diff(window(20.0), window(25.0))
    assert found.values.select("kind", "change_pct").rows() == [("limit", 25), ("pooled", 25)]
    assert found.rows.is_empty()


def test_verdicts_pair_only_where_that_is_no_guess(diff):
    def verdicts(*judged):
        frame = pl.DataFrame(judged, ["rule", "outcome"], orient="row")
        return {"ICAL_verdicts": ICAL_VERDICTS.pad(frame)}

    found = diff(
        verdicts(("rse", "pass"), ("rse", "pass"), ("ccv", "pass"), ("ccv", "pass")),
        verdicts(("rse", "fail"), ("rse", "pass"), ("ccv", "fail"), ("ccv", "not_judged")),
    )
    assert found.texts.select("kind", "row", "old", "new").rows() == [
        ("verdict", "rule rse", "pass", "fail")
    ]
    assert found.rows["verdict"].to_list() == ["pass", "pass", "fail", "not_judged"]


def test_a_verdict_whose_row_only_moved_has_not_changed(diff):
    def verdicts(first_row, second):
        subjects = [f"{name} (a.csv, row {first_row + n})" for n, name in enumerate("AB")]
        frame = pl.DataFrame({"subject": subjects, "outcome": ["fail", second]})
        return {"ICAL_verdicts": ICAL_VERDICTS.pad(frame)}

    found = diff(verdicts(7, "fail"), verdicts(9, "pass"))
    assert found.rows.is_empty()
    assert found.texts.select("row", "new").rows() == [("subject B (a.csv, row 10)", "pass")]


@pytest.mark.parametrize(("report", "expected"), [("b", ["narrative/design.md"]), (None, [])])
def test_changed_narrative_is_a_cause_where_both_releases_read_it(diff, report, expected):
    def made(report):
        copy = {"narrative/design.md": FileRecord(sha256=report, size_bytes=1)} if report else {}
        return {"report_fingerprint": report, "outputs": copy}

    assert diff({}, {}, made("a"), made(report)).causes["name"].to_list() == expected


def test_releases_with_other_tables_columns_and_types(diff):
    old = mdls(PFOA=2.0)["MDL_results"].drop("ml").with_columns(retired=1, df=pl.lit(6, pl.Int32))
    new = mdls(PFOA=3.0)["MDL_results"].with_columns(df=6.0, ml=10.0)
    unknown = [pl.DataFrame({"name": ["x"], "n": [n], "list": [[n]]}) for n in (1, 2)]
    found = diff(
        {"MDL_results": old, "Old": unknown[0], "Unknown": unknown[0]},
        {"MDL_results": new, "Findings": FINDINGS.empty(), "Unknown": unknown[1]},
    )
    assert sorted(found.layout.rows(), key=str) == [
        ("Findings", None, "added"),
        ("MDL_results", "ml", "added"),
        ("MDL_results", "retired", "removed"),
        ("Old", None, "removed"),
    ]
    assert found.values.select("column", "change_pct").rows() == [("n", 100), ("pooled_mdl", 50)]


def test_files_settings_and_software(diff):
    changed = Settings(name="Untitled study", tier=2, exclude=[{"lab": "8", "reason": "Late"}])
    found = diff(
        {},
        {},
        {"inputs": files(a="1", b="2", c="3"), "libraries": {"scipy": "1", "numpy": "2"}},
        {
            "inputs": files(a="1", b="9", d="4"),
            "libraries": {"scipy": "2", "numpy": "2"},
            "settings": changed,
        },
    )
    assert found.causes.select("name", "change").rows() == [
        ("exports/b.csv", "changed"),
        ("exports/c.csv", "removed"),
        ("exports/d.csv", "added"),
        ("exclude[1]", "added"),
        ("tier", "added"),
        ("scipy", "changed"),
    ]
    assert "Late" in found.causes["new"][3]


def test_rows_that_only_moved_down_a_file_have_not_changed(diff):
    def export(**results):
        return measurements(*(rows("IPR", [x], sample_id=name) for name, x in results.items()))

    found = diff(
        {"Measurements": export(a=1.0, b=2.0, c=3.0)},
        {"Measurements": export(new=None, a=1.0, b=2.0, c=30.0)},
        {"inputs": files(results="1")},
        {"inputs": files(results="2")},
    )
    assert found.source_rows.select("source_row", "change", "column", "old", "new").rows() == [
        (2, "added", None, None, None),
        (5, "changed", "result", "3.0", "30.0"),
    ]
    assert found.status_counts.rows() == [("Measurements", "A", "non_detect", None, 0, 1)]


def test_findings_that_came_and_went(diff):
    def findings(**row_of):
        frame = pl.DataFrame({"code": list(row_of), "source_row": list(row_of.values())})
        return {"Findings": FINDINGS.pad(frame)}

    found = diff(findings(stays=2, mended=3), findings(stays=7, fresh=3))
    assert found.findings.select("change", "code").rows() == [
        ("added", "fresh"),
        ("removed", "mended"),
    ]

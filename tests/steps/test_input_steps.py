"""The steps store what was read, and redo only what a change touches."""

import os
from functools import partial

import pandera.errors
import pandera.polars
import polars as pl
import pytest
from pandera.config import config_context
from polars.testing import assert_frame_equal

from assets import ingest, validation
from mlv.errors import StudyError
from mlv.reading.reconcile import raw_layer
from mlv.reading.reconcile.checks import validate_rows
from mlv.reading.standalone import read_input
from mlv.steps.step import run_step
from mlv.study import Study, exports
from mlv.warehouse.access import open_warehouse
from schemas.inputs import MEASUREMENTS
from tests.frames import measurements, rows
from tests.reading.helpers import HEADER
from tests.tiny_study import query

FILES = {f"{lab}/a.csv": HEADER + f"s,OPR,PFOA,{n},ng/L,,20\n" for n, lab in enumerate("AB", 18)}


def run(root):
    """Measurements, its findings, and each lab's fingerprint."""
    study = Study.open(root)
    with open_warehouse(study) as warehouse:
        for step in (*ingest.STEPS, *validation.STEPS):
            run_step(step, study, warehouse)
        parts = {part.lab: part.fingerprint for part in warehouse.require(MEASUREMENTS).parts}
        return warehouse.read(MEASUREMENTS), warehouse.findings(MEASUREMENTS), parts


@pytest.fixture
def parsed(monkeypatch):
    names, parse = [], raw_layer.parse_export
    monkeypatch.setattr(
        raw_layer, "parse_export", lambda *given: names.append(given[1].name) or parse(*given)
    )
    return names


def test_a_resubmission_rereads_one_file_and_leaves_other_labs_alone(write_study, parsed):
    root = write_study(FILES | {"A/bad.csv": HEADER + "x,MB,PFOA,oops,,,\n"})
    *_, before = run(root)
    parsed.clear()
    (root / "exports/B/b.csv").write_text(HEADER + "s,OPR,PFOA,21,ng/L,,20\n")
    with (root / "study.toml").open("a") as settings:
        settings.write('[[supersede]]\nold = "B/a.csv"\nnew = "B/b.csv"')
    table, found, after = run(root)
    assert parsed == ["B/b.csv"]
    assert (after["A"], after["B"] != before["B"]) == (before["A"], True)
    assert found["code"].to_list() == ["not_a_number"]
    assert_frame_equal(table, read_input(root).measurements)


def test_an_exclusion_leaves_the_labs_that_it_does_not_touch_alone(write_study):
    root = write_study(FILES)
    *_, before = run(root)
    for reason in ("Spilt", "Spiked twice"):
        (root / "study.toml").write_text(f'name = "T"\n[[exclude]]\nlab = "B"\nreason = "{reason}"')
        table, _, after = run(root)
        assert after["A"] == before["A"]
        assert table["status", "reason"].rows() == [("used", None), ("excluded", reason)]


@pytest.mark.parametrize(
    ("rule", "read_again", "excluded"),
    [
        ('lab = "B"', ["B/a.csv", "all.csv"], [19, 21]),
        ('lab = "C"', ["all.csv"], [22]),
        ('lab = "Lab  three"', ["all.csv"], [22]),  # As it is written.
        ('source_file = "A/*"', ["A/a.csv"], [18]),
        ("result = 19", [*FILES, "all.csv"], [19]),
        ('lab = "nobody"', [], []),
    ],
)
def test_an_exclusion_rereads_the_files_that_it_could_match(
    write_study, parsed, rule, read_again, excluded
):
    shared = f"lab,{HEADER}B,t,OPR,PFOA,21,ng/L,,20\nLab three,t,OPR,PFOA,22,ng/L,,20\n"
    root = write_study(FILES | {"all.csv": shared})
    settings = 'name = "T"\n[[source]]\nfiles = "all.csv"\nvalues.lab."Lab three" = "C"\n'
    (root / "study.toml").write_text(settings)
    run(root)
    for text, out in ((f'[[exclude]]\n{rule}\nreason = "Spilt"', excluded), ("", [])):
        parsed.clear()
        (root / "study.toml").write_text(settings + text)
        table = run(root)[0]
        assert sorted(parsed) == read_again
        assert sorted(table.filter(status="excluded")["result"]) == out


def test_summaries_in_another_versions_form_are_made_again(write_study, parsed):
    root = write_study(FILES)
    run(root)
    parsed.clear()
    study = Study.open(root)
    with open_warehouse(study) as warehouse:
        warehouse.database.execute("""UPDATE mlv.raw_files SET summary = '{"old": 1}'""")
        run_step(validation.STEPS[0], study, warehouse, force=True)
        assert warehouse.read(MEASUREMENTS)["result"].to_list() == [18, 19]
    assert sorted(parsed) == list(FILES)


def test_another_labs_unit_can_change_a_lab_that_sent_nothing_new(write_study):
    root = write_study({"A/a.csv": HEADER + "s,MB,PFOA,0.002,µg/L,,\n"})
    assert run(root)[0]["result"].to_list() == [0.002]
    for lab in "BC":
        (root / "exports" / lab).mkdir()
        (root / "exports" / lab / "a.csv").write_text(HEADER + f"{lab},MB,PFOA,3,ng/L,,\n")
    assert run(root)[0]["result"].to_list() == [2, 3, 3]


def test_a_changed_companion_rereads_its_results(write_study):
    results = "SampleCode,ChemCode,OriginalChemName,Result\n1,x,Zinc,2\n"
    samples = "SampleCode,Field_ID,Matrix_Type,Sample_Type\n1,,WATER,{}\n"
    root = write_study({"A/Chemistry.csv": results, "A/Sample.csv": samples.format("MB")})
    assert run(root)[0]["sample_type"].to_list() == ["MB"]
    (root / "exports/A/Sample.csv").write_text(samples.format("Normal"))
    assert run(root)[0]["sample_type"].to_list() == ["FIELD"]


def test_a_removed_file_leaves_nothing_in_the_warehouse(write_study):
    root = write_study(FILES)
    run(root)
    (root / "exports/B/a.csv").unlink()
    assert run(root)[0]["lab"].to_list() == ["A"]
    for table in ("raw_results", "mlv.raw_files", "mlv.result_profiles"):
        assert query(root, f"SELECT source_file FROM {table}") == [("A/a.csv",)]


def test_hashes_are_remembered_yet_an_edit_that_hides_its_time_is_seen(write_study, monkeypatch):
    root = write_study(FILES)
    file, memo = root / "exports/A/a.csv", root / "hashes.json"
    exports.list_exports(root / "exports", memo)
    assert not memo.exists()  # Too fresh to trust.
    monkeypatch.setattr(exports, "_CLOCK_TICK_NS", -(10**9))
    before = exports.list_exports(root / "exports", memo)
    hashed, sha256 = [], exports.file_sha256
    monkeypatch.setattr(exports, "file_sha256", lambda path: hashed.append(path) or sha256(path))
    stat = file.stat()
    while file.stat().st_ctime_ns == stat.st_ctime_ns:
        file.write_text(file.read_text().replace("18", "17"))
    os.utime(file, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    after = exports.list_exports(root / "exports", memo)
    assert hashed == [file]
    assert after[0].sha256 != before[0].sha256


def test_a_study_with_no_data_says_where_to_put_it(write_study):
    with pytest.raises(StudyError, match="holds no data"):
        run(write_study({"A/a.csv": HEADER}))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("result", value) for value in (None, float("nan"), float("inf"))],
        *[("native", float("-inf")), ("source_row", -1), ("source_file", None), ("lab", None)],
        *[("status", "odd"), ("status", None), ("role", "odd"), ("recovery_source", "odd")],
        *[("sample_type", "LCS"), ("spike_level", "all"), ("matrix", "aqueous")],
    ],
)
def test_one_bad_row_among_many_reaches_pandera(name, value):
    good = measurements(rows("MB", [1.0] * 200))
    validate_rows("results", good)
    bad = good.with_columns(good[name].clone().scatter(137, value))
    with pytest.raises(pandera.errors.SchemaError):
        validate_rows("results", bad)


def test_pandera_is_given_every_row(write_study, monkeypatch):
    seen, validate = [], pandera.polars.DataFrameSchema.validate

    def spy(schema, frame):
        seen.append((schema.name, frame.height))
        return validate(schema, frame)

    monkeypatch.setattr(pandera.polars.DataFrameSchema, "validate", spy)
    run(write_study(HEADER + "".join(f"s{n},MB,PFOA,{n},ng/L,,\n" for n in range(500))))
    assert ("Measurements", 500) in seen


@pytest.mark.parametrize(
    "off", [{"validation_enabled": False}, {"validation_depth": "SCHEMA_ONLY"}]
)
def test_pandera_cannot_be_switched_off(off):
    bad = measurements(rows("MB", [1.0])).with_columns(result=float("inf"))
    for check in (MEASUREMENTS.validate, partial(validate_rows, "results")):
        with config_context(**off), pytest.raises(pandera.errors.SchemaError):
            check(bad)


def test_rows_that_failed_validation_are_not_reused(write_study, monkeypatch):
    def refuse(kind, rows):
        raise StudyError("Refused")

    monkeypatch.setattr("mlv.reading.reconcile.reconciliation.validate_rows", refuse)
    study = Study.open(write_study(FILES))
    with open_warehouse(study) as warehouse:
        run_step(ingest.STEPS[0], study, warehouse)
        for _ in range(2):
            with pytest.raises(StudyError, match="Refused"):
                run_step(validation.STEPS[0], study, warehouse)


@pytest.mark.parametrize("fault", [{"medium": None}, {"sample_type": "LCS"}, {"result": None}])
def test_pandera_holds_counted_rows_to_stricter_rules(fault):
    good = measurements(rows("MB", [1.0]))
    bad = MEASUREMENTS.select(good.with_columns(**{k: pl.lit(v) for k, v in fault.items()}))
    validate_rows("results", bad.with_columns(status=pl.lit("rejected")))
    with pytest.raises(pandera.errors.SchemaError):
        validate_rows("results", bad)

import csv
import hashlib
import json
import re

import duckdb
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from assets.graph import STEPS
from mlv.rounding import significant, significant_texts
from schemas.registry import TABLES
from schemas.star import as_published

pytestmark = pytest.mark.slow


def releases(study):
    return sorted(path.name for path in (study / "out").glob("V*"))


def append(path, line):
    path.write_text(path.read_text() + line + "\n")


@pytest.mark.parametrize(
    ("value", "figures", "text"),
    [
        (2.675, 3, "2.68"),
        (-2.665, 3, "-2.67"),
        (0.125, 2, "0.13"),
        (1.15 * 3, 2, "3.5"),  # 3.4499999999999997 as a double.
        (7, 3, "7.00"),
        (9.996, 3, "10.0"),
        (99.95, 3, "100"),
        (12345, 3, "12300"),
        (0.000123456, 3, "0.000123"),
        (1.5e-12, 3, "1.50e-12"),
        (-0.0, 3, "0"),
    ],
)
def test_rounding(value, figures, text):
    assert significant(value, figures) == text


@given(
    st.lists(
        st.none()
        | st.floats(allow_nan=False, allow_infinity=False)
        | st.integers(-99999, 99999).map(lambda digits: (digits * 10 + 5) / 10**4),
        min_size=20,
    ),
    st.sampled_from([1, 2, 3, 4, 5, 6, 12, 15]),
)
def test_a_column_is_rounded_as_each_of_its_values_is(values, figures):
    expected = [None if value is None else significant(value, figures) for value in values]
    assert significant_texts(pl.Series(values, dtype=pl.Float64), figures).to_list() == expected


def test_a_release_holds_every_table_and_a_true_manifest(study):
    (name,) = releases(study)
    assert re.fullmatch(r"V1_\d{6}_\d{6}", name)
    folder = study / "out" / name
    manifest = json.loads((folder / "manifest.json").read_text())
    assert set(manifest["outputs"]) == {path.name for path in folder.iterdir()} - {"manifest.json"}
    assert len([name for name in manifest["inputs"] if name.startswith("exports/")]) == 9
    for root, records in ((study, manifest["inputs"]), (folder, manifest["outputs"])):
        for path, record in records.items():
            assert record["sha256"] == hashlib.sha256((root / path).read_bytes()).hexdigest()
    assert (manifest["format_version"], manifest["simulated"]) == (1, True)
    for step in STEPS:
        stored = pl.read_parquet_schema(study / "out/latest" / f"{step.table.name}.parquet")
        assert stored == as_published(step.table).schema


def test_csv_is_split_by_dataset_rounded_and_explained(study):
    (name,) = releases(study)
    folder = study / "out" / name
    datasets = {path.name.partition("_")[0] for path in folder.glob("*_OPR_results_*.csv")}
    assert datasets == {"WW", "SW", "GW", "aqueous"}
    exact = pl.read_parquet(folder / "OPR_results.parquet").filter(matrix="WW")
    with (folder / f"WW_OPR_results_{name}.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == exact.height
    for row in rows:
        assert len(row["sw"].replace(".", "").lstrip("0")) == 3
        sw = exact.filter(analyte=row["analyte"])["sw"].item()
        assert float(row["sw"]) == pytest.approx(sw, rel=0.005)
    companion = (folder / f"WW_OPR_results_{name}.txt").read_text()
    for expected in ("SIMULATED", "exports/Lab1/samples.csv", "Equations 7 to 11", *rows[0]):
        assert expected in companion


def test_only_a_change_makes_a_release_and_old_ones_stay(study, mlv):
    (first,) = releases(study)
    before = {path: path.read_bytes() for path in (study / "out" / first).iterdir()}
    append(study / "study.toml", "# A comment changes nothing.")
    (study / "exports/Lab1/samples.csv").touch()
    assert "Nothing changed" in mlv("run", study, "--no-report").text
    assert releases(study) == [first]

    append(study / "study.toml", '[[exclude]]\nlab = "Lab2"\nreason = "Withdrew"')
    assert "Published" in mlv("run", study, "--no-report").text
    assert [name[:2] for name in releases(study)] == ["V1", "V2"]
    assert pl.read_parquet(study / "out/latest/IPR_results.parquet")["n_labs"].max() == 2
    assert {path: path.read_bytes() for path in before} == before


def test_bad_rows_are_all_listed_and_stop_the_release_unless_skipped(study, mlv):
    before = releases(study)
    (study / "exports/Lab1/late.csv").write_text(
        "sample_id,sample_type,analyte,result,unit,spike\n"
        "X1,OPR,PFOA,abc,ng/L,20\nX2,OPR,PFOA,19,ng/L,20\nX3,OOPS,PFOA,19,ng/L,20\n"
    )
    failed = mlv("run", study, "--no-report")
    assert failed.code == 1
    assert re.search(r"Lab1/late.csv, row 2, column result, value 'abc'", failed.text)
    assert re.search(r"Lab1/late.csv, row 4, column sample_type, value 'OOPS'", failed.text)
    assert "Remedy" in failed.text
    assert "Traceback" not in failed.text
    assert [(study / "out/latest").resolve().name] == releases(study) == before

    skipped = mlv("run", study, "--no-report", "--skip-bad-rows")
    assert (skipped.code, "Skipped 2 unreadable" in skipped.text) == (0, True)
    rows = pl.read_parquet(study / "out/latest/Measurements.parquet")
    late = rows.filter(source_file="Lab1/late.csv").sort("source_row")
    assert late["status"].to_list() == ["rejected", "used", "rejected"]
    assert mlv("run", study, "--no-report").code == 1


def test_a_release_is_refused_while_tables_are_stale(study, mlv):
    append(study / "study.toml", '[[exclude]]\nlab = "Lab2"\nreason = "Withdrew"')
    assert mlv("run", study, "--select", "Source_files,Measurements").code == 0
    refused = mlv("run", study, "--no-report", "--select", "Release")
    assert (refused.code, "IPR_results" in refused.text) == (1, True)
    assert len(releases(study)) == 1


def test_select_recomputes_that_asset_alone(study, mlv):
    def made_at():
        with duckdb.connect(study / ".mlv/warehouse.duckdb", read_only=True) as warehouse:
            return set(warehouse.execute("SELECT name, made_at FROM mlv.tables").fetchall())

    assert mlv("run", study, "--no-report").code == 0
    before = made_at()
    assert mlv("run", study, "--select", "IPR_results").code == 0
    assert [name for name, _ in made_at() - before] == ["IPR_results"]


def test_wrong_usage_and_wrong_settings(study, mlv):
    unknown = mlv("run", study, "--select", "IPR_result")
    assert (unknown.code, "IPR_results" in unknown.text) == (2, True)
    assert mlv("run", study / "nowhere").code == 1
    for line, expected in [
        ("signifcant_figures = 3", "`significant_figures`"),
        ("tier = 4", "`tier` is 4"),
        ("tier = ", "line 2"),
        ('[[source]]\nfiles = "*"\ncolums = {}', "`columns`"),
    ]:
        (study / "study.toml").write_text(f'name = "x"\n{line}\n')
        refused = mlv("run", study)
        assert (refused.code, expected in refused.text) == (1, True), refused.text


def test_text_stays_text_and_absent_tests_give_empty_tables(tmp_path, mlv):
    (tmp_path / "exports").mkdir()
    (tmp_path / "study.toml").write_text('name = "[bold]x\\u001b[2J"')
    (tmp_path / "exports/a.csv").write_text(
        "lab,sample_type,analyte,result,spike,unit\n@lab,LOQVER,=1+1,2.5,2,µg/L\n", encoding="utf-8"
    )
    outcome = mlv("run", tmp_path, "--no-report")
    assert (outcome.code, "[bold]x\\x1b[2J" in outcome.text) == (0, True)
    latest = tmp_path / "out/latest"
    (path,) = latest.glob("RW_LOQVER_results_*.csv")
    (row,) = csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines())
    assert (row["analyte"], row["lab"], row["bias_pct"]) == ("'=1+1", "'@lab", "-25.0")
    assert pl.read_parquet(latest / "LOQVER_results.parquet")["analyte"].item() == "=1+1"
    empty = pl.read_parquet(latest / "IPR_results.parquet")
    assert (empty.height, empty.schema) == (0, as_published(TABLES["IPR_results"]).schema)
    assert "test_absent" in pl.read_parquet(latest / "Findings.parquet")["code"]

"""A release as BI sees it: keys that join, totals that add up, and columns that are described."""

import json
import re
import shutil

import duckdb
import polars as pl
import pyarrow.parquet as pq
import pytest

from assets.graph import STEPS
from mlv.release.publish import publish
from mlv.steps.step import run_step
from mlv.study import Study
from mlv.warehouse.access import open_warehouse
from tests.tiny_study import CHECKOUT

pytestmark = pytest.mark.slow

KEYS = {"analyte": "Analytes", "matrix": "Matrices", "dataset": "Matrices", "lab": "Laboratories"}
HEADER = "sample_id,sample_type,matrix,material,analyte,result,spike,unit\n"
# Simulated: shared and unshared QC in the same matrices, and names that no catalogue has.
EXTRA = [
    *(f"I{n},IPR,DW;LC,,PFOA,{19 + n},20,ng/L" for n in range(4)),
    *(f"O{n},OPR,DW;LC,,PFOA,{18 + n},20,ng/L" for n in range(3)),
    *(f"P{n},OPR,DW,,PFOA,{17 + n},20,ng/L" for n in range(2)),
    *(f"L{n},LLOPR,DW,,PFOA,{2 + n / 9},2,ng/L" for n in range(2)),
    *(f"R{n},SRM,WW,NIST 1,PFOA,{9 + n},10,ng/L" for n in range(3)),
    "X1,OPR,DW,,Own compound,19,20,ng/L",
]
WITHOUT_RESULTS = {
    "Lab8/limits.csv": "analyte,existing_mdl,unit\nPFOA,0.5,ng/L\n",
    "drafts/empty.csv": HEADER,
}


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    folder = tmp_path_factory.mktemp("star") / "study"
    shutil.copytree(CHECKOUT / "data/small-study", folder, ignore=lambda *_: ["out", ".mlv"])
    settings = folder / "study.toml"
    settings.write_text('unknown_analytes = "keep"\n' + settings.read_text())
    for lab in ("Lab1", "Lab2"):
        (folder / "exports" / lab / "extra.csv").write_text(HEADER + "\n".join(EXTRA))
    for name, text in WITHOUT_RESULTS.items():
        (folder / "exports" / name).parent.mkdir()
        (folder / "exports" / name).write_text(text)
    study = Study.open(folder)
    with open_warehouse(study) as warehouse:
        for step in STEPS:
            run_step(step, study, warehouse)
        return publish(STEPS, study, warehouse).release


def test_every_table_joins_to_the_dimensions_with_no_orphan_and_no_repeat(release):
    package = json.loads((release.folder / "datapackage.json").read_bytes())
    assert [each["title"] for each in package["resources"]] == list(release.manifest.row_counts)
    for resource in package["resources"]:
        rows = release.read(resource["title"])
        joins = {c: to for c, to in KEYS.items() if c in rows and to != resource["title"]}
        for column, name in joins.items():
            dimension = release.read(name)
            joined = rows.join(dimension, left_on=column, right_on=dimension.columns[0])
            assert joined.height == rows[column].count(), (resource["title"], column)
        assert {
            key["fields"][0]: key["reference"]["resource"]
            for key in resource["schema"].get("foreignKeys", [])
        } == {column: name.lower() for column, name in joins.items()}
        assert ("matrix_kind" in rows) == ("matrix" in rows or "dataset" in rows)


def test_a_lab_that_sent_only_limits_is_listed_and_a_folder_without_data_is_not(release):
    labs = release.read("Laboratories").select("lab", "participates", pl.col("n_rows") > 0)
    assert labs.rows() == [*((f"Lab{n}", True, True) for n in (1, 2, 3)), ("Lab8", False, False)]
    found = release.read("Findings")
    assert "limits in force" in found.filter(code="lab_left_out", lab="Lab8")["message"].item()
    assert found.filter(source_file="drafts/empty.csv")["lab"].to_list() == [None]


def test_the_dimensions_name_things(release):
    analytes = release.read("Analytes").sort("order")
    assert analytes.row(0)[:5] == (
        *("PFBA", "Perfluorobutanoic acid", "target", "Perfluoroalkyl carboxylic acids"),
        "375-22-4",
    )
    assert analytes.row(-1) == ("Own compound", "Own compound", "target", None, None, 72)
    assert set(release.read("Matrices").rows()) >= {
        ("DW", "Drinking water", "aqueous", "matrix"),
        ("DW;LC", "Drinking water and Landfill leachate", "aqueous", "shared"),
        ("aqueous", "All aqueous matrices", "aqueous", "medium"),
        ("NIST 1", "NIST 1", None, "other"),
    }


def test_rows_that_repeat_shared_qc_are_told_apart(release):
    def kinds(table, **key):
        rows = release.read(table).filter(analyte="PFOA", **key)
        return dict(rows.select("matrix", "matrix_kind").rows())

    opr = kinds("OPR_results")
    assert [opr[name] for name in ("DW", "LC", "aqueous")] == [
        *["matrix_with_shared"] * 2,
        "medium",
    ]
    assert kinds("LLOPR_results")["DW"] == "matrix"
    assert kinds("Recovery_lab_results", test="LLOPR")["DW"] == "matrix"
    assert kinds("Recovery_lab_results", test="IPR")["DW"] == "matrix_with_shared"
    for table in ("Measurements", "QC_sets"):
        assert [kinds(table)[name] for name in ("DW", "DW;LC")] == ["matrix", "shared"]


def test_the_documented_totals_equal_a_count_of_measurements(release, monkeypatch):
    monkeypatch.chdir(release.folder.parents[1])
    page = (CHECKOUT / "docs/tasks/bi.md").read_text().partition("## Adding up")[2]
    with duckdb.connect() as connection:
        totals = dict(connection.sql(re.search(r"```sql\n(.*?)```", page, re.S)[1]).fetchall())
    rows = release.read("Measurements").filter(status="used").drop_nulls("used_recovery_pct")
    kind = pl.col("sample_type")
    samples = rows.filter(kind.is_in(["UNSPIKED", "MS", "MSD"]))
    assert totals == {
        **{
            test: rows.filter(kind == test, pl.col("role") != "NIS").height
            for test in ("IPR", "OPR", "LLOPR")
        },
        "MS": samples.filter(kind != "UNSPIKED", role="target").height,
        **{role: samples.filter(role=role).height for role in ("EIS", "NIS")},
    }
    assert release.read("OPR_results")["n_results"].sum() > 2 * totals["OPR"]


def test_parquet_files_describe_their_columns(release):
    for name in release.manifest.row_counts:
        assert all(
            field.metadata[b"description"]
            for field in pq.read_schema(release.folder / f"{name}.parquet")
        )
    path = release.folder / "OPR_results.parquet"
    assert pq.read_schema(path).field("mean_pct").metadata[b"unit"] == b"%"
    assert json.loads(pl.read_parquet_metadata(path)["columns"])["mean_pct"]["unit"] == "%"


def test_frictionless_accepts_the_package_and_refuses_an_orphan(release, tmp_path):
    import frictionless

    def faults(folder, **options):
        report = frictionless.Package(str(folder / "datapackage.json")).validate(**options)
        return report.flatten(["type", "message"])

    assert faults(release.folder) == []
    broken = shutil.copytree(release.folder, tmp_path / "broken")
    (broken / "Analytes.parquet").unlink()
    release.read("Analytes").remove(analyte="PFOA").write_parquet(broken / "Analytes.parquet")
    assert {kind for kind, _ in faults(broken, name="mdl_results")} == {"foreign-key"}

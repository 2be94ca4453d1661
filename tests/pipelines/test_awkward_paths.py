"""Characters that DuckDB, polars, SQLite's URLs or a glob could take for something else."""

import os
from pathlib import Path

import polars as pl
import pytest

from mlv.errors import StudyError
from mlv.release import list_releases, scan_history, verify_releases
from mlv.study import Study
from mlv.warehouse.access import open_warehouse
from pipelines.instance import SETTINGS, environment, make_home, plain_home, write_home
from pipelines.service import fail_abandoned_runs
from schemas.inputs import MEASUREMENTS
from tests.tiny_study import RESULTS, add_settings, make_study, run_few, scale_in, submit

OTHERS = "[a-z]* 100%41 #{1} k=v 'it\"s' $HOME ~ a:b;c & é日本"
ALL = f"final? back\\slash {OTHERS}"


@pytest.mark.parametrize("name", ["final?", f"back\\slash {OTHERS}"])
def test_a_study_keeps_its_warehouse_and_writes_nothing_beside_itself(tmp_path, name):
    study = make_study(tmp_path / name)
    run_few(study)
    notes = []
    with open_warehouse(Study.open(study), notes.append) as warehouse:
        assert warehouse.read(MEASUREMENTS).height == 7
    assert notes == []
    assert scan_history(study, "Measurements").collect().height == 7
    assert verify_releases(study).is_empty()
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_name_that_is_not_text_is_refused(tmp_path, study, mlv):
    folder = study.rename(tmp_path / os.fsdecode(b"caf\xe9"))
    with pytest.raises(StudyError, match="not UTF-8"):
        Study.open(folder)
    for command, *rest in (["run"], ["validate"], ["explain", "MDL_lab"], ["diff", "1", "1"]):
        refused = mlv(command, folder, *rest)
        assert (refused.code, "not UTF-8" in refused.text) == (1, True)


@pytest.mark.slow
def test_the_services_history_is_kept_in_its_home(tmp_path):
    home = tmp_path / ALL / ".mlv-ui"
    make_home(home)
    write_home(home, SETTINGS)
    with plain_home(home) as plain:
        fail_abandoned_runs(Path(environment(plain, [])["DAGSTER_HOME"]))
    assert (home / "history/runs.db").stat().st_size
    assert [path.name for path in tmp_path.iterdir()] == [ALL]


@pytest.mark.slow
def test_every_command(tmp_path, mlv, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = Path("~", ALL)
    assert mlv("init", study).code == 0
    make_study(study, "method = 'mine [1]?.csv'")
    (study / "mine [1]?.csv").write_text("analyte\nPFOA\n")
    add_settings(study, 'mirror.to = "../bi [1]?*"\n')
    assert mlv("run", study, "--no-report").code == 0
    submit(study, 2)
    moved = study / "exports/Lab [1]?*/results [a]?*%41.csv"
    moved.parent.mkdir()
    (study / RESULTS).rename(moved)
    for arguments in (
        ["validate", study],
        ["validate", moved],
        ["try", study],
        ["run", study],
        ["explain", study, "MDL_results", "PFOA"],
        ["diff", study, "V1", "V2"],
        ["verify", study],
        ["verify", study, "--mirror"],
    ):
        done = mlv(*arguments)
        assert done.code == 0, done.text
    assert scale_in(study / "out/latest") == 2
    assert list_releases(study)[-1].read("Laboratories")["lab"].to_list() == [moved.parent.name]

    assert mlv("example", Path("~", f"example {ALL}"), "--labs", 1).code == 0
    lab = Path("~", f"lab {ALL}")
    lab.mkdir()
    (lab / "opr?.csv").write_text("lab,sample_type,analyte,result,spike,unit\nA,OPR,PFOA,1,20,ng/L")
    mlv("check", lab, "--against", "epa-1633", "--out", lab / "out [1]?")
    written = (lab / "out [1]?/Check_results.parquet").read_bytes()
    assert "fail" in pl.read_parquet(written)["verdict"]
    assert [path.name for path in tmp_path.iterdir()] == ["~"]

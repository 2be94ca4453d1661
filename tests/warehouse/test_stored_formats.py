"""What an earlier mlv stored must open whole.

Each archive in stored/ is the small simulated study as the first mlv with that format version left
it: two releases, and its warehouse. An archive is never made again.
"""

import tarfile
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from mlv import warehouse
from mlv.release import list_releases, manifest, scan_history
from mlv.study import Study
from mlv.warehouse.access import open_warehouse
from schemas.registry import TABLES
from tests.tiny_study import query

STORED = Path(__file__).parent / "stored"


@pytest.fixture(params=sorted(STORED.glob("*.tar.xz")), ids=lambda path: path.name)
def study(request, tmp_path):
    with tarfile.open(request.param) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "study"


def run_again(study, mlv):
    """Under another name, as the very version that stored the study would have nothing to add."""
    settings = study / "study.toml"
    settings.write_text(settings.read_text().replace('name = "', 'name = "Again: ', 1))
    assert mlv("run", study, "--no-report").code == 0


def test_each_format_version_has_its_archive():
    newest = max(warehouse.FORMAT_VERSION, manifest.FORMAT_VERSION)
    expected = {f"format-{version}.tar.xz" for version in range(1, newest + 1)}
    assert {path.name for path in STORED.iterdir()} == expected


def test_its_releases_are_verified_explained_and_compared(study, mlv):
    assert mlv("verify", study).code == 0
    explained = mlv("explain", study, "MDL_results", "PFOA")
    assert (explained.code, "Lab1" in explained.text) == (0, True)
    compared = mlv("diff", study, "V1", "V2")
    assert (compared.code, "Lab1/samples.csv" in compared.text) == (0, True)


def test_its_warehouse_holds_every_table_of_the_last_release(study):
    release = list_releases(study)[-1]
    with open_warehouse(Study.open(study)) as opened:
        for name in release.manifest.row_counts:
            published = release.read(name).drop("matrix_kind", strict=False)
            stored = opened.read(TABLES[name], columns=published.columns)
            assert_frame_equal(stored, published, check_exact=True)


def test_its_warehouse_opens_without_a_repair_and_keeps_a_users_table(study):
    query(study, "CREATE TABLE notes AS SELECT 7", read_only=False)
    told = []
    for _ in range(2):
        with open_warehouse(Study.open(study), told.append):
            pass
    assert told == []
    assert query(study, "FROM notes") == [(7,)]
    assert query(study, "FROM mlv.warehouse") == [(warehouse.FORMAT_VERSION,)]
    assert query(study, "SELECT count(*) FROM raw_results") == query(
        study, "SELECT count(*) FROM Measurements"
    )
    assert not list(study.glob(".mlv/**/*.parquet"))


def test_a_warehouse_that_lost_a_file_is_rebuilt(study, mlv):
    next(study.glob(".mlv/results/*rows.parquet"), study / ".mlv/warehouse.duckdb").unlink()
    run_again(study, mlv)
    *_, old, new = list_releases(study)
    assert new.read("Measurements").height == old.read("Measurements").height


def test_a_run_adds_a_release_to_its_history(study, mlv):
    run_again(study, mlv)
    assert mlv("verify", study).code == 0
    *_, old, new = list_releases(study)
    before = old.read("Measurements")
    assert_frame_equal(new.read("Measurements").select(before.columns), before)
    history = scan_history(study, "MDL_results").select(pl.col("release").n_unique())
    assert history.collect().item() == 3

"""The recipes of docs/tasks/bi.md, and readers that overlap a run."""

import re
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime

import duckdb
import polars as pl
import pytest

from mlv.errors import StudyError
from mlv.release import list_releases, scan_history
from mlv.release.switch import point_latest_at
from tests.tiny_study import CHECKOUT, MDL, overwrite, run_few, scale_in, submit

SECTIONS = dict(
    re.findall(
        r"^## (.*?)\n(.*?)(?=^## |\Z)", (CHECKOUT / "docs/tasks/bi.md").read_text(), re.S | re.M
    )
)


def follow(section, language):
    (code,) = re.findall(rf"```{language}\n(.*?)```", SECTIONS[section], re.S)
    if language == "python":
        exec(code, names := {})
        return names["limits"]
    with duckdb.connect() as connection:
        return pl.DataFrame(connection.sql(code).to_arrow_table())


def scales(limits):
    return [round(mdl / MDL, 2) for mdl in limits["mdl"]]


@contextmanager
def looping(read):
    """Gathers what `read` returns, over and over, and raises what it raises."""
    seen, done = set(), threading.Event()

    def loop():
        while not done.is_set():
            seen.add(read())
        seen.add(read())

    seen.add(read())
    with ThreadPoolExecutor(1) as pool:
        reader = pool.submit(loop)
        try:
            yield seen
        finally:
            done.set()
        reader.result()


@pytest.mark.parametrize("language", ["sql", "python"])
def test_the_recipes(two_releases, monkeypatch, language):
    monkeypatch.chdir(two_releases)
    assert scales(follow("The newest release", language)) == [2]
    assert scales(follow("While a run publishes", language)) == [2]
    history = follow("Every release as history", language)
    assert scales(history) == [1, 2]
    assert history["release_number"].to_list() == [1, 2]
    assert [moment.replace(tzinfo=UTC) for moment in history["released_at"]] == [
        datetime.strptime(release.folder.name[3:], "%y%m%d_%H%M%S").replace(tzinfo=UTC)
        for release in list_releases(two_releases)
    ]


def test_history_spans_an_added_column_and_names_an_unknown_table(two_releases):
    old = list_releases(two_releases)[0].folder / "MDL_lab_results.parquet"
    without = pl.read_parquet(old).drop("n_spikes")
    overwrite(old, b"")
    without.write_parquet(old)
    assert scan_history(two_releases, "MDL_lab_results").collect()["n_spikes"].to_list() == [
        None,
        7,
    ]
    with pytest.raises(StudyError, match=r"has a table MDL_labs. The newest has .*MDL_lab_results"):
        scan_history(two_releases, "MDL_labs")


def test_a_reader_meets_only_whole_releases_while_runs_publish(study, latest_kind):
    with looping(lambda: scale_in(study / "out/latest")) as seen:
        for scale in (2, 3):
            submit(study, scale)
            run_few(study)
    assert {1, 3} <= seen <= {1, 2, 3}


def test_a_reader_meets_only_whole_files_through_many_switches(two_releases, latest_kind):
    folders = [release.folder for release in list_releases(two_releases)]
    whole = {(folder / "Measurements.parquet").read_bytes() for folder in folders}
    with looping((two_releases / "out/latest/Measurements.parquet").read_bytes) as seen:
        for turn in range(21):
            point_latest_at(folders[turn % 2])
    assert seen == whole


@pytest.mark.parametrize("language", ["sql", "python"])
def test_the_pinned_recipe_holds_through_many_switches(two_releases, monkeypatch, language):
    monkeypatch.chdir(two_releases)
    folders = [release.folder for release in list_releases(two_releases)]
    with looping(lambda: tuple(scales(follow("While a run publishes", language)))) as seen:
        for turn in range(41):
            point_latest_at(folders[turn % 2])
    assert seen == {(1,), (2,)}

"""out/latest stays whole whatever stops a run, and a release is of one state of the inputs."""

import errno
import itertools
import os
import shutil
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

from mlv.errors import StudyError
from mlv.reading.parsing import parse_export
from mlv.release import list_releases, verify_releases
from mlv.release.publish import Report, publish
from mlv.release.store import files_in
from mlv.release.switch import drafting, point_latest_at
from mlv.steps.step import run_step
from mlv.study import Study
from mlv.warehouse.access import StorageError, open_warehouse
from pipelines.execute import run_study
from tests.tiny_study import (
    FEW_STEPS,
    RESULTS,
    copy,
    flip_a_bit,
    make_study,
    python,
    query,
    run_few,
    scale_in,
    submit,
)

CHANGES = {
    "os.mkdir",
    "os.rename",
    "os.symlink",
    "os.link",
    "os.remove",
    "os.rmdir",
    "shutil.copyfile",
}


def tables_in(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.parquet")}


def killed_at(step, action):
    """Does `action` in a child that is killed before its nth change to the disk."""
    if (child := os.fork()) == 0:
        steps = itertools.count()

        def die(event, arguments):
            if event in CHANGES and next(steps) == step:
                os.kill(os.getpid(), signal.SIGKILL)

        try:
            sys.addaudithook(die)
            action()
            os._exit(0)
        finally:
            os._exit(1)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, -signal.SIGKILL)
    return status != 0


def test_a_kill_at_each_step_of_publishing(study, latest_kind, tmp_path):
    """A child cannot use polars after a fork, so it publishes files that were made beforehand."""
    out, before = study / "out", copy(study / "out", tmp_path / "before")
    submit(study, 2)
    second = run_few(study).release.folder
    ready = copy(second, tmp_path / "ready")
    old, new = tables_in(before / "latest"), tables_in(ready)

    def publish_ready():
        with drafting(second) as draft:
            shutil.copyfile(ready / "manifest.json", draft / "manifest.json")
            for name in files_in(ready):
                (draft / name).write_bytes((ready / name).read_bytes())
        point_latest_at(second)

    states = set()
    for step in itertools.count():
        shutil.rmtree(out)
        copy(before, out)
        if not killed_at(step, publish_ready):
            break
        found = tables_in(out / "latest")
        assert all(found[name] in (old[name], new[name]) for name in old), step
        assert found in (old, new) or latest_kind == "copies", step
        assert set(verify_releases(study)["release"]) <= {"latest"}, step
        states.add((was_renamed := second.exists(), found == old))
        assert run_few(study).is_new is not was_renamed, step
        assert len(list_releases(study)) == 2
        assert scale_in(out / "latest") == 2
        assert verify_releases(study).is_empty(), step
    assert states == {(False, True), (True, True), (True, False)}


@pytest.mark.slow
def test_two_runs_at_once_take_turns_and_make_one_release(whole_study, caplog):
    caplog.set_level("INFO", "mlv.progress")
    with ThreadPoolExecutor(1) as pool:
        with open_warehouse(Study.open(whole_study)):
            other = python("-m", "pipelines", "run", whole_study, "--no-report")
            ours = pool.submit(run_study, whole_study, report=False)
            assert any("Waiting for it to finish" in line for line in other.stdout)
            # What changes during the wait is what the runs must see.
            submit(whole_study, 2)
            (whole_study / "study.toml").write_text('name = "Renamed"')
        assert ours.result().success
    printed = other.communicate()[0]
    assert other.returncode == 0, printed
    assert "Waiting for it to finish" in caplog.text
    assert [release.manifest.study for release in list_releases(whole_study)] == ["Tiny", "Renamed"]
    assert scale_in(whole_study / "out/latest") == 2
    assert verify_releases(whole_study).is_empty()


EDITS = {
    RESULTS: lambda study: submit(study, 3),
    "exports/A/late.csv": lambda study: shutil.copy(study / RESULTS, study / "exports/A/late.csv"),
    "study.toml": lambda study: (study / "study.toml").write_text('name = "Renamed"'),
}


@pytest.mark.parametrize("file", EDITS)
def test_no_release_if_an_input_changes_while_it_is_written(study, file):
    report = Report("new", lambda draft: EDITS[file](study))
    with pytest.raises(StudyError, match=f"{file} changed while"):
        run_few(study, report=report)
    assert sorted(path.name[:2] for path in (study / "out").iterdir()) == ["V1", "la"]
    assert run_few(study).is_new


@pytest.mark.parametrize("file", EDITS)
def test_no_release_if_an_input_changes_while_tables_are_computed(study, file):
    submit(study, 2)
    opened = Study.open(study)
    with open_warehouse(opened) as warehouse:
        for step in FEW_STEPS:
            run_step(step, opened, warehouse)
        EDITS[file](study)
        with pytest.raises(StudyError, match=f"{file} changed while"):
            publish(FEW_STEPS, opened, warehouse)
    assert len(list_releases(study)) == 1


def test_rows_of_a_file_that_changed_as_it_was_read_are_not_kept(study, monkeypatch):
    def changed_just_before(*arguments):
        submit(study, 3)
        return parse_export(*arguments)

    submit(study, 2)
    with monkeypatch.context() as patch, pytest.raises(StudyError, match="changed while"):
        patch.setattr("mlv.reading.reconcile.raw_layer.parse_export", changed_just_before)
        run_few(study)
    submit(study, 2)
    assert scale_in(run_few(study).release.folder) == 2


def test_rows_rematerialised_from_an_edit_do_not_outlive_the_edit(study):
    submit(study, 2)
    opened = Study.open(study)
    (measurements,) = (step for step in FEW_STEPS if step.table.name == "Measurements")
    with open_warehouse(opened) as warehouse:
        run_step(measurements, opened, warehouse, force=True)
    assert query(study, "SELECT sum(result) FROM Measurements") == [(56,)]
    submit(study, 1)
    with open_warehouse(opened) as warehouse, pytest.raises(StudyError, match=r": Measurements\."):
        publish(FEW_STEPS, opened, warehouse)
    run_few(study)
    assert query(study, "SELECT sum(result) FROM Measurements") == [(28,)]


def test_every_file_is_flushed_before_the_rename_and_is_read_only(study, monkeypatch):
    flushed, at_rename = set(), set()
    fsync, rename = os.fsync, Path.rename
    monkeypatch.setattr(os, "fsync", lambda fd: (fsync(fd), flushed.add(os.fstat(fd).st_ino)))
    monkeypatch.setattr(Path, "rename", lambda *a: (at_rename.update(flushed), rename(*a)))
    submit(study, 2)
    folder = run_few(study).release.folder
    assert {path.stat().st_ino for path in (folder, *folder.iterdir())} <= at_rename
    assert not any(path.stat().st_mode & 0o222 for path in folder.iterdir())


def test_a_disk_that_fills_while_publishing_leaves_no_draft(study, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    submit(study, 2)
    with monkeypatch.context() as patch, pytest.raises(StorageError, match="is full"):
        patch.setattr(os, "fsync", full)
        run_few(study)
    assert sorted(path.name[:2] for path in (study / "out").iterdir()) == ["V1", "la"]
    assert run_few(study).release.manifest.number == 2


def test_publishing_needs_no_links(tmp_path, no_links):
    study = make_study(tmp_path / "study")
    latest = study / "out/latest"
    run_few(study)
    (latest / "my notes.txt").write_text("mine")
    submit(study, 2)
    newest = run_few(study).release.folder
    assert not latest.is_symlink()
    assert scale_in(latest) == 2
    assert set(files_in(latest)) == {*files_in(newest), "my notes.txt"}
    assert not any((latest / name).stat().st_mode & 0o222 for name in files_in(newest))


def test_a_link_gives_way_to_copies_where_no_new_link_can_be_made(study, no_links):
    submit(study, 2)
    run_few(study)
    assert scale_in(study / "out/latest") == 2
    assert verify_releases(study).is_empty()


def test_a_link_that_became_a_text_file_is_made_again(study):
    latest = study / "out/latest"
    target = latest.readlink()
    latest.unlink()
    latest.write_text(str(target))
    assert not run_few(study).is_new
    assert latest.readlink() == target


def test_a_copy_that_a_reader_holds_is_reported_and_completed_later(study, monkeypatch):
    """As on Windows, simulated."""
    latest, replace = study / "out/latest", Path.replace
    target = latest.resolve()
    latest.unlink()
    shutil.copytree(target, latest)

    def held(new, old):
        if old == latest / "Measurements.parquet":
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(new, old)

    submit(study, 2)
    with monkeypatch.context() as patch, pytest.raises(StudyError, match="open in another program"):
        patch.setattr("mlv.release.switch._PATIENCE_SECONDS", 0.1)
        patch.setattr(Path, "replace", held)
        run_few(study)
    assert scale_in(latest) == 1
    assert not run_few(study).is_new
    assert scale_in(latest) == 2


def test_an_edited_release_is_not_passed_off_as_current(study):
    table = study / "out/latest/MDL_lab_results.parquet"
    flip_a_bit(table)
    table.touch()
    assert run_few(study).is_new


def test_the_number_of_a_deleted_release_is_not_given_again(two_releases):
    shutil.rmtree(list_releases(two_releases)[-1].folder)
    assert run_few(two_releases).release.manifest.number == 3


def test_a_draft_that_another_run_cleared_is_never_sealed(tmp_path):
    """Two runs meet here only if someone deletes .mlv/, and the lock with it."""
    first, second = tmp_path / "out/V1_260101_000000", tmp_path / "out/V1_260101_000001"
    with ExitStack() as other_run:
        with pytest.raises(OSError), drafting(first):
            (other_run.enter_context(drafting(second)) / "table.parquet").touch()
        assert not first.exists()
    assert list(files_in(second)) == ["table.parquet"]

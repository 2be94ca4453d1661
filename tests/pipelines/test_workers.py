"""`mlv run` as a process of its own, with the workers that only such a run has."""

import os
import shutil
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path

import polars as pl
import pytest

from mlv.release import list_releases
from mlv.release.verify import verify_releases
from mlv.simulation import simulate_study
from mlv.study import Study
from mlv.warehouse.access import open_warehouse
from pipelines.execute import run_study
from tests.tiny_study import CHECKOUT, python, scale_in, submit

pytestmark = pytest.mark.slow
needs_proc = pytest.mark.skipif(sys.platform != "linux", reason="finds the workers in /proc")


def start(study, *options, **named):
    return python("-m", "pipelines", "run", study, "--workers", 2, *options, **named)


def wait_for(run, text):
    assert any(text in line for line in run.stdout)


def workers_of(run):
    children = Path(f"/proc/{run.pid}/task/{run.pid}/children").read_text().split()
    return [int(p) for p in children if b"spawn_main" in Path(f"/proc/{p}/cmdline").read_bytes()]


def is_running(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    return False


def assert_ended(pids):
    deadline = time.monotonic() + 30
    while any(map(is_running, pids)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not any(map(is_running, pids))


def tables(study):
    return {path.name: pl.read_parquet(path) for path in study.glob("out/latest/*.parquet")}


def test_workers_give_the_bits_of_a_run_without_them(tmp_path):
    """The folder has a file named as a module, which no worker may import."""
    alone, shared = tmp_path / "alone", tmp_path / "shared"
    simulate_study(alone, labs=3, scale=12, analytes=["PFOA", "PFOS", "13C8-PFOA", "13C4-PFOA"])
    shutil.copytree(alone, shared)
    (shared / "selectors.py").write_text("raise SystemExit('A study is not code')")
    environment = {**os.environ, "PYTHONPATH": str(CHECKOUT)}
    command = ["-P", "-m", "pipelines", "run", ".", "--workers", 3]
    run = python(*command, cwd=shared, env=environment)
    run_study(alone, report=False, workers=1)
    printed = run.communicate()[0]
    assert run.returncode == 0, printed
    expected, found = tables(alone), tables(shared)
    assert (shared / "out/latest/report.pdf").exists()
    assert found.keys() == expected.keys()
    assert [name for name in expected if not found[name].equals(expected[name])] == []


def test_a_fault_met_by_a_worker_is_a_message(whole_study):
    rows = "".join(f"OPR,PFOA,{result},10,ng/L\n" for result in (9, 10, 11))
    (whole_study / "exports/A/opr.csv").write_text("sample_type,analyte,result,spike,unit\n" + rows)
    with (whole_study / "study.toml").open("a") as settings:
        settings.write('[[override]]\ntest = "OPR"\nlower = 900\nreason = "Above the upper limit"')
    run = start(whole_study)
    printed = run.communicate()[0]
    assert run.returncode == 1, printed
    assert "With [[override]] in study.toml" in printed
    assert "Traceback" not in printed
    assert len(list_releases(whole_study)) == 1


@needs_proc
def test_a_killed_worker_stops_the_run_with_a_message(whole_study):
    submit(whole_study, 2)
    with open_warehouse(Study.open(whole_study)):
        run = start(whole_study)
        wait_for(run, "Waiting for it to finish")
        workers = workers_of(run)
        os.kill(workers[0], signal.SIGKILL)
    printed = run.communicate()[0]
    assert run.returncode == 1, printed
    assert "A worker process was ended" in printed
    assert "Traceback" not in printed
    assert_ended(workers)
    assert scale_in(whole_study / "out/latest") == 1


@needs_proc
@pytest.mark.parametrize("ending", ["kill", "Ctrl-C"])
def test_workers_end_with_their_run_and_the_next_run_succeeds(whole_study, ending):
    submit(whole_study, 2)
    run = start(whole_study)
    wait_for(run, "Validating")
    workers = workers_of(run)
    assert len(workers) == 2
    if ending == "kill":
        run.kill()
    else:
        os.killpg(run.pid, signal.SIGINT)
    assert "Traceback" not in run.communicate()[0]
    assert run.returncode != 0
    assert_ended(workers)
    assert scale_in(whole_study / "out/latest") == 1
    assert run_study(whole_study, report=False).success
    assert scale_in(whole_study / "out/latest") == 2
    assert verify_releases(whole_study).is_empty()

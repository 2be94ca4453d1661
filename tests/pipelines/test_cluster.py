"""scripts/cluster.py, with real Postgres, Redis and Celery workers on loopback."""

import json
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest

from mlv.release import list_releases, open_release, verify_releases
from pipelines.execute import run_study
from tests.pipelines.servers import is_alive, serving, until
from tests.tiny_study import CHECKOUT, RESULTS, copy, make_study, submit

pytestmark = pytest.mark.cluster


@pytest.fixture
def home():
    """Not under tmp_path, which is closed to the user that Postgres runs as."""
    with tempfile.TemporaryDirectory(prefix="mlv-cluster-") as folder:
        Path(folder).chmod(0o755)
        yield Path(folder)


def has_open(worker, study):
    """Whether a child of this worker has the study's warehouse open."""
    listing = subprocess.run(["ps", "-o", "pid=", "--ppid", str(worker)], stdout=subprocess.PIPE)
    children = listing.stdout.decode().split()
    opened = {link.resolve() for child in children for link in Path(f"/proc/{child}/fd").glob("*")}
    return study.resolve() / ".mlv/warehouse.duckdb" in opened


def test_studies_survive_a_killed_worker_and_match_local_runs(tmp_path, home):
    shared = tmp_path / "shared"
    names = ["a-small", "b-tiny", "c-tiny"]
    ignore = shutil.ignore_patterns("out", ".mlv")
    small = shutil.copytree(CHECKOUT / "data/small-study", shared / names[0], ignore=ignore)
    with (small / "study.toml").open("a") as settings:
        settings.write("\n[watch]\nquiet_seconds = 0\n")
    for scale, name in enumerate(names[1:], start=2):
        submit(make_study(shared / name, "watch.quiet_seconds = 0"), scale)
    local = copy(shared, tmp_path / "local")
    bad = make_study(shared / "d-bad", "watch.quiet_seconds = 0")
    (bad / RESULTS).write_text("sample_type,analyte,result,unit\nMB,PFOA,oops,ng/L\n")

    command = ("-m", "scripts.cluster", shared, "--home", home, "--port", 0)
    with serving(tmp_path / "cluster.log", *command) as server:
        pids = json.loads((home / "cluster.json").read_text())["pids"]
        workers = {pid: name for name, pid in pids.items() if name.startswith("worker")}
        until(
            lambda: all(
                "received" in (home / f"{name}.log").read_text() for name in workers.values()
            ),
            "a run on each worker",
        )
        until(lambda: any(small.glob(".mlv/*.wal")), "the first study's rows")
        (victim,) = (worker for worker in workers if has_open(worker, small))
        os.killpg(victim, signal.SIGKILL)

        outcomes = {}
        for run in server.finished(5):
            outcomes.setdefault(run["dagster/partition"], []).append(run["status"])
        assert outcomes["a-small"][:2] == ["FAILURE", "SUCCESS"]
        assert outcomes["b-tiny"] == outcomes["c-tiny"] == ["SUCCESS"]
        assert outcomes["d-bad"] == ["FAILURE"]
        assert "Postgres" in server.ask("{ instance { info } }")["info"]
        assert f"{workers[victim]} has stopped" in server.log.read_text()
    assert not any(is_alive(pid) for pid in pids.values())

    for name in names:
        run_study(local / name, report=False)
        (there,), here = list_releases(shared / name), open_release(local / name)
        assert there.manifest.row_counts == here.manifest.row_counts
        assert there.manifest.row_counts["MDL_lab_results"] > 0
        for table in here.manifest.row_counts:
            assert there.read(table).equals(here.read(table)), (name, table)
        assert verify_releases(shared / name).is_empty()

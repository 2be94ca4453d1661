"""A tiny simulated study, and a run of its first few tables that spares the tests Dagster."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import duckdb
import polars as pl

from assets.graph import STEPS
from mlv.release.publish import publish
from mlv.steps.step import run_step, steps_up_to
from mlv.study import Study
from mlv.warehouse.access import open_warehouse

CHECKOUT = Path(__file__).parents[1]
RESULTS = "exports/A/results.csv"
# At scale 1: t(6, 0.99) = 3.143 times the SD of 1 to 7, which is the root of 14/3.
MDL = 3.143 * (14 / 3) ** 0.5
FEW_STEPS = steps_up_to(STEPS, ["MDL_lab_results"])


def make_study(folder, settings=""):
    (folder / RESULTS).parent.mkdir(parents=True)
    (folder / "study.toml").write_text(f'name = "Tiny"\nsimulated = true\n{settings}\n')
    submit(folder, 1)
    return folder


def add_settings(study, text):
    with (study / "study.toml").open("a") as file:
        file.write(text)


def submit(folder, scale):
    """Seven MDL spikes whose sum is 28 times `scale`."""
    rows = [f"MDL_SPIKE,S{n},PFOA,{n * scale},{4 * scale},ng/L\n" for n in range(1, 8)]
    (folder / RESULTS).write_text(
        "sample_type,sample_id,analyte,result,spike,unit\n" + "".join(rows)
    )


def scale_in(release):
    return pl.read_parquet((release / "Measurements.parquet").read_bytes())["result"].sum() / 28


def run_few(folder, notify=lambda message: None, **options):
    study = Study.open(folder)
    with open_warehouse(study, notify) as warehouse:
        for step in FEW_STEPS:
            run_step(step, study, warehouse)
        return publish(FEW_STEPS, study, warehouse, **options)


def copy(study, folder):
    return Path(shutil.copytree(study, folder, symlinks=True))


def overwrite(path, content):
    path.chmod(0o644)
    path.write_bytes(content)


def flip_a_bit(path, at=0.5):
    """Leaves the size and the time as they were, as a failing disk does."""
    before, content = path.stat(), bytearray(path.read_bytes())
    content[int(len(content) * at)] ^= 1
    overwrite(path, content)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def python(*arguments, interpreter=sys.executable, **options):
    return subprocess.Popen(
        [interpreter, *map(str, arguments)],
        **{
            "cwd": CHECKOUT,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.STDOUT,
            "text": True,
            "start_new_session": True,
            # A job started with & passes on an ignored SIGINT, and Dagster then ignores SIGTERM.
            "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            **options,
        },
    )


def query(study, sql, read_only=True):
    with duckdb.connect(study / ".mlv/warehouse.duckdb", read_only=read_only) as connection:
        return connection.execute(sql).fetchall()


def made_at(study):
    """When each table of the warehouse was last written."""
    return dict(query(study, "SELECT name, made_at FROM mlv.tables"))

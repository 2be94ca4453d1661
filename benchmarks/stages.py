"""Where the time of a study's tables goes: each stage, and the slowest tables.

python -m benchmarks.stages STUDY

The steps run on a copy of the study, without Dagster: from nothing, then after one lab resubmits.
"""

import shutil
import sys
import tempfile
import time
from collections import Counter
from importlib import import_module
from pathlib import Path

from benchmarks.speed import resubmit
from pipelines.tuning import tune_process

TABLES_SHOWN = 8


def timed(function, *arguments):
    started, used = time.perf_counter(), time.process_time()
    function(*arguments)
    return Counter(seconds=time.perf_counter() - started, processor=time.process_time() - used)


def one_run(folder):
    from assets.graph import STAGES, STEPS
    from mlv.release.publish import publish
    from mlv.steps.step import run_step
    from mlv.study import Study
    from mlv.warehouse.access import open_warehouse

    study = Study.open(folder)
    with open_warehouse(study) as warehouse:
        steps = {step.table.name: timed(run_step, step, study, warehouse) for step in STEPS}
        release = timed(publish, STEPS, study, warehouse)
    stages = {
        name: sum((steps[step.table.name] for step in own), Counter())
        for name, own in STAGES.items()
    }
    slowest = sorted(steps.items(), key=lambda step: -step[1]["seconds"])[:TABLES_SHOWN]
    for heading, rows in (("Stage", [*stages.items(), ("release", release)]), ("Table", slowest)):
        print(f"| {heading} | Seconds | Processor seconds |\n|---|---|---|")
        for name, cost in rows:
            print(f"| {name} | {cost['seconds']:.2f} | {cost['processor']:.2f} |")
        print()


def main():
    tune_process()
    for late in ("assets.graph", "pandera.polars", "scipy.special"):
        import_module(late)
    with tempfile.TemporaryDirectory() as temporary:
        ignore = shutil.ignore_patterns("out", ".mlv")
        folder = shutil.copytree(sys.argv[1], Path(temporary, "study"), ignore=ignore)
        print("From nothing\n")
        one_run(folder)
        resubmit(folder)
        print("After one lab resubmits\n")
        one_run(folder)


if __name__ == "__main__":
    main()

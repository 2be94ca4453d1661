"""Processor seconds for each stage of a study's run from nothing, with polars on one thread.

python -m benchmarks.stages STUDY

In `mlv run` the stages overlap, so here the steps run one after another, on a copy of the study.
"""

import os
import shutil
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

from mlv.startup import tune_process

STEPS_SHOWN = 10


def timed(function, *arguments):
    started = time.process_time()
    function(*arguments)
    return time.process_time() - started


def main():
    os.environ.update(POLARS_MAX_THREADS="1", OPENBLAS_NUM_THREADS="1")
    tune_process()
    from assets.graph import STAGES, STEPS
    from mlv.release.publish import publish
    from mlv.steps.step import run_step
    from mlv.study import Study
    from mlv.warehouse.access import open_warehouse

    for late in ("pandera.polars", "scipy.special"):
        import_module(late)
    with tempfile.TemporaryDirectory() as temporary:
        ignore = shutil.ignore_patterns("out", ".mlv")
        study = Study.open(shutil.copytree(sys.argv[1], Path(temporary, "study"), ignore=ignore))
        with open_warehouse(study) as warehouse:
            steps = {step.table.name: timed(run_step, step, study, warehouse) for step in STEPS}
            release = timed(publish, STEPS, study, warehouse)
    stages = {name: sum(steps[step.table.name] for step in own) for name, own in STAGES.items()}
    slowest = sorted(steps.items(), key=lambda step: -step[1])[:STEPS_SHOWN]
    for heading, rows in (("Stage", [*stages.items(), ("release", release)]), ("Table", slowest)):
        print(f"| {heading} | Seconds |\n|---|---|")
        print(*(f"| {name} | {seconds:.1f} |" for name, seconds in rows), "", sep="\n")


if __name__ == "__main__":
    main()

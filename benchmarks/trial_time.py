"""Times `mlv try` on the simulated example against a run of its tables.

python -m benchmarks.trial_time [--rounds N]
"""

import argparse
import os
import shutil
import statistics
import tempfile
import time
from pathlib import Path

from benchmarks.speed import python

TRIALS = {
    "Try without one lab": ["--exclude", "lab=Lab3"],
    "Try another basis": ["--set", "basis=satterthwaite"],
}
RUN = "Run of the tables"


def timed(*arguments):
    """The seconds on the clock, and those of the processors."""
    started, before = time.perf_counter(), sum(os.times()[2:4])
    python("-m", "pipelines", *arguments)
    return time.perf_counter() - started, sum(os.times()[2:4]) - before


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    times = {name: [] for name in (RUN, *TRIALS)}
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder) / "study"
        python("-m", "pipelines", "example", study)
        for _ in range(parser.parse_args().rounds):
            for made in (".mlv", "out"):
                shutil.rmtree(study / made, ignore_errors=True)
            times[RUN].append(timed("run", study, "--no-report"))
            for name, options in TRIALS.items():
                times[name].append(timed("try", study, *options))
    medians = {name: [*map(statistics.median, zip(*t, strict=True))] for name, t in times.items()}
    print("| Case | Time | Against the run | Processor time | Against the run |")
    print("|---|---|---|---|---|")
    for name, figures in medians.items():
        pairs = zip(figures, medians[RUN], strict=True)
        print(
            f"| {name} |", " | ".join(f"{own:.1f} s | {own / run:.2f}" for own, run in pairs), "|"
        )


if __name__ == "__main__":
    main()

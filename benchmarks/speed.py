"""Times `mlv run --no-report` against the baseline script, each as a whole process.

python -m benchmarks.speed [--repeats N] [--keep FOLDER]
"""

import argparse
import os
import platform
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import astuple, dataclass
from pathlib import Path

ROOT = Path(__file__).parents[1]
# Labs and scale of `mlv example`. Every study has one excluded lab among them.
STUDIES = {"small": (10, 1), "medium": (90, 1), "large": (90, 12)}
AGREEMENT = (
    "import sys, pathlib, benchmarks.agreement as a;"
    "print(a.assert_agreement(*map(pathlib.Path, sys.argv[1:])))"
)


@dataclass
class Cost:
    seconds: float
    processor_seconds: float
    gib: float


def python(*arguments):
    """Everything heavy is a child process, as a child's peak memory starts from its parent's."""
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)


def measure(*arguments):
    """Memory is the sum of each process's own peak, though they need not peak at once."""
    started = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    process = subprocess.Popen(command, cwd=ROOT, stdout=subprocess.DEVNULL)
    peaks, ended = {}, threading.Event()

    def watch():
        while not ended.wait(0.2):
            peaks.update(peak_bytes(process.pid))

    threading.Thread(target=watch).start()
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - started
    ended.set()
    if status:
        raise SystemExit(f"{command} failed")
    largest = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    memory = largest + sum(sorted(peaks.values())[:-1])
    return Cost(seconds, usage.ru_utime + usage.ru_stime, memory / 2**30)


def peak_bytes(pid):
    """Of a process and its children so far. Only Linux tells, so elsewhere the largest counts."""
    with suppress(OSError, TypeError):
        for each in [pid, *Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]:
            peak = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{each}/status").read_text())
            yield each, int(peak[1]) * 1024


def resubmit(study):
    """One lab sends its largest file again, without the last row."""
    path = max(study.glob("exports/Lab1/*.csv"), key=lambda path: path.stat().st_size)
    original = path.read_bytes()
    path.write_bytes(original[: original.rindex(b"\n", 0, -1) + 1])
    return path, original


def one_round(study, scratch):
    for folder in (study / "out", study / ".mlv", scratch):
        shutil.rmtree(folder, ignore_errors=True)
    run = ("-m", "pipelines", "run", study, "--no-report")
    costs = {
        "floor": measure("benchmarks/floor.py", study, scratch / "floor"),
        "script": measure("benchmarks/baseline.py", study, scratch / "script"),
        "from nothing": measure(*run),
        "unchanged": measure(*run),
    }
    compared = int(python("-c", AGREEMENT, scratch / "script", study / "out/latest").stdout)
    path, original = resubmit(study)
    try:
        costs["resubmitted"] = measure(*run)
    finally:
        path.write_bytes(original)
    return costs, compared


def measure_study(name, folder, repeats):
    study = folder / name
    if not study.exists():
        labs, scale = STUDIES[name]
        python("-m", "pipelines", "example", study, "--labs", labs, "--scale", scale)
    rows = sum(path.read_bytes().count(b"\n") - 1 for path in study.glob("exports/*/*.csv"))
    # A run of a few seconds is at the mercy of whatever else the machine does just then.
    repeats *= 3 if name == "small" else 1
    rounds = [one_round(study, folder / "scratch") for _ in range(repeats)]
    costs = {
        case: Cost(
            *map(statistics.median, zip(*(astuple(c[case]) for c, _ in rounds), strict=True))
        )
        for case in rounds[0][0]
    }
    cells = [
        f"{c.seconds:.1f} s ({c.processor_seconds:.1f}), {c.gib:.2f} GiB" for c in costs.values()
    ]
    print(f"| {name} | {rows:,} | {' | '.join(cells)} | {rounds[0][1]:,} |", flush=True)
    return rows, costs


def heavy_imports_of_help():
    lines = python("-X", "importtime", "-m", "pipelines", "--help").stderr.splitlines()
    return {line.rpartition("|")[2].strip() for line in lines} & {"dagster", "polars", "scipy"}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--keep", type=Path, help="keep the generated studies here, for next time")
    options = parser.parse_args()
    print(f"{os.cpu_count()} cores, {platform.machine()}.")
    print(f"Medians of {options.repeats} rounds, and of three times as many for the small study.")
    print("Each cell has the time, the processor time in brackets, and the peak memory.\n")
    print(
        "| Study | Rows | Floor | Script | mlv, from nothing | Unchanged | One lab resubmits "
        "| Values that agree |\n" + "|---" * 8 + "|"
    )
    with tempfile.TemporaryDirectory() as temporary:
        folder = (options.keep or Path(temporary)).resolve()
        (n_small, small), (n_medium, medium), (n_large, large) = (
            measure_study(name, folder, options.repeats) for name in STUDIES
        )

    def to_script(costs, case):
        return costs[case].seconds / costs["script"].seconds

    def growth(smaller, larger):
        return larger["from nothing"].seconds / smaller["from nothing"].seconds

    ratios = [
        ("Small, from nothing: time", to_script(small, "from nothing"), 3),
        ("Large, from nothing: time", to_script(large, "from nothing"), 0.8),
        ("Large, from nothing: peak memory", large["from nothing"].gib / large["script"].gib, 0.5),
        ("Large, one lab resubmits: time", to_script(large, "resubmitted"), 0.35),
        ("Large, unchanged: time", to_script(large, "unchanged"), 0.15),
        (
            f"{n_medium / n_small:.1f} times the rows: time",
            growth(small, medium),
            n_medium / n_small,
        ),
        (
            f"{n_large / n_medium:.1f} times the rows: time",
            growth(medium, large),
            n_large / n_medium,
        ),
        ("`mlv --help`: heavy imports", len(heavy_imports_of_help()), 0),
    ]
    print("\n| Case | Measured | Target, at most | |\n|---|---|---|---|")
    for case, ratio, target in ratios:
        print(f"| {case} | {ratio:.2f} | {target:.3g} | {'met' if ratio <= target else 'MISSED'} |")


if __name__ == "__main__":
    main()

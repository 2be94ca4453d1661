"""Times `mlv run` against the baseline script, each as a whole process.

python -m benchmarks.speed [--repeats N] [--keep FOLDER] [--only example]
"""

import argparse
import csv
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
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import astuple, dataclass
from itertools import pairwise
from pathlib import Path

from tests.pipelines.servers import serving

ROOT = Path(__file__).parents[1]
# Labs and scale of `mlv example`. Every study has one excluded lab among them.
STUDIES = {"example": (10, 1), "medium": (90, 1), "large": (90, 12)}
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


@contextmanager
def one_result_excluded(study):
    settings = study / "study.toml"
    original = settings.read_text()
    with (study / "exports/Lab1/samples.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if row["sample_type"] == "OPR")
    keys = "".join(f'{key} = "{row[key]}"\n' for key in ("lab", "sample_id", "analyte"))
    settings.write_text(f'{original}\n[[exclude]]\n{keys}reason = "A trial"\n')
    try:
        yield
    finally:
        settings.write_text(original)


def clear(study):
    for folder in ("out", ".mlv"):
        shutil.rmtree(study / folder, ignore_errors=True)


def one_round(study, scratch):
    clear(study)
    shutil.rmtree(scratch, ignore_errors=True)
    run = ("-m", "pipelines", "run", study)
    costs = {
        "floor": measure("benchmarks/floor.py", study, scratch / "floor"),
        "script": measure("benchmarks/baseline.py", study, scratch / "script"),
        "tables": measure(*run, "--no-report"),
        "unchanged": measure(*run, "--no-report"),
    }
    compared = int(python("-c", AGREEMENT, scratch / "script", study / "out/latest").stdout)
    path, original = resubmit(study)
    try:
        costs["resubmitted"] = measure(*run, "--no-report")
    finally:
        path.write_bytes(original)
    if study.name == "example":
        clear(study)
        costs["report"] = measure(*run)
        with one_result_excluded(study):
            costs["report, one excluded"] = measure(*run)
        costs["report, in the UI"] = run_in_ui(study, scratch)
    return costs, compared


def run_in_ui(study, scratch):
    """Times a whole run from nothing, from its launch to its end, in a UI that is already up."""
    copy = scratch / "ui/example"
    shutil.copytree(study / "exports", copy / "exports")
    settings = (study / "study.toml").read_text()
    (copy / "study.toml").write_text(f"{settings}\n[watch]\nenabled = false\n")
    with serving(scratch / "ui.log", "-m", "pipelines", "ui", copy, "--port", 0) as server:
        time.sleep(10)  # Until the daemon has finished starting.
        started = time.perf_counter()
        server.launch("example")
        (run,) = server.finished(1)
        if run["status"] != "SUCCESS":
            raise SystemExit("The run in the UI failed.")
        return Cost(time.perf_counter() - started, 0, 0)


def measure_study(name, folder, repeats):
    study = folder / name
    if not study.exists():
        labs, scale = STUDIES[name]
        python("-m", "pipelines", "example", study, "--labs", labs, "--scale", scale)
    rows = sum(path.read_bytes().count(b"\n") - 1 for path in study.glob("exports/*/*.csv"))
    with redirect_stdout(None):  # The UI's log.
        rounds = [one_round(study, folder / "scratch") for _ in range(repeats)]
    costs = {
        case: Cost(
            *map(statistics.median, zip(*(astuple(c[case]) for c, _ in rounds), strict=True))
        )
        for case in rounds[0][0]
    }
    print(f"\nThe {name} study has {rows:,} rows. {rounds[0][1]:,} values agree with the script.\n")
    print("| Case | Seconds | Processor seconds | GiB |\n|---|---|---|---|")
    for case, cost in costs.items():
        used = f"{cost.processor_seconds:.1f} | {cost.gib:.2f}" if cost.gib else " | "
        print(f"| {case} | {cost.seconds:.1f} | {used} |", flush=True)
    return rows, costs


def ratio(costs, case, against="script"):
    return costs[case].seconds / costs[against].seconds


def example_ratios(costs):
    return [
        ("The example from nothing, with the report", ratio(costs, "report"), 7),
        (
            "The example after one result is excluded, with the report",
            ratio(costs, "report, one excluded"),
            5,
        ),
        ("The example from nothing, tables only", ratio(costs, "tables"), 3.5),
        (
            "A whole run in the UI, against `mlv run`",
            ratio(costs, "report, in the UI", "report"),
            1.2,
        ),
    ]


def large_ratios(measured):
    large = measured["large"][1]
    growth = [
        (
            f"{more / fewer:.1f} times the rows",
            b["tables"].seconds / a["tables"].seconds,
            more / fewer,
        )
        for (fewer, a), (more, b) in pairwise(measured.values())
    ]
    return [
        ("9 million rows, tables only", ratio(large, "tables"), 1.8),
        ("Its peak memory", large["tables"].gib / large["script"].gib, 0.5),
        ("That study after one lab resubmits", ratio(large, "resubmitted"), 0.7),
        ("That study unchanged", ratio(large, "unchanged"), 0.2),
        *growth,
    ]


def heavy_imports_of_help():
    lines = python("-X", "importtime", "-m", "pipelines", "--help").stderr.splitlines()
    return {line.rpartition("|")[2].strip() for line in lines} & {"dagster", "polars", "scipy"}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--keep", type=Path, help="keep the generated studies here, for next time")
    parser.add_argument("--only", choices=["example"], help="leave out the larger studies")
    options = parser.parse_args()
    print(f"{os.cpu_count()} cores, {platform.machine()}. Medians of {options.repeats} round(s).")
    python("-m", "compileall", "assets", "mlv", "pipelines", "schemas")  # As installing does.
    with tempfile.TemporaryDirectory() as temporary:
        folder = (options.keep or Path(temporary)).resolve()
        names = [options.only] if options.only else STUDIES
        measured = {name: measure_study(name, folder, options.repeats) for name in names}
    ratios = example_ratios(measured["example"][1])
    ratios += [] if options.only else large_ratios(measured)
    ratios.append(("`mlv --help`: heavy imports", len(heavy_imports_of_help()), 0))
    print("\n| Case | Measured | Target, at most | |\n|---|---|---|---|")
    for case, found, target in ratios:
        print(f"| {case} | {found:.2f} | {target:.3g} | {'met' if found <= target else 'MISSED'} |")


if __name__ == "__main__":
    main()

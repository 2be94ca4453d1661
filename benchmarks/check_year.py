"""Times `mlv check` on a year of simulated batches, beside `mlv run --no-report` on the example.

python -m benchmarks.check_year [--batches N] [--samples N]
"""

import argparse
import tempfile
from pathlib import Path

import polars as pl

from benchmarks.speed import measure, python
from mlv.simulation.batches import simulate_batches, write_batches


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--batches", type=int, default=250)
    parser.add_argument("--samples", type=int, default=10, help="Field samples in a batch")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        example, exports = (
            Path(scratch, "example"),
            simulate_batches(arguments.batches, arguments.samples),
        )
        year = write_batches(Path(scratch, "year"), exports)
        python("-m", "pipelines", "example", example)
        tables = measure("-m", "pipelines", "run", example, "--no-report")
        check = measure("-m", "pipelines", "check", year, "--against", "epa-1633")
        if set(pl.read_parquet(year / "out/check/Check_summary.parquet")["verdict"]) != {"pass"}:
            raise SystemExit("Not every batch passed, so the time is no guide.")
        n_verdicts = pl.read_parquet(year / "out/check/Check_results.parquet").height
    print(
        f"{arguments.batches} simulated batches: {exports['results.csv'].height:,} rows, "
        f"{n_verdicts:,} verdicts"
    )
    for name, cost in (("The example's tables", tables), ("The check", check)):
        print(f"{name}: {cost.seconds:.1f} s, {cost.processor_seconds:.1f} s of processor time")
    ratios = check.seconds / tables.seconds, check.processor_seconds / tables.processor_seconds
    print(
        "The check over the tables: {:.2f} by the clock, {:.2f} in processor time".format(*ratios)
    )


if __name__ == "__main__":
    main()

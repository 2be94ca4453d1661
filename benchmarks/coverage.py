"""Measures on simulated studies whether windows, their intervals and warnings keep their word.

    python -m benchmarks.coverage [PART ...] [--studies N] [--seed N]

Each simulated study goes through the library's own functions. Its window's coverage is the share
of results from new labs, drawn from the same model, that fall inside it.
"""

import argparse

import numpy as np
import polars as pl

from benchmarks import false_alarms, intervals
from benchmarks.simulated_windows import (
    LAB_COUNTS,
    N_ANALYTES,
    SINGLE,
    WINDOWS,
    Future,
    Model,
    coverage,
    failing_runs_pct,
    future_results,
    print_by_labs,
    print_table,
    simulated_sets,
    windows_of,
)

BASES = ("protocol", "satterthwaite", "percentile")
MODELS = (
    Model("Normal", 20),
    Model("Skewed", 40, shape="right"),
    Model("Normal, labs far apart", 20, 9),
    Model("Normal, precise", 8),
)
SHAPES = (
    Model("Normal", 10),
    Model("Right-skewed", 10, shape="right"),
    Model("Left-skewed", 10, shape="left"),
    Model("Heavy-tailed", 10, shape="heavy"),
)


def summary(rows: pl.DataFrame) -> str:
    mean, worst, width = rows.select(
        mean=100 * pl.col("coverage").mean(),
        worst=100 * pl.col("coverage").quantile(0.1, "linear"),
        width=pl.col("width").median(),
    ).row(0)
    return f"{mean:.1f} ({worst:.0f}), {width:.0f}"


def print_bases(n_studies: int, seed: int) -> None:
    by_basis: dict[tuple[str, str], list[str]] = {}
    by_window: dict[tuple[str, str], list[str]] = {}
    together: dict[tuple[str, str], list[str]] = {}
    for model in MODELS:
        future = future_results(model, seed)
        for n_labs in LAB_COUNTS:
            sets = simulated_sets([model], n_labs, n_studies, seed)
            found = coverage(windows_of(sets), future)
            for basis in BASES:
                cell = summary(found.filter(test="LLOPR", basis=basis))
                by_basis.setdefault((model.name, f"`{basis}`"), []).append(cell)
            for (test, metric), name in list(WINDOWS.items())[1:] if model in MODELS[:2] else ():
                cell = summary(found.filter(test=test, metric=metric, basis="protocol"))
                by_window.setdefault((model.name, name), []).append(cell)
            if model is MODELS[-1]:
                continue
            allowances = {"None": found.filter(test="LLOPR", basis="protocol")}
            for basis in BASES[:2]:
                wide = windows_of(
                    sets.filter(test="LLOPR"), basis=basis, simultaneous_failure_pct=5
                )
                allowances[f"5%, `{basis}`"] = coverage(wide.filter(basis="final"), future)
            for name, rows in allowances.items():
                cell = f"{failing_runs_pct(rows).mean():.0f}"
                together.setdefault((model.name, name), []).append(cell)
    print(f"\n{n_studies:,} studies a cell.")
    print("Cells: mean coverage in % (that of the worst tenth of studies, at best), median width.")
    print_by_labs("One result, from 7 a lab", ["Errors", "Basis"], by_basis)
    print_by_labs("The protocol's own design and basis", ["Errors", "Window"], by_window)
    title = f"Chance in % of failing any of {N_ANALYTES} analytes"
    print_by_labs(title, ["Errors", "Allowance"], together)


def allowed_for(sets: pl.DataFrame, basis: str, futures: list[Future]) -> pl.DataFrame:
    """Gives the coverage of the final windows with an allowance of 5%. Analytes take turns."""
    finals = windows_of(sets, basis=basis, simultaneous_failure_pct=5).filter(basis="final")
    turn = pl.col("analyte").cast(pl.Int64) % len(futures)
    return pl.concat(
        coverage(finals.filter(turn == index, metric="recovery"), future)
        for index, future in enumerate(futures)
    )


def print_calibrated(n_studies: int, seed: int) -> None:
    # The far tails need more studies, and more new labs, than the other parts do.
    n_studies *= 2
    futures = {model: future_results(model, seed, 2_000_000) for model in SHAPES}
    rows = []
    for name, models in {**{model.name: (model,) for model in SHAPES}, "Mixed": SHAPES}.items():
        own = [futures[model] for model in models]
        equal, unequal = (
            simulated_sets(models, 9, n_studies, seed, unequal=which) for which in (False, True)
        )
        calibrated = allowed_for(equal, "calibrated", own)
        cells = [
            allowed_for(equal.filter(test="LLOPR"), "protocol", own),
            calibrated.filter(test=SINGLE[0]),
            allowed_for(unequal, "calibrated", own),
            *(calibrated.filter(test=test) for test in ("OPR", "MS", "IPR")),
        ]
        rates = map(failing_runs_pct, cells)
        rows.append([name, *(f"{r.mean():.1f} ({np.quantile(r, 0.9):.0f})" for r in rates)])
    print_table(
        f"Runs in % that a good lab fails, with 9 labs, {N_ANALYTES} analytes and an allowance of "
        f"5%: the mean of {n_studies // N_ANALYTES} studies, and their 90th percentile",
        ["Errors", "`protocol`, 7 a lab", "7 a lab", "2 to 14 a lab", "OPR", "MS", "IPR mean"],
        rows,
    )


PARTS = {
    "bases": print_bases,
    "calibrated": print_calibrated,
    "intervals": intervals.print_intervals,
    "warnings": false_alarms.print_warnings,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}. Default: all")
    parser.add_argument("--studies", type=int, default=2000, help="the other sizes follow from it")
    parser.add_argument("--seed", type=int, default=1633)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part {min(unknown)!r}. Choose from {', '.join(PARTS)}.")
    print(f"Simulated data, seed {options.seed}.")
    for part in options.parts or PARTS:
        PARTS[part](max(1, options.studies // N_ANALYTES) * N_ANALYTES, options.seed)


if __name__ == "__main__":
    main()

"""How often the 95% intervals of `Window_evidence` hold the true limit, under normal errors.

The true limit is what a window's formula gives with the model's own mean and SDs.
"""

import numpy as np
import polars as pl
from scipy import stats

from benchmarks.simulated_windows import (
    LAB_COUNTS,
    RESULTS_A_LAB,
    SINGLE,
    UNEQUAL_N,
    WINDOWS,
    Model,
    print_by_labs,
    simulated_sets,
    window_inputs,
)
from mlv.stats.grouped import Floats
from mlv.windows.acceptance import acceptance_windows
from mlv.windows.evidence import window_evidence

MODELS = (Model("Normal", 10), Model("Labs far apart", 10, 9))


def true_limits(model: Model, test: str, metric: str, basis: str, n: Floats) -> dict[str, float]:
    """Computes a window's limits from the model, for labs with `n` results each."""
    m, within = len(n), model.sd**2 / (1 + model.ratio)
    if metric != "recovery":
        square = (
            stats.f.ppf(0.95, 3, n.sum() - m) if metric == "rsd" else 2 * stats.f.ppf(0.95, 1, m)
        )
        return {"upper": float(np.sqrt(square * within))}
    a = (1 + 1 / m) * (model.sd**2 - within + within * np.mean(1 / n))
    b = ((1 / 4 if test == "IPR" else 1) - 1 / n.mean()) * within
    df = {"IPR": m, "MS": m + 2}.get(test, 2 * m - (m <= 3))
    if basis == "satterthwaite":
        df = (a + b) ** 2 / (a**2 / (m - 1) + b**2 / (n.sum() - m))
    half = float(stats.t.ppf(0.975, df) * np.sqrt(a + b))
    return {"lower": max(100 - half, 0), "upper": 100 + half}


def evidence_of(sets: pl.DataFrame) -> pl.DataFrame:
    inputs = window_inputs(sets)
    evidence = window_evidence(acceptance_windows(*inputs), *inputs)
    return evidence.filter(pl.col("matrix") != pl.col("medium"))


def held_pct(
    evidence: pl.DataFrame, model: Model, window: tuple[str, str, str], n: Floats
) -> float:
    """Computes the share of a window's intervals, of both its limits, that hold the true one."""
    test, metric, basis = window
    rows = evidence.filter(test=test, metric=metric, basis=basis).drop_nulls("upper_ucl")
    held = [
        ((rows[f"{side}_lcl"] <= true) & (true <= rows[f"{side}_ucl"])).to_numpy()
        for side, true in true_limits(model, *window, n).items()
    ]
    return float(100 * np.mean(held))


def print_intervals(n_studies: int, seed: int) -> None:
    n_studies //= 2
    pooled = RESULTS_A_LAB["IPR"] + RESULTS_A_LAB["OPR"]
    each = RESULTS_A_LAB | {"IPR": pooled, "OPR": pooled}
    cells: dict[tuple[str, str], list[str]] = {}
    for model in MODELS:
        for m in LAB_COUNTS:
            equal, unequal = (
                evidence_of(simulated_sets([model], m, n_studies, seed, unequal=which))
                for which in (False, True)
            )
            sizes = {test: np.full(m, float(n)) for test, n in each.items()}
            held = {
                name: held_pct(equal, model, (*window, "protocol"), sizes[window[0]])
                for window, name in WINDOWS.items()
            }
            held["One result, 2 to 14 a lab"] = held_pct(
                unequal, model, (*SINGLE, "protocol"), np.resize(UNEQUAL_N, m).astype(float)
            )
            held["One result, `satterthwaite`"] = held_pct(
                equal, model, (*SINGLE, "satterthwaite"), sizes[SINGLE[0]]
            )
            for name, share in held.items():
                cells.setdefault((model.name, name), []).append(f"{share:.1f}")
    title = f"95% intervals that hold the true limit, in % of {n_studies:,} studies"
    print_by_labs(title, ["Errors", "Window"], cells)

"""Measures the true coverage of each basis on simulated studies.

    python -m benchmarks.coverage [--studies N] [--seed N]

Each simulated study goes through the library's own functions. Its window's coverage is the share
of results from new labs, drawn from the same model, that fall inside it.
"""

import argparse
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from mlv.stats.grouped import Floats
from mlv.windows.acceptance import acceptance_windows
from mlv.windows.qc_sets import qc_sets
from schemas.calibration import ICAL_CALIBRATION
from schemas.detection import MDL_LAB_RESULTS
from schemas.inputs import MEASUREMENTS
from schemas.settings import Settings

LAB_COUNTS = (3, 6, 9, 20)
BASES = ("protocol", "satterthwaite", "percentile")
N_ANALYTES = 40
N_NEW_LABS = 400_000
# The protocol's design, and seven results a lab, as in a study that runs several batches.
RESULTS_A_LAB = {"IPR": 4, "OPR": 1, "MS": 2, "LLOPR": 7}
WINDOWS = {
    ("LLOPR", "recovery"): "One result, 7 a lab",
    ("OPR", "recovery"): "OPR, from 4 IPR + 1 OPR",
    ("IPR", "recovery"): "IPR mean",
    ("MS", "recovery"): "MS, a pair a lab",
    ("IPR", "rsd"): "IPR RSD",
    ("MS", "rpd"): "MS/MSD RPD",
}


@dataclass(frozen=True)
class Model:
    """Recoveries have mean 100 and SD `sd`. `ratio` is between-lab over within-lab variance.

    Skewed recoveries are lognormal, and `ratio` then holds for their logarithms.
    """

    name: str
    sd: float
    ratio: float
    skewed: bool = False

    def draw(self, generator: np.random.Generator, labs: tuple[int, ...], n: int) -> Floats:
        within = 1 / (1 + self.ratio)
        z = generator.normal(0, np.sqrt(1 - within), (*labs, 1))
        z = z + generator.normal(0, np.sqrt(within), (*labs, n))
        if not self.skewed:
            return 100 + self.sd * z
        sigma = np.sqrt(np.log1p((self.sd / 100) ** 2))
        return np.asarray(100 * np.exp(sigma * z - sigma**2 / 2))


MODELS = (
    Model("Normal", 20, 1.15),
    Model("Skewed", 40, 1.15, skewed=True),
    Model("Normal, labs far apart", 20, 9),
    Model("Normal, precise", 8, 1.15),
)


def simulated_sets(model: Model, n_labs: int, n_studies: int, seed: int) -> pl.DataFrame:
    """Each study is an analyte of its own, and each 40 of them are a method in its own medium."""
    types = np.repeat(list(RESULTS_A_LAB), list(RESULTS_A_LAB.values()))
    values = model.draw(np.random.default_rng([seed, n_labs]), (n_studies, n_labs), len(types))
    study, lab, place = (axis.ravel() for axis in np.indices(values.shape))
    method = (pl.col("analyte") // N_ANALYTES).cast(pl.String)
    rows = pl.DataFrame(
        {
            "analyte": study,
            "lab": lab,
            "sample_type": pl.Series(types)[place],
            "used_recovery_pct": values.ravel(),
        }
    ).with_columns(
        matrix="M" + method, medium="m" + method, role=pl.lit("target"), status=pl.lit("used")
    )
    return qc_sets(MEASUREMENTS.pad(rows))


def future_results(model: Model, seed: int) -> dict[tuple[str, str], Floats]:
    """What new labs would bring to each window, sorted."""
    x = model.draw(np.random.default_rng(seed), (N_NEW_LABS,), 4)
    outcomes = dict.fromkeys(WINDOWS, x[:, 0]) | {
        ("IPR", "recovery"): x.mean(axis=1),
        ("IPR", "rsd"): 100 * x.std(axis=1, ddof=1) / x.mean(axis=1),
        ("MS", "rpd"): 200 * np.abs(x[:, 0] - x[:, 1]) / (x[:, 0] + x[:, 1]),
    }
    return {window: np.sort(values) for window, values in outcomes.items()}


def coverage(
    sets: pl.DataFrame, future: dict[tuple[str, str], Floats], **settings: object
) -> pl.DataFrame:
    """One row per study, window and basis, with its `coverage` and `width`."""
    windows = acceptance_windows(
        sets,
        ICAL_CALIBRATION.empty(),
        MDL_LAB_RESULTS.empty(),
        sets.select("lab").unique().with_columns(participates=True),
        Settings.model_validate({"name": "Simulated", **settings}),
    ).filter(pl.col("matrix") != pl.col("medium"))
    parts = []
    for (test, metric), values in future.items():
        rows = windows.filter(test=test, metric=metric).drop_nulls("upper")
        lower, upper = rows["lower"].fill_null(0).to_numpy(), rows["upper"].to_numpy()
        inside = np.searchsorted(values, upper) - np.searchsorted(values, lower)
        parts.append(rows.with_columns(coverage=inside / len(values), width=upper - lower))
    return pl.concat(parts).select("test", "metric", "medium", "basis", "coverage", "width")


def summary(rows: pl.DataFrame) -> str:
    mean, worst, width = rows.select(
        mean=100 * pl.col("coverage").mean(),
        worst=100 * pl.col("coverage").quantile(0.1, "linear"),
        width=pl.col("width").median(),
    ).row(0)
    return f"{mean:.1f} ({worst:.0f}), {width:.0f}"


def chance_of_any_failure(rows: pl.DataFrame) -> str:
    passes = rows.group_by("medium").agg(pl.col("coverage").product())
    return f"{100 * (1 - passes['coverage'].to_numpy().mean()):.0f}"


def print_table(title: str, first: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    heading = [*first, *(f"{n} labs" for n in LAB_COUNTS)]
    print(f"\n{title}\n")
    for cells in (heading, ["---"] * len(heading), *rows):
        print("| " + " | ".join(cells) + " |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=2000, help="for each cell")
    parser.add_argument("--seed", type=int, default=1633)
    options = parser.parse_args()
    n_studies = max(1, options.studies // N_ANALYTES) * N_ANALYTES
    by_basis: dict[tuple[str, str], list[str]] = {}
    by_window: dict[tuple[str, str], list[str]] = {}
    together: dict[tuple[str, str], list[str]] = {}
    for model in MODELS:
        future = future_results(model, options.seed)
        single = {("LLOPR", "recovery"): future["LLOPR", "recovery"]}
        for n_labs in LAB_COUNTS:
            sets = simulated_sets(model, n_labs, n_studies, options.seed)
            found = coverage(sets, future)
            for basis in BASES:
                cell = summary(found.filter(test="LLOPR", basis=basis))
                by_basis.setdefault((model.name, f"`{basis}`"), []).append(cell)
            for (test, metric), name in list(WINDOWS.items())[1:] if model in MODELS[:2] else ():
                cell = summary(found.filter(test=test, metric=metric, basis="protocol"))
                by_window.setdefault((model.name, name), []).append(cell)
            if model is MODELS[-1]:
                continue
            cell = chance_of_any_failure(found.filter(test="LLOPR", basis="protocol"))
            together.setdefault((model.name, "None"), []).append(cell)
            for basis in BASES[:2]:
                widened = coverage(
                    sets.filter(test="LLOPR"), single, basis=basis, simultaneous_failure_pct=5
                )
                cell = chance_of_any_failure(widened.filter(basis="final"))
                together.setdefault((model.name, f"5%, `{basis}`"), []).append(cell)
    print(f"Simulated: {n_studies:,} studies a cell, seed {options.seed}.")
    print("Cells: mean coverage in % (that of the worst tenth of studies, at best), median width.")
    for title, first, cells in (
        ("One result, from 7 a lab", ["Errors", "Basis"], by_basis),
        ("The protocol's own design and basis", ["Errors", "Window"], by_window),
        (f"Chance in % of failing any of {N_ANALYTES} analytes", ["Errors", "Allowance"], together),
    ):
        print_table(title, first, ([*key, *row] for key, row in cells.items()))


if __name__ == "__main__":
    main()

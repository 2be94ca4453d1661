"""Simulated recoveries, the windows that mlv makes of them, and what new labs would bring."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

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
N_ANALYTES = 40
N_NEW_LABS = 400_000
# The protocol's design, and seven results a lab, as in a study that runs several batches.
RESULTS_A_LAB = {"IPR": 4, "OPR": 1, "MS": 2, "LLOPR": 7}
# With unequal n, the labs in turn have this many LLOPR results.
UNEQUAL_N = (2, 12, 5, 9, 3, 14, 7, 4, 7)
SINGLE = ("LLOPR", "recovery")
WINDOWS = {
    SINGLE: "One result, 7 a lab",
    ("OPR", "recovery"): "OPR, from 4 IPR + 1 OPR",
    ("IPR", "recovery"): "IPR mean",
    ("MS", "recovery"): "MS, a pair a lab",
    ("IPR", "rsd"): "IPR RSD",
    ("MS", "rpd"): "MS/MSD RPD",
}
_LOG_SD = float(np.sqrt(np.log1p(0.4**2)))
_HEAVY_DF = 5

Future = dict[tuple[str, str], Floats]


@dataclass(frozen=True)
class Model:
    """Recoveries have mean 100 and SD `sd`. `ratio` is between-lab over within-lab variance.

    Skewed errors have the shape of a lognormal with an RSD of 40%, and `ratio` then holds for its
    logarithms. Heavy tails are Student's t with 5 degrees of freedom, between and within labs.
    """

    name: str
    sd: float
    ratio: float = 1.15
    shape: Literal["normal", "right", "left", "heavy"] = "normal"

    def draw(self, generator: np.random.Generator, labs: tuple[int, ...], n: int) -> Floats:
        def deviates(*size: int) -> Floats:
            if self.shape == "heavy":
                return generator.standard_t(_HEAVY_DF, size) * (1 - 2 / _HEAVY_DF) ** 0.5
            return generator.normal(size=size)

        within = 1 / (1 + self.ratio)
        z = (1 - within) ** 0.5 * deviates(*labs, 1) + within**0.5 * deviates(*labs, n)
        if self.shape in ("right", "left"):
            z = np.expm1(_LOG_SD * z - _LOG_SD**2 / 2) / (0.4 if self.shape == "right" else -0.4)
        return np.asarray(100 + self.sd * z)


def simulated_sets(
    models: Sequence[Model], n_labs: int, n_studies: int, seed: int, *, unequal: bool = False
) -> pl.DataFrame:
    """Each study is an analyte of its own, and each 40 of them are a method in its own medium.

    The analytes take the `models` in turn. With `unequal` there are only LLOPR results.
    """
    counts = {"LLOPR": max(UNEQUAL_N)} if unequal else RESULTS_A_LAB
    types = np.repeat(list(counts), list(counts.values()))
    generator = np.random.default_rng([seed, n_labs])
    shape = (n_studies // len(models), n_labs)
    values = np.stack([model.draw(generator, shape, len(types)) for model in models], axis=1)
    values = values.reshape(n_studies, n_labs, len(types))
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
    if unequal:
        rows = rows.filter(pl.Series(place < np.resize(UNEQUAL_N, n_labs)[lab]))
    return qc_sets(MEASUREMENTS.pad(rows))


def window_inputs(
    sets: pl.DataFrame, **settings: object
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame, pl.DataFrame, Settings]:
    return (
        sets,
        ICAL_CALIBRATION.empty(),
        MDL_LAB_RESULTS.empty(),
        sets.select("lab").unique().with_columns(participates=True),
        Settings.model_validate({"name": "Simulated", **settings}),
    )


def windows_of(sets: pl.DataFrame, **settings: object) -> pl.DataFrame:
    windows = acceptance_windows(*window_inputs(sets, **settings))
    return windows.filter(pl.col("matrix") != pl.col("medium"))


def future_results(model: Model, seed: int, n_labs: int = N_NEW_LABS) -> Future:
    """Draws what new labs would bring to each window, sorted."""
    x = model.draw(np.random.default_rng(seed), (n_labs,), 4)
    outcomes = dict.fromkeys(WINDOWS, x[:, 0]) | {
        ("IPR", "recovery"): x.mean(axis=1),
        ("IPR", "rsd"): 100 * x.std(axis=1, ddof=1) / x.mean(axis=1),
        ("MS", "rpd"): 200 * np.abs(x[:, 0] - x[:, 1]) / (x[:, 0] + x[:, 1]),
    }
    return {window: np.sort(values) for window, values in outcomes.items()}


def coverage(windows: pl.DataFrame, future: Future) -> pl.DataFrame:
    """Gives one row per study, window and basis, with its `coverage` and `width`."""
    parts = []
    for (test, metric), values in future.items():
        rows = windows.filter(test=test, metric=metric).drop_nulls("upper")
        lower, upper = rows["lower"].fill_null(0).to_numpy(), rows["upper"].to_numpy()
        inside = np.searchsorted(values, upper) - np.searchsorted(values, lower)
        parts.append(rows.with_columns(coverage=inside / len(values), width=upper - lower))
    return pl.concat(parts).select("test", "metric", "medium", "basis", "coverage", "width")


def failing_runs_pct(rows: pl.DataFrame) -> Floats:
    """Computes for each method the chance that a good lab fails some analyte."""
    passes = rows.group_by("medium").agg(pl.col("coverage").product())
    return np.asarray(100 * (1 - passes["coverage"].to_numpy()))


def print_table(title: str, heading: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"\n{title}\n")
    for cells in (heading, ["---"] * len(heading), *rows):
        print("| " + " | ".join(cells) + " |", flush=True)


def print_by_labs(
    title: str, first: Sequence[str], cells: dict[tuple[str, str], list[str]]
) -> None:
    heading = [*first, *(f"{n} labs" for n in LAB_COUNTS)]
    print_table(title, heading, ([*key, *row] for key, row in cells.items()))

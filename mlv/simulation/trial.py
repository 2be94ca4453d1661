"""A simulated collaborative trial, with two laboratories' reporting levels."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.resources import files
from math import hypot
from pathlib import Path

import numpy as np

from mlv.errors import StudyError
from mlv.simulation.folder import staged

UNIT = "ug/L"
# Each material's true value, and its results a lab. E and F are a Youden pair.
MATERIALS = {
    "A": (0.5, 2),
    "B": (2.0, 2),
    "C": (8.0, 2),
    "D": (40.0, 2),
    "E": (15.0, 1),
    "F": (15.2, 1),
}
FEWEST_LABS = 6
_MRL = 0.4
_LCMRL_LEVELS = (0.0, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 6.4)
_HEADINGS = ("sample_id", "sample_type", "material", "analyte", "spike", "result", "unit")


@dataclass(frozen=True)
class Analyte:
    """At a level m, s_r is sqrt(noise^2 + (repeatability x m)^2), and s_L is between_labs x m."""

    name: str
    recovery: float
    noise: float
    repeatability: float
    between_labs: float

    def sd(self, level: float) -> float:
        return hypot(self.noise, self.repeatability * level)


ANALYTES = (
    Analyte("Atrazine", 0.99, 0.025, 0.03, 0.05),
    Analyte("Simazine", 0.97, 0.09, 0.035, 0.05),
)
# The planted faults, by lab, analyte and material: a factor on each of its results.
_FAULTS = {(3, "Atrazine", "C"): (1.45, 1.45), (6, "Simazine", "D"): (0.75, 1.25)}


def simulate_trial(folder: Path | str, *, seed: int = 1633, labs: int = 10) -> int:
    """Writes the trial into a new or empty folder, and returns its number of results."""
    if labs < FEWEST_LABS:
        raise StudyError(f"The collaborative example needs at least {FEWEST_LABS} labs.")
    n_results = 0
    with staged(Path(folder), {"kind": "collaborative", "seed": seed, "labs": labs}) as stage:
        for number in range(1, labs + 1):
            rows = list(_results(number, np.random.default_rng([seed, number])))
            path = stage / "exports" / f"Lab{number}" / "results.csv"
            path.parent.mkdir(parents=True)
            with path.open("w", encoding="utf-8", newline="") as file:
                csv.writer(file, lineterminator="\n").writerows([_HEADINGS, *rows])
            n_results += len(rows)
        for name in ("study.toml", "README.md"):
            (stage / name).write_bytes((files(__package__) / "trial_files" / name).read_bytes())
    return n_results


def _results(lab: int, generator: np.random.Generator) -> Iterator[tuple[object, ...]]:
    for analyte in ANALYTES:
        slope = generator.normal(analyte.recovery, analyte.between_labs)
        samples = [(name, "REPLICATE", name, *design) for name, design in MATERIALS.items()]
        if lab <= 2:
            samples.append(("MRL", "MRL_SPIKE", "", _MRL, 7))
            samples += [(f"L{n}", "LCMRL", "", level, 4) for n, level in enumerate(_LCMRL_LEVELS)]
        for name, kind, material, level, n in samples:
            results = generator.normal(slope * level, analyte.sd(level), n)
            results *= _FAULTS.get((lab, analyte.name, material), 1)
            for replicate, result in enumerate(results, start=1):
                written = f"{result:.4g}" if result > 0 else "ND"
                yield f"{name}-{replicate}", kind, material, analyte.name, level, written, UNIT

"""The error of a study's precision figures and windows, for each design."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import hypot, sqrt

import numpy as np
import polars as pl

from mlv.stats.grouped import Floats
from mlv.stats.lab_sums import Labs
from mlv.stats.pooling import Pooled
from mlv.windows import formulas

# Each window's formula, and the number of results in the later lab's value.
WINDOWS = {
    "opr": (formulas.ongoing_recovery, 1),
    "ipr": (formulas.initial_recovery, formulas.IPR_REPLICATES),
    "ms": (formulas.matrix_recovery, 1),
}
_Z = 1.96


@dataclass(frozen=True)
class Precision:
    """The true standard deviations that a plan assumes, and where they come from."""

    repeatability: float
    between_labs: float
    unit: str | None = None
    source: str = "as stated"
    is_simulated: bool = False

    @property
    def reproducibility(self) -> float:
        return hypot(self.repeatability, self.between_labs)


def repeatability_error(labs: int, n: int) -> float:
    """Computes the 95% relative error of s_r: A_r = 1.96 / sqrt(2 L (n - 1)).

    Reference:
        ISO 5725-2, Annex A.

    Example:
        >>> round(repeatability_error(5, 2), 2)
        0.62
    """
    return _Z / sqrt(2 * labs * (n - 1))


def reproducibility_error(labs: int, n: int, ratio: float) -> float:
    """Computes the 95% relative error of s_R, where g = `ratio` is sigma_R / sigma_r.

        A_R = 1.96 sqrt((L (1 + n (g^2 - 1))^2 + (n - 1)(L - 1)) / (2 g^4 n^2 (L - 1) L))

    Reference:
        ISO 5725-2, Annex A.

    Example:
        >>> round(reproducibility_error(10, 3, 2), 2)
        0.39
    """
    spread = labs * (1 + n * (ratio**2 - 1)) ** 2 + (n - 1) * (labs - 1)
    return _Z * sqrt(spread / (2 * ratio**4 * n**2 * (labs - 1) * labs))


def plan_study(
    precision: Precision,
    labs: Sequence[int] = (3, 6, 9, 12),
    replicates: Sequence[int] = (2, 4, 7),
    *,
    window: str = "opr",
    n_studies: int = 10_000,
    seed: int = 1633,
) -> pl.DataFrame:
    """Gives a row for each design, from ISO's formulas and from simulated normal studies.

    An error is the relative error that 95% of studies stay within. `half_width` is the median
    window's, and `coverage_pct` the mean share of later labs' values inside the window. One study
    in ten covers less than `low_coverage_pct`.
    """
    return pl.DataFrame(
        _design(precision, n_labs, n, window, n_studies, seed)
        for n_labs in sorted(set(labs))
        for n in sorted(set(replicates))
    )


def _design(
    true: Precision, labs: int, n: int, window: str, n_studies: int, seed: int
) -> dict[str, float]:
    from scipy.special import ndtr

    pooled = _simulated(true, labs, n, n_studies, np.random.default_rng([seed, labs, n]))
    s_r = pooled.sw
    s_big_r = np.sqrt(np.maximum(0, pooled.sb**2 - s_r**2 / n) + s_r**2)
    formula, n_averaged = WINDOWS[window]
    limits = formula(pooled, formulas.Rule(np.full((1, 1), formulas.PROTOCOL_ALPHA)))
    later_sd = sqrt(true.between_labs**2 + true.repeatability**2 / n_averaged)
    # A study that gives no window covers nothing.
    coverage = np.nan_to_num(ndtr(limits.upper / later_sd) - ndtr(limits.lower / later_sd))

    def error_pct(estimates: Floats, sd: float) -> float:
        return 100 * float(np.quantile(np.abs(estimates / sd - 1), 0.95))

    ratio = true.reproducibility / true.repeatability
    return {
        "n_labs": labs,
        "n_replicates": n,
        "n_results": labs * n,
        "repeatability_error_pct": 100 * repeatability_error(labs, n),
        "simulated_repeatability_error_pct": error_pct(s_r, true.repeatability),
        "reproducibility_error_pct": 100 * reproducibility_error(labs, n, ratio),
        "simulated_reproducibility_error_pct": error_pct(s_big_r, true.reproducibility),
        "half_width": float(np.nanmedian(limits.upper - limits.lower)) / 2,
        "ideal_half_width": _Z * later_sd,
        "coverage_pct": 100 * float(coverage.mean()),
        "low_coverage_pct": 100 * float(np.quantile(coverage, 0.1)),
    }


def _simulated(
    true: Precision, labs: int, n: int, n_studies: int, generator: np.random.Generator
) -> Pooled:
    """Draws each lab's mean and sum of squares, about a true value of zero."""
    size = n_studies * labs
    means = generator.normal(0, sqrt(true.between_labs**2 + true.repeatability**2 / n), size)
    squares = true.repeatability**2 * generator.chisquare(n - 1, size)
    counts = np.full(size, float(n))
    return Pooled(Labs(np.full(n_studies, labs), counts, means, squares, np.ones(size), squares))

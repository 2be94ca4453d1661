"""Draws of what the true mean and SDs may be, given those that a study found.

These are generalised pivotal quantities for normal errors between and within labs. A sum of
squares S with d degrees of freedom gives S / chi2(d) as a draw of its true variance, and a mean
with standard error e gives mean + z e. Any limit computed from the draws has its confidence
interval in their percentiles.
"""

from functools import cached_property

import numpy as np

from mlv.stats.distributions import chi2_quantiles, normal_quantiles
from mlv.stats.grouped import Floats
from mlv.stats.lab_sums import Labs
from mlv.stats.pooling import Pooled

FEWEST_LABS_TO_DRAW = 3


class Draws:
    """Random deviates that depend on the seed and the degrees of freedom alone.

    Each kind takes evenly spaced probabilities in an order of its own (a Latin hypercube), which
    gives far steadier percentiles than independent draws.
    """

    def __init__(self, n_draws: int, seed: int) -> None:
        generator = np.random.default_rng(seed)
        self._chances = {
            kind: (generator.permutation(n_draws) + 0.5) / n_draws
            for kind in ("mean", "between", "within")
        }
        self._known: dict[tuple[str, float], Floats] = {}
        self.normal = normal_quantiles(self._chances["mean"])

    def variance_ratios(self, kind: str, df: Floats) -> Floats:
        """Draws true over observed variance, with a row for each df. No df gives NaN."""
        distinct, which = np.unique(_few_figures(np.nan_to_num(df[:, 0])), return_inverse=True)
        for d in distinct.tolist():
            if (kind, d) not in self._known:
                self._known[kind, d] = d / chi2_quantiles(self._chances[kind], d)
        return np.array([self._known[kind, d] for d in distinct.tolist()])[which]


def _few_figures(df: Floats) -> Floats:
    """Rounds df to two figures, which leaves few quantiles to compute."""
    step = 10.0 ** np.floor(np.log10(np.clip(df, 10, None)) - 1)
    return np.asarray(np.round(df / step) * step)


class Drawn(Pooled):
    """Statistics with a column for each draw of their true values. Too few labs give NaN."""

    def __init__(self, labs: Labs, draws: Draws) -> None:
        super().__init__(labs)
        self._seen, self._draws = Pooled(labs), draws
        self._enough = np.where(self.n_labs >= FEWEST_LABS_TO_DRAW, 1, np.nan)

    def _ratios(self, kind: str, df: Floats) -> Floats:
        return self._enough * self._draws.variance_ratios(kind, df)

    @cached_property
    def mean(self) -> Floats:
        """The variance of the mean is s_L^2 sum(n^2) / N^2 + s_w^2 / N."""
        n, total = self._labs.n, self._sums.total
        within = np.nan_to_num(self.sw**2)
        of_labs = np.maximum(self.sb**2 - within * total(1 / n) / self.n_labs, 0)
        variance = of_labs * total(n**2) / self.n_results**2 + within / self.n_results
        return np.asarray(self._seen.mean + self._draws.normal * np.sqrt(variance))

    @cached_property
    def sb(self) -> Floats:
        return np.asarray(self._seen.sb * np.sqrt(self._ratios("between", self.n_labs - 1)))

    @cached_property
    def sw(self) -> Floats:
        """The unweighted mean of k variances has k^2 / sum(1 / (n - 1)) degrees of freedom."""
        n, total = self._labs.n, self._sums.total
        df = total((n > 1).astype(float)) ** 2 / total((n > 1) / np.maximum(n - 1, 1))
        return np.asarray(self._seen.sw * np.sqrt(self._ratios("within", df)))

    @cached_property
    def sd_within_sets(self) -> Floats:
        ratios = self._ratios("within", self.n_results - self.n_sets)
        return np.asarray(self._seen.sd_within_sets * np.sqrt(ratios))

    @cached_property
    def sd(self) -> Floats:
        within = self._sums.total(self._labs.squares)
        between = np.maximum(self._sums.squares_of_results() - within, 0)
        squares = between * self._ratios("between", self.n_labs - 1) + np.nan_to_num(
            within * self._ratios("within", self.n_results - self.n_labs)
        )
        return np.sqrt(squares / (self.n_results - 1))

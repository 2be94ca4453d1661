"""Applies a basis to windows of one form, a bounded number of them at a time."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from mlv.stats.distributions import normal_quantiles
from mlv.stats.grouped import Floats, floats, integers
from mlv.stats.lab_sums import Labs
from mlv.stats.pooling import Pooled
from mlv.stats.true_values import Drawn, Draws
from mlv.stats.weights import Weights, every_lab
from mlv.windows import formulas, percentiles, tails
from mlv.windows.design import Design
from mlv.windows.forms import FORMS
from mlv.windows.formulas import Limits, Rule, Statistics
from mlv.windows.pooled_tables import Stored
from schemas.settings import Settings

# Windows x draws in one batch, which bounds memory.
_CELLS = 400_000

# The versions of a study that limits are computed for: sets of its labs, or draws of the truth.
Versions = Weights | Draws


class Batch:
    """Some windows of one form, with the means to compute them. Arrays have a row for each."""

    def __init__(self, design: Design, windows: pl.DataFrame, settings: Settings) -> None:
        self.windows = windows
        self.form = FORMS[windows["form"][0]]
        self._design = design
        self._settings = settings
        self._pooled: dict[Versions, Statistics] = {}
        rows = windows.select("window", "source").with_row_index("row")
        self.members = rows.join(
            design.members.rename({"window": "source"}), on="source", maintain_order="left_right"
        )

    @property
    def bases(self) -> tuple[str, ...]:
        if not self.form.pools_recoveries:
            return ("protocol",)
        calibrated = ("calibrated",) if self._design.errors else ()
        return ("protocol", "satterthwaite", "percentile", *calibrated)

    def column(self, name: str) -> Floats:
        return floats(self.windows[name])[:, None]

    @cached_property
    def labs(self) -> Labs:
        return self.labs_with()

    def labs_with(self, **columns: pl.Series) -> Labs:
        """Merges each lab's sets, with `columns` in place of those of the design's sets."""
        sets = self._design.sets.select("n_results", "mean", "sd", "n_replicate_sets", "sw")
        return Labs.of_sets(
            self.windows.height,
            integers(self.members["row"]),
            integers(self.members["slot"]),
            sets.with_columns(**columns)[self.members["set"]],
        )

    def pooled(self, weights: Versions) -> Statistics:
        """Reads the statistics of all labs from the pooled tables, and computes any others."""
        if weights not in self._pooled:
            is_stored = weights is every_lab
            self._pooled[weights] = (
                self._stored("linear") if is_stored else _pool(self.labs, weights)
            )
        return self._pooled[weights]

    def _stored(self, scale: str) -> Stored:
        return Stored.of(self._design.stored[scale][self.windows["source"]])

    def pooled_logs(self, weights: Versions) -> Pooled:
        """Pools ln(recovery). Where a recovery has no logarithm, the mean and SDs are NaN."""
        logs = self._design.logarithms
        pooled = _pool(self.labs_with(mean=logs["mean"], sd=logs["sd"]), weights)
        labs = every_lab if isinstance(weights, Draws) else weights
        lacking = Pooled(self.labs_with(mean=logs["lacking"]), labs).mean > formulas.NO_SPREAD
        for name in ("mean", "sb", "sw", "sd"):
            setattr(pooled, name, np.where(lacking, np.nan, getattr(pooled, name)))
        # A set's own sw is of the recoveries, and says nothing of their logarithms.
        pooled.sd_within_sets = np.full_like(pooled.mean, np.nan)
        return pooled

    def limits(self, basis: str, weights: Versions, alpha: Floats | None = None) -> Limits:
        """Computes the limits on a basis."""
        rule = Rule(
            np.full((1, 1), formulas.PROTOCOL_ALPHA) if alpha is None else alpha,
            printed=self._settings.multipliers == "printed",
            satterthwaite=basis == "satterthwaite",
            coarse_df=isinstance(weights, Draws),
        )
        with np.errstate(all="ignore"):
            if basis == "percentile":
                return self._percentiles(weights)
            if self.form.formula is None:
                centre, error = self.column("certified"), self.column("uncertainty")
                lower, upper = centre - error, centre + error
                return Limits(lower, upper, lower, upper, centre, error)
            limits = self.form.formula(self.pooled(weights), rule)
            if basis == "calibrated":
                below, above = map(rule.rounded, self._calibrated_multipliers(rule.alpha))
                return formulas.with_positive_mean(formulas.with_multipliers(limits, below, above))
            if self.form.pools_recoveries:
                limits = formulas.with_positive_mean(limits)
                if self._settings.negative_lower_limit == "log":
                    logs = (
                        self._stored("log") if weights is every_lab else self.pooled_logs(weights)
                    )
                    limits = formulas.with_log_remedy(limits, self.form.formula(logs, rule))
            return replace(limits, upper=np.fmax(limits.upper, self.column("third_of_compliance")))

    def _calibrated_multipliers(self, alpha: Floats) -> tuple[Floats, Floats]:
        found = np.full((self.windows.height, 2), np.nan)
        alphas = np.broadcast_to(alpha[:, 0], self.windows.height).tolist()
        # Windows share a pool, whose tails are fitted once.
        fitted: dict[tuple[int, float], list[float]] = {}
        for row, (source, rate) in enumerate(zip(self.windows["source"], alphas, strict=True)):
            if (errors := self._design.errors.get(source)) is not None:
                key = id(errors), rate
                if key not in fitted:
                    fitted[key] = [tail.multiplier for tail in tails.both_tails(errors, rate)]
                found[row] = fitted[key]
        return found[:, :1], found[:, 1:]

    def _percentiles(self, weights: Versions) -> Limits:
        recoveries = percentiles.Recoveries(
            self._design.values,
            integers(self.members["set"]),
            integers(self.members["row"]),
            integers(self.members["slot"]),
            self.labs.n_labs,
        )
        pooled = self.pooled(weights)
        tightest = np.array([percentiles.TIGHTEST[role] for role in self.windows["role"]], float)
        low, high = tightest[:, :1], tightest[:, 1:]
        if isinstance(weights, Draws):
            within = (1 - pooled.n_labs / pooled.n_results) * np.nan_to_num(pooled.sw**2)
            reach = normal_quantiles(1 - percentiles.TAIL) * np.sqrt(pooled.sb**2 + within)
            first, last = pooled.mean - reach, pooled.mean + reach
        elif weights is every_lab:
            first, last = recoveries.observed()
        else:
            first = recoveries.weighted(weights, pooled.n_results, low, -1)
            last = recoveries.weighted(weights, pooled.n_results, high, 1)
        fixed = (self.windows["role"] == "NIS").to_numpy()[:, None]
        enough = np.where(pooled.n_results > 1, 1, np.nan)
        return formulas.with_positive_mean(
            Limits(
                enough * np.where(fixed, low, percentiles.outward(first, low, -1)),
                enough * np.where(fixed, high, percentiles.outward(last, high, 1)),
                first,
                last,
                pooled.mean,
            )
        )


def _pool(labs: Labs, versions: Versions) -> Pooled:
    return Drawn(labs, versions) if isinstance(versions, Draws) else Pooled(labs, versions)


def batches(design: Design, windows: pl.DataFrame, settings: Settings) -> Iterator[Batch]:
    for of_one_form in windows.partition_by("form"):
        for some in of_one_form.iter_slices(max(1, _CELLS // settings.bootstrap_resamples)):
            yield Batch(design, some, settings)

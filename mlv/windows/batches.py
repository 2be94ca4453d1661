"""Applies a basis to windows of one form, a bounded number of them at a time."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from mlv.stats.grouped import Floats
from mlv.windows import formulas, percentiles
from mlv.windows.design import Design
from mlv.windows.forms import FORMS
from mlv.windows.formulas import Limits, Rule
from mlv.windows.pooling import Panel, Pooled, floats, integers
from mlv.windows.weights import Weights, every_lab
from schemas.settings import Settings

# Windows x resamples in one batch, which bounds memory.
_CELLS = 400_000


class Batch:
    """Arrays have a row for each of `windows`."""

    def __init__(self, design: Design, windows: pl.DataFrame, settings: Settings) -> None:
        self.windows = windows
        self.form = FORMS[windows["form"][0]]
        self._design = design
        self._settings = settings
        self._pooled: dict[Weights, Pooled] = {}
        rows = windows.select("window").with_row_index("row")
        self.members = design.members.join(rows, on="window", maintain_order="left")

    @property
    def bases(self) -> tuple[str, ...]:
        others = ("satterthwaite", "percentile") if self.form.pools_recoveries else ()
        return ("protocol", *others)

    def column(self, name: str) -> Floats:
        return floats(self.windows[name])[:, None]

    @cached_property
    def panel(self) -> Panel:
        return self.panel_of()

    def panel_of(self, **figures: pl.Series) -> Panel:
        """`figures` stand in for those of the design's sets."""
        sets = self._design.sets.select("n_results", "mean", "sd", "n_replicate_sets", "sw")
        return Panel.of_sets(
            self.windows.height,
            integers(self.members["row"]),
            integers(self.members["slot"]),
            sets.with_columns(**figures)[self.members["set"]],
        )

    def pooled(self, weights: Weights) -> Pooled:
        if weights not in self._pooled:
            self._pooled[weights] = Pooled(self.panel, weights)
        return self._pooled[weights]

    def limits(
        self, basis: str, weights: Weights, alpha: Floats | None = None, *, coarse: bool = False
    ) -> Limits:
        """`coarse` is for the bootstrap, which has no use for every digit of a df."""
        rule = Rule(
            np.full((1, 1), formulas.PROTOCOL_ALPHA) if alpha is None else alpha,
            printed=self._settings.multipliers == "printed",
            satterthwaite=basis == "satterthwaite",
            coarse_df=coarse,
        )
        with np.errstate(all="ignore"):
            if basis == "percentile":
                return self._percentiles(weights)
            if self.form.formula is None:
                centre, spread = self.column("certified"), self.column("uncertainty")
                lower, upper = centre - spread, centre + spread
                return Limits(lower, upper, lower, upper, centre, spread)
            limits = self.form.formula(self.pooled(weights), rule)
            if self.form.pools_recoveries:
                limits = formulas.with_positive_mean(limits)
                if self._settings.negative_lower_limit == "log":
                    limits = formulas.with_log_remedy(limits, self._of_logs(weights, rule))
            return replace(limits, upper=np.fmax(limits.upper, self.column("third_of_compliance")))

    def _of_logs(self, weights: Weights, rule: Rule) -> Limits:
        assert self.form.formula is not None
        logs = self._design.logarithms
        of_logs = Pooled(self.panel_of(mean=logs["mean"], sd=logs["sd"]), weights)
        limits = self.form.formula(of_logs, rule)
        lacking = Pooled(self.panel_of(mean=logs["lacking"]), weights).mean > formulas.NO_SPREAD
        return replace(limits, lower=np.where(lacking, np.nan, limits.lower))

    def _percentiles(self, weights: Weights) -> Limits:
        recoveries = percentiles.Recoveries(
            self._design.values,
            integers(self.members["set"]),
            integers(self.members["row"]),
            integers(self.members["slot"]),
            self.panel.n_labs,
        )
        pooled = self.pooled(weights)
        tightest = np.array([percentiles.TIGHTEST[role] for role in self.windows["role"]], float)
        low, high = tightest[:, :1], tightest[:, 1:]
        if weights is every_lab:
            first, last = recoveries.observed()
        else:
            first = recoveries.weighted(weights, pooled.total, low, -1)
            last = recoveries.weighted(weights, pooled.total, high, 1)
        fixed = (self.windows["role"] == "NIS").to_numpy()[:, None]
        enough = np.where(pooled.total > 1, 1, np.nan)
        return formulas.with_positive_mean(
            Limits(
                enough * np.where(fixed, low, percentiles.outward(first, low, -1)),
                enough * np.where(fixed, high, percentiles.outward(last, high, 1)),
                first,
                last,
                pooled.mean,
            )
        )


def batches(design: Design, windows: pl.DataFrame, settings: Settings) -> Iterator[Batch]:
    for of_one_form in windows.partition_by("form"):
        for some in of_one_form.iter_slices(max(1, _CELLS // settings.bootstrap_resamples)):
            yield Batch(design, some, settings)


def to_series(name: str, figure: Floats, shape: tuple[int, int]) -> pl.Series:
    """An array's values row by row, with null for whatever is not finite."""
    values = np.broadcast_to(figure, shape).ravel()
    return pl.Series(name, np.where(np.isfinite(values), values, np.nan), nan_to_null=True)

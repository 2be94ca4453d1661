"""The formulas of EPA 821-B-98-003, section 9.3.

They make the published windows, the windows without one lab and the bootstrap resamples alike.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace

import numpy as np

from mlv.stats.distributions import t_quantile
from mlv.stats.grouped import Floats
from mlv.stats.mdl import CONFIDENCE, ML_FACTOR, minimum_level
from mlv.windows import multipliers
from mlv.windows.pooling import Pooled

PROTOCOL_ALPHA = 0.05
MAX_CALIBRATION_RSD_PCT = 35
IPR_REPLICATES = 4
# Equal results can differ in their last bits once they are turned into recoveries.
NO_SPREAD = 1e-12


@dataclass(frozen=True)
class Rule:
    """`alpha` has a row per window. `coarse_df` takes Satterthwaite's df to three figures."""

    alpha: Floats
    printed: bool = False
    satterthwaite: bool = False
    coarse_df: bool = False

    def rounded(self, multiplier: Floats) -> Floats:
        return multipliers.as_printed(multiplier) if self.printed else multiplier


def _nothing() -> Floats:
    return np.full((1, 1), np.nan)


@dataclass(frozen=True)
class Limits:
    """Windows and their intermediate values, named as in `Acceptance_windows`. NaN marks none."""

    lower: Floats = field(default_factory=_nothing)
    upper: Floats = field(default_factory=_nothing)
    raw_lower: Floats = field(default_factory=_nothing)
    raw_upper: Floats = field(default_factory=_nothing)
    centre: Floats = field(default_factory=_nothing)
    spread: Floats = field(default_factory=_nothing)
    multiplier: Floats = field(default_factory=_nothing)
    df: Floats = field(default_factory=_nothing)
    df_numerator: Floats = field(default_factory=_nothing)
    sb: Floats = field(default_factory=_nothing)
    sw: Floats = field(default_factory=_nothing)
    n: Floats = field(default_factory=_nothing)
    on_log_scale: Floats = field(default_factory=_nothing)


def _about(centre: Floats, multiplier: Floats, spread: Floats, **figures: Floats) -> Limits:
    """centre +/- multiplier x spread."""
    half_width = np.where(spread > NO_SPREAD * np.abs(centre), multiplier * spread, np.nan)
    lower, upper = centre - half_width, centre + half_width
    return Limits(lower, upper, lower, upper, centre, spread, multiplier, **figures)


def _at_most(multiplier: Floats, rsd: Floats, **figures: Floats) -> Limits:
    """multiplier x RSD."""
    upper = np.where(rsd > 100 * NO_SPREAD, multiplier * rsd, np.nan)
    return Limits(upper=upper, raw_upper=upper, spread=rsd, multiplier=multiplier, **figures)


def _rsd(sd: Floats, mean: Floats) -> Floats:
    return np.where(mean > 0, 100 * sd / mean, np.nan)


def calibration_rsd(pooled: Pooled, rule: Rule) -> Limits:
    """min(35, sqrt F(0.95; n - 1, D) x pooled RSD), sections 9.3.1.2, 9.3.2.2 and 9.3.3.2."""
    n, df = pooled.total / pooled.n_sets, pooled.set_df
    k = rule.rounded(multipliers.root_f(rule.alpha, n - 1, df))
    limits = _at_most(k, pooled.within_set_sd, df=df, df_numerator=n - 1, n=n)
    return replace(limits, upper=np.minimum(limits.upper, MAX_CALIBRATION_RSD_PCT))


def calibration_verification(pooled: Pooled, rule: Rule) -> Limits:
    """100 +/- t(0.975; D) sqrt(1 + 1/n) x pooled RSD, sections 9.3.1.3, 9.3.2.3 and 9.3.3.3."""
    n, df = pooled.total / pooled.n_sets, pooled.set_df
    k = rule.rounded(multipliers.prediction(rule.alpha, df, n))
    return _about(np.full((1, 1), 100.0), k, pooled.within_set_sd, df=df, n=n)


def initial_precision(pooled: Pooled, rule: Rule) -> Limits:
    """sqrt F(0.95; 3, N - m) x 100 sw / mean. One lab has n - 1 for both (section 9.3.1.4)."""
    df, sw = pooled.total - pooled.m, np.sqrt(pooled.within_variance)
    numerator = np.where(pooled.m == 1, df, IPR_REPLICATES - 1)
    k = rule.rounded(multipliers.root_f(rule.alpha, numerator, df))
    figures = {"centre": pooled.mean, "sw": sw, "n": pooled.total / pooled.m}
    return _at_most(k, _rsd(sw, pooled.mean), df=df, df_numerator=numerator, **figures)


def duplicate_precision(pooled: Pooled, rule: Rule) -> Limits:
    """sqrt(2) sqrt F(0.95; 1, d) x the RSD within replicate sets, sections 9.3.1.5 to 9.3.3.5."""
    df, sw = pooled.set_df, pooled.within_set_sd
    k = rule.rounded(np.sqrt(2) * multipliers.root_f(rule.alpha, 1, df))
    figures = {"centre": pooled.mean, "sw": sw, "n": pooled.total / pooled.n_sets}
    return _at_most(k, _rsd(sw, pooled.mean), df=df, df_numerator=np.ones((1, 1)), **figures)


def _recovery(pooled: Pooled, rule: Rule, share: float, protocol_df: Floats) -> Limits:
    """mean +/- t sc, with sc^2 = (1 + 1/m) sb^2 + (share - 1/n) sw^2, or tier 1's form."""
    m, n = pooled.m, pooled.total / pooled.m
    sw = np.sqrt(pooled.within_variance)
    between = (1 + 1 / m) * pooled.between_variance
    # With one result a lab there is no sw, and a window for single results needs none.
    within = np.where(share == 1 / n, 0, (share - 1 / n) * pooled.within_variance)
    df = protocol_df
    if rule.satterthwaite:
        df = _satterthwaite_df(between, m - 1, within, pooled.total - m)
        df = _three_figures(df) if rule.coarse_df else df
    df = np.where(m == 1, n - 1, df)
    allowance = np.where(m == 1, multipliers.one_lab_allowance(share, n), 1)
    k = rule.rounded(multipliers.student(rule.alpha, df) * allowance)
    spread = np.where(m == 1, sw, np.sqrt(between + within))
    return _about(pooled.mean, k, spread, df=df, sb=np.sqrt(pooled.between_variance), sw=sw, n=n)


def _satterthwaite_df(a: Floats, df_a: Floats, b: Floats, df_b: Floats) -> Floats:
    """(A + B)^2 / (A^2 / df_A + B^2 / df_B). Only a negative B can bring it below one."""
    df = (a + b) ** 2 / (a**2 / df_a + b**2 / np.maximum(df_b, 1))
    return np.where(df >= 1 - NO_SPREAD, df, np.nan)


def _three_figures(df: Floats) -> Floats:
    """Leaves few distinct quantiles to compute, and moves none by more than 2%."""
    scale = np.where(df < 10, 100.0, np.where(df < 100, 10.0, 1.0))
    return np.asarray(np.round(df * scale) / scale)


def initial_recovery(pooled: Pooled, rule: Rule) -> Limits:
    """The mean of four results, at m degrees of freedom (sections 9.3.2.4 and 9.3.3.4)."""
    return _recovery(pooled, rule, 1 / IPR_REPLICATES, pooled.m)


def ongoing_recovery(pooled: Pooled, rule: Rule) -> Limits:
    """One result, at 2m degrees of freedom. The protocol prints 5 for three labs."""
    return _recovery(pooled, rule, 1, 2 * pooled.m - (pooled.m <= 3))


def matrix_recovery(pooled: Pooled, rule: Rule) -> Limits:
    """One result, at m + 2 degrees of freedom (sections 9.3.2.5 and 9.3.3.5)."""
    return _recovery(pooled, rule, 1, pooled.m + 2)


def retention(pooled: Pooled, rule: Rule) -> Limits:
    """mean +/- t(0.975; n - 1) sqrt(1 + 1/n) s, sections 9.3.1.6, 9.3.2.6 and 9.3.3.6."""
    n = pooled.total
    k = rule.rounded(multipliers.prediction(rule.alpha, n - 1, n))
    return _about(pooled.mean, k, pooled.overall_sd, df=n - 1, n=n, sw=pooled.within_set_sd)


def blank_level(pooled: Pooled, rule: Rule) -> Limits:
    """mean + 2 s of the blanks, sections 9.3.1.7, 9.3.2.7 and 9.3.3.7."""
    limits = _about(pooled.mean, np.full((1, 1), 2.0), pooled.overall_sd, n=pooled.total)
    upper = np.where(limits.upper > 0, limits.upper, np.nan)
    return replace(limits, lower=_nothing(), raw_lower=_nothing(), upper=upper)


def blank_minimum_level(pooled: Pooled, rule: Rule) -> Limits:
    """The ML of the pooled MDL. Each set is one lab's MDL, with MDL / t as its SD."""
    df, sd = pooled.set_df, pooled.within_set_sd
    mdl = multipliers.on_arrays(t_quantile, CONFIDENCE, df) * sd
    ml = multipliers.on_arrays(minimum_level, mdl)
    return Limits(upper=ml, raw_upper=ml, spread=mdl, multiplier=np.full((1, 1), ML_FACTOR), df=df)


def with_positive_mean(limits: Limits) -> Limits:
    """A window of recovery about a mean at or below zero would accept a failed analysis."""
    usable = np.where(limits.centre > 0, 1, np.nan)
    return replace(limits, lower=limits.lower * usable, upper=limits.upper * usable)


def with_log_remedy(limits: Limits, of_logs: Limits) -> Limits:
    """Where the lower limit is not above zero, the window of ln(recovery), transformed back."""
    lower, upper = np.exp(of_logs.lower), np.exp(of_logs.upper)
    remedy = replace(
        of_logs,
        lower=lower,
        upper=upper,
        raw_lower=lower,
        raw_upper=upper,
        on_log_scale=np.ones((1, 1)),
    )
    applies = (limits.lower <= 0) & (lower > 0) & np.isfinite(upper)
    names = [figure.name for figure in fields(Limits)]
    return Limits(*(np.where(applies, getattr(remedy, x), getattr(limits, x)) for x in names))


Formula = Callable[[Pooled, Rule], Limits]

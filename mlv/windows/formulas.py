"""The formulas of EPA 821-B-98-003, section 9.3.

They make the published windows, the windows without one lab and their confidence intervals alike.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace

import numpy as np

from mlv.stats.distributions import t_quantile
from mlv.stats.grouped import Floats
from mlv.stats.mdl import CONFIDENCE, ML_FACTOR, minimum_level
from mlv.stats.pooling import Pooled, combined_sd, combined_variance_terms
from mlv.windows import multipliers
from mlv.windows.pooled_tables import Stored
from schemas.qc_tests import QC_TESTS

PROTOCOL_ALPHA = 0.05
MAX_CALIBRATION_RSD_PCT = 35
IPR_REPLICATES = QC_TESTS["IPR"].n_averaged
# Equal results can differ in their last bits once they are turned into recoveries.
NO_SPREAD = 1e-12

Statistics = Stored | Pooled


@dataclass(frozen=True)
class Rule:
    """How multipliers are found. `alpha` has a row per window, and `coarse_df` rounds df."""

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
    multiplier_lower: Floats = field(default_factory=_nothing)
    df: Floats = field(default_factory=_nothing)
    df_numerator: Floats = field(default_factory=_nothing)
    sb: Floats = field(default_factory=_nothing)
    sw: Floats = field(default_factory=_nothing)
    n: Floats = field(default_factory=_nothing)
    on_log_scale: Floats = field(default_factory=_nothing)


def _about(centre: Floats, multiplier: Floats, spread: Floats, **others: Floats) -> Limits:
    """Makes the window centre +/- multiplier x spread."""
    half_width = np.where(spread > NO_SPREAD * np.abs(centre), multiplier * spread, np.nan)
    lower, upper = centre - half_width, centre + half_width
    return Limits(lower, upper, lower, upper, centre, spread, multiplier, **others)


def _at_most(multiplier: Floats, rsd: Floats, **others: Floats) -> Limits:
    """Makes the upper limit multiplier x RSD."""
    upper = np.where(rsd > 100 * NO_SPREAD, multiplier * rsd, np.nan)
    return Limits(upper=upper, raw_upper=upper, spread=rsd, multiplier=multiplier, **others)


def _rsd(sd: Floats, mean: Floats) -> Floats:
    return np.where(mean > 0, 100 * sd / mean, np.nan)


def _set_df(pooled: Statistics) -> Floats:
    return pooled.n_results - pooled.n_sets


def calibration_rsd(pooled: Statistics, rule: Rule) -> Limits:
    """Computes the limit on a calibration's RSD.

        upper = min(35, sqrt(F(0.95; n - 1, D)) x pooled RSD)

    n is the mean number of standards, and D the sum of (standards - 1) over the calibrations.
    See sections 9.3.1.2, 9.3.2.2 and 9.3.3.2.
    """
    n, df = pooled.n_results / pooled.n_sets, _set_df(pooled)
    k = rule.rounded(multipliers.root_f(rule.alpha, n - 1, df))
    limits = _at_most(k, pooled.sd_within_sets, df=df, df_numerator=n - 1, n=n)
    return replace(limits, upper=np.minimum(limits.upper, MAX_CALIBRATION_RSD_PCT))


def calibration_verification(pooled: Statistics, rule: Rule) -> Limits:
    """Computes the window for a CCV's recovery.

        100 +/- t(0.975; D) sqrt(1 + 1/n) x pooled RSD

    n and D are as in `calibration_rsd`. See sections 9.3.1.3, 9.3.2.3 and 9.3.3.3.
    """
    n, df = pooled.n_results / pooled.n_sets, _set_df(pooled)
    k = rule.rounded(multipliers.prediction(rule.alpha, df, n))
    return _about(np.full((1, 1), 100.0), k, pooled.sd_within_sets, df=df, n=n)


def initial_precision(pooled: Statistics, rule: Rule) -> Limits:
    """Computes the limit on an IPR's RSD.

        upper = sqrt(F(0.95; 3, N - m)) x 100 s_w / mean

    There are N results from m labs. One lab has N - 1 for both df. See section 9.3.1.4.
    """
    df, sw = pooled.n_results - pooled.n_labs, pooled.sw
    numerator = np.where(pooled.n_labs == 1, df, IPR_REPLICATES - 1)
    k = rule.rounded(multipliers.root_f(rule.alpha, numerator, df))
    others = {"centre": pooled.mean, "sw": sw, "n": pooled.n_results / pooled.n_labs}
    return _at_most(k, _rsd(sw, pooled.mean), df=df, df_numerator=numerator, **others)


def duplicate_precision(pooled: Statistics, rule: Rule) -> Limits:
    """Computes the limit on the RPD of an MS/MSD pair.

        upper = sqrt(2 F(0.95; 1, d)) x 100 s / mean

    s is the SD within replicate sets, with d degrees of freedom. See sections 9.3.1.5 to 9.3.3.5.
    """
    df, sw = _set_df(pooled), pooled.sd_within_sets
    k = rule.rounded(np.sqrt(2) * multipliers.root_f(rule.alpha, 1, df))
    others = {"centre": pooled.mean, "sw": sw, "n": pooled.n_results / pooled.n_sets}
    return _at_most(k, _rsd(sw, pooled.mean), df=df, df_numerator=np.ones((1, 1)), **others)


def _recovery(pooled: Statistics, rule: Rule, n_averaged: int, protocol_df: Floats) -> Limits:
    """Computes a window for a later lab's recovery.

        several labs: mean +/- t(df) s_c
        one lab:      mean +/- t(n - 1) sqrt(1.15 (1 + 1) + 1/n_averaged + 1/n) s_w

    Args:
        pooled: The mean, s_b and s_w of m labs with n results each, on average.
        rule: The failure rate, and whether df is Satterthwaite's.
        n_averaged: The results in the later lab's value: 4 for an IPR, else 1.
        protocol_df: The df that the protocol gives this window.

    Reference:
        EPA 821-B-98-003, sections 9.3.1.4, 9.3.2.4 and 9.3.3.4.
    """
    m, n, sb, sw = pooled.n_labs, pooled.n_results / pooled.n_labs, pooled.sb, pooled.sw
    df = protocol_df
    if rule.satterthwaite:
        between, within = combined_variance_terms(sb, sw, m, n, n_averaged)
        df = _satterthwaite_df(between, m - 1, within, pooled.n_results - m)
        df = _three_figures(df) if rule.coarse_df else df
    df = np.where(m == 1, n - 1, df)
    allowance = np.where(m == 1, multipliers.one_lab_allowance(n_averaged, n), 1)
    k = rule.rounded(multipliers.student(rule.alpha, df) * allowance)
    sd = np.where(m == 1, sw, combined_sd(sb, sw, m, n, n_averaged))
    return _about(pooled.mean, k, sd, df=df, sb=sb, sw=sw, n=n)


def _satterthwaite_df(a: Floats, df_a: Floats, b: Floats, df_b: Floats) -> Floats:
    """Computes (A + B)^2 / (A^2 / df_A + B^2 / df_B). Only a negative B brings it below one."""
    df = (a + b) ** 2 / (a**2 / df_a + b**2 / np.maximum(df_b, 1))
    return np.where(df >= 1 - NO_SPREAD, df, np.nan)


def _three_figures(df: Floats) -> Floats:
    """Rounds df, which leaves few quantiles to compute and moves none by more than 2%."""
    scale = np.where(df < 10, 100.0, np.where(df < 100, 10.0, 1.0))
    return np.asarray(np.round(df * scale) / scale)


def initial_recovery(pooled: Statistics, rule: Rule) -> Limits:
    """Computes the window for an IPR's mean, with df = m (sections 9.3.2.4 and 9.3.3.4)."""
    return _recovery(pooled, rule, IPR_REPLICATES, pooled.n_labs)


def ongoing_recovery(pooled: Statistics, rule: Rule) -> Limits:
    """Computes the window for an OPR, with df = 2m. The protocol prints 5 for three labs."""
    m = pooled.n_labs
    return _recovery(pooled, rule, 1, np.where(m <= 3, 2 * m - 1, 2 * m))


def matrix_recovery(pooled: Statistics, rule: Rule) -> Limits:
    """Computes the window for a matrix spike, with df = m + 2 (sections 9.3.2.5 and 9.3.3.5)."""
    return _recovery(pooled, rule, 1, pooled.n_labs + 2)


def retention(pooled: Statistics, rule: Rule) -> Limits:
    """Computes the window for a retention time.

        mean +/- t(0.975; n - 1) sqrt(1 + 1/n) s

    s is the SD of all n results. See sections 9.3.1.6, 9.3.2.6 and 9.3.3.6.
    """
    n = pooled.n_results
    k = rule.rounded(multipliers.prediction(rule.alpha, n - 1, n))
    return _about(pooled.mean, k, pooled.sd, df=n - 1, n=n, sw=pooled.sd_within_sets)


def blank_level(pooled: Statistics, rule: Rule) -> Limits:
    """Computes the limit mean + 2 s from the blanks (sections 9.3.1.7, 9.3.2.7 and 9.3.3.7)."""
    limits = _about(pooled.mean, np.full((1, 1), 2.0), pooled.sd, n=pooled.n_results)
    upper = np.where(limits.upper > 0, limits.upper, np.nan)
    return replace(limits, lower=_nothing(), raw_lower=_nothing(), upper=upper)


def blank_minimum_level(pooled: Statistics, rule: Rule) -> Limits:
    """Computes the ML of the pooled MDL. Each set is one lab's MDL, with MDL / t as its SD."""
    df = _set_df(pooled)
    if isinstance(pooled, Stored):
        mdl = pooled.mdl
    else:
        mdl = multipliers.on_arrays(t_quantile, CONFIDENCE, df) * pooled.sd_within_sets
    ml = multipliers.on_arrays(minimum_level, mdl)
    return Limits(upper=ml, raw_upper=ml, spread=mdl, multiplier=np.full((1, 1), ML_FACTOR), df=df)


def with_positive_mean(limits: Limits) -> Limits:
    """Empties a window whose mean is not above zero, as it would accept a failed analysis."""
    usable = np.where(limits.centre > 0, 1, np.nan)
    return replace(limits, lower=limits.lower * usable, upper=limits.upper * usable)


def with_multipliers(limits: Limits, below: Floats, above: Floats) -> Limits:
    """Remakes a window as centre - below x spread to centre + above x spread."""
    spread = np.where(np.isfinite(limits.upper), limits.spread, np.nan)
    lower, upper = limits.centre - below * spread, limits.centre + above * spread
    return replace(
        limits,
        lower=lower,
        upper=upper,
        raw_lower=lower,
        raw_upper=upper,
        multiplier=above,
        multiplier_lower=below,
        df=_nothing(),
    )


def with_log_remedy(limits: Limits, of_logs: Limits) -> Limits:
    """Replaces a window whose lower limit is not above zero with exp of that of ln(recovery)."""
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
    names = [column.name for column in fields(Limits)]
    return Limits(*(np.where(applies, getattr(remedy, x), getattr(limits, x)) for x in names))


Formula = Callable[[Statistics, Rule], Limits]

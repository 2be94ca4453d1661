"""Measurement uncertainty from a trial's precision and bias (ISO 21748)."""

from math import hypot, sqrt

import polars as pl

from mlv.catalogue import Catalogue
from mlv.collaborative.accuracy import variance_components
from mlv.collaborative.given import Given, budget, references
from mlv.collaborative.harmonised import labs_used
from mlv.collaborative.levels import (
    NON_DETECTS_LEFT_OUT,
    Row,
    level_of,
    note,
    percent_of,
    table_of,
)
from mlv.screening.precision import interlab_precision, replicates_by_lab
from schemas.collaborative import LEVEL_KEY, UNCERTAINTY_RESULTS
from schemas.settings import DEFAULT_SETTINGS, Settings
from schemas.settings.collaborative import UncertaintyBudget

COVERAGE_FACTOR = 2


def uncertainty_results(
    measurements: pl.DataFrame,
    settings: Settings = DEFAULT_SETTINGS,
    catalogue: Catalogue | None = None,
) -> pl.DataFrame:
    """Makes `Uncertainty_results` from REPLICATE rows."""
    known = references(measurements, settings, catalogue)
    precision = interlab_precision(labs_used(replicates_by_lab(measurements), settings))
    rows = (
        {name: row[name] for name in (*LEVEL_KEY, "n_labs", "n_results", "mean")}
        | {"labs_used": settings.trial.labs}
        | uncertainty(row, budget(row, settings, catalogue), known.get(level_of(row), Given()))
        for row in precision.iter_rows(named=True)
    )
    return table_of(UNCERTAINTY_RESULTS, rows)


def uncertainty(precision: Row, terms: UncertaintyBudget, reference: Given) -> Row:
    """Computes the uncertainty of a mean of k results, from a row of `Precision_results`.

        u^2 = s_L^2 + s_r^2 / k + u_bias^2 + other terms;  U = 2 u
        u_bias^2 = (s_L^2 + s_r^2 / n) / L + u_ref^2, with L labs of n results

    A laboratory's own s_r replaces the trial's in the first line alone.
    """
    mean, labs, k = precision["mean"], precision["n_labs"], terms.n_averaged
    if precision["sd_reproducibility"] is None:
        return {"note": "An uncertainty needs two labs, and results that vary."}
    if mean <= 0 and (terms.repeatability_pct or terms.other_terms_pct):
        return {"note": "The mean is not above zero, so terms in percent have no size."}
    between, within = variance_components(precision)
    n = precision["n_results"] / labs
    own = terms.repeatability_pct * mean / 100 if terms.repeatability_pct and n > 1 else None
    s_r = own or sqrt(within)
    adjusted = sqrt(between + s_r**2 / k)
    other = hypot(*terms.other_terms_pct) * mean / 100 if terms.other_terms_pct else None
    bias = u_bias = None
    if reference.value is not None:
        bias = mean - reference.value
        u_bias = sqrt((between + within / n) / labs + (reference.uncertainty or 0) ** 2)
    u = hypot(adjusted, u_bias or 0, other or 0)
    return {
        "sd_between_labs": sqrt(between) if n > 1 else None,
        "sd_repeatability": s_r or None,
        "n_averaged": k,
        "adjusted_sd": adjusted,
        "reference": reference.value,
        "reference_uncertainty": reference.uncertainty,
        "bias": bias,
        "bias_uncertainty": u_bias,
        "other_uncertainty": other,
        "standard_uncertainty": u,
        "expanded_uncertainty": COVERAGE_FACTOR * u,
        "standard_uncertainty_pct": percent_of(u, mean),
        "expanded_uncertainty_pct": percent_of(COVERAGE_FACTOR * u, mean),
        "note": note(
            (n == 1, "With single results, reproducibility stands for all of the precision."),
            (bias is None, "There is no reference value, so the method's bias is not covered."),
            (
                bias is not None and reference.uncertainty is None,
                "The reference value is taken as exact.",
            ),
            (
                bias and u_bias and abs(bias) > COVERAGE_FACTOR * u_bias,
                "The bias is significant, and U holds only for results corrected for it.",
            ),
            (mean <= 0, "The mean is not above zero, so there is no relative uncertainty."),
            (precision["n_non_detects"], NON_DETECTS_LEFT_OUT),
        ),
    }

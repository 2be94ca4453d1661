"""The distribution of a result at each spike, fitted as EPA's LCMRL calculator fits it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.polynomial.polynomial import polyval, polyvander

from mlv.reporting_levels.level_statistics import biweight, effective_df, robust_level
from mlv.reporting_levels.variance_model import Variance, fit_variance
from mlv.stats.grouped import Floats

LOWER, UPPER = 0.5, 1.5
_MOST_STEPS = 100
_TOLERANCE = 1e-9


class NoFitError(Exception):
    """The results do not support the model. The message says why."""


@dataclass(frozen=True)
class Response:
    """The mean and variance of a future result at a spike x. `coefficients` start at x^0."""

    coefficients: tuple[float, ...]
    variance: Variance
    distribution: str
    n_results: int
    mean_spike: float
    spike_squares: float

    def mean(self, x: Floats) -> Floats:
        return np.maximum(polyval(x, self.coefficients), max(0.0, self.coefficients[0]))

    def prediction_variance(self, x: Floats) -> Floats:
        """Computes v(x) (1 + 1/N + (x - mean spike)^2 / Sxx)."""
        leverage = 1 / self.n_results + (x - self.mean_spike) ** 2 / self.spike_squares
        return self.variance.at(x) * (1 + leverage)

    def coverage(self, x: Floats) -> Floats:
        """Computes the chance that a result lies between 0.5 x and 1.5 x."""
        from scipy.special import gammainc, stdtr

        mean, variance = self.mean(x), self.prediction_variance(x)
        ends = np.array([LOWER * x, UPPER * x])
        if self.distribution == "t":
            below = stdtr(self.variance.df, (ends - mean) / np.sqrt(variance))
        else:
            below = np.where(mean > 0, gammainc(mean**2 / variance, ends * mean / variance), 1)
        return np.asarray(below[1] - below[0])

    def as_row(self) -> dict[str, Any]:
        """Gives the model's columns of `LCMRL_results`."""
        return {
            **{f"mean_c{power}": value for power, value in enumerate(self.coefficients)},
            **{f"variance_{x}": getattr(self.variance, x) for x in ("a", "b", "c", "floor")},
            "degree": len(self.coefficients) - 1,
            "df": self.variance.df,
            "distribution": self.distribution,
            "n_results": self.n_results,
            "mean_spike": self.mean_spike,
            "spike_squares": self.spike_squares,
        }

    @classmethod
    def of_row(cls, row: Mapping[str, Any]) -> Self:
        a, b, c, floor = (row[f"variance_{name}"] for name in ("a", "b", "c", "floor"))
        return cls(
            tuple(row[f"mean_c{power}"] for power in range(row["degree"] + 1)),
            Variance(a, b, c, floor, row["df"]),
            *(row[name] for name in ("distribution", "n_results", "mean_spike", "spike_squares")),
        )


@dataclass(frozen=True)
class _Polynomial:
    coefficients: Floats
    mean_square: float
    df: float


def fit_response(spikes: Floats, results: Floats, distribution: str) -> Response:
    """Fits polynomials of degree 1 to 4, and takes the best of the first three by Mallows' Cp.

    The results are sorted by spike. The work is in units of the highest spike, so that no
    tolerance depends on the study's unit.
    """
    unit = float(spikes.max())
    x, y = spikes / unit, results / unit
    levels = {spike: robust_level(y[x == spike]) for spike in np.unique(x)}
    varying = [(at, own.variance, own.df) for at, own in levels.items() if at and own.variance]
    if len(varying) < 3:
        raise NoFitError("The results vary at under three levels. They may be rounded too far.")
    of_replicates = fit_variance(*np.array(varying).T)
    seed = np.concatenate([level.weights for level in levels.values()])
    variances, fits = [of_replicates], []
    for degree in (1, 2, 3, 4):
        # The calculator gives the quartic the quadratic's variance, and does not refit it first.
        variance = variances[2 if degree == 4 else degree - 1]
        fit = _reweighted(x, y, _least_squares(x, y, degree, seed), variance)
        variances.append(variances[3] if degree == 4 else _of_residuals(x, y, fit))
        fits.append(_settled(x, y, fit, variances[degree]))
    full = fits.pop().mean_square
    best = min(fits, key=lambda f: f.mean_square * f.df / full - f.df + len(f.coefficients))
    v = _of_residuals(x, y, best)
    in_unit = replace(v, a=v.a * unit**2, b=v.b * unit ** (2 - v.c), floor=v.floor * unit**2)
    return Response(
        tuple(float(c * unit ** (1 - power)) for power, c in enumerate(best.coefficients)),
        replace(in_unit, df=min(v.df, of_replicates.df)),
        distribution,
        len(x),
        float(spikes.mean()),
        float(len(x) * spikes.var()),
    )


def _least_squares(x: Floats, y: Floats, degree: int, weights: Floats) -> Floats:
    roots = np.sqrt(weights)
    return np.asarray(np.linalg.lstsq(polyvander(x, degree) * roots[:, None], y * roots)[0])


def _reweighted(x: Floats, y: Floats, coefficients: Floats, variance: Variance) -> _Polynomial:
    """Takes one step of weighted least squares.

    The biweight is of the spike less the fit, and not of the residual, as in the calculator.
    """
    v = variance.at(x)
    weights = biweight((x - polyval(x, coefficients)) / np.sqrt(v)) / v
    if len(np.unique(x[weights > 0])) > 1:
        weights /= weights.sum()
        df = effective_df(weights) + 1 - len(coefficients)
        found = _least_squares(x, y, len(coefficients) - 1, weights)
        squares = float(weights @ (y - polyval(x, found)) ** 2)
        if df > 0 and squares > 0:
            return _Polynomial(found, squares / df, df)
    raise NoFitError("Too few results lie near their spikes for the mean to be fitted.")


def _settled(x: Floats, y: Floats, fit: _Polynomial, variance: Variance) -> _Polynomial:
    for _ in range(_MOST_STEPS):
        last, fit = fit, _reweighted(x, y, fit.coefficients, variance)
        if np.abs(fit.coefficients - last.coefficients).max() <= _TOLERANCE:
            break
    return fit


def _of_residuals(x: Floats, y: Floats, fit: _Polynomial) -> Variance:
    """Fits the variance model to each spiked level's mean square error about the polynomial."""
    residuals = y - polyval(x, fit.coefficients)
    levels = {
        at: robust_level(residuals[x == at], are_residuals=True) for at in np.unique(x[x > 0])
    }
    errors = [(at, own.variance + own.location**2, own.df + 1) for at, own in levels.items()]
    return fit_variance(*np.array([error for error in errors if error[1] > 0]).T)

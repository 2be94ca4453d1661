"""How the variance of a result grows with the spike."""

from dataclasses import dataclass

import numpy as np

from mlv.stats.grouped import Floats

_MOST_POWER = 2.0
_GRID = np.meshgrid(
    [0, 0.001, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97, 0.99, 0.999],
    np.linspace(0.05, _MOST_POWER, 14),
)


@dataclass(frozen=True)
class Variance:
    """The variance max(floor, a + b x^c) at a spike x, with its degrees of freedom."""

    a: float
    b: float
    c: float
    floor: float
    df: float

    def at(self, x: Floats) -> Floats:
        return np.maximum(self.floor, self.a + self.b * x**self.c)


def fit_variance(x: Floats, v: Floats, df: Floats) -> Variance:
    """Fits a + b x^c to the variances v of the rising levels x.

        minimise sum(df (v - fit)^2 / fit), with a, b >= 0 and 0 <= c <= 2

    A fit that hardly rises becomes the constant mean(v). One with no constant is floored at the
    mean v of the two lowest levels.
    """
    a, b, c = _minimum(x, v, df)
    mean, total = float(v.mean()), float(df.sum())
    if c <= 0.01 or b * x.max() ** c < 0.1 * a:
        return Variance(mean, 0.0, 0.0, mean, total)
    if a < 1e-6 * mean:
        return Variance(0.0, b, c, float(v[:2].mean()), total - 2)
    return Variance(a, b, c, a, total - 3)


def _minimum(x: Floats, v: Floats, df: Floats) -> tuple[float, float, float]:
    """Finds a, b and c.

    Write the fit as k g, with g = share + (1 - share) x^c. The best k is sqrt(P / Q), where
    P = sum(df v^2 / g) and Q = sum(df g), and the loss then rises with P Q. That leaves two bounded
    unknowns, searched from the best point of a grid.
    """
    from scipy.optimize import minimize

    middle = float(np.exp(np.log(x).mean()))
    x, squares = x / middle, df * v**2

    def loss_and_gradient(point: Floats) -> tuple[float, Floats]:
        share, c = point
        g = share + (1 - share) * x**c
        p, q = squares @ (1 / g), df @ g
        by_g = df / q - squares / g**2 / p
        gradient = [by_g @ (1 - x**c), by_g @ ((1 - share) * x**c * np.log(x))]
        return float(np.log(p * q / (df @ v) ** 2)), np.array(gradient)

    shares, powers = (axis.reshape(-1, 1) for axis in _GRID)
    shapes = shares + (1 - shares) * x**powers
    best = np.argmin((1 / shapes) @ squares * (shapes @ df))
    share, c = minimize(
        loss_and_gradient,
        [shares[best, 0], powers[best, 0]],
        jac=True,
        method="L-BFGS-B",
        bounds=[(0, 1), (0, _MOST_POWER)],
        options={"ftol": 1e-15, "gtol": 1e-10},
    ).x
    g = share + (1 - share) * x**c
    k = np.sqrt(squares @ (1 / g) / (df @ g))
    return float(k * share), float(k * (1 - share) / middle**c), float(c)

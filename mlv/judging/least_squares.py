"""Weighted least squares for many small curves at once.

The curves lie end to end in flat arrays. Every sum runs over one curve's points in their given
order, so a curve's bits do not depend on its neighbours.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mlv.stats.grouped import Floats


@dataclass(frozen=True)
class Curves:
    """Points sorted by curve and then by x. `sizes` counts each curve's points."""

    x: Floats
    y: Floats
    sizes: NDArray[np.int64]

    @property
    def first(self) -> NDArray[np.int64]:
        return np.cumsum(self.sizes) - self.sizes

    @property
    def last(self) -> NDArray[np.int64]:
        return np.cumsum(self.sizes) - 1

    def total(self, per_point: Floats) -> Floats:
        return np.add.reduceat(per_point, self.first)

    def repeat(self, per_curve: Floats) -> Floats:
        return np.repeat(per_curve, self.sizes)


@dataclass(frozen=True)
class Polynomials:
    """y = c0 + c1 x + c2 x^2 for each curve, and its correlation coefficient."""

    c0: Floats
    c1: Floats
    c2: Floats
    r: Floats

    def slope(self, x: Floats) -> Floats:
        return self.c1 + 2 * self.c2 * x


def average_response(curves: Curves) -> Polynomials:
    """Fits c1 = mean(y / x). It is no regression, so it has no r."""
    c1 = curves.total(curves.y / curves.x) / curves.sizes
    return Polynomials(np.zeros_like(c1), c1, np.zeros_like(c1), np.full_like(c1, np.nan))


def through_origin(curves: Curves, w: Floats) -> Polynomials:
    """Fits c1 = sum(w x y) / sum(w x^2). r is taken about zero, as NIST takes it."""
    x, y = curves.x, curves.y
    sxy, sxx, syy = curves.total(w * x * y), curves.total(w * x * x), curves.total(w * y * y)
    zero = np.zeros_like(sxy)
    return Polynomials(zero, sxy / sxx, zero, np.clip(sxy / np.sqrt(sxx * syy), -1, 1))


def quadratic_through_origin(curves: Curves, w: Floats) -> Polynomials:
    """Fits c1 and c2, by projecting y on x and on the part of x^2 that is orthogonal to x."""
    x, y, total = curves.x, curves.y, curves.total
    sxx = total(w * x * x)
    b1, along_x = total(w * x * y) / sxx, total(w * x * x * x) / sxx
    q = x * x - curves.repeat(along_x) * x
    sqq = total(w * q * q)
    c2 = total(w * q * y) / sqq
    explained = (b1 * b1 * sxx + c2 * c2 * sqq) / total(w * y * y)
    return Polynomials(np.zeros_like(c2), b1 - c2 * along_x, c2, np.sqrt(np.minimum(explained, 1)))


def regression(curves: Curves, w: Floats, *, quadratic: bool = False) -> Polynomials:
    """Minimises sum(w (y - c0 - c1 x - c2 x^2)^2). r^2 is the explained part of sum(w dy^2).

    y is projected on 1, u = x - mean x, and the part of u^2 orthogonal to both. Unlike the normal
    equations, this keeps its digits over a wide range of x.
    """
    total, repeat = curves.total, curves.repeat
    weight = total(w)
    mean_x = total(w * curves.x) / weight
    # About the first response, so that equal responses give a slope of exactly zero.
    first_y = curves.y[curves.first]
    mean_y = first_y + total(w * (curves.y - repeat(first_y))) / weight
    u, dy = curves.x - repeat(mean_x), curves.y - repeat(mean_y)
    suu, syy = total(w * u * u), total(w * dy * dy)
    b1 = total(w * u * dy) / suu
    explained = b1 * b1 * suu
    c0, c1, c2 = mean_y - b1 * mean_x, b1, np.zeros_like(b1)
    if quadratic:
        along_1, along_u = suu / weight, total(w * u * u * u) / suu
        q = u * u - repeat(along_u) * u - repeat(along_1)
        sqq = total(w * q * q)
        c2 = total(w * q * (dy - repeat(b1) * u)) / sqq
        c1 = c1 - c2 * (2 * mean_x + along_u)
        c0 = c0 + c2 * (mean_x * mean_x + along_u * mean_x - along_1)
        explained = explained + c2 * c2 * sqq
    return Polynomials(c0, c1, c2, np.copysign(np.sqrt(np.minimum(explained / syy, 1)), b1))


def read_back(y: Floats, c0: Floats, c1: Floats, c2: Floats, middle: Floats) -> Floats:
    """Solves each point's y for x, on the branch that holds `middle`. All are given per point.

    Of the two forms of the root, each is used where it subtracts no nearly equal numbers.
    """
    rise = y - c0
    slope_at_root = np.copysign(np.sqrt(c1 * c1 + 4 * c2 * rise), c1 + 2 * c2 * middle)
    return np.where(
        c1 * slope_at_root > 0, 2 * rise / (c1 + slope_at_root), (slope_at_root - c1) / (2 * c2)
    )

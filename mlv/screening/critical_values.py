"""Critical values of the outlier screens, for p labs of n replicates at significance `alpha`."""

import polars as pl

from mlv.stats.distributions import chi2_quantile, f_quantile, t_quantile


def mandel_h(alpha: float, p: pl.Expr, n: pl.Expr) -> pl.Expr:
    """Computes Mandel's critical h = (p - 1) t / sqrt(p (t^2 + p - 2)), t(1 - alpha/2; p - 2)."""
    return _deviate(t_quantile(1 - alpha / 2, p - 2), p)


def grubbs(alpha: float, p: pl.Expr, n: pl.Expr) -> pl.Expr:
    """Computes Grubbs' value: as h, with t at 1 - alpha/(2p) for the most extreme of p labs."""
    return _deviate(t_quantile(1 - alpha / (2 * p), p - 2), p)


def _deviate(t: pl.Expr, p: pl.Expr) -> pl.Expr:
    return (p - 1) * t / (p * (t**2 + p - 2)).sqrt()


def mandel_k(alpha: float, p: pl.Expr, n: pl.Expr) -> pl.Expr:
    """Computes Mandel's critical k = sqrt(p / (1 + (p - 1) / F)), with F at 1 - alpha.

    F has n - 1 and (p - 1)(n - 1) degrees of freedom.
    """
    return (p / (1 + (p - 1) / f_quantile(1 - alpha, n - 1, (p - 1) * (n - 1)))).sqrt()


def cochran(alpha: float, p: pl.Expr, n: pl.Expr) -> pl.Expr:
    """Computes Cochran's critical C = 1 / (1 + (p - 1) / F), with F as for k at 1 - alpha/p."""
    return 1 / (1 + (p - 1) / f_quantile(1 - alpha / p, n - 1, (p - 1) * (n - 1)))


def bartlett(alpha: float, p: pl.Expr, n: pl.Expr) -> pl.Expr:
    """Computes Bartlett's critical value for p variances: chi-square(1 - alpha; p - 1)."""
    return chi2_quantile(1 - alpha, p - 1)

"""Precision as a function of level (ISO 5725-2, 8.5)."""

import numpy as np
import polars as pl

from mlv.collaborative.harmonised import labs_used
from mlv.collaborative.levels import Row, groups, table_of
from mlv.screening.precision import interlab_precision
from mlv.stats.grouped import Floats
from schemas.collaborative import LEVEL_MODELS, PRECISION_BY_LEVEL
from schemas.settings import DEFAULT_SETTINGS, Settings

SERIES = ("analyte", "matrix", "unit")
FEWEST_LEVELS = 3
_SAME_LEVEL = 1e-9


class NoFitError(Exception):
    """The levels do not support this model. The message says why."""


def precision_by_level(
    lab_results: pl.DataFrame, settings: Settings = DEFAULT_SETTINGS
) -> pl.DataFrame:
    """Makes `Precision_by_level` from `Replicate_lab_results`, for analytes at several levels."""
    rows = []
    for key, materials in groups(interlab_precision(labs_used(lab_results, settings)), SERIES):
        for kind in ("repeatability", "reproducibility") if materials.height > 1 else ():
            levels = usable_levels(materials, kind)
            about = key | {
                "precision": kind,
                "labs_used": settings.trial.labs,
                "n_levels": levels.height,
                "lowest_level": levels["m"].min(),
                "highest_level": levels["m"].max(),
            }
            rows += [about | fit for fit in _fits(levels["m"].to_numpy(), levels["s"].to_numpy())]
    return table_of(PRECISION_BY_LEVEL, rows)


def usable_levels(materials: pl.DataFrame, kind: str) -> pl.DataFrame:
    """Gives the mean `m` and the SD `s` of the materials where both are above zero."""
    levels = materials.select("material", m="mean", s=f"sd_{kind}")
    return levels.filter(pl.col("m") > 0, pl.col("s") > 0).sort("m", "s")


def _fits(m: Floats, s: Floats) -> list[Row]:
    rows: list[Row] = []
    for model in LEVEL_MODELS:
        try:
            a, b = fit_model(model, m, s)
        except NoFitError as reason:
            rows.append({"model": model, "note": str(reason)})
            continue
        errors = s / predicted_sd(model, a, b, m) - 1
        residual = 100 * float(np.sqrt(np.sum(errors**2) / (len(m) - (1 if a is None else 2))))
        rows.append({"model": model, "a": a, "b": b, "residual_pct": residual})
    fitted = [row for row in rows if "b" in row]
    best = min(fitted, key=lambda row: round(row["residual_pct"], 6), default=None)
    return [row | {"selected": row is best} for row in rows]


def fit_model(model: str, m: Floats, s: Floats) -> tuple[float | None, float]:
    """Fits standard deviations s to levels m, and returns a and b.

    proportional  s = b m, with b = mean(s / m)
    linear        s = a + b m, with weights 1/s^2
    quadrature    s^2 = a^2 + (b m)^2, with weights 1/s^4
    power         log10 s = a + b log10 m, unweighted
    """
    if len(m) < FEWEST_LEVELS:
        raise NoFitError("A fit needs three materials whose mean and SD are above zero.")
    if model == "proportional":
        return None, float(np.mean(s / m))
    if np.ptp(m) <= _SAME_LEVEL * m.max():
        raise NoFitError("The materials are all at one level.")
    if model == "power":
        return _line(np.log10(m), np.log10(s), np.ones(len(m)))
    if model == "linear":
        return _reweighted_line(m, s)
    a_squared, b_squared = _reweighted_line(m**2, s**2)
    if min(a_squared, b_squared) < 0:
        raise NoFitError("The fit gives a negative square, so this model does not hold.")
    return a_squared**0.5, b_squared**0.5


def predicted_sd(model: str, a: float | None, b: float, m: Floats) -> Floats:
    if a is None:
        return b * m
    if model == "power":
        return np.asarray(10**a * m**b)
    return a + b * m if model == "linear" else np.hypot(a, b * m)


def _reweighted_line(x: Floats, y: Floats) -> tuple[float, float]:
    """Fits a line with weights 1/y^2, and once more with the fitted y in their place."""
    expected = y
    for _ in range(2):
        a, b = _line(x, y, expected**-2.0)
        expected = a + b * x
        if expected.min() <= 0:
            raise NoFitError("The fit falls to zero among the levels, so this model does not hold.")
    return a, b


def _line(x: Floats, y: Floats, weights: Floats) -> tuple[float, float]:
    mean_x, mean_y = np.average(x, weights=weights), np.average(y, weights=weights)
    slope = np.sum(weights * (x - mean_x) * (y - mean_y)) / np.sum(weights * (x - mean_x) ** 2)
    return float(mean_y - slope * mean_x), float(slope)

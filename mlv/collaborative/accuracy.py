"""The accuracy profile, and the range over which a method is valid."""

from collections.abc import Sequence
from itertools import groupby
from math import log10, sqrt

import polars as pl

from mlv.catalogue import Catalogue
from mlv.collaborative.by_level import SERIES
from mlv.collaborative.given import references
from mlv.collaborative.harmonised import labs_used
from mlv.collaborative.levels import Row, groups, level_of, note, table_of
from mlv.screening.precision import interlab_precision, replicates_by_lab
from mlv.stats.distributions import t_quantile
from schemas.collaborative import ACCURACY_PROFILE
from schemas.screening import REPLICATE_LAB_RESULTS
from schemas.settings import DEFAULT_SETTINGS, Settings
from schemas.settings.collaborative import AccuracyProfile


def variance_components(precision: Row) -> tuple[float, float]:
    """Gives s_L^2 and s_r^2 of a row of `Precision_results`. Single results put all in s_L^2."""
    within = (precision["sd_repeatability"] or 0.0) ** 2
    return max(0.0, precision["sd_reproducibility"] ** 2 - within), within


def expectation_interval(between: float, within: float, labs: int, n: float) -> tuple[float, float]:
    """Computes the SD and the degrees of freedom of Mee's beta-expectation interval.

        SD = sqrt(s_R^2 + (s_L^2 + s_r^2 / n) / L)
        df = s_R^4 / ((s_L^2 + s_r^2 / n)^2 / (L - 1) + (1 - 1/n) s_r^4 / (L n))

    These are Mee's formulas in R = s_L^2 / s_r^2, multiplied out so that s_r may be zero.

    Args:
        between: s_L^2.
        within: s_r^2.
        labs: L, the number of labs.
        n: The mean number of results a lab.
    """
    total, of_means = between + within, between + within / n
    df = total**2 / (of_means**2 / (labs - 1) + (1 - 1 / n) * within**2 / (labs * n))
    return sqrt(total + of_means / labs), df


def on_scale(measurements: pl.DataFrame, scale: str) -> pl.DataFrame:
    """Takes logarithms if asked. A result that has none then counts as a non-detect."""
    if scale == "linear":
        return measurements
    result = pl.col("result")
    is_lost = (result <= 0) & (pl.col("status") == "used")
    return measurements.with_columns(
        result=pl.when(result > 0).then(result.log10()),
        status=pl.when(is_lost).then(pl.lit("non_detect")).otherwise("status"),
    )


def profile_labs(measurements: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Gives the labs' means and SDs on the profile's scale, for the labs that are used."""
    used = labs_used(replicates_by_lab(measurements), settings)
    scaled = replicates_by_lab(on_scale(measurements, settings.accuracy_profile.scale))
    return scaled.join(used, on=REPLICATE_LAB_RESULTS.key, how="semi", nulls_equal=True)


def accuracy_profile(
    measurements: pl.DataFrame,
    settings: Settings = DEFAULT_SETTINGS,
    catalogue: Catalogue | None = None,
) -> pl.DataFrame:
    """Makes `Accuracy_profile` from the REPLICATE rows of materials with a reference value."""
    known = references(measurements, settings, catalogue)
    if not known:
        return ACCURACY_PROFILE.empty()
    rows = []
    for _, materials in groups(interlab_precision(profile_labs(measurements, settings)), SERIES):
        levels = [
            _level(row | {"reference": known[level_of(row)].value}, settings.accuracy_profile)
            for row in materials.iter_rows(named=True)
            if level_of(row) in known
        ]
        levels.sort(key=lambda row: (row["reference"], row.get("lower", 0)))
        rows += with_valid_ranges(levels)
    return table_of(ACCURACY_PROFILE, (row | {"labs_used": settings.trial.labs} for row in rows))


def _level(row: Row, options: AccuracyProfile) -> Row:
    reference, is_log = row["reference"], options.scale == "log10"
    limit = options.limit_log10 if is_log else options.limit_pct
    row |= {"scale": options.scale, "beta": options.beta, "limit": limit, "within_limits": None}
    if reference <= 0:
        return row | {"note": "The reference is not above zero, so there is no relative error."}
    if row["sd_reproducibility"] is None:
        return row | {"note": "An interval needs two labs, and results that vary."}

    def error(value: float) -> float:
        return float(value - log10(reference) if is_log else 100 * (value / reference - 1))

    labs = row["n_labs"]
    n = row["n_results"] / labs
    sd, df = expectation_interval(*variance_components(row), labs, n)
    half_width = t_quantile((1 + options.beta) / 2, df) * sd
    lower, upper = row["mean"] - half_width, row["mean"] + half_width
    is_within = -limit <= error(lower) and error(upper) <= limit
    return row | {
        "df": df,
        "sd_interval": sd,
        "lower": lower,
        "upper": upper,
        "bias": error(row["mean"]),
        "lower_error": error(lower),
        "upper_error": error(upper),
        "within_limits": None if is_within and row["n_non_detects"] else is_within,
        "note": note(
            (n % 1, "Replicates are unequal: the interval takes their mean number."),
            (
                row["n_non_detects"],
                "Non-detects are left out, so the interval cannot show the level to be valid.",
            ),
        ),
    }


def with_valid_ranges(levels: Sequence[Row]) -> list[Row]:
    """Gives each run of acceptable levels its range. `levels` are in rising order.

    A range ends at the outermost level studied, or where the profile crosses a limit. Materials
    with one reference are one level, which is acceptable only if all of them are.
    """
    tiers = [list(tier) for _, tier in groupby(levels, lambda row: row["reference"])]
    tiers = [[], *tiers, []]
    rows: list[Row] = []
    for is_valid, group in groupby(range(1, len(tiers) - 1), lambda i: _is_valid(tiers[i])):
        run = list(group)
        members = [row for i in run for row in tiers[i]]
        if is_valid:
            first, last = run[0], run[-1]
            ends = {
                "valid_from": max(_crossings(tiers[first], tiers[first - 1])),
                "valid_to": min(_crossings(tiers[last], tiers[last + 1])),
            }
            rows += [row | ends for row in members]
        else:
            rows += [_without_range(row) if row["within_limits"] else row for row in members]
    return rows


def _is_valid(materials: Sequence[Row]) -> bool:
    return all(row["within_limits"] for row in materials)


def _without_range(row: Row) -> Row:
    reason = "Another material with this reference is not shown to be valid, so there is no range."
    return row | {"note": note((row.get("note"), row.get("note") or ""), (True, reason))}


def _crossings(inside: Sequence[Row], outside: Sequence[Row]) -> list[float]:
    """Finds a crossing from each material of a valid level to each that fails at the next."""
    failing = [row for row in outside if not row["within_limits"]]
    return [_crossing(near, far) for near in inside for far in failing or (None,)]


def _crossing(inside: Row, outside: Row | None) -> float:
    """Finds where straight lines between two levels' intervals first leave the limits."""
    start: float = inside["reference"]
    if outside is None or outside["within_limits"] is None or outside["n_non_detects"]:
        return start
    end, is_log = outside["reference"], inside["scale"] == "log10"

    def margins(row: Row) -> list[float]:
        # The lines are straight in concentration, and so not in percent.
        size = 1 if is_log else row["reference"]
        return [size * (row["limit"] + e) for e in (row["lower_error"], -row["upper_error"])]

    pairs = zip(margins(inside), margins(outside), strict=True)
    share = min(near / (near - far) for near, far in pairs if far < 0)
    return float(start * (end / start) ** share if is_log else start + share * (end - start))

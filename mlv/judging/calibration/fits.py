"""Every calibration model and weighting, its relative errors, and the simplest that passes."""

import numpy as np
import polars as pl

from mlv.catalogue import Catalogue
from mlv.findings import findings, gather
from mlv.judging import least_squares
from mlv.judging.calibration.fit_rules import FIT_CHECKS, RARE_MODEL, TERMS, with_fit_limits
from mlv.judging.calibration.levels import MIDDLE_OF_RANGE, runs_of_levels, with_loq
from mlv.judging.calibration.standards import IS_STANDARD, describe_curves, fitted_points, standards
from mlv.judging.calibration.unfitted import LACKS_RESPONSES, reported_fits
from mlv.judging.least_squares import Curves, Polynomials
from mlv.judging.sop import with_sop_pair
from mlv.rules.evaluator import all_hold, chosen_rule_sets, exceeds, failed_rules, in_force
from mlv.stats.grouped import Floats
from schemas.calibration_fits import CURVE_KEY, ICAL_FITS, ICAL_READBACK
from schemas.inputs import LIMITS_IN_FORCE
from schemas.settings import DEFAULT_SETTINGS, Settings

_POWER_OF_X = {"none": 0, "1/x": 1, "1/x2": 2}
_FITS = [("average", "none")] + [
    (model, weighting) for model in TERMS if model != "average" for weighting in _POWER_OF_X
]


def calibration_fits(
    points: pl.DataFrame,
    settings: Settings = DEFAULT_SETTINGS,
    limits: pl.DataFrame | None = None,
    catalogue: Catalogue | None = None,
) -> pl.DataFrame:
    """Makes `ICAL_fits` from `Calibration_points` (TNI calibration draft, 1.7.1.1 h and l).

    %RE = 100 (read back - true) / true, and %RSE = sqrt(sum(%RE^2) / (n - p)) for a model of p
    terms. The low level is the one closest to the LOQ in `limits`, or else the lowest. The middle
    level is the one nearest the mean of the lowest and the highest. A calibration at one level has
    one fit: the line through its zero point if it has one, else the average.
    """
    fitted = fitted_points(points)
    if fitted.is_empty():
        return ICAL_FITS.conform(reported_fits(points))
    sets = chosen_rule_sets(settings, catalogue)
    fitted = with_loq(fitted, LIMITS_IN_FORCE.empty() if limits is None else limits, settings)
    level, loq = pl.col("concentration"), pl.col("loq")
    from_loq = fitted.group_by("curve", maintain_order=True).agg(
        n_from_loq=pl.when(loq.first() > 0).then(level.filter(~exceeds(loq, level)).n_unique())
    )
    described = (
        describe_curves(fitted, settings)
        .join(
            runs_of_levels(points),
            on=CURVE_KEY,
            how="left",
            nulls_equal=True,
            maintain_order="left",
        )
        .with_columns(from_loq["n_from_loq"])
    )
    curves = Curves(
        fitted["x"].to_numpy(), fitted["y"].to_numpy(), described["size"].to_numpy().astype(int)
    )
    lowest = level.min().over("curve")
    gap = (level / loq - 1).abs().fill_null(0).round(9)
    marks = fitted.select(
        is_low=level == level.filter(gap == gap.min()).min().over("curve"),
        is_mid=level == MIDDLE_OF_RANGE.over("curve"),
        is_up_to_loq=~exceeds(level, loq.fill_null(lowest)),
        reported_re=100 * (pl.col("calculated_concentration") / pl.col("concentration") - 1),
    ).with_columns(is_above_loq=~pl.col("is_up_to_loq"))
    is_wanted = any(in_force([c for c in FIT_CHECKS if c.rule == "through_zero"], sets)) or any(
        entry.model == RARE_MODEL for entry in settings.sop
    )
    has_zero = pl.col("size") > pl.col("n_points")
    only_model = pl.when(has_zero).then(pl.lit("linear")).otherwise(pl.lit("average"))
    fits = pl.concat(
        described.with_columns(
            model=pl.lit(model),
            weighting=pl.lit(weighting),
            **_statistics(curves, described, marks, model, weighting),
        )
        for model, weighting in _FITS
        if model != RARE_MODEL or is_wanted
    ).filter(
        (pl.col("n_levels") > 1)
        | ((pl.col("model") == only_model) & (pl.col("weighting") == "none"))
    )
    chosen = ICAL_FITS.pad(_choose(with_fit_limits(fits, settings), settings, sets))
    return ICAL_FITS.conform(pl.concat([chosen, reported_fits(points)]))


def _fit(curves: Curves, model: str, weighting: str) -> Polynomials:
    if model == "average":
        return least_squares.average_response(curves)
    w = 1 / curves.x ** _POWER_OF_X[weighting]
    if model == "linear_origin":
        return least_squares.through_origin(curves, w)
    if model == "quadratic_origin":
        return least_squares.quadratic_through_origin(curves, w)
    return least_squares.regression(curves, w, quadratic=model == "quadratic")


def _finite(values: Floats) -> pl.Series:
    return pl.Series(np.where(np.isfinite(values), values, np.nan), nan_to_null=True)


@np.errstate(all="ignore")
def _statistics(
    curves: Curves, described: pl.DataFrame, marks: pl.DataFrame, model: str, weighting: str
) -> dict[str, pl.Series]:
    fit = _fit(curves, model, weighting)
    n_points = described["n_points"].to_numpy().astype(int)
    n_levels = described["n_levels"].to_numpy() + (curves.sizes > n_points)
    determined = (n_levels >= TERMS[model]) & np.isfinite(fit.c1)
    low, high = curves.x[curves.first], curves.x[curves.last]
    per_point = [curves.repeat(value) for value in (fit.c0, fit.c1, fit.c2, (low + high) / 2)]
    read = least_squares.read_back(curves.y, *per_point)
    is_standard = curves.x > 0
    re_pct = np.where(is_standard, 100 * (read - curves.x) / curves.x, 0)

    def rse(errors: Floats) -> Floats:
        df = n_points - TERMS[model]
        squares = curves.total(np.where(is_standard, errors**2, 0))
        return np.asarray(np.sqrt(squares / np.maximum(df, 0)))

    def worst(at: str) -> Floats:
        errors = np.where(marks[at].to_numpy(), re_pct, 0)
        over = np.maximum.reduceat(errors, curves.first)
        under = np.minimum.reduceat(errors, curves.first)
        return np.where(n_points > 1, np.where(over >= -under, over, under), np.nan)

    ends = np.stack([fit.slope(low), fit.slope(high)])
    steepest = np.abs(ends).max(axis=0)
    values = {
        "c0": fit.c0,
        "c1": fit.c1,
        "c2": fit.c2,
        "r": fit.r,
        "rse_pct": rse(re_pct),
        "re_low_pct": worst("is_low"),
        "re_mid_pct": worst("is_mid"),
        "re_up_to_loq_pct": worst("is_up_to_loq"),
        "re_above_loq_pct": worst("is_above_loq"),
        "slope_ratio": np.where(steepest > 0, ends[0] * ends[1] / steepest**2, 0),
        "n_unreadable": curves.total((is_standard & ~np.isfinite(read)).astype(float)),
        "reported_rse_pct": rse(marks["reported_re"].to_numpy()),
    }
    return {name: _finite(np.where(determined, value, np.nan)) for name, value in values.items()}


def _choose(fits: pl.DataFrame, settings: Settings, sets: list[str]) -> pl.DataFrame:
    passes = pl.col("passes").fill_null(False)
    simplicity = pl.col("model").replace_strict({model: rank for rank, model in enumerate(TERMS)})
    is_the_labs = (pl.col("model") == pl.col("lab_model")) & (
        pl.col("weighting") == pl.col("lab_model_weighting").fill_null("none")
    )
    n_failed = (pl.col("failed_rules").str.count_matches(",") + 1).fill_null(0)
    is_first = pl.col("curve").is_first_distinct()
    return (
        with_sop_pair(fits, settings, "model", "weighting", prefix="lab_")
        .with_columns(
            passes=all_hold(FIT_CHECKS, sets),
            failed_rules=failed_rules(FIT_CHECKS, sets),
            is_the_labs=is_the_labs.fill_null(False),
        )
        # Fits that pass, simplest first; then the others, nearest to passing first.
        .sort(
            "curve",
            pl.when(passes).then(simplicity).otherwise(len(TERMS) + n_failed),
            pl.col("rse_pct").round(9),
            nulls_last=True,
            maintain_order=True,
        )
        .with_columns(
            recommended=is_first & passes,
            selected=pl.when(pl.col("is_the_labs").any().over("curve"))
            .then("is_the_labs")
            .otherwise(is_first),
        )
    )


def calibration_readback(points: pl.DataFrame, fits: pl.DataFrame) -> pl.DataFrame:
    """Makes `ICAL_readback`: each standard's response taken back through each of `ICAL_fits`."""
    if fits.is_empty():
        return ICAL_READBACK.empty()
    fitted = (
        fitted_points(points)
        .filter(IS_STANDARD)
        .select(
            *CURVE_KEY,
            "concentration",
            "unit",
            "x",
            "y",
            "source_file",
            "source_row",
            point=pl.int_range(1, pl.len() + 1).over("curve"),
            middle=((pl.col("x").min() + pl.col("x").max()) / 2).over("curve"),
        )
    )
    rows = (
        fits.select(*CURVE_KEY, "model", "weighting", "c0", "c1", "c2")
        .drop_nulls("c1")
        .join(fitted, on=CURVE_KEY, nulls_equal=True, maintain_order="left_right")
    )
    with np.errstate(all="ignore"):
        read = _finite(
            least_squares.read_back(
                *(rows[name].to_numpy() for name in ("y", "c0", "c1", "c2", "middle"))
            )
        )
    x = pl.col("x")
    return ICAL_READBACK.select(
        rows.with_columns(read=read).with_columns(
            read_back=pl.col("read") * (pl.col("concentration") / x),
            re_pct=100 * (pl.col("read") - x) / x,
        )
    )


def review_fits(points: pl.DataFrame) -> pl.DataFrame:
    """Finds standards that the lab kept and no fit can use."""
    unusable = (
        standards(points)
        .filter(IS_STANDARD, ~LACKS_RESPONSES, pl.col("x").is_null() | pl.col("y").is_null())
        .group_by("lab", "source_file")
        .agg(pl.len(), pl.col("source_row").min())
    )
    return gather(
        [
            findings(
                unusable,
                "warning",
                "standard_not_fitted",
                pl.format(
                    "{} calibration point(s), from this row on, are in no fit: the response, or "
                    "the internal standard's response or concentration, is missing or zero.",
                    "len",
                ),
                "Give the missing values, or set `used` to false with a `reason`.",
            )
        ]
    )

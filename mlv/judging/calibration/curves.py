"""Each calibration as a whole: its reportable range, and what a single standard rests on."""

import polars as pl

from mlv.catalogue import Catalogue
from mlv.judging.calibration.standards import ANALYTE_KEY, IS_KEPT, IS_STANDARD, fitted_points
from mlv.judging.limits import standard_to_sample
from mlv.judging.sop import with_sop, with_sop_pair
from mlv.judging.timeline import ON_INSTRUMENT, nearest, on_timeline
from mlv.rules.evaluator import Check, all_hold, chosen_rule_sets
from mlv.stats.months import months_between
from schemas.calibration_checks import ICAL_CURVES
from schemas.calibration_fits import CURVE_KEY
from schemas.settings import DEFAULT_SETTINGS, Settings

IS_SINGLE_POINT = pl.col("design") == "single_point"

_IS_MULTI_PEAK = pl.col("design") == "multi_peak"
_SUPPORTED = pl.col("support_passes").cast(pl.Int64)
_NO_SUPPORT = "No earlier multi-point calibration is in the data, or the dates do not tell which."

ONE_LEVEL_CHECKS = (
    Check(
        "linear_range",
        "Linear multi-point calibrations that pass and establish the range",
        _SUPPORTED,
        _NO_SUPPORT,
        IS_SINGLE_POINT,
    ),
    Check(
        "linear_range_age",
        "Time since the linear range was established",
        months_between(pl.col("rests_on_analyzed"), pl.col("analyzed")),
        _NO_SUPPORT,
        IS_SINGLE_POINT,
        "months",
    ),
    Check(
        "standard_in_range",
        "The single standard",
        pl.col("single_standard"),
        _NO_SUPPORT,
        IS_SINGLE_POINT,
        pl.col("unit"),
    ),
    Check("zero_point", "Zero points", pl.col("n_zero_points"), where=IS_SINGLE_POINT),
    Check(
        "multi_peak_subset",
        "Multi-point calibrations of multi-peak analytes that pass through the origin",
        _SUPPORTED,
        _NO_SUPPORT,
        _IS_MULTI_PEAK,
    ),
    Check(
        "threshold_level",
        "The standard, as a concentration in the sample",
        pl.col("single_standard")
        * standard_to_sample(pl.col("unit"), pl.col("decision_level_unit")),
        "Give a `decision_level` in a [[sop]] entry that names no medium, in a unit to which the "
        "standard can be converted.",
        pl.col("design") == "threshold",
        pl.col("decision_level_unit"),
    ),
)


def with_threshold(curves: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    curves = with_sop(curves, settings, "concentration_factor")
    return with_sop_pair(curves, settings, "decision_level", "unit")


def calibration_curves(
    points: pl.DataFrame,
    fits: pl.DataFrame,
    settings: Settings = DEFAULT_SETTINGS,
    catalogue: Catalogue | None = None,
) -> pl.DataFrame:
    """Makes `ICAL_curves` from `Calibration_points` and `ICAL_fits` (TNI 1.7.1.1 d, k and m)."""
    if fits.is_empty():
        return ICAL_CURVES.empty()
    curves = (
        _selected(fits)
        .join(_ranges(points), on=ANALYTE_KEY)
        .join(_removals(points), on=ANALYTE_KEY, how="left")
    )
    lowest, highest = pl.col("min_concentration"), pl.col("max_concentration")
    at_one_level = ~pl.col("design").is_in(["multi_point", "constant"])
    curves = with_sop(curves, settings, "calibration_unit", "calibration_design").with_columns(
        pl.col("n_removed", "n_removed_without_reason").fill_null(0),
        unit=pl.coalesce("unit", "calibration_unit"),
        range_narrowed=(
            (pl.col("lowest_removed") < lowest) | (pl.col("highest_removed") > highest)
        ).fill_null(False),
        single_standard=pl.when(at_one_level).then(highest),
    )
    curves = with_threshold(_with_support(on_timeline(curves)[0]), settings)
    one_level = all_hold(ONE_LEVEL_CHECKS, chosen_rule_sets(settings, catalogue))
    # A fit at one level has no verdict of its own, unless a rule set forbids it.
    return ICAL_CURVES.conform(
        curves.with_columns(
            passes=pl.when(at_one_level)
            .then(pl.col("passes").fill_null(True) & one_level)
            .otherwise("passes")
        )
    )


def _if_shared(name: str) -> pl.Expr:
    values = pl.col(name).drop_nulls()
    return pl.when(values.n_unique() == 1).then(values.first())


def _selected(fits: pl.DataFrame) -> pl.DataFrame:
    def passes_as(*models: str) -> pl.Expr:
        passes = pl.col("passes").fill_null(False) & pl.col("model").is_in(models)
        return passes.any().over(CURVE_KEY)

    return (
        fits.with_columns(
            is_linear=passes_as("linear"), is_proportional=passes_as("average", "linear_origin")
        )
        .filter("selected")
        .group_by(ANALYTE_KEY)
        .agg(
            *(_if_shared(name) for name in ("role", "technique", "model", "weighting")),
            pl.col("design").max(),
            pl.col("passes", "is_linear", "is_proportional").all(ignore_nulls=False),
            failed_rules=pl.col("failed_rules").max(),
            n_peaks=pl.len(),
        )
    )


def _ranges(points: pl.DataFrame) -> pl.DataFrame:
    level = pl.when(IS_STANDARD).then("concentration")
    return (
        fitted_points(points)
        .with_columns(lowest=level.min().over("curve"), highest=level.max().over("curve"))
        .group_by(ANALYTE_KEY)
        .agg(
            _if_shared("instrument"),
            _if_shared("unit"),
            pl.col("analyzed").max(),
            lowest_signal_to_noise=pl.col("signal_to_noise")
            .filter(pl.col("concentration") == pl.col("lowest"))
            .min(),
            min_concentration=pl.col("lowest").max(),
            max_concentration=pl.col("highest").min(),
        )
        .join(
            points.filter(IS_KEPT)
            .group_by(ANALYTE_KEY)
            .agg(n_zero_points=(pl.col("concentration") == 0).sum()),
            on=ANALYTE_KEY,
        )
    )


def _removals(points: pl.DataFrame) -> pl.DataFrame:
    reason = pl.col("reason").fill_null("").str.strip_chars()
    return (
        points.filter(IS_STANDARD, status="excluded")
        .group_by(ANALYTE_KEY)
        .agg(
            n_removed=pl.len(),
            n_removed_without_reason=(reason == "").sum(),
            lowest_removed=pl.col("concentration").min(),
            highest_removed=pl.col("concentration").max(),
        )
    )


def _with_support(curves: pl.DataFrame) -> pl.DataFrame:
    """Gives a single-point calibration the range of its analyte's last multi-point one."""
    multi_point = curves.filter(design="multi_point")
    named = {"rests_on": pl.col("calibration"), "rests_on_analyzed": pl.col("analyzed")}
    of_analyte = multi_point.select(
        *ON_INSTRUMENT,
        "analyte",
        "earliest",
        "latest",
        "min_concentration",
        "max_concentration",
        **named,
        support_passes="is_linear",
        support_unit="unit",
    )
    of_subset = (
        multi_point.filter((pl.col("n_peaks") > 1) | (pl.col("calibration_design") == "multi_peak"))
        .group_by(*ON_INSTRUMENT, "calibration")
        .agg(pl.col("analyzed", "earliest", "latest").max(), pl.col("is_proportional").all())
        .select(*ON_INSTRUMENT, "earliest", "latest", **named, support_passes="is_proportional")
    )
    rangeless = curves.drop("min_concentration", "max_concentration")
    single = nearest(
        rangeless.filter(IS_SINGLE_POINT), of_analyte.sort("rests_on"), [*ON_INSTRUMENT, "analyte"]
    ).with_columns(
        pl.when(pl.col("support_unit").eq_missing(pl.col("unit"))).then(name).alias(name)
        for name in ("min_concentration", "max_concentration")
    )
    # Standards that are injected together are one calibration, whichever came first.
    together = rangeless.filter(_IS_MULTI_PEAK).join(
        of_subset.drop("earliest", "latest").with_columns(calibration="rests_on"),
        on=[*ON_INSTRUMENT, "calibration"],
    )
    apart = nearest(
        rangeless.filter(_IS_MULTI_PEAK).join(together, on=ANALYTE_KEY, how="anti"),
        of_subset.sort("rests_on"),
        ON_INSTRUMENT,
    )
    rest = curves.filter(~IS_SINGLE_POINT, ~_IS_MULTI_PEAK)
    return pl.concat([rest, single, together, apart], how="diagonal")

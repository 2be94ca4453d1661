"""Finds the window of each QC result, and gives the verdict."""

import polars as pl

from mlv.catalogue.method_folder import read_method_file
from mlv.judging.batches.context import Context
from mlv.judging.check.method_limits import MEASURE, with_method_limits, with_rules
from mlv.judging.check.results import calibration_results, sample_results
from mlv.judging.check.standard import Standard
from mlv.rules.listed import listed_limits
from mlv.rules.rule import exceeds
from mlv.rules.sets import method_of
from mlv.stats.ical import calibrations
from mlv.units import convert, power_between
from mlv.windows.failing import least_failing, least_passing, non_detect_fails
from schemas.checks import CHECK_RESULTS
from schemas.criteria import DETECTED
from schemas.settings.criteria import INSTRUMENT_TESTS
from schemas.vocabulary import REFERENCE_MATRICES

_SUBJECT = ["test", "metric", "analyte"]
_CARRIED = [
    *CHECK_RESULTS.schema,
    *(
        "missed",
        "obstacle",
        "rse_pct",
        "reporting_limit",
        "level",
        "loq",
        "place_matrix",
        "place_medium",
    ),
]


def window_results(
    context: Context,
    points: pl.DataFrame,
    summaries: pl.DataFrame,
    standard: Standard,
    *,
    retention: bool,
) -> pl.DataFrame:
    """Judges the results that have limits by test, matrix and compound."""
    limits, rules = standard.limits.filter(basis="final").drop_nulls("upper"), standard.rules
    parts = [
        *sample_results(
            context.placed, limits, rules if standard.method else None, retention=retention
        ),
        calibration_results(calibrations(points, summaries), points, summaries),
    ]
    results = pl.concat(
        (part.select(pl.selectors.by_name(_CARRIED, require_all=False)) for part in parts),
        how="diagonal_relaxed",
    )
    rows = _with_limits(results, limits).with_columns(rule=MEASURE, required=True)
    if not standard.method:
        rows = rows.with_columns(is_open=False, may_be_low=False)
    else:
        rows = with_method_limits(rows, rules, context.settings)
    rows = _in_unit_of_limit(rows)
    rows = _with_verdict(_with_rse(rows) if standard.accepts_rse else rows)
    if folder := method_of(standard.method or ""):
        sections = listed_limits(folder).select(*_SUBJECT, "section", limit_matrix="matrix")
        rows = rows.join(sections, on=[*_SUBJECT, "limit_matrix"], how="left", nulls_equal=True)
        rows = with_rules(rows, rules, read_method_file(folder).cited_as)
    return CHECK_RESULTS.pad(rows)


def _with_limits(results: pl.DataFrame, limits: pl.DataFrame) -> pl.DataFrame:
    """Adds the window of the sample's matrix, else that of its medium."""
    test, matrix = pl.col("test"), pl.col("matrix")
    own_matrix, own_medium = (pl.coalesce(f"place_{name}", name) for name in ("matrix", "medium"))
    # IPR and blank windows are named for a reference matrix, and serve the whole of its medium.
    is_only = pl.len().over(*_SUBJECT, "medium") == 1
    stand_ins = limits.filter(
        test.is_in(["IPR", "MB"]) & (is_only | matrix.is_in(REFERENCE_MATRICES))
    )
    own_place = (
        pl.when(test == "SRM").then("material").when(~test.is_in(INSTRUMENT_TESTS)).then(own_matrix)
    )
    found = []
    for windows, theirs, ours in (
        (limits, "matrix", own_place),
        (limits, "matrix", own_medium),
        (stand_ins, "medium", own_medium),
    ):
        offered = windows.select(
            *_SUBJECT,
            "lower",
            "upper",
            "min_points",
            place=theirs,
            limit_unit="unit",
            limit_matrix="matrix",
            limit_note=pl.when(note=DETECTED)
            .then(pl.concat_str("note", "override_reason", separator=": ", ignore_nulls=True))
            .otherwise("note"),
        )
        on = [*_SUBJECT, "place"]
        results = results.with_columns(place=ours)
        offered = offered.sort("limit_matrix").unique(on, keep="first")
        found.append(results.join(offered, on=on, nulls_equal=True))
        results = results.join(offered, on=on, how="anti", nulls_equal=True)
    return pl.concat([*found, results], how="diagonal")


def _in_unit_of_limit(rows: pl.DataFrame) -> pl.DataFrame:
    pairs = rows.select("unit", "limit_unit").unique()
    powers = [0 if ours == theirs else power_between(ours, theirs) for ours, theirs in pairs.rows()]
    pairs = pairs.with_columns(power=pl.Series(powers, dtype=pl.Int64))
    rows = rows.join(pairs, on=["unit", "limit_unit"], nulls_equal=True)
    converts = pl.col("power").is_not_null()
    mismatch = pl.format(
        "The result is in {} and the limit in {}.",
        *(pl.col(name).fill_null("no stated unit") for name in ("unit", "limit_unit")),
    )
    return convert(rows, ["value", "reporting_limit"], pl.col("power")).with_columns(
        pl.when(converts).then(pl.col("lower", "upper")),
        has_limit=pl.col("upper").is_not_null(),
        unit=pl.when(converts).then("limit_unit").otherwise("unit"),
        obstacle=pl.coalesce("obstacle", pl.when(~converts).then(mismatch)),
    )


def _with_rse(rows: pl.DataFrame) -> pl.DataFrame:
    serves = pl.col("rse_pct").is_not_null() & (pl.col("value") >= least_failing()).fill_null(True)
    return rows.with_columns(
        value=pl.when(serves).then("rse_pct").otherwise("value"),
        limit_note=pl.when(serves)
        .then(pl.lit("This is the lab's %RSE, which the method allows in place of the RSD."))
        .otherwise("limit_note"),
    )


def _with_verdict(rows: pl.DataFrame) -> pl.DataFrame:
    value, missed = pl.col("value"), pl.col("missed")
    too_high = (value >= least_failing()) | pl.col("is_open") & ~exceeds(pl.col("upper"), value)
    too_low = value < least_passing()
    # The first case that holds decides.
    cases = [
        (~pl.col("has_limit"), "not judged", pl.lit("There is no limit for this result.")),
        (missed & non_detect_fails(), "fail", pl.lit("Not detected.")),
        (pl.col("obstacle").is_not_null(), "not judged", pl.col("obstacle")),
        (
            missed & (pl.col("reporting_limit") > pl.col("upper")),
            "not judged",
            pl.lit("Nothing was detected, but the reporting limit is above the blank's limit."),
        ),
        (missed, "pass", pl.lit(None)),
        (
            pl.col("n_results") < pl.col("min_points"),
            "fail",
            pl.format("The calibration has {} standards, but needs {}.", "n_results", "min_points"),
        ),
        (value.is_null(), "not judged", pl.lit("There is no value to judge.")),
        (
            pl.col("may_be_low") & (too_low | too_high),
            "not judged",
            pl.lit("It passes only if it was spiked at a low level. Give `spike` and `loq`."),
        ),
        (too_low, "fail", pl.lit("The value is below the lower limit.")),
        (
            too_high & (pl.col("test") == "ICAL"),
            "fail",
            pl.lit("The value is above the limit. The lab may need another calibration model."),
        ),
        (
            too_high & ((pl.col("test") == "MB") | pl.col("is_open")),
            "fail",
            pl.lit("The value is not below the limit."),
        ),
        (too_high, "fail", pl.lit("The value is above the upper limit.")),
        (~too_high, "pass", pl.lit(None)),
    ]
    verdict, reason = pl.lit("not judged"), pl.lit(None, pl.String)
    for holds, outcome, why in reversed(cases):
        verdict = pl.when(holds).then(pl.lit(outcome)).otherwise(verdict)
        reason = pl.when(holds).then(why).otherwise(reason)
    return rows.with_columns(verdict=verdict, reason=reason)

"""`Method_criteria`: each medium's final limits, with a row for each analyte."""

import polars as pl

from mlv.stats.tier import LABS_FOR_TIER
from mlv.windows.adoption import NO_LIMIT, ml_below_mdl, too_few_labs
from schemas.method_criteria import METHOD_CRITERIA, PRECISION_LIMITS, RECOVERY_LIMITS
from schemas.settings.criteria import INSTRUMENT_TESTS
from schemas.vocabulary import REFERENCE_MATRICES

_ROW = list(METHOD_CRITERIA.key)
# A target that lacks one of these windows leaves a gap in the method's table.
_PROTOCOL_TESTS = ("IPR", "OPR", "MS")
# For each test and metric, the columns that its lower and upper limits go to.
COLUMNS_OF_WINDOW: dict[tuple[str, str], dict[str, str]] = {
    **{(test, metric): {"upper": name} for name, (test, metric, _) in PRECISION_LIMITS.items()},
    **{
        (test, "recovery"): {side: f"{stem}_{side}" for side in ("lower", "upper")}
        for stem, (tests, _) in RECOVERY_LIMITS.items()
        for test in tests
    },
    ("MB", "concentration"): {"upper": "blank_max"},
}


def method_criteria(windows: pl.DataFrame, detection_limits: pl.DataFrame) -> pl.DataFrame:
    """Makes `Method_criteria` from `Acceptance_windows` and `MDL_results`."""
    mdls = medium_mdls(detection_limits)
    finals = final_windows(windows, mdls)
    subjects = pl.concat(
        [finals.select(*_ROW, "role"), detection_limits.select(*_ROW, role=pl.lit("target"))]
    ).sort("role", nulls_last=True)
    limits = (
        finals.filter("for_medium")
        .group_by(_ROW)
        .agg(*_limit_columns(), blank_unit=pl.col("unit").filter(test="MB").first())
    )
    rows = subjects.unique(_ROW, keep="first")
    for part in (
        mdls.select(*_ROW, "unit", "ml", mdl="pooled_mdl"),
        limits,
        _reasons(finals, mdls, detection_limits),
    ):
        rows = rows.join(part, on=_ROW, how="left", nulls_equal=True)
    return METHOD_CRITERIA.conform(
        rows.with_columns(
            unit=pl.coalesce("unit", "blank_unit"),
            needs_review=pl.col("review_reasons").is_not_null(),
        )
    )


def medium_mdls(detection_limits: pl.DataFrame) -> pl.DataFrame:
    """Chooses each medium's row of `MDL_results`: by most labs, then by reference matrix."""
    return (
        detection_limits.drop_nulls("pooled_mdl")
        .sort(-pl.col("n_labs"), ~pl.col("matrix").is_in(REFERENCE_MATRICES), "matrix")
        .unique(_ROW, keep="first")
    )


def final_windows(windows: pl.DataFrame, mdls: pl.DataFrame) -> pl.DataFrame:
    """Selects the final windows, with those of calibration repeated for each medium."""
    finals = windows.filter(pl.col("test") != "SRM", basis="final")
    is_instrument = pl.col("test").is_in(INSTRUMENT_TESTS)
    in_media, of_instrument = finals.filter(~is_instrument), finals.filter(is_instrument)
    measured = pl.concat([in_media.select(_ROW), mdls.select(_ROW)]).unique()
    # A compound that was calibrated and never measured is listed in every medium.
    unmeasured = of_instrument.select("analyte").unique().join(measured, on="analyte", how="anti")
    places = pl.concat([measured, measured.select("medium").unique().join(unmeasured, how="cross")])
    repeated = of_instrument.drop("medium").join(places, on="analyte", how="left")
    return pl.concat([in_media, repeated], how="diagonal")


def _limit_columns() -> list[pl.Expr]:
    values: dict[str, list[pl.Expr]] = {}
    for (test, metric), sides in COLUMNS_OF_WINDOW.items():
        for side, name in sides.items():
            values.setdefault(name, []).append(
                pl.col(side).filter(test=test, metric=metric).first()
            )
    return [pl.coalesce(found).alias(name) for name, found in values.items()]


def _reasons(finals: pl.DataFrame, mdls: pl.DataFrame, tried: pl.DataFrame) -> pl.DataFrame:
    """Gathers the reasons of a medium's windows, and of its matrices' own windows."""
    metric = pl.col("metric")
    limit = pl.concat_str(
        "test",
        pl.when(metric.is_in(["rsd", "rpd"])).then(metric.str.to_uppercase()),
        pl.when(~pl.col("for_medium")).then(pl.format("in {}", "matrix")),
        separator=" ",
        ignore_nulls=True,
    )
    of_windows = (
        finals.filter("needs_review")
        .sort(~pl.col("for_medium"), "test", "metric", "matrix")
        # A matrix that has its medium's window has its reasons too.
        .unique([*_ROW, "test", "metric", "review_reasons"], keep="first", maintain_order=True)
        .select(*_ROW, "review_reasons", limit=limit)
    )
    # Where blanks set their own limit, no window speaks for the ML.
    from_ml = finals.filter(test="MB", source_table="MDL_results")
    of_mls = mdls.join(from_ml, on=_ROW, how="anti").select(
        *_ROW, review_reasons=ml_below_mdl(pl.col("ml"), pl.col("max_mdl")), limit=pl.lit("ML")
    )
    needed = pl.lit(LABS_FOR_TIER[finals.select(pl.col("tier").max()).item() or 1])
    of_mdls = (
        mdls.join(from_ml, on=_ROW, how="anti")
        .join(_blanks_set_by_hand(finals), on=_ROW, how="anti")
        .select(*_ROW, review_reasons=too_few_labs(needed), limit=pl.lit("MDL"))
    )
    return (
        pl.concat([of_windows, of_mls, of_mdls, _gaps(finals, mdls, tried)])
        .drop_nulls("review_reasons")
        .group_by(_ROW)
        .agg(review_reasons=pl.format("{}: {}.", "limit", "review_reasons").str.join(" "))
    )


def _gaps(finals: pl.DataFrame, mdls: pl.DataFrame, tried: pl.DataFrame) -> pl.DataFrame:
    """Lists the limits that a target lacks, though the study sought them in its medium."""
    windows = finals.filter(pl.col("test").is_in(_PROTOCOL_TESTS), role="target")
    windows = windows.select(*_ROW, limit="test")
    mdl = pl.lit("MDL").alias("limit")
    sought = pl.concat([windows, tried.select(*_ROW, mdl)])
    settled = pl.concat(
        [windows, mdls.select(*_ROW, mdl), _blanks_set_by_hand(finals).select(*_ROW, mdl)]
    )
    return (
        sought.select(_ROW)
        .unique()
        .join(sought.select("medium", "limit").unique(), on="medium")
        .join(settled, on=[*_ROW, "limit"], how="anti")
        .sort("limit")
        .select(*_ROW, pl.lit(NO_LIMIT).alias("review_reasons"), "limit")
    )


def _blanks_set_by_hand(finals: pl.DataFrame) -> pl.DataFrame:
    """Selects the overridden MB windows. They settle a review of the MDL, which has no override."""
    return finals.filter(pl.col("override_reason").is_not_null(), "for_medium", test="MB")

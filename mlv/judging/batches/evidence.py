"""Rows that were sent but show nothing: rejected results, empty cells, a standard with no peak."""

import polars as pl

from mlv.catalogue import Catalogue
from mlv.judging.batches.placing import IS_FIELD, IS_TARGET, Placed
from mlv.judging.batches.verdicts import Measured, verdicts
from mlv.judging.judged_rows import IS_REJECTED, judged_rows
from mlv.judging.sop import with_sop
from mlv.rules.rule import Rule
from mlv.stats.scopes import IS_NON_DETECT
from schemas.columns import SOURCE_KEY
from schemas.settings import Settings
from schemas.vocabulary import RESULT_IS_CODE, RESULT_MISSING

_IS_EMPTY = pl.col("reason").is_in([RESULT_MISSING, RESULT_IS_CODE]).fill_null(False)
SHOWS_NOTHING = IS_REJECTED | _IS_EMPTY

_FIGURES = (
    *("result", "recovery_pct", "used_recovery_pct"),
    *("peak_area", "retention_time", "ion_ratio", "signal_to_noise"),
)
_HAS_RESULT = Rule(clause="mlv check", at_least=1)
_RESULT = ("lab", "sample_id", "sample_type", "matrix", "analyte")
_ANALYSIS = ("lab", "instrument", "analyzed", "injection", "sample_id", "sample_type")


def rows_in_evidence(
    measurements: pl.DataFrame, catalogue: Catalogue, settings: Settings
) -> pl.DataFrame:
    """Gives the judged rows and the empty field results, with no figures on a rejected row.

    A rejected run keeps its place, lest the gap that it would leave fail a rule on order.
    """
    rows = judged_rows(measurements)
    rows = pl.concat([rows, _empty_results(measurements, rows, catalogue, settings)]).with_columns(
        pl.when(~SHOWS_NOTHING).then(pl.col(_FIGURES)),
        pl.when(~SHOWS_NOTHING | (pl.col("status") == "used")).then("reporting_limit"),
        status=pl.when(SHOWS_NOTHING).then(pl.lit("used")).otherwise("status"),
    )
    # The standard is qualitative, so a peak need have no concentration.
    size = pl.coalesce("result", "recovery_pct", "peak_area", "retention_time")
    has_peak = (IS_TARGET & ~IS_NON_DETECT & (size > 0)).any().over(_ANALYSIS)
    return rows.filter((pl.col("sample_type") != "ISOMER") | has_peak)


def _empty_results(
    measurements: pl.DataFrame, judged: pl.DataFrame, catalogue: Catalogue, settings: Settings
) -> pl.DataFrame:
    """Finds the empty field results of concern that no other run of the sample fills."""
    empty = measurements.filter(
        _IS_EMPTY,
        IS_TARGET,
        pl.col("sample_type").is_in(["FIELD", "UNSPIKED"]),
        pl.col("analyte").is_in(catalogue.order),
    ).join(judged, on=_RESULT, how="anti")
    wanted = with_sop(empty, settings, "of_concern").filter(pl.col("of_concern").fill_null(True))
    return wanted.select(judged.columns)


def absent_results(placed: Placed) -> pl.DataFrame:
    """Makes a `not judged` row of `Check_results` for each field result that shows nothing."""
    measured = Measured(
        placed.rows.filter(IS_FIELD, IS_TARGET, SHOWS_NOTHING),
        "FIELD",
        "count",
        pl.lit(None, pl.Float64),
        lacking="The result is empty. Ask the lab for the value, or for `ND`.",
    )
    return verdicts(placed.rows, "has_result", _HAS_RESULT, measured)


def with_rejections(results: pl.DataFrame, placed: Placed) -> pl.DataFrame:
    """Gives the flag as the reason why a rejected result was not judged."""
    key = [*SOURCE_KEY, "analyte"]
    flags = placed.rows.filter(IS_REJECTED).select(*key, "qualifier").unique(key)
    why = pl.format("The lab rejected it (flag {}). Ask for a valid result.", "qualifier")
    is_open = (pl.col("verdict") == "not judged") & pl.col("required")
    return (
        results.join(flags, on=key, how="left", nulls_equal=True, maintain_order="left")
        .with_columns(reason=pl.coalesce(pl.when(is_open).then(why), "reason"))
        .drop("qualifier")
    )

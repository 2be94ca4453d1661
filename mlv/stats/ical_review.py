"""Findings on calibrations."""

import polars as pl

from mlv.findings import findings, gather, merge_analytes, shown
from mlv.stats.grouped import rsd_pct
from mlv.stats.ical import CURVE, response_factors
from mlv.stats.resolution import rounding_error

_REPORTED = pl.col("rsd_pct")


def review_calibrations(
    table: pl.DataFrame, points: pl.DataFrame, summaries: pl.DataFrame
) -> pl.DataFrame:
    """Finds the standards and calibrations that are left out, and RSDs that disagree."""
    reported = summaries.filter(status="used")
    n = pl.col("n_points")
    has_responses = pl.col("response").is_not_null().any().over(CURVE)
    unusable = findings(
        response_factors(points).filter(pl.col("rf").is_null(), has_responses),
        "warning",
        "response_factor_missing",
        pl.format(
            "This standard of calibration {} is left out: it has no response, or no internal "
            "standard above zero where the others have one.",
            "calibration",
        ),
        "Ask the lab for the value, or mark the standard `used` = false with a reason.",
    )
    not_pooled = findings(
        table.filter(_REPORTED.is_null() | n.is_null() | (n < 2)),
        "warning",
        "calibration_not_pooled",
        pl.format(
            "Calibration {} has no RSD, so it is left out of the pooled RSD. An RSD needs two "
            "or more standards with a mean response factor above zero.",
            "calibration",
        ),
        "Ask the lab for the standards' responses, or for the calibration's RSD and number of "
        "points.",
    )
    return gather(
        [
            unusable,
            merge_analytes(not_pooled),
            _against_sd(reported),
            _against_points(reported, table),
        ]
    )


def _against_sd(summaries: pl.DataFrame) -> pl.DataFrame:
    implied = rsd_pct(pl.col("sd_rf"), pl.col("mean_rf"))
    slack = (100 * rounding_error("sd_rf", 1) + implied * rounding_error("mean_rf", 3)) / pl.col(
        "mean_rf"
    )
    return _mismatches(
        summaries,
        implied,
        slack,
        pl.format("its mean response factor {} and SD {} give", shown("mean_rf"), shown("sd_rf")),
        "The reported RSD is used. Ask the lab which figure is right.",
    )


def _against_points(summaries: pl.DataFrame, table: pl.DataFrame) -> pl.DataFrame:
    computed = table.filter(origin="points").select(*CURVE, from_points="rsd_pct")
    return _mismatches(
        summaries.join(computed, on=CURVE),
        pl.col("from_points"),
        pl.lit(0.05),
        pl.lit("its points give"),
        "The points are used. Ask the lab whether it left a standard out.",
    )


def _mismatches(
    summaries: pl.DataFrame, implied: pl.Expr, slack: pl.Expr, source: pl.Expr, remedy: str
) -> pl.DataFrame:
    def agrees(rsd: pl.Expr) -> pl.Expr:
        return (rsd - _REPORTED).abs() <= (slack + rounding_error("rsd_pct", 2)) * (1 + 1e-9)

    # Method 1633A prints its SD with divisor n, and some labs follow it.
    divisor = ((pl.col("n_points") - 1) / pl.col("n_points")).sqrt()
    explanation = (
        pl.when(agrees(implied * divisor) | agrees(implied / divisor))
        .then(pl.lit(" They agree if one SD was taken with divisor n and the other with n - 1."))
        .otherwise(pl.lit(""))
    )
    return findings(
        summaries.filter(~agrees(implied)),
        "warning",
        "rsd_mismatch",
        pl.format(
            "Calibration {} reports an RSD of {}%, but {} {}%.{}",
            "calibration",
            shown(_REPORTED),
            source,
            shown(implied),
            explanation,
        ),
        remedy,
    )

"""The working of response factors and their pooled RSD."""

import polars as pl

from mlv.explain.case import WHY, Case, Sources, Working, share_pct
from mlv.explain.explanation import Listing
from mlv.explain.sources import having, miscount
from mlv.stats.grouped import moments
from mlv.stats.ical import CURVE, response_factors, with_peaks_added
from schemas.calibration import ICAL_CALIBRATION
from schemas.inputs import CALIBRATION_POINTS, CALIBRATION_SUMMARIES

POINT_COLUMNS = ("peak", "concentration", "response", "is_concentration", "is_response")
_SUMMARY_COLUMNS = ("calibration", "n_points", "mean_rf", "sd_rf", "rsd_pct")


def calibration_sources(case: Case, curves: pl.DataFrame, **key: object) -> list[Sources]:
    """Finds the points and the summaries behind these rows of `ICAL_calibration`."""
    points = case.read(CALIBRATION_POINTS).filter(having(**key))
    summaries = case.read(CALIBRATION_SUMMARIES).filter(having(**key))
    factors = response_factors(points).drop_nulls("rf").join(curves, on=CURVE, how="semi")
    reported = summaries.filter(status="used").join(
        curves.filter(origin="summary"), on=CURVE, how="semi"
    )
    why_point = (
        pl.when(pl.col("concentration") <= 0)
        .then(pl.lit("A zero level has no response factor"))
        .otherwise(pl.lit("It has no response factor, or its calibration has no RSD"))
    )
    why_summary = pl.lit("The calibration's points are used instead, or it has no RSD")
    return [
        Sources(factors, points.with_columns(why_point.alias(WHY)), (*POINT_COLUMNS, "rf")),
        Sources(reported, summaries.with_columns(why_summary.alias(WHY)), _SUMMARY_COLUMNS),
    ]


def lab_calibration(case: Case) -> Working:
    row, key = case.row, case.key("lab", "calibration")
    everyone = case.read(ICAL_CALIBRATION)
    sources = calibration_sources(case, case.read(ICAL_CALIBRATION, **key), **key)
    working = Working(sources=sources)
    if row["origin"] == "points":
        points = sources[0].used
        factors = with_peaks_added(points).sort("concentration")["rf"]
        if points.height:
            first = points.row(0, named=True)
            response, amount = (
                f"({{{name}}} / {{is_{name}}})" if (first[f"is_{name}"] or 0) > 0 else f"{{{name}}}"
                for name in ("response", "concentration")
            )
            place = f"For example {first['source_file']}, row {first['source_row']}."
            point = case.about(CALIBRATION_POINTS, first)
            working.equations.append(point.equation("rf", f"{response} / {amount}", place))
        if points["peak"].count():
            working.notes.append("At each level, the response factors of the peaks are added.")
        working.notes += miscount(factors.len(), row["n_points"], "standards")
        working.equations += case.mean_and_sd("mean_rf", "sd_rf", "n_points", factors)
    if sources[1].used["rsd_pct"].count():
        working.equations.append(case.equation("rsd_pct", note="As the lab reported it."))
    else:
        working.equations.append(case.equation("rsd_pct", "100 × {sd_rf} / {mean_rf}"))
    among = moments(everyone, ["analyte"], "rsd_pct").row(0, named=True)
    working.equations.append(
        case.equation(
            "rsd_zscore",
            "({rsd_pct} - {mean_rsd}) / {sd_rsd}",
            f"The mean and SD are those of the analyte's {among['n']} calibration(s).",
            mean_rsd=among["mean"],
            sd_rsd=among["sd"],
        )
    )
    return working


def pooled_calibrations(case: Case) -> tuple[pl.DataFrame, Listing]:
    """Lists the calibrations that have an RSD, and each one's share."""
    n, rsd = pl.col("n_points"), pl.col("rsd_pct")
    curves = case.read(ICAL_CALIBRATION).filter(rsd.is_not_null(), n > 1)
    shares = curves.select(
        "lab", "calibration", "origin", n, rsd, share_pct=share_pct((n - 1) * rsd**2)
    )
    return curves, case.listing("Each calibration's share of the pooled variance", shares)


def pooled_calibration(case: Case) -> Working:
    curves, shares = pooled_calibrations(case)
    squares = case.total("({n_points} - 1) × {rsd_pct}^2", curves)
    ranked = case.each("{rsd_pct}", curves.sort("rsd_pct"))
    equations = [
        case.equation("df", "{all} - {n_calibrations}", all=case.total("{n_points}", curves)),
        case.equation("pooled_rsd_pct", "sqrt({squares} / {df})", squares=squares),
        case.equation("median_rsd_pct", "median({ranked})", ranked=ranked),
    ]
    return Working(
        equations,
        [shares],
        calibration_sources(case, curves),
        miscount(curves.height, case.row["n_calibrations"], "calibrations"),
        [ICAL_CALIBRATION.name],
    )

"""Calibration linearity (IDA Product 3000051, section 2.A)."""

import polars as pl

from mlv.stats.grouped import moments, rsd_pct, sums
from schemas.calibration import AVERAGE_RF_ICAL_RESULTS, ICAL_CALIBRATION

CURVE = ICAL_CALIBRATION.key


def response_factors(points: pl.DataFrame) -> pl.DataFrame:
    """Gives each standard in use above zero its `rf`, or null if that cannot be formed.

    RF = (response / is_response) / (concentration / is_concentration). A calibration with no
    internal standard at all is external, and its factor is response / concentration.
    """

    def reference(name: str) -> pl.Expr:
        value = pl.col(name)
        return pl.when(value > 0).then(value).when((value > 0).sum().over(CURVE) == 0).then(1.0)

    response = pl.col("response") / reference("is_response")
    amount = pl.col("concentration") / reference("is_concentration")
    return points.filter(pl.col("concentration") > 0, status="used").with_columns(
        rf=response / amount
    )


def with_peaks_added(factors: pl.DataFrame) -> pl.DataFrame:
    """Adds up the response factors of an analyte that is calibrated on several peaks."""
    standard = [*CURVE, "concentration"]
    labels = pl.col("role", "unit").min()
    peaks = factors.filter(pl.col("peak").is_not_null())
    per_peak = moments(peaks, [*standard, "peak"], "rf", labels)
    added = sums(per_peak, standard, labels, rf=pl.col("mean"))
    return pl.concat([factors.filter(pl.col("peak").is_null()).select(added.columns), added])


def calibrations(points: pl.DataFrame, summaries: pl.DataFrame) -> pl.DataFrame:
    """Makes `ICAL_calibration`, from points where a lab sent them and else from its summary.

    RSD = 100 s / mean RF. z = (RSD - mean) / SD over the analyte's calibrations (Equation 12).
    """
    computed = moments(
        with_peaks_added(response_factors(points).drop_nulls("rf")),
        CURVE,
        "rf",
        pl.col("concentration").min().alias("min_concentration"),
        pl.col("concentration").max().alias("max_concentration"),
        pl.col("role", "unit").min(),
    ).rename({"n": "n_points", "mean": "mean_rf", "sd": "sd_rf"})
    own_rsd = rsd_pct(pl.col("sd_rf"), pl.col("mean_rf"))
    # A lab may send its levels without their responses, beside its own summary.
    ranges = (
        response_factors(points)
        .group_by(CURVE)
        .agg(
            min_concentration=pl.col("concentration").min(),
            max_concentration=pl.col("concentration").max(),
            unit=pl.col("unit").min(),
        )
    )
    reported = summaries.filter(status="used").join(computed, on=CURVE, how="anti")
    reported = reported.join(ranges, on=CURVE, how="left")
    rows = pl.concat(
        ICAL_CALIBRATION.pad(part)
        for part in (
            computed.with_columns(rsd_pct=own_rsd, origin=pl.lit("points")),
            reported.with_columns(
                rsd_pct=pl.coalesce("rsd_pct", own_rsd), origin=pl.lit("summary")
            ),
        )
    )
    among = moments(rows, ["analyte"], "rsd_pct").select("analyte", "mean", "sd")
    zscore = pl.when(pl.col("sd") > 0).then((pl.col("rsd_pct") - pl.col("mean")) / pl.col("sd"))
    return ICAL_CALIBRATION.conform(rows.join(among, on="analyte").with_columns(rsd_zscore=zscore))


def pool_calibrations(lab_results: pl.DataFrame) -> pl.DataFrame:
    """Makes `AverageRF_ICAL_results` from `ICAL_calibration`.

        pooled RSD = sqrt(sum((n - 1) RSD^2) / sum(n - 1))

    n is a calibration's number of standards. See IDA Product 3000051, Equation 1.
    """
    n, rsd = pl.col("n_points"), pl.col("rsd_pct")
    totals = sums(
        lab_results.filter(rsd.is_not_null(), n > 1),
        ["analyte"],
        pl.col("role").min(),
        pl.col("lab").n_unique().alias("n_labs"),
        pl.len().alias("n_calibrations"),
        (n - 1).sum().alias("df"),
        rsd.median().alias("median_rsd_pct"),
        rsd.min().alias("min_rsd_pct"),
        rsd.max().alias("max_rsd_pct"),
        squares=(n - 1) * rsd**2,
    )
    return AVERAGE_RF_ICAL_RESULTS.conform(
        totals.with_columns(
            mean_points=1 + pl.col("df") / pl.col("n_calibrations"),
            pooled_rsd_pct=(pl.col("squares") / pl.col("df")).sqrt(),
        )
    )

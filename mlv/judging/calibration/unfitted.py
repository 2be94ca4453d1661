"""What can be said of a calibration that came without its responses."""

import polars as pl

from mlv.judging.calibration.fit_rules import RARE_MODEL, TERMS
from mlv.judging.calibration.standards import IS_STANDARD, standards
from mlv.stats.grouped import sums
from schemas.calibration_fits import CURVE_KEY, ICAL_FITS

LACKS_RESPONSES = pl.col("response").is_null().all().over(CURVE_KEY)


def reported_fits(points: pl.DataFrame) -> pl.DataFrame:
    """Gives rows of `ICAL_fits` that hold only the %RSE of the lab's own read-backs.

    Nothing is fitted, so none of them passes or is selected.
    """
    read_back = pl.col("calculated_concentration")
    unfitted = (
        standards(points)
        .filter(IS_STANDARD)
        .filter(LACKS_RESPONSES, read_back.is_not_null().all().over(CURVE_KEY))
    )
    if unfitted.is_empty():
        return ICAL_FITS.empty()
    curves = sums(
        unfitted,
        CURVE_KEY,
        pl.col("role").min(),
        pl.len().alias("n_points"),
        pl.col("concentration").n_unique().alias("n_levels"),
        squares=(100 * (read_back / pl.col("concentration") - 1)) ** 2,
    )
    return pl.concat(
        ICAL_FITS.pad(
            curves.filter(pl.col("n_levels") > 1, pl.col("n_points") > p).with_columns(
                model=pl.lit(model),
                weighting=pl.lit("none"),
                design=pl.lit("multi_point"),
                reported_rse_pct=(pl.col("squares") / (pl.col("n_points") - p)).sqrt(),
                recommended=False,
                selected=False,
            )
        )
        for model, p in TERMS.items()
        if model != RARE_MODEL
    )

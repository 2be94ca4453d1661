"""A curve's levels: where the LOQ lies among them, which are missing, and the middle one."""

import polars as pl

from mlv.judging.calibration.standards import ANALYTE_KEY, IS_KEPT, IS_STANDARD
from mlv.judging.limits import standard_to_sample
from mlv.judging.sop import with_sop
from schemas.calibration_fits import CURVE_KEY
from schemas.settings import Settings
from schemas.vocabulary import COUNTED_STATUSES

_LEVEL = pl.col("concentration")
_FROM_MIDDLE = ((2 * _LEVEL - _LEVEL.min() - _LEVEL.max()).abs() / _LEVEL.max()).round(9)
# TNI's middle: the level nearest the mean of the lowest and the highest.
MIDDLE_OF_RANGE = _LEVEL.filter(_FROM_MIDDLE.min() == _FROM_MIDDLE).min()


def beside_loqs(curves: pl.DataFrame, limits: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Makes one row per curve and LOQ, since one calibration serves every matrix."""
    loqs = (
        limits.filter(pl.col("status").is_in(COUNTED_STATUSES), pl.col("loq") > 0)
        .select("lab", "analyte", "matrix", "medium", "loq", loq_unit="unit")
        .unique()
    )
    rows = curves.join(loqs, on=["lab", "analyte"], how="left")
    return with_sop(rows, settings, "concentration_factor")


def with_loq(fitted: pl.DataFrame, limits: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Adds each point's `loq` as a standard: the lowest, where matrices have several."""
    curves = with_sop(fitted.select(*ANALYTE_KEY, "unit").unique(), settings, "calibration_unit")
    factor = standard_to_sample(pl.coalesce("unit", "calibration_unit"), pl.col("loq_unit"))
    loqs = (
        beside_loqs(curves, limits, settings)
        .with_columns(loq=pl.col("loq") / factor)
        .group_by(ANALYTE_KEY)
        .agg(pl.col("loq").min())
    )
    return fitted.join(loqs, on=ANALYTE_KEY, how="left", maintain_order="left")


def runs_of_levels(points: pl.DataFrame) -> pl.DataFrame:
    """Gives each curve `n_contiguous`, its longest run of levels, and `n_gaps` between its ends.

    A level is missing if it was removed or has no response. Where the lab names its levels, one
    that other compounds have and this one lacks is missing too.
    """
    points = points.filter(IS_STANDARD, pl.col("status") != "superseded").with_columns(
        kept=IS_KEPT & pl.col("response").is_not_null(), name=pl.coalesce("level", "sample_id")
    )
    levels = points.group_by(*CURVE_KEY, "concentration").agg(pl.col("kept").any())
    levels = pl.concat([levels, _left_out(points).select(levels.columns)]).sort("concentration")
    kept, place = pl.col("kept"), pl.int_range(pl.len())
    return levels.group_by(CURVE_KEY).agg(
        n_contiguous=(~kept).cum_sum().filter(kept).unique_counts().max(),
        n_gaps=place.filter(kept).max() - place.filter(kept).min() + 1 - kept.sum(),
    )


def _left_out(points: pl.DataFrame) -> pl.DataFrame:
    """Finds the named levels that a curve has no row for, each just above the level below it."""
    calibration = ["lab", "calibration"]
    named = points.filter(pl.col("name").is_not_null().all().over(CURVE_KEY), role="target")
    # The compound with the most levels puts them in order. Names may be those of injections.
    size = _LEVEL.n_unique().over(CURVE_KEY)
    order = (
        named.with_columns(size=size, step=_LEVEL.rank("dense").over(CURVE_KEY))
        .filter(pl.col("size") == pl.col("size").max().over(calibration))
        .group_by(*calibration, "name")
        .agg(pl.col("step").min())
    )
    steps = (
        named.join(order, on=[*calibration, "name"]).group_by(*CURVE_KEY, "step").agg(_LEVEL.max())
    )
    return (
        steps.sort("step")
        .filter(pl.col("step").shift(-1).over(CURVE_KEY) > pl.col("step") + 1)
        .with_columns(_LEVEL * (1 + 1e-9), kept=False)
    )


def reference_peaks(points: pl.DataFrame) -> pl.DataFrame:
    """Gives each compound's retention time, ion ratio and area in a calibration.

    Those that start with `ICAL` are means over the standards. Those that start with `MIDPOINT`
    are of the middle standard, or of the two in the middle of an even number.
    """
    kept = points.filter(IS_KEPT, IS_STANDARD)
    standard = pl.coalesce("level", "sample_id", pl.col("analyzed").cast(pl.String))
    rank = _LEVEL.rank("dense").over(ANALYTE_KEY)
    n_levels = pl.col("rank").max().over(ANALYTE_KEY)
    kept = kept.with_columns(rank=rank.cast(pl.Int64), standard=standard).with_columns(
        is_middle=(2 * pl.col("rank") - n_levels - 1).abs() <= 1, varies=n_levels > 1
    )
    # A labelled compound has one level, so the targets tell which standard is the middle one.
    votes = pl.col("is_middle").filter("varies").mean().over("lab", "calibration", "standard")
    is_named = pl.col("standard").n_unique().over(ANALYTE_KEY) > 1
    kept = kept.with_columns(
        is_middle=pl.when(~pl.col("varies") & is_named).then(votes >= 0.5).otherwise("is_middle")
    )
    own = kept.select(
        *ANALYTE_KEY, "is_middle", "retention_time", "ion_ratio", peak_area="response"
    )
    referred = (
        kept.drop_nulls(["internal_standard", "is_response"])
        .select(
            "lab", "calibration", "is_middle", analyte="internal_standard", peak_area="is_response"
        )
        .join(own, on=ANALYTE_KEY, how="anti")
    )
    figures = pl.col("retention_time", "ion_ratio", "peak_area")
    # Rounded, as the last bits of a grouped mean differ from run to run.
    return (
        pl.concat([own, referred], how="diagonal")
        .group_by(ANALYTE_KEY)
        .agg(
            figures.mean().round_sig_figs(12).name.prefix("ICAL_"),
            figures.filter("is_middle").mean().round_sig_figs(12).name.prefix("MIDPOINT_"),
        )
    )

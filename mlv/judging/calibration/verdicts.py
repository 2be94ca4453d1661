"""Every rule on calibrations and CCVs, as verdicts."""

import polars as pl

from mlv.judging.calibration.continuing import CCV_LIMITS, CCV_RULES
from mlv.judging.calibration.curves import IS_SINGLE_POINT, ONE_LEVEL_CHECKS, with_threshold
from mlv.judging.calibration.fit_rules import FIT_CHECKS, with_fit_limits
from mlv.judging.calibration.standards import ANALYTE_KEY
from mlv.judging.limits import standard_to_sample
from mlv.judging.sop import with_sop
from mlv.judging.timeline import ON_INSTRUMENT, nearest, on_timeline
from mlv.rules.evaluator import SAMPLE_NAME, Check, chosen_rule_sets, judge
from mlv.stats.months import months_between
from schemas.settings import DEFAULT_SETTINGS, Settings
from schemas.verdicts import ICAL_VERDICTS
from schemas.vocabulary import COUNTED_STATUSES

_REMOVAL = Check(
    "removal_reason",
    "Removed standards that have no reason",
    pl.col("n_removed_without_reason"),
    where=pl.col("n_removed") > 0,
    on_failure="Give each a `reason`.",
)
_LOWEST_STANDARD = Check(
    "lowest_standard",
    "The lowest standard, as a concentration in the sample",
    pl.col("min_concentration") * standard_to_sample(pl.col("unit"), pl.col("loq_unit")),
    pl.when(pl.col("loq").is_null())
    .then(pl.lit("The limits in force have no `loq`."))
    .when(pl.col("min_concentration").is_null())
    .then(pl.lit("There is no linear range."))
    .when(pl.col("unit").is_null())
    .then(pl.lit("The standards have no unit. Give `unit`, or `calibration_unit` in [[sop]]."))
    .otherwise(pl.lit("The units differ. Give `concentration_factor` in [[sop]].")),
    pl.col("design").is_in(["multi_point", "single_point"]) & (pl.col("role") == "target"),
    pl.col("loq_unit"),
    "Raise the LOQ to the lowest standard, or calibrate lower.",
)
_SINGLE_POINT_CHECKS = (
    Check(
        "linear_range_check",
        "Time since the top of the linear range was established or checked",
        months_between(pl.max_horizontal("top_checked", "rests_on_analyzed"), pl.col("analyzed")),
        "No earlier multi-point calibration is in the data, or it has no date.",
        unit="months",
    ),
    Check(
        "sensitivity_check",
        "Checks at or below the LOQ that pass",
        pl.col("n_sensitive"),
        "The data has no CCV of this analyte that can be placed and whose level compares.",
    ),
)


def calibration_verdicts(
    fits: pl.DataFrame,
    curves: pl.DataFrame,
    checks: pl.DataFrame,
    limits: pl.DataFrame,
    settings: Settings = DEFAULT_SETTINGS,
) -> pl.DataFrame:
    """Makes `ICAL_verdicts` from the fits, the curves, the CCVs and the limits in force."""
    sets = chosen_rule_sets(settings)
    weighting = pl.when(pl.col("weighting") != "none").then("weighting")
    selected = with_fit_limits(fits.filter("selected"), settings).with_columns(
        subject=pl.concat_str(
            "calibration",
            "peak " + pl.col("peak"),
            pl.concat_str("model", weighting, separator=" ", ignore_nulls=True),
            separator=", ",
            ignore_nulls=True,
        )
    )
    curves = curves.with_columns(subject="calibration")
    ccvs = with_sop(checks, settings, *CCV_LIMITS)
    return ICAL_VERDICTS.conform(
        pl.concat(
            [
                judge(selected, FIT_CHECKS, sets),
                judge(with_threshold(curves, settings), [_REMOVAL, *ONE_LEVEL_CHECKS], sets),
                judge(_beside_loqs(curves, limits, settings), [_LOWEST_STANDARD], sets),
                judge(_single_points(curves, checks), _SINGLE_POINT_CHECKS, sets),
                judge(ccvs, CCV_RULES, sets, each=SAMPLE_NAME),
            ]
        )
    )


def _beside_loqs(curves: pl.DataFrame, limits: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Makes one row per curve and LOQ, since one calibration serves every matrix."""
    loqs = (
        limits.filter(pl.col("status").is_in(COUNTED_STATUSES), pl.col("loq") > 0)
        .select("lab", "analyte", "matrix", "medium", "loq", loq_unit="unit")
        .unique()
    )
    rows = curves.join(loqs, on=["lab", "analyte"], how="left")
    return with_sop(rows, settings, "concentration_factor")


def _single_points(curves: pl.DataFrame, checks: pl.DataFrame) -> pl.DataFrame:
    single = curves.filter(IS_SINGLE_POINT)
    checks = checks.join(single, on=["lab", "analyte"], how="semi")
    single, checks = on_timeline(single, checks)
    passed = checks.filter(bias="none")
    by = [*ON_INSTRUMENT, "analyte"]
    # A check of the top is run after the calibration that it goes with, and counts for it.
    tops = passed.filter(purpose="linear_range").join(single, on=ANALYTE_KEY, suffix="_curve")
    tops = tops.select(
        *by, top_checked="analyzed_curve", earliest="earliest_curve", latest="latest"
    )
    can_tell = checks.drop_nulls(["calibration", "mid_range", "concentration"]).select(
        "lab", "analyte"
    )
    counts = passed.filter(purpose="sensitivity").group_by(ANALYTE_KEY).len("n_sensitive")
    return (
        nearest(single, tops, by)
        .join(counts, on=ANALYTE_KEY, how="left")
        .join(can_tell.unique().with_columns(none=0), on=["lab", "analyte"], how="left")
        .with_columns(n_sensitive=pl.coalesce("n_sensitive", "none"))
    )

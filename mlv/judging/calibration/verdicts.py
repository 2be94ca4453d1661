"""Every rule on calibrations and CCVs, as verdicts."""

from collections.abc import Sequence

import polars as pl

from mlv.catalogue import Catalogue
from mlv.judging.calibration.continuing import CCV_RULES, with_check_limits
from mlv.judging.calibration.curves import IS_SINGLE_POINT, ONE_LEVEL_CHECKS, with_threshold
from mlv.judging.calibration.fit_rules import FIT_CHECKS, WITHOUT_LOQ, with_fit_limits
from mlv.judging.calibration.levels import beside_loqs
from mlv.judging.calibration.standards import ANALYTE_KEY
from mlv.judging.limits import standard_to_sample
from mlv.judging.timeline import ON_INSTRUMENT, nearest, on_timeline
from mlv.rules.evaluator import SAMPLE_NAME, Check, chosen_rule_sets, judge
from mlv.stats.months import months_between
from schemas.settings import DEFAULT_SETTINGS, Settings
from schemas.verdicts import ICAL_VERDICTS

_REMOVAL = Check(
    "removal_reason",
    "The number of standards removed without a reason",
    pl.col("n_removed_without_reason"),
    where=pl.col("n_removed") > 0,
    on_failure="Give a `reason` for each standard that was removed.",
)
_LOWEST_STANDARD = Check(
    "lowest_standard",
    "The lowest standard (as a concentration in the sample)",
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
    "Raise the LOQ to the lowest standard, or add a lower standard.",
)
_NOISE = Check(
    "lowest_standard_noise",
    "The signal-to-noise ratio of the lowest standard",
    pl.col("lowest_signal_to_noise"),
    "Give `signal_to_noise` for the lowest standard.",
    (pl.col("design") == "multi_point") & (pl.col("role") == "target"),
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
        "No CCV of this analyte has both a known calibration and a known level.",
    ),
)


def calibration_verdicts(
    fits: pl.DataFrame,
    curves: pl.DataFrame,
    checks: pl.DataFrame,
    limits: pl.DataFrame,
    settings: Settings = DEFAULT_SETTINGS,
    catalogue: Catalogue | None = None,
) -> pl.DataFrame:
    """Makes `ICAL_verdicts` from the fits, the curves, the CCVs and the limits in force."""
    sets = chosen_rule_sets(settings, catalogue)
    ccvs = with_check_limits(checks, settings, sets)
    return ICAL_VERDICTS.conform(
        pl.concat(
            [
                fit_verdicts(fits, settings, sets),
                curve_verdicts(curves, checks, limits, settings, sets),
                judge(ccvs, CCV_RULES, sets, each=SAMPLE_NAME),
            ]
        )
    )


def fit_verdicts(
    fits: pl.DataFrame, settings: Settings, sets: Sequence[str], keep: Sequence[str] = ()
) -> pl.DataFrame:
    """Judges the fit that is selected for each curve."""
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
    return judge(selected, [*FIT_CHECKS, *WITHOUT_LOQ], sets, keep=keep)


def curve_verdicts(
    curves: pl.DataFrame,
    checks: pl.DataFrame,
    limits: pl.DataFrame,
    settings: Settings,
    sets: Sequence[str],
) -> pl.DataFrame:
    """Judges each calibration as a whole. The `subject` is its name."""
    curves = curves.with_columns(subject="calibration")
    return pl.concat(
        [
            judge(with_threshold(curves, settings), [_REMOVAL, _NOISE, *ONE_LEVEL_CHECKS], sets),
            judge(beside_loqs(curves, limits, settings), [_LOWEST_STANDARD], sets),
            judge(_single_points(curves, checks), _SINGLE_POINT_CHECKS, sets),
        ]
    )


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

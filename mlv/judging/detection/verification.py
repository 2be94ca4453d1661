"""The yearly verification of a lab's detection limit and LOQ (TNI GUID-3-109, section 3)."""

import polars as pl

from mlv.findings import findings, gather, merge_analytes, shown
from mlv.judging.detection.spikes import (
    HAS_FAILED,
    IS_RECENT,
    LOQ_CHECKS,
    LOQ_LIMITS,
    ongoing_blanks,
    spike_series,
    up_to_date,
)
from mlv.judging.limits import with_limits
from mlv.judging.sop import with_sop
from mlv.rules.evaluator import Check, all_hold, exceeds, rule_set
from mlv.stats.grouped import moments
from mlv.stats.mdl import detection_limits, mdl_samples
from mlv.stats.mdl_rounds import GROUP
from mlv.stats.scopes import IS_NON_DETECT
from schemas.inputs import LIMITS_IN_FORCE
from schemas.settings import DEFAULT_SETTINGS, Settings
from schemas.verification import MDL_VERIFICATION, MDL_VERIFICATION_SAMPLES
from schemas.vocabulary import COUNTED_STATUSES

# The table's own verdicts take these rules, which TNI's guidance and Appendix B share.
_RULES = "tni"
_NO_EXISTING = "The limits in force have no `existing_mdl`, or there is nothing to hold against it."
_REPLACE = pl.when(action="replace").then(pl.lit("The recalculated MDL replaces the one in force."))
_HAS_BLANKS = rule_set(_RULES)["blanks"].holds(pl.col("n_blanks"))
# The blanks that are missing could only raise the MDL, so without them a low one proves nothing.
_MAY_BE_TOO_LOW = ~_HAS_BLANKS & exceeds(rule_set(_RULES)["mdl_ratio"].lower, pl.col("mdl_ratio"))

KEEP_CHECKS = (
    Check(
        "mdl_ratio",
        "The recalculated MDL over the one in force",
        pl.when(~_MAY_BE_TOO_LOW).then("mdl_ratio"),
        pl.when(_MAY_BE_TOO_LOW)
        .then(pl.lit("It takes 7 blanks to lower an MDL."))
        .otherwise(pl.lit(_NO_EXISTING)),
        on_failure=_REPLACE,
    ),
    Check(
        "blanks_above_mdl",
        "Blanks above the MDL in force",
        pl.col("blanks_above_pct"),
        _NO_EXISTING,
        unit="%",
        on_failure=_REPLACE,
    ),
)


def mdl_verification(
    measurements: pl.DataFrame,
    limits: pl.DataFrame | None = None,
    settings: Settings = DEFAULT_SETTINGS,
) -> pl.DataFrame:
    """Makes `MDL_verification`: Revision 2's MDL from 24 months of spikes at one level, and blanks.

    The MDL in force may stay if the new one is 0.5 to 2 times it and under 3% of the blanks are
    above it. More than 5% of the spikes failing calls for a new study at a higher level.
    """
    rows = up_to_date(measurements, settings)
    spikes = spike_series(rows)
    _, blanks_alone = mdl_samples(
        rows.filter(pl.col("sample_type").is_in(["MDL_SPIKE", "MDL_BLANK"]))
    )
    groups = (
        pl.concat(frame.select(*GROUP, "as_of", "unit") for frame in (spikes, blanks_alone))
        .group_by(GROUP)
        .min()
    )
    if groups.is_empty():
        return MDL_VERIFICATION.empty()
    limits = LIMITS_IN_FORCE.empty() if limits is None else limits
    groups = with_limits(groups, limits, "existing_mdl", "loq")
    spikes, blanks = spikes.filter(IS_RECENT), ongoing_blanks(rows, groups).filter(IS_RECENT)
    above = (
        blanks.join(groups.drop_nulls("existing_mdl").select(*GROUP, "existing_mdl"), on=GROUP)
        .group_by(GROUP)
        .agg(blanks_above_pct=_percent_where(exceeds(pl.col("result"), pl.col("existing_mdl"))))
    )
    table = groups
    for part in (
        detection_limits(spikes.filter("verifies_dl"), blanks, GROUP).drop("unit", "spike"),
        _dl_recoveries(spikes),
        loq_recoveries(spikes),
        above,
    ):
        table = table.join(part, on=GROUP, how="left")
    table = table.rename({"mdl": "verified_mdl"}).with_columns(
        pl.col(r"^n_.*$").fill_null(0), mdl_ratio=pl.col("verified_mdl") / pl.col("existing_mdl")
    )
    return MDL_VERIFICATION.conform(_decide(with_sop(table, settings, *LOQ_LIMITS)))


def _percent_where(condition: pl.Expr) -> pl.Expr:
    return 100 * condition.sum() / pl.len()


def _dl_recoveries(spikes: pl.DataFrame) -> pl.DataFrame:
    counts = pl.col("verifies_dl")
    return moments(
        spikes,
        GROUP,
        pl.when(counts).then("used_recovery_pct"),
        (~counts).sum().alias("n_spikes_left_out"),
        (counts & HAS_FAILED).sum().alias("n_spikes_failed"),
        counts.sum().alias("total"),
        pl.col("spike").filter(counts).median(),
    ).select(
        *GROUP,
        "spike",
        "n_spikes_left_out",
        "n_spikes_failed",
        spikes_failed_pct=(100 * pl.col("n_spikes_failed") / pl.col("total")).fill_nan(None),
        mean_recovery_pct="mean",
        sd_recovery_pct="sd",
    )


def loq_recoveries(spikes: pl.DataFrame) -> pl.DataFrame:
    return moments(
        spikes.filter("verifies_loq"),
        GROUP,
        "used_recovery_pct",
        pl.col("spike").median().alias("loq_spike"),
        pl.len().alias("n_loq_spikes"),
        _percent_where(HAS_FAILED).alias("loq_spikes_failed_pct"),
    ).select(
        *GROUP,
        "loq_spike",
        "n_loq_spikes",
        "loq_spikes_failed_pct",
        loq_mean_recovery_pct="mean",
        loq_sd_recovery_pct="sd",
    )


def _decide(table: pl.DataFrame) -> pl.DataFrame:
    rules = rule_set(_RULES)
    enough, few_fail = rules["verification_spikes"].holds, rules["spikes_failed"].holds
    must_repeat = ~few_fail(pl.col("spikes_failed_pct"))
    has_data = enough(pl.col("n_spikes") + pl.col("n_spike_non_detects"))
    is_valid = has_data & pl.col("verified_mdl").is_not_null()
    may_keep, existing, loq = pl.col("may_keep"), pl.col("existing_mdl"), pl.col("loq")
    meets_criteria = all_hold(LOQ_CHECKS, [_RULES]) & few_fail(pl.col("loq_spikes_failed_pct"))
    return (
        table.with_columns(
            may_keep=pl.when(must_repeat & existing.is_not_null())
            .then(False)
            .when(is_valid & ~_MAY_BE_TOO_LOW.fill_null(False))
            .then(all_hold(KEEP_CHECKS, [_RULES]))
        )
        .with_columns(
            action=pl.when(must_repeat)
            .then(pl.lit("new_study"))
            .when(may_keep)
            .then(pl.lit("keep"))
            .when(~may_keep)
            .then(pl.lit("replace"))
            .when(is_valid & existing.is_null() & _HAS_BLANKS)
            .then(pl.lit("adopt"))
            .otherwise(pl.lit("not_judged"))
        )
        # Until a valid study replaces it, the limit in force is the one to report with.
        .with_columns(
            dl=pl.when(pl.col("action").is_in(["replace", "adopt"]))
            .then("verified_mdl")
            .otherwise(existing)
        )
        .with_columns(
            mdl_to_use="dl",
            note=_caveats(has_data),
            loq_verified=pl.when(loq.is_not_null()).then(
                meets_criteria & pl.when(enough(pl.col("n_loq_spikes"))).then(True)
            ),
            raise_loq_above=pl.when(~exceeds(loq, pl.col("dl"))).then("dl"),
        )
    )


def _caveats(has_data: pl.Expr) -> pl.Expr:
    caveats = {
        "There are too few spikes.": ~has_data,
        "There are no blanks.": pl.col("n_blanks") == 0,
        "There are too few blanks.": (pl.col("n_blanks") > 0) & ~_HAS_BLANKS,
        "The spike level is unknown. If levels are mixed, verified_mdl is too high.": (
            pl.col("spike").is_null() & (pl.col("n_spikes") > 0)
        ),
        "Results have no dates, so all of them count.": pl.col("as_of").is_null(),
    }
    found = [pl.when(holds).then(pl.lit(text)) for text, holds in caveats.items()]
    return pl.concat_str(found, separator=" ", ignore_nulls=True).replace("", None)


def verification_samples(
    measurements: pl.DataFrame,
    settings: Settings = DEFAULT_SETTINGS,
    verification: pl.DataFrame | None = None,
) -> pl.DataFrame:
    """Makes `MDL_verification_samples`: each spike's record, as TNI V1M4 1.5.2.4 a asks."""
    rows = up_to_date(measurements, settings)
    if verification is not None:
        rows = rows.drop("as_of").join(verification.select("lab", "as_of").unique(), on="lab")
    spikes = spike_series(rows).filter(IS_RECENT)
    return MDL_VERIFICATION_SAMPLES.conform(
        with_sop(
            spikes, settings, "analytical_method", "preparation_method", "technology"
        ).with_columns(
            analytical_method=pl.coalesce(
                "method", "analytical_method", pl.lit(settings.method, pl.String)
            ),
            recovery_pct=pl.when(~IS_NON_DETECT).then("used_recovery_pct"),
        )
    )


def _unmatched_limits(table: pl.DataFrame, limits: pl.DataFrame) -> pl.DataFrame:
    """Finds the MDLs in force that no row of the table took up."""
    key, medium = ["lab", "analyte"], pl.col("medium")
    given = limits.filter(pl.col("status").is_in(COUNTED_STATUSES), pl.col("existing_mdl") > 0)
    taken = table.drop_nulls("existing_mdl")
    return (
        pl.concat(
            [
                given.filter(medium.is_null()).join(taken, on=key, how="anti"),
                given.filter(medium.is_not_null()).join(taken, on=[*key, "medium"], how="anti"),
            ]
        )
        .select(*key, "matrix")
        .unique()
    )


def review_verification(table: pl.DataFrame, limits: pl.DataFrame) -> pl.DataFrame:
    """Finds what a lab with limits in force must change."""
    existing = pl.col("existing_mdl").is_not_null()
    return merge_analytes(
        gather(
            [
                findings(
                    table.filter(action="replace"),
                    "warning",
                    "mdl_must_change",
                    pl.format(
                        "The MDL in force, {}, must be replaced by {}.",
                        shown("existing_mdl"),
                        shown("verified_mdl"),
                    ),
                ),
                findings(
                    table.filter(existing, action="new_study"),
                    "warning",
                    "mdl_new_study_needed",
                    "More than 5% of the verification spikes were not detected or not above zero.",
                    "Raise the spike level and determine the MDL again.",
                ),
                findings(
                    table.filter(existing, action="not_judged"),
                    "warning",
                    "mdl_not_verified",
                    "The MDL in force cannot be verified from the last 24 months.",
                    "It takes 7 spikes at one level whose results vary, and 7 blanks.",
                ),
                findings(
                    _unmatched_limits(table, limits),
                    "warning",
                    "mdl_not_verified",
                    "The MDL in force matches no MDL study, so it is not verified.",
                    "It takes MDL spikes of this analyte in its medium, in a unit that compares. "
                    "If the medium has several limits, name the spikes' `matrix` for one.",
                ),
                findings(
                    table.drop_nulls("raise_loq_above"),
                    "warning",
                    "loq_must_rise",
                    pl.format(
                        "The LOQ, {}, must be raised above {}.",
                        shown("loq"),
                        shown("raise_loq_above"),
                    ),
                ),
                findings(
                    table.filter(existing, pl.col("n_spikes_left_out") > 0),
                    "info",
                    "verification_spikes_left_out",
                    pl.format(
                        "{} spike(s) are not at the level of the newest MDL spike, and do not "
                        "verify the MDL.",
                        "n_spikes_left_out",
                    ),
                ),
            ]
        )
    )

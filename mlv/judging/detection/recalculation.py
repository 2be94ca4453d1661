"""A lab's detection limit recalculated from 24 months of data (TNI GUID-3-109, section 3)."""

import polars as pl

from mlv.judging.detection.spikes import (
    HAS_FAILED,
    IS_RECENT,
    LOQ_CHECKS,
    LOQ_LIMITS,
    ongoing_blanks,
    recent_blanks,
    spike_series,
    up_to_date,
    with_extracts,
)
from mlv.judging.limits import with_limits
from mlv.judging.sop import with_sop
from mlv.rules.evaluator import Check, all_hold, exceeds, rule_set
from mlv.stats.grouped import moments
from mlv.stats.mdl import detection_limits, mdl_samples
from mlv.stats.mdl_rounds import GROUP
from schemas.inputs import LIMITS_IN_FORCE
from schemas.settings import Settings
from schemas.verification import MDL_VERIFICATION

# The table's own verdicts take these rules, which TNI's guidance and Appendix B share.
_RULES = "tni"
_NO_EXISTING = (
    "The limits in force have no `existing_mdl`, or there are no results to compare it with."
)
_REPLACE = pl.when(action="replace").then(pl.lit("The recalculated MDL replaces the one in force."))
_HAS_BLANKS = rule_set(_RULES)["blanks"].holds(pl.col("n_blanks"))
# The blanks that are missing could only raise the MDL, so without them a low one proves nothing.
_MAY_BE_TOO_LOW = ~_HAS_BLANKS & exceeds(rule_set(_RULES)["mdl_ratio"].lower, pl.col("mdl_ratio"))

KEEP_CHECKS = (
    Check(
        "mdl_ratio",
        "The recalculated MDL divided by the one in force",
        pl.when(~_MAY_BE_TOO_LOW).then("mdl_ratio"),
        pl.when(_MAY_BE_TOO_LOW)
        .then(pl.lit("An MDL can be lowered only with 7 or more blanks."))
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


def recalculated(
    measurements: pl.DataFrame, limits: pl.DataFrame | None, settings: Settings
) -> pl.DataFrame:
    """Makes `MDL_verification`, with an `loq_verified` that rests on the table's figures alone."""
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
    if settings.verification_blanks == "recent":
        blanks = recent_blanks(blanks)
    above = (
        blanks.join(groups.drop_nulls("existing_mdl").select(*GROUP, "existing_mdl"), on=GROUP)
        .group_by(GROUP)
        .agg(blanks_above_pct=_percent_where(exceeds(pl.col("result"), pl.col("existing_mdl"))))
    )
    table = groups
    for part in (
        detection_limits(spikes.filter("verifies_dl"), blanks, GROUP, settings).drop(
            "unit", "spike"
        ),
        _dl_recoveries(spikes),
        loq_recoveries(spikes),
        above,
        *(
            with_extracts(spikes.filter(f"verifies_{limit}"))
            .group_by(GROUP)
            .agg(pl.col("n_extracts").min().alias(name))
            for limit, name in (("dl", "n_extracts"), ("loq", "n_loq_extracts"))
        ),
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
    has_data = enough(pl.col("n_extracts"))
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
            loq_decided_by=None,
            note=_caveats(has_data),
            loq_verified=pl.when(loq.is_not_null()).then(
                meets_criteria & pl.when(enough(pl.col("n_loq_extracts"))).then(True)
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

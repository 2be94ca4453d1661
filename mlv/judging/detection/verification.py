"""The yearly verification of a lab's detection limit and LOQ (TNI GUID-3-109, section 3)."""

import polars as pl

from mlv.catalogue import Catalogue
from mlv.findings import findings, gather, merge_analytes, shown
from mlv.judging.detection.recalculation import recalculated
from mlv.judging.detection.spikes import (
    IS_RECENT,
    spike_series,
    up_to_date,
)
from mlv.judging.detection.verdicts import EACH_SPIKE_CHECKS, detection_verdicts, open_loq_failures
from mlv.judging.sop import with_sop
from mlv.rules.evaluator import chosen_rule_sets
from mlv.rules.sets import TNI
from mlv.stats.scopes import IS_NON_DETECT
from schemas.settings import DEFAULT_SETTINGS, Settings
from schemas.verification import MDL_VERIFICATION, MDL_VERIFICATION_SAMPLES
from schemas.vocabulary import COUNTED_STATUSES, MEDIUM_OF_MATRIX

_KEY = ("lab", "matrix", "analyte")
# The rules of MDL_verdicts that an LOQ rests on, beside those on its single spikes.
_LOQ_RULES = r"^(loq_|spike_|spikes$|spikes_positive|data_age|quarterly_(loq_)?spikes)"


def mdl_verification(
    measurements: pl.DataFrame,
    limits: pl.DataFrame | None = None,
    settings: Settings = DEFAULT_SETTINGS,
    calibration_verdicts: pl.DataFrame | None = None,
    catalogue: Catalogue | None = None,
) -> pl.DataFrame:
    """Makes `MDL_verification`: Revision 2's MDL from 24 months of spikes at one level, and blanks.

    The MDL in force may stay if the new one is 0.5 to 2 times it and under 3% of the blanks are
    above it. More than 5% of the spikes failing calls for a new study at a higher level. The LOQ
    is verified if all the rules on it pass, those of `ICAL_verdicts` among them if that is given.
    """
    table = recalculated(measurements, limits, settings)
    with_loq = table.drop_nulls("loq")
    if with_loq.is_empty():
        return table
    # Only TNI has rules on verifying an LOQ, so they count beside those that were chosen.
    sets = sorted({TNI, *chosen_rule_sets(settings, catalogue)})
    rows = measurements.join(with_loq, on=["lab", "analyte"], how="semi")
    verdicts = [_of_spikes(rows, with_loq, settings, sets)]
    if calibration_verdicts is not None:
        verdicts.append(_of_calibration(calibration_verdicts, with_loq))
    rule, outcome = pl.col("rule"), pl.col("outcome")
    named = (
        pl.concat(part.select(*_KEY, "rule", "outcome") for part in verdicts)
        .group_by(_KEY)
        .agg(
            rule.filter(outcome == verdict)
            .unique()
            .sort()
            .str.join(", ")
            .replace("", None)
            .alias(name)
            for name, verdict in (("failed", "fail"), ("open", "not_judged"))
        )
    )
    earned = (
        pl.when(pl.col("failed").is_not_null())
        .then(False)
        .when(pl.col("open").is_null())
        .then(True)
    )
    return MDL_VERIFICATION.conform(
        table.join(named, on=_KEY, how="left").with_columns(
            loq_verified=pl.col("loq_verified") & earned,
            loq_decided_by=pl.coalesce("failed", "open"),
        )
    )


def _of_spikes(
    rows: pl.DataFrame, table: pl.DataFrame, settings: Settings, sets: list[str]
) -> pl.DataFrame:
    """Selects the verdicts on the LOQ's spikes. A failure that a repeat has mended is left out."""
    rule, subject = pl.col("rule"), pl.col("subject")
    of_loq = subject.str.starts_with("initial study of the LOQ")
    has_own_spikes = (of_loq | (rule == "quarterly_loq_spikes")).any().over(_KEY)
    of_mdl_alone = has_own_spikes & ~of_loq & ~rule.str.contains("loq")
    # Nothing is due in a quarter with no analyses, and a later DL replaces the initial one.
    is_moot = rule.str.starts_with("quarterly") & (pl.col("outcome") != "fail")
    is_moot |= (
        (rule == "loq_above_dl")
        & subject.str.starts_with("initial")
        & (subject == "yearly verification").any().over(_KEY)
    )
    verdicts = detection_verdicts(rows, table, settings, sets=sets).filter(
        rule.str.contains(_LOQ_RULES),
        ~rule.is_in([check.rule for check in EACH_SPIKE_CHECKS]),
        ~of_mdl_alone,
        ~is_moot,
    )
    return pl.concat([verdicts, open_loq_failures(rows, table, settings, sets)], how="diagonal")


def _of_calibration(verdicts: pl.DataFrame, table: pl.DataFrame) -> pl.DataFrame:
    """Selects the verdicts on the lowest standard, which may not be above the LOQ (1.5.2.2 c)."""
    theirs = pl.col("matrix_limit")
    return (
        table.select(*_KEY, "medium")
        .join(verdicts.filter(rule="lowest_standard"), on=["lab", "analyte"], suffix="_limit")
        .filter(theirs.is_null() | (theirs.replace(MEDIUM_OF_MATRIX) == pl.col("medium")))
    )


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
                    "Adopt the new MDL, and update the lab's file of limits in force.",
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
                    "Send 7 blanks, and 7 spikes at one level whose results are not all the same.",
                ),
                findings(
                    _unmatched_limits(table, limits),
                    "warning",
                    "mdl_not_verified",
                    "The MDL in force matches no MDL study, so it is not verified.",
                    "Send MDL spikes of this analyte in its medium, in a convertible unit. "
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
                    "Choose a higher LOQ, and update the lab's file of limits in force.",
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

"""Sets each sample result beside its calibration, its CCVs and its sensitivity checks."""

from collections.abc import Sequence

import polars as pl

from mlv.judging.amounts import unit_factor
from mlv.judging.calibration.continuing import beside_calibration
from mlv.judging.calibration.standards import ANALYTE_KEY
from mlv.judging.calibration.verdicts import curve_verdicts
from mlv.judging.limits import standard_to_sample, with_limits
from mlv.judging.sop import with_sop, with_sop_pair
from mlv.judging.timeline import ON_INSTRUMENT, in_sequences, nearest, on_timeline
from mlv.rules.evaluator import exceeds
from schemas.settings import Settings
from schemas.vocabulary import MEDIUM_OF_MATRIX

# A CCV speaks for the samples of its own sequence and calibration.
_TOGETHER = (*ON_INSTRUMENT, "analyte", "sequence", "calibration_key")
_TIMES = ("earliest", "latest")


def sample_context(
    samples: pl.DataFrame,
    curves: pl.DataFrame,
    checks: pl.DataFrame,
    limits: pl.DataFrame,
    settings: Settings,
    sets: Sequence[str],
) -> pl.DataFrame:
    """Gathers all that the reporting rules look at. Concentrations are in the sample's unit."""
    verdicts = curve_verdicts(curves, checks, limits, settings, sets)
    samples, checks, curves = on_timeline(samples, checks.filter(role="target"), curves)
    samples, checks, curves = in_sequences(beside_calibration(samples, curves), checks, curves)
    samples, checks = (
        frame.with_columns(calibration_key=pl.col("calibration").fill_null(""))
        for frame in (samples, checks)
    )
    samples = with_limits(samples, limits, "loq")
    samples = with_sop(samples, settings, "concentration_factor", "bracketing", "ccv_valid_hours")
    to_sample = standard_to_sample(pl.col("standard_unit"), pl.col("unit"))
    dilution = pl.when(pl.col("dilution") > 0).then("dilution").otherwise(1)
    placed = checks.drop_nulls("sequence").select(*ON_INSTRUMENT, "analyte").unique()
    samples = (
        with_sop_pair(samples, settings, "decision_level", "unit")
        .join(
            curves.select(*ANALYTE_KEY, calibrated_in="sequence", of_fit="failed_rules"),
            on=ANALYTE_KEY,
            how="left",
        )
        .join(placed.with_columns(has_ccvs=True), on=placed.columns, how="left")
        .with_columns(
            pl.col("min_concentration", "max_concentration") * to_sample * dilution,
            pl.col("bracketing", "has_ccvs").fill_null(False),
            pl.col("decision_level") * unit_factor(pl.col("decision_level_unit"), pl.col("unit")),
            # A sample's own reporting limit already allows for its dilution.
            loq=pl.max_horizontal(pl.col("loq") * dilution, "reporting_limit"),
            undiluted_loq=pl.coalesce("loq", pl.col("reporting_limit") / dilution),
        )
    )
    samples = _with_calibration_rules(samples, verdicts, checks)
    return _with_sensitivity(_with_ccvs(samples, checks), checks)


def _with_calibration_rules(
    samples: pl.DataFrame, verdicts: pl.DataFrame, checks: pl.DataFrame
) -> pl.DataFrame:
    """Makes `calibration_passes` follow every rule on the calibration, and names those rules."""
    key = [*ANALYTE_KEY, "matrix"]
    # A verdict against the LOQ of one matrix says nothing of a medium that has its own.
    theirs = pl.col("matrix_limit")
    in_medium = theirs.is_null() | (theirs.replace(MEDIUM_OF_MATRIX) == pl.col("medium"))
    is_own = (theirs == pl.col("matrix")).fill_null(False)
    rule, outcome = pl.col("rule"), pl.col("outcome")
    found = (
        samples.select(*key, "medium")
        .unique()
        .join(verdicts.rename({"subject": "calibration"}), on=ANALYTE_KEY, suffix="_limit")
        .filter(is_own | in_medium & ~is_own.any().over(*key, "rule"))
        .group_by(key)
        .agg(
            # The rules on a sample's own sequence say more than this one on the calibration's.
            rule.filter(outcome == verdict, rule != "sensitivity_check")
            .unique()
            .sort()
            .str.join(", ")
            .replace("", None)
            .alias(name)
            for name, verdict in (("failed_rules", "fail"), ("open_rules", "not_judged"))
        )
    )
    samples = samples.join(found, on=key, how="left")
    by = (*ON_INSTRUMENT, "analyte", "calibration_key")
    for name, purpose in (("top", "linear_range"), ("icv", "second_source")):
        last = checks.filter(purpose=purpose).select(
            *by, *_TIMES, pl.col("bias").fill_null("unknown").alias(f"{name}_bias")
        )
        samples = nearest(samples, last, by)
    top_fails = pl.when(pl.col("top_bias").is_in(["high", "low"])).then(pl.lit("ccv_recovery"))
    failed = pl.concat_str("of_fit", "failed_rules", top_fails, separator=", ", ignore_nulls=True)
    return samples.with_columns(failed_rules=failed.replace("", None)).with_columns(
        calibration_passes=pl.col("calibration_passes") & pl.col("failed_rules").is_null()
    )


def _on_both_sides(samples: pl.DataFrame, checks: pl.DataFrame, *names: str) -> pl.DataFrame:
    """Adds `before_name` and `after_name` from the nearest checks."""
    for side in ("before", "after"):
        named = checks.select(*_TOGETHER, *_TIMES, *(pl.col(n).alias(f"{side}_{n}") for n in names))
        samples = nearest(samples, named, _TOGETHER, after=side == "after")
    return samples


def _with_ccvs(samples: pl.DataFrame, checks: pl.DataFrame) -> pl.DataFrame:
    purpose, bias, recovery = pl.col("purpose"), pl.col("bias"), pl.col("recovery_pct")
    too_high = (purpose == "verification") & exceeds(pl.col("concentration"), pl.col("mid_range"))
    # CCVs that cannot be put in order all count.
    ccvs = (
        checks.filter("verifies")
        .group_by(*_TOGETHER, *_TIMES)
        .agg(
            ccv=pl.col("sample_id").fill_null("CCV").unique().sort().str.join(", "),
            n=pl.len(),
            high=recovery.filter(bias == "high").max(),
            low=recovery.filter(bias == "low").min(),
            upper=pl.col("upper").filter(bias == "high").min(),
            lower=pl.col("lower").filter(bias == "low").max(),
            unknown=bias.is_null().any(),
            too_high=too_high.all(ignore_nulls=False),
        )
        .with_columns(time="latest")
    )
    names = ("ccv", "n", "high", "low", "upper", "lower", "unknown", "too_high", "time")
    samples = _on_both_sides(samples, ccvs, *names)

    def sides(name: str) -> list[pl.Expr]:
        return [pl.col(f"before_{name}"), pl.when("bracketing").then(f"after_{name}")]

    one_for_both = (pl.col("before_time") == pl.col("after_time")) & (pl.col("after_n") == 1)
    return samples.with_columns(
        opening_ccv="before_ccv",
        ccv_too_high="before_too_high",
        closing_ccv=pl.when(pl.col("bracketing") & ~one_for_both.fill_null(False)).then(
            "after_ccv"
        ),
        high_ccv_pct=pl.max_horizontal(sides("high")),
        low_ccv_pct=pl.min_horizontal(sides("low")),
        max_ccv_pct=pl.min_horizontal(sides("upper")),
        min_ccv_pct=pl.max_horizontal(sides("lower")),
        ccv_unjudged=pl.any_horizontal(sides("unknown")).fill_null(False),
        ccv_age_hours=(pl.col("earliest") - pl.col("before_time")).dt.total_seconds() / 3600,
    ).drop(f"{side}_{name}" for side in ("before", "after") for name in names)


def _with_sensitivity(samples: pl.DataFrame, checks: pl.DataFrame) -> pl.DataFrame:
    """Adds whether sensitivity is shown: a standard at or below the LOQ found every analyte."""
    injection = (*ON_INSTRUMENT, "sequence", "sample_id", "earliest")
    low = (
        checks.filter(pl.col("detected").all().over(injection), purpose="sensitivity")
        .sort("concentration", "bias", "unit", descending=[True, False, False])
        .with_columns(n=pl.len().over(*_TOGETHER, "earliest"), time="earliest")
    )
    samples = _on_both_sides(samples, low, "concentration", "unit", "bias", "n", "time")

    def shown(side: str) -> pl.Expr:
        level = pl.col(f"{side}_concentration")
        in_sample = level * standard_to_sample(pl.col(f"{side}_unit"), pl.col("unit"))
        return level.is_not_null() & ~exceeds(in_sample, pl.col("undiluted_loq"))

    are_two = (pl.col("before_time") != pl.col("after_time")) | (pl.col("after_n") > 1)
    return samples.with_columns(
        sensitivity_shown=pl.when("bracketing")
        .then(shown("before") & shown("after") & are_two)
        .otherwise(shown("before") | shown("after")),
        sensitivity_passed_before=shown("before") & pl.col("before_bias").eq_missing("none"),
    )

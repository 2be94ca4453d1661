"""Brings the verdicts on calibrations and their checks, as a run gives them, to `Check_results`."""

from collections.abc import Iterator

import polars as pl

from mlv.judging.batches.context import Context
from mlv.judging.batches.verdicts import Measured, consequences, verdicts
from mlv.judging.calibration.continuing import RECOVERY_CHECKS
from mlv.judging.calibration.standards import ANALYTE_KEY, IS_KEPT
from mlv.judging.calibration.verdicts import curve_verdicts, fit_verdicts
from mlv.rules.evaluator import in_force, rule_set
from mlv.rules.rule import Rule
from schemas.checks import CHECK_RESULTS
from schemas.columns import SOURCE_KEY

_VERDICT = pl.col("verdict")


def curve_results(
    context: Context, points: pl.DataFrame, fits: pl.DataFrame, limits: pl.DataFrame, method: str
) -> pl.DataFrame:
    """Gives each rule's verdict on each curve, and with the metric `rsd` one for its fit in all."""
    if fits.is_empty():
        return CHECK_RESULTS.empty()
    settings, rules = context.settings, rule_set(method)
    of_fits = fit_verdicts(fits, settings, [method], keep=["calibration"])
    of_curves = curve_verdicts(context.curves, context.checks, limits, settings, [method])
    places = (
        points.filter(IS_KEPT)
        .sort(SOURCE_KEY)
        .group_by(ANALYTE_KEY)
        .agg(pl.col(*SOURCE_KEY, "role", "analyzed").first())
    )
    rows = (
        pl.concat([of_fits, of_curves.with_columns(calibration="subject")], how="diagonal")
        .join(places, on=ANALYTE_KEY)
        .with_columns(
            verdict=pl.col("outcome").replace("not_judged", "not judged"),
            reason=pl.when(outcome="fail")
            .then(pl.format("{} must be {}.", "quantity", "limit"))
            .when(outcome="not_judged")
            .then("note"),
            test=pl.lit("ICAL"),
            metric=pl.lit("calibration"),
            sample_id="calibration",
            limit_note="subject",
            affects=pl.lit("calibration"),
            required=True,
        )
    )
    each = [
        CHECK_RESULTS.pad(part.with_columns(**consequences(str(name), rules[str(name)])))
        for (name,), part in rows.partition_by("rule", as_dict=True).items()
    ]
    results = pl.concat([CHECK_RESULTS.empty(), *each])
    return pl.concat([results, _fits_in_all(results, fits, of_fits)])


def _fits_in_all(results: pl.DataFrame, fits: pl.DataFrame, of_fits: pl.DataFrame) -> pl.DataFrame:
    """Gives each curve one row with its %RSE, whose verdict is `passes` of `ICAL_fits`."""
    selected = (
        fits.filter("selected")
        .group_by(ANALYTE_KEY)
        .agg(
            pl.col("passes").all(ignore_nulls=False),
            rse=pl.col("rse_pct").max(),
            n=pl.col("n_points").min(),
        )
    )
    is_rse = pl.col("rule") == "rse"
    gravest = (
        results.join(of_fits, on=[*ANALYTE_KEY, "rule"], how="semi")
        .with_columns(limit=pl.when(is_rse).then("upper").min().over(ANALYTE_KEY))
        .sort(_VERDICT != "fail", ~is_rse, "rule", "limit_note")
        .unique(ANALYTE_KEY, keep="first")
    )
    passes = pl.col("passes")
    return CHECK_RESULTS.pad(
        gravest.join(selected, on=ANALYTE_KEY).with_columns(
            rule=pl.lit("calibration_fit"),
            metric=pl.lit("rsd"),
            value="rse",
            n_results="n",
            lower=None,
            upper="limit",
            unit=pl.lit("%"),
            verdict=pl.when(passes)
            .then(pl.lit("pass"))
            .when(~passes)
            .then(pl.lit("fail"))
            .otherwise(pl.lit("not judged")),
            reason=pl.when(~passes)
            .then("reason")
            .when(passes.is_null())
            .then(pl.lit("The calibration's fit could not be judged.")),
        )
    )


def check_results(context: Context, method: str) -> Iterator[pl.DataFrame]:
    """Judges the recovery of each CCV, ISC and ICV, by the checks that `ICAL_verdicts` takes."""
    rows, checks = context.placed.rows, context.checks
    judged = pl.lit(False)
    for _, rule, check in in_force(RECOVERY_CHECKS, [method]):
        here = check.where & rule.applies
        judged |= here
        holds = rule.holds(check.value)
        measured = Measured(
            checks.filter(here),
            pl.col("sample_type"),
            "recovery",
            pl.when(pl.col("status") == "used").then(check.value),
            "%",
            check.lacking,
            holds=holds,
            columns={"lower": pl.when(rule.lower > 0).then(rule.lower)},
        )
        undetected = (_VERDICT == "fail") & pl.col("value").is_null()
        yield verdicts(rows, check.rule, rule, measured).with_columns(
            reason=pl.when(undetected).then(pl.lit("Not detected.")).otherwise("reason")
        )
    rules = rule_set(method)
    clause = rules["ccv_recovery"].clause if "ccv_recovery" in rules else ""
    # A method that has rules for a CCV and none for this check asks for none.
    is_meant = pl.lit(bool(clause)) | (pl.col("sample_type") != "CCV")
    rest = Measured(
        # A labelled compound with no rule is no requirement. `Check_passed_over` counts it.
        checks.filter(~judged, role="target"),
        pl.col("sample_type"),
        "recovery",
        pl.col("recovery_pct"),
        "%",
        "The method sets no limit for this result.",
        holds=pl.lit(None, pl.Boolean),
    )
    yield verdicts(rows, "no_limit", Rule(clause=clause), rest).with_columns(required=~is_meant)

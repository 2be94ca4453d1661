"""Derives each field result's outcome from the verdicts that bear on it."""

from collections.abc import Mapping

import polars as pl

from mlv.catalogue import Catalogue
from mlv.judging.batches.context import IS_BELOW_LOQ, IS_DETECTED, SAMPLE_LOQ, references
from mlv.judging.batches.placing import BATCH, IS_FIELD, IS_TARGET, RUN, Placed
from mlv.judging.batches.verdicts import of_measure, requirement
from mlv.rules.rule import Rule
from schemas.calibration_checks import SAMPLE_OUTCOMES

# Gravest first. A result that is only to be qualified may need more once all is known.
OUTCOMES = ("reextract", "reanalyse", "qualify", "not_judged", "report")
GRAVITY = pl.col("outcome").replace_strict({name: rank for rank, name in enumerate(OUTCOMES)})

_TOLD = ("rule", "clause", "note", "outcome", "value", "limit")


def field_outcomes(
    placed: Placed,
    results: pl.DataFrame,
    rules: Mapping[str, Rule],
    catalogue: Catalogue,
    name: str,
) -> pl.DataFrame:
    """Makes `Sample_outcomes` from the `Check_results` of the method that `name` names."""
    samples = placed.rows.filter(IS_FIELD, IS_TARGET).with_columns(is_detected=IS_DETECTED)
    if samples.is_empty():
        return SAMPLE_OUTCOMES.empty()
    spared = (pl.col("spares_non_detects") & ~pl.col("is_detected")) | (
        pl.col("result") >= pl.col("spares_from")
    )
    found = [
        _bearing_on(samples, results, catalogue)
        .filter(~spared.fill_null(False))
        .select("_row", *_TOLD),
        *(
            samples.filter(IS_DETECTED, IS_BELOW_LOQ).select(
                "_row",
                rule=pl.lit(own_name),
                clause=pl.lit(rule.clause),
                note=pl.lit(requirement(own_name, rule)),
                outcome=pl.lit("qualify"),
                value="result",
                limit=SAMPLE_LOQ,
            )
            for own_name, rule in of_measure(rules, "below_loq")
        ),
    ]
    rule = pl.col("rule")
    has_failed = pl.col("outcome") != "not_judged"
    decided = (
        pl.concat(found)
        .sort(GRAVITY, "rule", "value", "limit", "note")
        .unique(["_row", "rule", "outcome"], keep="first", maintain_order=True)
        .group_by("_row")
        .agg(
            pl.col(_TOLD).first(),
            other_rules=rule.slice(1).str.join(", "),
            decided_by=rule.filter(has_failed == has_failed.first()).str.join(", "),
        )
    )
    return SAMPLE_OUTCOMES.conform(
        SAMPLE_OUTCOMES.pad(
            samples.join(decided, on="_row", how="left").with_columns(
                pl.col("outcome").fill_null("report"),
                rule.fill_null("in_control"),
                pl.col("clause").fill_null(name),
                pl.col("note").fill_null("No failed rule affects this result."),
                pl.col("other_rules").replace("", None),
                rule_set=pl.lit(name),
            )
        )
    )


def _bearing_on(samples: pl.DataFrame, results: pl.DataFrame, catalogue: Catalogue) -> pl.DataFrame:
    """Joins each sample result to each verdict on it that is no pass."""
    value, analyte, affects = pl.col("value"), pl.col("analyte"), pl.col("affects")
    # A labelled compound speaks for the targets that rest on it, or for all if those are unknown.
    resting = references(catalogue).select(analyte="reference", target="analyte")
    is_own = analyte.is_in(samples["analyte"].unique().implode()) | (
        (pl.col("role") == "target") & (pl.col("test") != "BILE")
    )
    open_ = (
        results.filter(pl.col("verdict") != "pass", "required")
        .join(resting, on="analyte", how="left")
        .select(
            *(*BATCH, "calibration", "affects", "from_run", "to_run", "rule", "clause", "value"),
            *("spares_non_detects", "spares_from"),
            analyte=pl.when(is_own).then(analyte).otherwise("target"),
            outcome=pl.col("action").fill_null("not_judged"),
            note="reason",
            limit=pl.when(value < pl.col("lower")).then("lower").otherwise("upper"),
        )
    )
    runs = samples.select(*RUN, "batch", "calibration").unique()
    by_runs = (
        open_.filter(affects == "runs")
        .with_columns(run=pl.int_ranges("from_run", pl.col("to_run") + 1))
        .explode("run")
        .join(runs, on=RUN, how="semi")
    )
    by_batch = open_.filter(affects == "batch").join(
        runs.select(*RUN, "batch").unique(), on=BATCH, nulls_equal=True
    )
    facts = samples.select("_row", *RUN, "analyte", "calibration", "result", "is_detected")
    parts = []
    for verdicts, on in (
        (by_runs, RUN),
        (by_batch, RUN),
        (open_.filter(affects == "calibration"), ("lab", "calibration")),
    ):
        parts += [
            verdicts.filter(analyte.is_null()).join(facts, on=on),
            verdicts.join(facts, on=[*on, "analyte"]),
        ]
    kept = ("_row", *_TOLD, "spares_non_detects", "spares_from", "result", "is_detected")
    return pl.concat(part.select(kept) for part in parts)

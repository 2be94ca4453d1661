"""Lets a method's rules settle the limits of QC results: the listed ones, its own or the lab's."""

from collections.abc import Mapping

import polars as pl

from mlv.judging.batches.verdicts import consequences, of_measure
from mlv.judging.sop import with_sop
from mlv.rules.rule import Rule, exceeds
from schemas.measures import LAB_LIMITS
from schemas.settings import Settings

MEASURE = pl.concat_str(pl.col("test").str.to_lowercase(), "metric", separator="_")


def _measures(name: str, rule: Rule) -> pl.Expr:
    # A calibration that is sent as a summary has its RSD or RSE alone to show.
    measure = {"rse": "ical_rsd"}.get(rule.measure or name, rule.measure or name)
    return (pl.col("rule") == measure) & rule.applies


def _in_order(rules: Mapping[str, Rule], present: set[str]) -> list[tuple[str, Rule]]:
    """Lists the rules on these measures. The later of two counts, and a low level comes last."""
    measures = {"rse" if name == "ical_rsd" else name for name in present} - {"ccv_recovery"}
    return sorted(of_measure(rules, *measures), key=lambda pair: pair[1].up_to_loqs is not None)


def with_method_limits(
    rows: pl.DataFrame, rules: Mapping[str, Rule], settings: Settings
) -> pl.DataFrame:
    """Takes rows with their listed limits and a `rule` that is their measure, and adds `own_rule`.

    `is_open` marks an upper limit that a value must be below, and `may_be_low` a value that would
    pass at a low level, where the level is unknown.
    """
    found = _in_order(rules, set(rows["rule"].unique()))
    named = {limit for _, rule in found for limit in rule.limits}
    rows = with_sop(rows, settings, *(key for key in LAB_LIMITS if key in named)).with_columns(
        listed_lower=pl.when(pl.col("upper").is_not_null(), metric="recovery").then(
            pl.col("lower").fill_null(0)
        ),
        listed_upper="upper",
        own_rule=pl.lit(None, pl.String),
        is_open=False,
        may_be_low=False,
    )
    for name, rule in found:
        here = _measures(name, rule)
        if rule.up_to_loqs:
            is_low = ~exceeds(pl.col("level"), rule.up_to_loqs * pl.col("loq"))
            doubt = here & is_low.is_null() & rule.holds(pl.col("value"))
            rows = rows.with_columns(may_be_low=pl.col("may_be_low") | doubt.fill_null(False))
            here &= is_low
        changes = {"own_rule": pl.lit(name)}
        if rule.limits:
            is_listed = rule.upper.eq_missing(pl.col("listed_upper")) & (rule.no_limit is False)
            changes |= {
                "lower": pl.when(rule.lower > 0).then(rule.lower),
                "upper": rule.upper,
                "is_open": pl.lit(rule.below is not None),
                "limit_unit": pl.coalesce("limit_unit", "unit"),
                "limit_note": pl.when(~is_listed & _is_the_labs(rule))
                .then(pl.lit("This is the lab's own limit, from [[sop]]."))
                .otherwise("limit_note"),
            }
        rows = rows.with_columns(
            pl.when(here).then(new).otherwise(column).alias(column)
            for column, new in changes.items()
        )
    if (least := rules.get("standards_average")) and isinstance(least.at_least, float):
        is_curve = pl.col("test") == "ICAL"
        rows = rows.with_columns(
            min_points=pl.when(is_curve).then(pl.col("min_points").fill_null(int(least.at_least)))
        )
    return rows


def _is_the_labs(rule: Rule) -> pl.Expr:
    keys = [key for key in rule.limits if isinstance(key, str) and key in LAB_LIMITS]
    return pl.any_horizontal(False, *(pl.col(key) == rule.upper for key in keys))


def with_rules(rows: pl.DataFrame, rules: Mapping[str, Rule], cited_as: str) -> pl.DataFrame:
    """Gives judged rows their rule's name and clause, and says what a missing limit means."""
    has_limit, fails = pl.col("has_limit"), pl.col("verdict") == "fail"
    parts = []
    for (name,), part in rows.partition_by("own_rule", as_dict=True).items():
        if name is None:
            clause = pl.concat_str(pl.lit(cited_as), "section", separator=", ", ignore_nulls=True)
            parts.append(
                part.with_columns(clause=clause, action=pl.when(fails).then(pl.lit("qualify")))
            )
            continue
        rule = rules[str(name)]
        keys = " and ".join(f"`{key}`" for key in rule.limits if key in LAB_LIMITS)
        if rule.no_limit:
            why = "The method sets no limit for this result."
        elif keys:
            why = f"The method leaves the limit to the lab. Give {keys} in [[sop]]."
        else:
            why = "There is no limit for this result."
        parts.append(
            part.with_columns(
                **consequences(str(name), rule),
                required=has_limit | (not rule.no_limit),
                reason=pl.when(has_limit).then("reason").otherwise(pl.lit(why)),
            )
        )
    return pl.concat([rows.clear(), *parts], how="diagonal_relaxed")

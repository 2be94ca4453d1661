"""Holds measured quantities against the limits of a rule set."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from mlv.rules.rule import Rule, exceeds
from mlv.rules.sets import chosen_rule_sets, rule_set, set_name
from schemas.verdicts import VERDICT_SCHEMA

__all__ = [
    "SAMPLE_NAME",
    "Check",
    "Rule",
    "all_hold",
    "chosen_rule_sets",
    "exceeds",
    "failed_rules",
    "in_force",
    "judge",
    "rule_set",
    "tightest_limits",
]

SAMPLE_NAME = pl.format(
    "{} ({}, row {})", pl.col("sample_id").fill_null("result"), "source_file", "source_row"
)

_ASSUMED = "The source leaves this limit to the lab. mlv's default applies until [[sop]] gives one."
_UNCONFIRMED = "This limit is not confirmed against the source's own text. Check it there."

_SUBJECT = ("lab", "matrix", "analyte", "subject")


@dataclass(frozen=True)
class Check:
    """How a rule's quantity is measured. `lacking` says why a value or limit may be unknown.

    `or_else` names another rule, and the rows in which its limit may be the one that applies.
    """

    rule: str
    quantity: str
    value: pl.Expr
    lacking: str | pl.Expr = "There are too few results."
    where: pl.Expr = field(default_factory=lambda: pl.lit(True))
    unit: str | pl.Expr | None = None
    on_failure: str | pl.Expr | None = None
    or_else: tuple[str, pl.Expr] | None = None


def _where_decided(check: Check, rule: Rule, rules: Mapping[str, Rule]) -> pl.Expr:
    """The value, or null where it fails only if this rule is the one that applies."""
    if check.or_else is None or check.or_else[0] not in rules:
        return check.value
    other, may_apply = check.or_else
    is_open = may_apply & ~rule.holds(check.value) & rules[other].holds(check.value)
    return pl.when(~is_open.fill_null(False)).then(check.value)


def in_force(checks: Sequence[Check], sets: Sequence[str]) -> Iterator[tuple[str, Rule, Check]]:
    """Gives each rule on one of these quantities, with its set and a check under its own name."""
    for name in sets:
        rules = rule_set(name)
        found = [
            (rule, replace(check, rule=own_name, value=_where_decided(check, rule, rules)))
            for check in checks
            for own_name, rule in rules.items()
            if (rule.measure or own_name) == check.rule and rule.limits
        ]
        met = {
            option: _hold([pair for pair in found if pair[0].option == option])
            for option in sorted({rule.option for rule, _ in found if rule.option})
        }
        for rule, check in found:
            if rule.option:
                # Once one option is met, the others ask nothing. None fails while one may be met.
                own, any_met = met[rule.option], pl.any_horizontal(met.values())
                is_open = own.eq_missing(any_met)
                check = replace(check, where=check.where & is_open)
            yield name, rule, check


def all_hold(checks: Sequence[Check], sets: Sequence[str]) -> pl.Expr:
    """False if a rule fails, else null if one cannot be judged or none applies, else true."""
    return _hold([(rule, check) for _, rule, check in in_force(checks, sets)])


def _hold(found: Sequence[tuple[Rule, Check]]) -> pl.Expr:
    rules = [(check.where & rule.applies, rule.holds(check.value)) for rule, check in found]
    if not rules:
        return pl.lit(None, pl.Boolean)
    return pl.when(pl.any_horizontal(applies for applies, _ in rules)).then(
        pl.all_horizontal(~applies | holds for applies, holds in rules)
    )


def tightest_limits(checks: Sequence[Check], sets: Sequence[str]) -> tuple[pl.Expr, pl.Expr]:
    """The lower and upper limit that meet all the rules that apply to a row."""
    rules = [(check.where & rule.applies, rule) for _, rule, check in in_force(checks, sets)]
    none = pl.lit(None, pl.Float64)
    return (
        pl.max_horizontal(none, *(pl.when(applies).then(rule.lower) for applies, rule in rules)),
        pl.min_horizontal(none, *(pl.when(applies).then(rule.upper) for applies, rule in rules)),
    )


def failed_rules(checks: Sequence[Check], sets: Sequence[str]) -> pl.Expr:
    """The names of the rules that fail, or null."""
    fails: dict[str, pl.Expr] = {}
    for _, rule, check in in_force(checks, sets):
        failed = check.where & rule.applies & ~rule.holds(check.value)
        fails[check.rule] = fails.get(check.rule, pl.lit(False)) | failed
    names = [pl.when(failed).then(pl.lit(name)) for name, failed in fails.items()]
    joined = pl.concat_str(*names, pl.lit(None, pl.String), separator=", ", ignore_nulls=True)
    return pl.when(joined != "").then(joined)


def _text(value: str | pl.Expr | None) -> pl.Expr:
    return value if isinstance(value, pl.Expr) else pl.lit(value, pl.String)


def _folded(rows: pl.LazyFrame, rule: Rule, check: Check) -> pl.LazyFrame:
    """Each failure, and of each other outcome the row nearest its limit. Rows come sorted."""
    holds = rule.holds(check.value)
    margin = pl.min_horizontal(check.value - rule.lower, rule.upper - check.value).fill_null(0)
    is_nearest = pl.col("_margin") == pl.col("_margin").min()
    group = [name for name in _SUBJECT if name in rows.collect_schema()]
    rows = rows.with_row_index("_row").with_columns(
        _holds=holds, _margin=margin, _why=pl.when(holds.is_null()).then(_text(check.lacking))
    )
    kept = rows.group_by(
        *group, "_holds", "_why", _failure=pl.when(~pl.col("_holds")).then("_row")
    ).agg(pl.col("_row").filter(is_nearest).min(), n_checked=pl.len())
    return rows.join(kept.select("_row", "n_checked"), on="_row")


def judge(
    rows: pl.DataFrame,
    checks: Sequence[Check],
    sets: Sequence[str],
    each: pl.Expr | None = None,
    keep: Sequence[str] = (),
) -> pl.DataFrame:
    """One verdict per row, and per rule that a chosen set has and that applies to the row.

    `each` names the single results of a long series, in which only failures get a row each.
    `keep` names columns of the rows that the verdicts take along.
    """
    verdicts = [pl.LazyFrame(schema={**rows.select(keep).schema, **VERDICT_SCHEMA})]
    given = {
        name: pl.col(name) if name in rows.columns else pl.lit(None, pl.String) for name in _SUBJECT
    }
    if each is not None:
        given["subject"] = pl.concat_str(given["subject"], each, separator=": ", ignore_nulls=True)
    for name, rule, check in in_force(checks, sets) if rows.height else ():
        holds = rule.holds(check.value)
        columns = {
            **given,
            "rule_set": pl.lit(set_name(name)),
            "rule": pl.lit(check.rule),
            "outcome": pl.when(holds)
            .then(pl.lit("pass"))
            .when(~holds)
            .then(pl.lit("fail"))
            .otherwise(pl.lit("not_judged")),
            "quantity": pl.lit(check.quantity),
            "value": check.value,
            "limit": rule.wording,
            "unit": _text(check.unit),
            "lower": rule.lower,
            "upper": rule.upper,
            "limit_assumed": rule.is_assumed,
            "limit_unconfirmed": pl.lit(rule.unconfirmed),
            "n_checked": pl.lit(1) if each is None else pl.col("n_checked"),
            "clause": pl.lit(rule.clause),
            "note": pl.when(holds.is_null())
            .then(_text(check.lacking))
            .when(~holds & _text(check.on_failure).is_not_null())
            .then(_text(check.on_failure))
            .when(rule.is_assumed)
            .then(pl.lit(_ASSUMED)),
        }
        if rule.unconfirmed:
            # Findings and reports quote the clause alone.
            columns["clause"] = pl.lit(f"{rule.clause}, limit unconfirmed")
            notes = [columns["note"], pl.lit(_UNCONFIRMED)]
            columns["note"] = pl.concat_str(notes, separator=" ", ignore_nulls=True)
        typed = {key: columns[key].cast(dtype) for key, dtype in VERDICT_SCHEMA.items()}
        judged = rows.lazy().filter(check.where & rule.applies)
        verdicts.append(
            (judged if each is None else _folded(judged, rule, check)).select(*keep, **typed)
        )
    return pl.concat(verdicts).collect()

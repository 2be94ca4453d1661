"""Holds measured quantities against the limits of a rule set.

A rule set is a file in rule_sets/ with one entry a rule: its `clause`, and its limits as
`at_least` or `above` and `at_most` or `below`. A limit is a number, a column's name, or a list of
them in which the first that is known counts. `assumed` marks a number that the source leaves to
the lab, `unconfirmed` a rule that has not been checked against the source's own text, and `when`
names a column that says where the rule applies.
"""

import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import polars as pl

from mlv.findings import shown
from schemas.settings import Settings
from schemas.verdicts import VERDICT_SCHEMA

RULE_SETS = Path(__file__).parent / "rule_sets"
SAMPLE_NAME = pl.format(
    "{} ({}, row {})", pl.col("sample_id").fill_null("result"), "source_file", "source_row"
)

# 100 * 0.7 / 1 must meet a limit of 70, whatever its last bit.
_ROUNDING = 1e-11
_ASSUMED = "The source leaves this limit to the lab. It is mlv's default until [[sop]] gives one."
_UNCONFIRMED = "This limit is not confirmed against the source's own text. Check it there."

_SUBJECT = ("lab", "matrix", "analyte", "subject")

_Limit = float | str | list[float | str] | None


def exceeds(value: pl.Expr, limit: pl.Expr) -> pl.Expr:
    """value > limit, by more than arithmetic noise."""
    return value - limit > _ROUNDING * limit.abs()


@dataclass(frozen=True)
class Rule:
    clause: str
    at_least: _Limit = None
    above: _Limit = None
    at_most: _Limit = None
    below: _Limit = None
    assumed: bool = False
    unconfirmed: bool = False
    when: str | None = None

    @property
    def lower(self) -> pl.Expr:
        return _first_known(_choices(self.at_least, self.above))

    @property
    def upper(self) -> pl.Expr:
        return _first_known(_choices(self.at_most, self.below))

    @property
    def applies(self) -> pl.Expr:
        return pl.col(self.when) if self.when else pl.lit(True)

    def holds(self, value: pl.Expr) -> pl.Expr:
        """Null where the value or a limit is unknown."""
        sides = [
            (self.at_least, ~exceeds(self.lower, value)),
            (self.above, exceeds(value, self.lower)),
            (self.at_most, ~exceeds(value, self.upper)),
            (self.below, exceeds(self.upper, value)),
        ]
        return pl.all_horizontal(met for limit, met in sides if limit is not None)

    @property
    def wording(self) -> pl.Expr:
        lower, upper = shown(self.lower, 6), shown(self.upper, 6)
        if self.at_least is not None and self.at_most is not None:
            return pl.format("{} to {}", lower, upper)
        sides = [
            (self.at_least, "at least " + lower),
            (self.above, "above " + lower),
            (self.at_most, "at most " + upper),
            (self.below, "below " + upper),
        ]
        return pl.concat_str([text for limit, text in sides if limit is not None], separator=", ")

    @property
    def is_assumed(self) -> pl.Expr:
        own = [
            name
            for name in _choices(self.at_least, self.above, self.at_most, self.below)
            if isinstance(name, str)
        ]
        return _first_known(own).is_null() & self.assumed


def _choices(*limits: _Limit) -> list[float | str]:
    listed = [limit if isinstance(limit, list) else [limit] for limit in limits]
    return [choice for choices in listed for choice in choices if choice is not None]


def _first_known(choices: Sequence[float | str]) -> pl.Expr:
    known = [pl.col(one) if isinstance(one, str) else pl.lit(one) for one in choices]
    return pl.coalesce(*(one.cast(pl.Float64) for one in known), pl.lit(None, pl.Float64))


@cache
def rule_set(name: str) -> dict[str, Rule]:
    entries = tomllib.loads((RULE_SETS / f"{name}.toml").read_text(encoding="utf-8"))
    return {rule: Rule(**entry) for rule, entry in entries.items()}


def chosen_rule_sets(settings: Settings) -> list[str]:
    if settings.rule_sets:
        return sorted(set(settings.rule_sets))
    return ["epa-1633" if settings.method == "epa-1633" else "tni"]


@dataclass(frozen=True)
class Check:
    """How a rule's quantity is measured. `lacking` says why a value or limit may be unknown."""

    rule: str
    quantity: str
    value: pl.Expr
    lacking: str | pl.Expr = "There are too few results."
    where: pl.Expr = field(default_factory=lambda: pl.lit(True))
    unit: str | pl.Expr | None = None
    on_failure: str | pl.Expr | None = None


def in_force(checks: Sequence[Check], sets: Sequence[str]) -> Iterator[tuple[str, Rule, Check]]:
    for name in sets:
        for check in checks:
            if rule := rule_set(name).get(check.rule):
                yield name, rule, check


def all_hold(checks: Sequence[Check], sets: Sequence[str]) -> pl.Expr:
    """False if a rule fails, else null if one cannot be judged or none applies, else true."""
    rules = [
        (check.where & rule.applies, rule.holds(check.value))
        for _, rule, check in in_force(checks, sets)
    ]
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
    rows: pl.DataFrame, checks: Sequence[Check], sets: Sequence[str], each: pl.Expr | None = None
) -> pl.DataFrame:
    """One verdict per row, and per rule that a chosen set has and that applies to the row.

    `each` names the single results of a long series, in which only failures get a row each.
    """
    verdicts = [pl.LazyFrame(schema=VERDICT_SCHEMA)]
    given = {
        name: pl.col(name) if name in rows.columns else pl.lit(None, pl.String) for name in _SUBJECT
    }
    if each is not None:
        given["subject"] = pl.concat_str(given["subject"], each, separator=": ", ignore_nulls=True)
    for name, rule, check in in_force(checks, sets) if rows.height else ():
        holds = rule.holds(check.value)
        columns = {
            **given,
            "rule_set": pl.lit(name),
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
        verdicts.append((judged if each is None else _folded(judged, rule, check)).select(**typed))
    return pl.concat(verdicts).collect()

"""Turns a rule and what it measures into rows of `Check_results`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from mlv.judging.batches.placing import KIND
from mlv.rules.rule import Rule
from schemas.checks import CHECK_RESULTS
from schemas.columns import SOURCE_KEY

# A control sample or a blank speaks for its batch, and an ICV for its calibration.
AFFECTS = (
    pl.when(KIND == "ICV")
    .then(pl.lit("calibration"))
    .when(KIND.is_in(["MB", "OPR", "LLOPR", "FB", "TB", "EB"]))
    .then(pl.lit("batch"))
    .otherwise(pl.lit("runs"))
)
OWN_RUNS = pl.lit("runs")

_PLACE = ("lab", "batch", "sequence", "calibration", *SOURCE_KEY)
_SAMPLE = ("matrix", "medium", "material", "sample_id", "sample_type", "analyzed", "run")


@dataclass(frozen=True)
class Measured:
    """What a rule is held against: a `value` for each of `rows`, which have a `_row`.

    Attributes:
        lacking: Why a value may be unknown.
        is_evidence: A value that misses the limit means that something is absent, not broken.
        fold: Passes that share these columns become one row.
        columns: Further columns of `Check_results`, or others than the placed row's own.
    """

    rows: pl.DataFrame | pl.LazyFrame
    test: str | pl.Expr
    metric: str
    value: pl.Expr
    unit: str | pl.Expr | None = None
    lacking: str | pl.Expr = ""
    is_evidence: bool = False
    fold: Sequence[str] = ()
    holds: pl.Expr | None = None
    columns: Mapping[str, pl.Expr] | None = None


def of_measure(rules: Mapping[str, Rule], *measures: str) -> Iterator[tuple[str, Rule]]:
    return ((name, rule) for name, rule in rules.items() if (rule.measure or name) in measures)


def of_whole(*, run: bool = False) -> dict[str, pl.Expr]:
    """Gives the `columns` of a verdict on a whole batch or sequence, or on a whole run."""
    return dict.fromkeys(("analyte", "role", *(() if run else _SAMPLE)), pl.lit(None))


def requirement(name: str, rule: Rule) -> str:
    """Quotes a rule in a verdict."""
    return f"The rule is: {rule.says or name}."


def consequences(name: str, rule: Rule) -> dict[str, pl.Expr]:
    """Gives the columns that say which rule it is, and what its failure calls for."""
    fails, is_high = pl.col("verdict") == "fail", pl.col("value") > pl.col("upper")
    spares = ("non_detect" in rule.spares) | (is_high & ("high_non_detect" in rule.spares))
    return {
        "rule": pl.lit(name),
        "clause": pl.lit(rule.clause),
        "action": pl.when(fails).then(pl.lit(rule.action)),
        "spares_non_detects": pl.when(fails).then(spares.fill_null(False)),
    }


def verdicts(placed_rows: pl.DataFrame, name: str, rule: Rule, measured: Measured) -> pl.DataFrame:
    """Holds each value against the rule. The rest of each verdict is that of its placed row."""
    holds = rule.holds(measured.value) if measured.holds is None else measured.holds
    given = dict(measured.columns or {})
    found = (
        measured.rows.lazy()
        .select(
            "_row",
            _group=pl.struct(measured.fold).hash() if measured.fold else "_row",
            _holds=holds,
            _lacking=_text(measured.lacking),
            **{
                "value": measured.value.cast(pl.Float64),
                "lower": rule.lower,
                "upper": rule.upper,
                "test": _text(measured.test),
                "unit": _text(measured.unit),
                **given,
            },
        )
        .collect()
    )
    found = _folded(found) if measured.fold else found.with_columns(n_results=1)
    own = placed_rows.select(
        *_PLACE, *_SAMPLE, "analyte", "role", "from_run", "to_run", "kind"
    ).drop(given, strict=False)[found["_row"]]
    holds, says = pl.col("_holds"), requirement(name, rule)
    is_absent = ~holds & measured.is_evidence
    return CHECK_RESULTS.pad(
        found.hstack(own)
        .with_columns(
            verdict=pl.when(holds)
            .then(pl.lit("pass"))
            .when(~holds & ~is_absent)
            .then(pl.lit("fail"))
            .otherwise(pl.lit("not judged")),
            reason=pl.when(holds.is_null())
            .then("_lacking")
            .when(is_absent)
            .then(pl.lit(f"The data lacks what this rule asks for. {says}"))
            .when(~holds)
            .then(pl.lit(says)),
            metric=pl.lit(measured.metric),
            affects=pl.col("affects") if "affects" in given else AFFECTS,
            required=True,
        )
        .with_columns(**consequences(name, rule))
    )


def _text(value: str | pl.Expr | None) -> pl.Expr:
    return value if isinstance(value, pl.Expr) else pl.lit(value, pl.String)


def _folded(found: pl.DataFrame) -> pl.DataFrame:
    """Keeps every row that does not pass, and of each group's passes the nearest to its limit."""
    value, passes = pl.col("value"), pl.col("_holds").fill_null(False)
    margin = pl.min_horizontal(value - pl.col("lower"), pl.col("upper") - value).fill_null(0)
    nearest = (
        found.select("_group", passes, margin=margin)
        .with_row_index("index")
        .filter("_holds")
        .group_by("_group")
        .agg(pl.col("index").get(pl.col("margin").arg_min()), n_results=pl.len())
    )
    return pl.concat(
        [
            found.filter(~passes).with_columns(n_results=1),
            found[nearest["index"]].with_columns(nearest["n_results"]),
        ],
        how="vertical_relaxed",
    )

"""What a sequence and a preparation batch must hold, and in which order."""

from collections.abc import Callable
from itertools import combinations

import polars as pl

from mlv.judging.batches.placing import BATCH, IS_FIELD, IS_PREPARED, KIND, SEQUENCE, Placed
from mlv.judging.batches.verdicts import Measured, of_whole
from mlv.rules.rule import Rule

_RUN = pl.col("run")
_ORDERED = pl.col("is_ordered")
_NO_ORDER = "The order of the runs is unknown. Give the time in `analyzed`, or number `injection`."
_NO_BATCH = "The samples name no batch. Give `batch`."
_FIRST_SAMPLE = pl.col("_row").filter(IS_FIELD).first()
_OWN_REACH = {"affects": pl.lit("runs"), "from_run": pl.col("start"), "to_run": pl.col("end")}


def _with_samples(placed: Placed) -> pl.DataFrame:
    return placed.runs.filter(IS_FIELD.any().over(SEQUENCE))


def _of_sequence(
    placed: Placed,
    test: str,
    metric: str,
    value: pl.Expr,
    *,
    is_evidence: bool = True,
    **reach: pl.Expr,
) -> Measured:
    reach = {"start": _RUN.min(), "end": _RUN.max(), **reach}
    rows = _with_samples(placed).group_by(SEQUENCE).agg(_FIRST_SAMPLE, value=value, **reach)
    columns = {**of_whole(), **_OWN_REACH, "batch": pl.lit(None), "calibration": pl.lit(None)}
    return Measured(
        rows, test, metric, pl.col("value"), None, _NO_ORDER, is_evidence, columns=columns
    )


def _if_ordered(count: pl.Expr, present: pl.Expr) -> pl.Expr:
    """Gives a count that depends on the order. What is absent is so in any order."""
    return pl.when(_ORDERED.all() | ~present.any()).then(count)


def _in_sequence(placed: Placed, rule: Rule) -> Measured:
    return _of_sequence(placed, rule.types[0], "count", KIND.is_in(rule.types).sum())


def _before_first(placed: Placed, rule: Rule) -> Measured:
    is_asked = KIND.is_in(rule.types)
    limit = _RUN.filter(KIND.is_in(rule.against)).min().fill_null(_RUN.max() + 1)
    count = _if_ordered((is_asked & (limit > _RUN)).sum(), is_asked)
    return _of_sequence(placed, rule.types[0], "count", count)


def _after_last(placed: Placed, rule: Rule) -> Measured:
    is_asked, last = KIND.is_in(rule.types), _RUN.filter(IS_FIELD).max()
    count = _if_ordered((is_asked & (last < _RUN)).sum(), is_asked)
    since = _RUN.filter(is_asked & _ORDERED & (last > _RUN)).max().fill_null(_RUN.min())
    return _of_sequence(placed, rule.types[0], "count", count, start=since)


def _late_in_sequence(placed: Placed, rule: Rule) -> Measured:
    first = _RUN.filter(IS_FIELD).min()
    late = pl.sum_horizontal(_RUN.filter(KIND.eq(kind)).min() > first for kind in rule.types)
    count = _if_ordered(late, KIND.is_in(rule.types))
    return _of_sequence(placed, "SEQUENCE", "order", count, is_evidence=False)


def _out_of_order(placed: Placed, rule: Rule) -> Measured:
    """Counts the pairs of steps in which every run of the later precedes the earlier's first."""
    opening = _RUN.filter(IS_FIELD).min() > _RUN
    # A batch's QC may follow that of another batch, so a step's last run is the one that counts.
    swapped = pl.sum_horizontal(
        _RUN.filter(opening & (later == KIND)).max()
        < _RUN.filter(opening & (earlier == KIND)).min()
        for earlier, later in combinations(rule.types, 2)
    )
    count = _if_ordered(swapped, KIND.is_in(rule.types))
    return _of_sequence(placed, "SEQUENCE", "order", count, is_evidence=False)


def _stretches(placed: Placed, kinds: tuple[str, ...]) -> pl.DataFrame:
    return _with_samples(placed).with_columns(stretch=KIND.is_in(kinds).cum_sum().over(SEQUENCE))


def _follows(placed: Placed, rule: Rule) -> Measured:
    """FIELD among `against` says that none is needed unless a field sample follows."""
    leaders = tuple(kind for kind in rule.against if kind != "FIELD")
    sample = _RUN.filter(IS_FIELD).min()
    is_asked = KIND.is_in(rule.types)
    rows = (
        _stretches(placed, leaders)
        .with_columns(is_last=pl.col("stretch") == pl.col("stretch").max().over(SEQUENCE))
        .with_columns(pl.col("_row").backward_fill().forward_fill().over(SEQUENCE))
        .filter(pl.col("stretch") > 0)
        .group_by(*SEQUENCE, "stretch")
        .agg(
            pl.col("_row", "is_last", "first_run", "is_ordered").first(),
            value=pl.when(_ORDERED.all()).then((is_asked & (sample > _RUN).fill_null(True)).sum()),
            has_samples=IS_FIELD.any(),
            start=_RUN.min(),
            end=_RUN.max(),
        )
        .filter(pl.col("has_samples") | pl.col("is_last") & ("FIELD" not in rule.against))
    )
    columns = {**of_whole(run=True), **_OWN_REACH}
    return Measured(
        rows, rule.types[0], "count", pl.col("value"), None, _NO_ORDER, True, columns=columns
    )


def _samples_between(placed: Placed, rule: Rule) -> Measured:
    is_asked, n_samples = KIND.is_in(rule.types), IS_FIELD.sum()
    rows = (
        _stretches(placed, rule.types)
        .with_columns(
            has_any=is_asked.any().over(SEQUENCE), stretch=pl.when(_ORDERED).then("stretch")
        )
        .group_by(*SEQUENCE, "stretch")
        .agg(
            _FIRST_SAMPLE,
            pl.col("has_any", "is_ordered").first(),
            n=n_samples,
            start=_RUN.filter(IS_FIELD).min(),
            end=_RUN.filter(IS_FIELD).max(),
        )
        .filter(pl.col("n") > 0)
    )
    # A sequence with none at all may have been sent without them. That shows no broken limit.
    is_shown = pl.col("has_any") & _ORDERED | rule.holds(pl.col("n"))
    lacking = (
        pl.when("has_any")
        .then(pl.lit(_NO_ORDER))
        .otherwise(pl.lit("The sequence has no run of this type."))
    )
    columns = {**of_whole(run=True), **_OWN_REACH}
    value = pl.when(is_shown).then("n")
    return Measured(rows, rule.types[0], "frequency", value, "samples", lacking, columns=columns)


def _hours_since(placed: Placed, rule: Rule) -> Measured:
    time = pl.col("analyzed")
    last = pl.when(KIND.is_in(rule.types)).then(time).forward_fill().over(SEQUENCE)
    is_timed = _ORDERED & (pl.col("earliest") == pl.col("latest"))
    hours = pl.when(is_timed).then((time - last).dt.total_seconds() / 3600)
    return Measured(
        _with_samples(placed).with_columns(hours=hours).filter(IS_FIELD),
        rule.types[0],
        "frequency",
        pl.col("hours"),
        "hours",
        "No such run is known to precede the sample in its sequence. Give the time in `analyzed`.",
        fold=SEQUENCE,
        columns=of_whole(run=True),
    )


def _of_batch(
    placed: Placed,
    test: str,
    metric: str,
    value: pl.Expr,
    asking: tuple[str, ...] = ("FIELD",),
    lacking: str = _NO_BATCH,
) -> Measured:
    asks, is_named = KIND.is_in(asking), pl.col("batch").is_not_null()
    rows = (
        placed.runs.filter(IS_PREPARED)
        .group_by(BATCH)
        .agg(pl.col("_row").filter(asks).first(), value=value)
        .drop_nulls("_row")
    )
    unplaced = dict.fromkeys(("sequence", "calibration", "from_run", "to_run"), pl.lit(None))
    is_evidence = metric == "count"
    return Measured(
        rows,
        test,
        metric,
        pl.when(is_named | (is_evidence & (pl.col("value") == 0))).then("value"),
        lacking=pl.when(is_named).then(pl.lit(lacking)).otherwise(pl.lit(_NO_BATCH)),
        is_evidence=is_evidence,
        columns={**of_whole(), **unplaced, "affects": pl.lit("batch")},
    )


def _in_batch(placed: Placed, rule: Rule) -> Measured:
    return _of_batch(placed, rule.types[0], "count", KIND.is_in(rule.types).sum(), rule.against)


def _batch_size(placed: Placed, _: Rule) -> Measured:
    # A sample that is run again, or diluted, was extracted once.
    sample = pl.coalesce("sample_id", _RUN.cast(pl.String))
    return _of_batch(placed, "BATCH", "size", sample.filter(IS_FIELD).n_unique())


def _kinds_of_sample(placed: Placed, rule: Rule) -> Measured:
    kind = pl.when(pl.col("matrix").is_in(rule.matrices)).then("matrix").otherwise("medium")
    return _of_batch(placed, "BATCH", "media", kind.filter(IS_FIELD).n_unique())


def _late_in_batch(placed: Placed, rule: Rule) -> Measured:
    def first(where: pl.Expr) -> pl.Expr:
        return pl.col("step").filter(where).min()

    runs = placed.runs.sort("analyzed", "run").with_row_index("step")
    late = pl.sum_horizontal(first(KIND.eq(kind)) > first(IS_FIELD) for kind in rule.types)
    # Only their dates can set the runs of two sequences in order.
    is_compared = IS_FIELD | KIND.is_in(rule.types)
    is_known = (pl.col("sequence").filter(is_compared).n_unique() == 1) | (
        pl.col("analyzed").filter(is_compared).is_not_null().all()
    )
    count = _if_ordered(pl.when(is_known).then(late), KIND.is_in(rule.types))
    return _of_batch(Placed(placed.rows, runs), "BATCH", "order", count, lacking=_NO_ORDER)


def _with_calibration(placed: Placed, rule: Rule) -> Measured:
    rows = (
        placed.rows.lazy()
        .drop_nulls("calibration")
        .group_by("lab", "calibration")
        .agg(_FIRST_SAMPLE, value=_RUN.filter(KIND.is_in(rule.types)).n_unique())
        .drop_nulls("_row")
    )
    columns = {**of_whole(), "batch": pl.lit(None), "affects": pl.lit("calibration")}
    return Measured(
        rows, rule.types[0], "count", pl.col("value"), is_evidence=True, columns=columns
    )


SEQUENCE_MEASURES: dict[str, Callable[[Placed, Rule], Measured]] = {
    "in_sequence": _in_sequence,
    "before_first": _before_first,
    "after_last": _after_last,
    "late_in_sequence": _late_in_sequence,
    "out_of_order": _out_of_order,
    "follows": _follows,
    "samples_between": _samples_between,
    "hours_since": _hours_since,
    "in_batch": _in_batch,
    "batch_size": _batch_size,
    "kinds_of_sample": _kinds_of_sample,
    "late_in_batch": _late_in_batch,
    "with_calibration": _with_calibration,
}

"""Derives each batch's verdict from all the verdicts that bear on it."""

import polars as pl

from mlv.judging.batches.placing import (
    BATCH,
    IS_ANALYSED,
    IS_FIELD,
    IS_PREPARED,
    KIND,
    RUN,
    SEQUENCE,
    Placed,
)
from mlv.judging.check.standard import Standard
from schemas.checks import CHECK_SUMMARY

# What a verdict has to say of the batches that it bears on.
REACH = (*BATCH, "sequence", "calibration", "affects", "from_run", "to_run")

_VERDICT = pl.col("verdict")
_NO_SAMPLES = "field samples, without which the rules on a batch and its sequence are not applied"
_UNREPORTED = "{} results for analytes that have limits (mlv check lists them in Check_unreported)"


def by_batch(verdicts: pl.DataFrame, placed: Placed) -> pl.DataFrame:
    """Repeats each verdict under every batch that it bears on.

    QC in a sequence that speaks for no sample counts for all the batches there. What bears on no
    batch at all keeps its own, which may be empty.
    """
    verdicts = verdicts.with_columns(_reach=pl.struct(REACH).hash())
    left = verdicts.select("_reach", *REACH).unique("_reach")
    prepared = placed.runs.filter(IS_PREPARED).select(*RUN, "sequence", of="batch")
    used = placed.rows.filter(IS_PREPARED).select("lab", "calibration", of="batch").unique()
    in_runs = left.filter(affects="runs")
    spanned = in_runs.with_columns(run=pl.int_ranges("from_run", pl.col("to_run") + 1)).explode(
        "run"
    )
    found = []
    for links in (
        spanned.join(prepared, on=RUN),
        in_runs.join(prepared.select(*SEQUENCE, "of").unique(), on=SEQUENCE),
        left.filter(affects="calibration").join(used, on=["lab", "calibration"]),
        left.with_columns(of="batch"),
    ):
        found.append(links.join(left, on="_reach", how="semi").select("_reach", "of").unique())
        left = left.join(found[-1], on="_reach", how="anti")
    return (
        verdicts.join(pl.concat(found), on="_reach").with_columns(batch="of").drop("_reach", "of")
    )


def summarise(
    results: pl.DataFrame, placed: Placed, unreported: pl.DataFrame, standard: Standard
) -> pl.DataFrame:
    """Makes `Check_summary`."""
    counts = results.filter("required").group_by(*REACH, "test", "rule", "verdict").len()
    name = pl.concat_str("test", "rule", separator=" ")

    def named(verdict: str) -> pl.Expr:
        return name.filter(_VERDICT.eq(verdict)).unique().sort().str.join("; ").replace("", None)

    def count(verdict: str) -> pl.Expr:
        return pl.col("len").filter(_VERDICT.eq(verdict)).sum()

    judged = (
        by_batch(counts, placed)
        .group_by(BATCH)
        .agg(
            failed=named("fail"),
            missing=named("not judged"),
            n_pass=count("pass"),
            n_fail=count("fail"),
            n_not_judged=count("not judged"),
        )
    )
    batches = (
        placed.runs.filter(IS_PREPARED)
        .group_by(BATCH)
        .agg(
            pl.col("analyzed").min(),
            n_field_samples=pl.coalesce("sample_id", pl.col("run").cast(pl.String))
            .filter(IS_FIELD)
            .n_unique(),
            is_bare=KIND.is_in(["MB", "OPR", "LLOPR", "MS", "MSD"]).any() & ~IS_ANALYSED.any(),
        )
    )
    has_batch_rules = any(
        (rule.measure or name) == "in_batch" for name, rule in standard.rules.items()
    )
    with_samples = placed.runs.filter(IS_ANALYSED)
    qc_alone = (
        placed.rows.select("lab").unique().join(with_samples, on="lab", how="anti")["lab"].implode()
    )
    gaps = unreported.group_by("lab").agg(gaps=pl.format(_UNREPORTED, pl.len()))
    missing = pl.concat_str(
        "missing",
        "gaps",
        pl.when((pl.col("is_bare") | pl.col("lab").is_in(qc_alone)) & has_batch_rules).then(
            pl.lit(_NO_SAMPLES)
        ),
        pl.when(pl.sum_horizontal(pl.col("^n_(pass|fail|not_judged)$")) == 0).then(
            pl.lit("a QC result that has a limit")
        ),
        separator="; ",
        ignore_nulls=True,
    )
    verdict = (
        pl.when(pl.col("n_fail") > 0)
        .then(pl.lit("fail"))
        .when(pl.col("missing").is_not_null())
        .then(pl.lit("incomplete"))
        .otherwise(pl.lit("pass"))
    )
    labs = (
        results.select("lab")
        .unique()
        .join(judged, on="lab", how="anti")
        .join(batches, on="lab", how="anti")
    )
    return CHECK_SUMMARY.conform(
        pl.concat(
            [judged.join(batches, on=BATCH, how="full", coalesce=True, nulls_equal=True), labs],
            how="diagonal",
        )
        .join(gaps, on="lab", how="left")
        .with_columns(pl.col("^n_.*$").fill_null(0))
        .with_columns(missing=missing.replace("", None))
        .with_columns(verdict=verdict, against=pl.lit(standard.name))
    )

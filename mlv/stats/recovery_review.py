"""Findings on the per-lab and pooled recovery tables."""

from collections.abc import Callable
from functools import partial

import polars as pl

from mlv.findings import finding, findings, gather, merge_analytes, shown
from mlv.stats.scopes import IS_MEDIUM
from mlv.stats.spike_levels import levels_differ
from schemas.qc_tests import QC_TESTS

IPR_REPLICATES = QC_TESTS["IPR"].n_averaged
_N = pl.col("n_results")


def review_lab_recovery(table: pl.DataFrame) -> pl.DataFrame:
    """Finds missing replicates, equal results and non-detects in `Recovery_lab_results`."""
    rows = table.filter(~IS_MEDIUM)
    ipr = rows.filter(test="IPR")
    return merge_analytes(
        gather(
            [
                findings(
                    ipr.filter(_N < IPR_REPLICATES),
                    "warning",
                    "too_few_replicates",
                    pl.format(f"The IPR has {{}} result(s) of the {IPR_REPLICATES} required.", _N),
                    "Ask the lab for the missing replicates.",
                ),
                findings(
                    rows.filter(_N == 1, pl.col("test") == "MS"),
                    "warning",
                    "too_few_replicates",
                    "The matrix spike has no duplicate, so it gives no SD within the lab.",
                    "Ask the lab for the matrix spike duplicate (MSD).",
                ),
                findings(
                    ipr.filter(pl.col("sd_pct") == 0),
                    "warning",
                    "no_variation",
                    "The IPR recoveries are all equal, so the pooled SD within labs is too small.",
                    "Ask the lab for results with more significant figures.",
                ),
                _non_detects(rows, pl.col("test")),
            ]
        )
    )


def review_loq_verification(table: pl.DataFrame) -> pl.DataFrame:
    """Finds single results and non-detects in `LOQVER_results`."""
    single = findings(
        table.filter(_N == 1),
        "info",
        "too_few_replicates",
        "LOQ verification has one result, which gives a bias but no RSD.",
    )
    return merge_analytes(gather([single, _non_detects(table, pl.lit("LOQVER"))]))


def _non_detects(rows: pl.DataFrame, test: pl.Expr) -> pl.DataFrame:
    return findings(
        rows.filter(pl.col("n_non_detects") > 0),
        "warning",
        "spike_not_detected",
        pl.format(
            "{} of {} {} results are non-detects. They are left out, so the mean reads high.",
            "n_non_detects",
            _N + pl.col("n_non_detects"),
            test,
        ),
        "Ask the lab why a compound that was added was not found.",
    )


def _review_pooled(test: str, table: pl.DataFrame, lab_results: pl.DataFrame) -> pl.DataFrame:
    """Says why a statistic of a pooled table is empty, and finds unequal spike levels."""
    found = [_empty_statistics(table, test)]
    if test in ("IPR", "OPR"):
        found.append(_unequal_spikes(lab_results.filter(~IS_MEDIUM, test=test, role="target")))
    return merge_analytes(gather(found))


def pooled_review(test: str) -> Callable[..., pl.DataFrame]:
    return partial(_review_pooled, test)


def _empty_statistics(table: pl.DataFrame, test: str) -> pl.DataFrame:
    labels = [pl.col(name) for name in ("material", "spike_level") if name in table.columns]
    subject = pl.concat_str(pl.lit(test), *labels, separator=" ", ignore_nulls=True)
    m, sb, sw = pl.col("n_labs"), pl.col("sb"), pl.col("sw")
    # The protocol gives each lab its own sample and one OPR. The windows warn of too few labs.
    designed = [
        (m == 1, "too_few_labs", "only one lab has results, so the SDs sb and sc are empty"),
        (
            (m > 0) & sw.is_null(),
            "too_few_replicates",
            "no lab has two results, so the SD within labs (sw) and the RSD are empty",
        ),
    ]
    notes = (
        finding("info", code, f"{test}: in {n:,} of {table.height:,} pooled rows, {message}.")
        for applies, code, message in designed
        if (n := table.filter(applies).height)
    )
    causes = [
        (m == 0, "too_few_labs", "no lab has a detected result, so there are no statistics."),
        (
            sb.is_not_null() & sw.is_not_null() & pl.col("sc").is_null(),
            "negative_variance",
            "the combined SD (sc) is empty, because its variance came out negative. That can "
            "happen when labs have fewer than four results each.",
        ),
        (
            pl.col("mean_pct") <= 0,
            "mean_not_positive",
            "the mean is not above zero, so there is no RSD.",
        ),
    ]
    others = (
        findings(table.filter(applies), "warning", code, subject + f": {message}")
        for applies, code, message in causes
    )
    return gather([*notes, *others])


def _unequal_spikes(lab_rows: pl.DataFrame) -> pl.DataFrame:
    """Finds labs that spiked unlike the others, against protocol section 9.3.3.4."""
    low, high, usual = pl.col("min_spike"), pl.col("max_spike"), pl.col("usual")
    rows = lab_rows.filter(low > 0).with_columns(
        usual=low.quantile(0.5, "lower").over("matrix", "analyte")
    )
    farthest = pl.when(high / usual > usual / low).then(high).otherwise(low)
    return findings(
        rows.filter(levels_differ(farthest, usual)),
        "warning",
        "spike_levels_differ",
        pl.format(
            "This lab spiked its {} at {} times the median level of the labs. The protocol asks "
            "for one level in all of them.",
            "test",
            shown(farthest / usual, 2),
        ),
        "Its recoveries are pooled with the rest. Use [[exclude]] if they are not comparable.",
    )

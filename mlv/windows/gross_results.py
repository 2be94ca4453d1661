"""Finds the windows that owe their width to a gross result."""

import polars as pl

from mlv.findings import findings, shown
from mlv.windows.review import listed
from schemas.criteria import DETECTED
from schemas.vocabulary import SHARED_MATRIX_SEPARATOR

_WIDENING = 1.5
_RESULT = ["test", "analyte", "lab", "medium"]


def review_evidence(table: pl.DataFrame, qc_sets: pl.DataFrame) -> pl.DataFrame:
    """Finds each final recovery window that one lab makes half as wide again, where a result of
    that lab lies outside the other labs' window by more than its whole width."""
    lower, upper = pl.col("lower").fill_null(0), pl.col("upper")
    low, high = pl.col("lower_without"), pl.col("upper_without")
    widened = (
        # A CCV window is made from the calibrations, so no CCV result can widen it.
        table.filter(pl.col("test") != "CCV", basis="final", metric="recovery")
        .with_columns(
            lab="influential_lab",
            lower_without=lower + pl.col("lower_shift"),
            upper_without=upper + pl.col("upper_shift"),
        )
        .with_columns(widening=(upper - lower) / (high - low))
        .filter(pl.col("widening") >= _WIDENING)
    )
    sets = qc_sets.filter(metric="recovery").join(widened, on=_RESULT, how="semi")
    results = sets.select(*_RESULT, found_in="matrix", value="values")
    matrix, value = pl.col("matrix"), pl.col("value")
    gross = (
        widened.join(results.explode("value"), on=_RESULT)
        .with_columns(excess=pl.max_horizontal(value - high, low - value))
        .filter(
            pl.col("excess") > high - low,
            (matrix == pl.col("medium"))
            | matrix.is_in(pl.col("found_in").str.split(SHARED_MATRIX_SEPARATOR)),
        )
    )
    # One result widens the windows of its matrix and its medium. The worst speaks for them all.
    worst = (
        gross.sort("widening", "matrix", "excess", "value", descending=True)
        .group_by(_RESULT)
        .agg(pl.all().first(), places=matrix.unique(), n_gross=(matrix == matrix.first()).sum())
    )

    def span(start: pl.Expr, end: pl.Expr) -> pl.Expr:
        begins = pl.when(start > 0).then(shown(start, 3)).otherwise(pl.lit(DETECTED))
        return pl.format("{} to {}%", begins, shown(end, 3))

    n_gross = pl.col("n_gross")
    return findings(
        worst,
        "warning",
        "window_widened_by_gross_result",
        pl.format(
            "The final {} window in {} is {}, and would be {} without this lab, which has {} {}%."
            "{}",
            "test",
            matrix,
            span(lower, upper),
            span(low, high),
            pl.when(n_gross == 1)
            .then(pl.lit("one gross recovery, of"))
            .otherwise(pl.format("{} gross recoveries, the furthest at", n_gross)),
            shown(value),
            pl.when(pl.col("places").list.len() > 1)
            .then(pl.format(" This holds for the windows of {}.", listed(pl.col("places"))))
            .otherwise(pl.lit("")),
        ),
        "Ask the lab to check it before the window, or this test's limit on precision, is adopted. "
        "With a known cause, remove it with [[exclude]].",
    )

"""Findings on the final windows that need review."""

import polars as pl

from mlv.findings import findings, gather, listed, merge_analytes, shown, warning_if
from mlv.windows.adoption import excludes_full_recovery, is_too_wide, span

# A window from a few labs that agree may miss 100% by chance. A mean this far off is no chance.
_PLAIN_BIAS_PCT = 15
# Among like labs, an MDL this many times the median is no chance.
_PLAIN_MDL_RATIO = 3
_REMEDY = "Find the cause, or set the limits with [[override]], which records the review."


def review_adoption(finals: pl.DataFrame, detection_limits: pl.DataFrame) -> pl.DataFrame:
    """Warns of what chance does not explain, and notes the rest."""
    own = finals.filter("needs_review", pl.col("borrowed_from").is_null())
    if own.is_empty():
        return gather([])
    is_biased = (pl.col("centre") - 100).abs() > _PLAIN_BIAS_PCT
    computed = own.filter(pl.col("override_reason").is_null())
    return gather(
        [
            findings(
                _by_analyte(computed.filter(excludes_full_recovery()), is_biased),
                warning_if(pl.col("is_plain")),
                "limits_exclude_100",
                pl.format("A lab that recovers 100% would fail: {}.", "windows"),
                _REMEDY,
            ),
            findings(
                _by_analyte(computed.filter(is_too_wide()), pl.col("for_medium")),
                warning_if(pl.col("is_plain")),
                "limits_too_wide",
                pl.format("These limits are too wide to control anything: {}.", "windows"),
                _REMEDY,
            ),
            _gross_results(own),
            _ml_below_mdl(computed, detection_limits),
        ]
    )


def _by_analyte(windows: pl.DataFrame, is_plain: pl.Expr) -> pl.DataFrame:
    """Words an analyte's windows. A matrix's are named only if the medium's is not."""
    for_medium = pl.col("for_medium")
    words = pl.format(
        "{} {} in {}, {}", "test", "metric", pl.col("matrix").fill_null("all"), span()
    )
    return (
        windows.filter(for_medium | ~for_medium.any().over("test", "metric", "medium", "analyte"))
        .sort("test", "metric", "matrix")
        .group_by("analyte", "medium")
        .agg(windows=words.str.join("; "), is_plain=is_plain.any())
        .rename({"medium": "matrix"})
    )


def _gross_results(windows: pl.DataFrame) -> pl.DataFrame:
    # One result widens the windows of its matrix and its medium. The widest speaks for them all.
    worst = (
        windows.drop_nulls("gross_lab")
        .sort(pl.col("metric") == "recovery", "upper", "matrix", descending=True)
        .group_by("test", "analyte", "medium", lab="gross_lab")
        .agg(pl.all().first(), places=pl.col("matrix").unique())
    )
    n_gross, metric = pl.col("n_gross"), pl.col("metric")
    return findings(
        worst,
        "warning",
        "window_widened_by_gross_result",
        pl.format(
            "The final {} {} in {} {} {}, and would be {} without this lab, which has {} {}%.{}",
            "test",
            pl.when(metric="recovery").then(pl.lit("window")).otherwise(metric.str.to_uppercase()),
            "matrix",
            pl.when(metric="recovery").then(pl.lit("runs from")).otherwise(pl.lit("is")),
            span(),
            span("lower_without_lab", "upper_without_lab"),
            pl.when(n_gross == 1)
            .then(pl.lit("one gross recovery, of"))
            .otherwise(pl.format("{} gross recoveries, the furthest at", n_gross)),
            shown("gross_recovery_pct"),
            pl.when(pl.col("places").list.len() > 1)
            .then(pl.format(" This holds for the windows of {}.", listed(pl.col("places"))))
            .otherwise(pl.lit("")),
        ),
        "Ask the lab to check it before the window, or this test's limit on precision, is adopted. "
        "With a known cause, remove it with [[exclude]].",
    )


def _ml_below_mdl(windows: pl.DataFrame, detection_limits: pl.DataFrame) -> pl.DataFrame:
    mls = windows.filter(test="MB", source_table="MDL_results")
    mdl, place = pl.col("mdl"), ["matrix", "analyte"]
    above = (
        detection_limits.with_columns(is_plain=mdl > _PLAIN_MDL_RATIO * mdl.median().over(place))
        .join(mls.select(*place, ml="raw_upper"), on=place)
        .filter(mdl > pl.col("ml"))
    )
    return merge_analytes(
        findings(
            above,
            warning_if(pl.col("is_plain")),
            "ml_below_lab_mdl",
            pl.format("The ML, {}, is below this lab's own MDL, {}.", shown("ml"), shown(mdl, 3)),
            "This lab could not quantify at the ML. Ask it about its MDL study, or adopt a higher "
            "ML and give it as the MB limit with [[override]].",
        )
    )

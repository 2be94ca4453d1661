"""Which final windows a person should look at before they go into a method, and why."""

import polars as pl

from mlv.findings import shown
from mlv.stats.tier import LABS_FOR_TIER
from mlv.windows.sources import FEWEST_LABS_FOR_MATRIX
from schemas.criteria import DETECTED

# A window that lets these pass would pass a result that is wrong tenfold, or a double spike.
LOWEST_TARGET_PCT = 10
HIGHEST_RECOVERY_PCT = 200
HIGHEST_PRECISION_PCT = {"rsd": 50, "rpd": 100}
REASON_SEPARATOR = "; "
NO_LIMIT = "the data give no limit"

_LOWER, _UPPER = pl.col("lower").fill_null(0), pl.col("upper")
_IS_RECOVERY, _IS_TARGET = pl.col("metric") == "recovery", pl.col("role") == "target"


def span(lower: str = "lower", upper: str = "upper") -> pl.Expr:
    """Words a window in percent, such as `detected to 209%` or `up to 31%`."""

    def limit(name: str) -> pl.Expr:
        # Three figures would hide which side of 100 it is on.
        is_near = (pl.col(name) - 100).abs() < 0.5
        return pl.when(is_near).then(shown(name, 5)).otherwise(shown(name, 3))

    start = pl.when(pl.col(lower) > 0).then(limit(lower)).when(_IS_RECOVERY)
    return pl.format(
        "{} to {}%", start.then(pl.lit(DETECTED)).otherwise(pl.lit("up")), limit(upper)
    )


def excludes_full_recovery(lower: pl.Expr = _LOWER, upper: pl.Expr = _UPPER) -> pl.Expr:
    return _IS_RECOVERY & _IS_TARGET & ((lower > 100) | (upper < 100))


def is_too_wide(lower: pl.Expr = _LOWER, upper: pl.Expr = _UPPER) -> pl.Expr:
    """Tells whether a window passes almost anything. Labelled compounds may well recover little."""
    too_low = (lower <= 0) | (_IS_TARGET & (lower < LOWEST_TARGET_PCT))
    highest = pl.col("metric").replace_strict(
        HIGHEST_PRECISION_PCT | {"recovery": HIGHEST_RECOVERY_PCT}, default=None
    )
    return (_IS_RECOVERY & _UPPER.is_not_null() & too_low) | (upper > highest)


def labs_needed(tier: int) -> pl.Expr:
    """Gives the labs that a window needs: the tier's for a medium, and three for one matrix."""
    asked = LABS_FOR_TIER[tier]
    return pl.when("for_medium").then(asked).otherwise(min(asked, FEWEST_LABS_FOR_MATRIX))


def ml_below_mdl(ml: pl.Expr, highest: pl.Expr) -> pl.Expr:
    """Gives the reason to review an ML that is below a lab's own MDL, and else null."""
    words = pl.format("the ML, {}, is below a lab's own MDL, {}", shown(ml, 3), shown(highest, 3))
    return pl.when(ml < highest).then(words)


def too_few_labs(needed: pl.Expr) -> pl.Expr:
    """Gives the reason to review a limit that rests on too few labs, and else null."""
    n_labs = pl.col("n_labs")
    words = pl.format("it rests on too few labs, {} of the {} needed", n_labs, needed)
    return pl.when((n_labs > 0) & (n_labs < needed)).then(words)


def analytes_to_review(criteria: pl.DataFrame, windows: pl.DataFrame) -> list[str]:
    """Names the analytes that need review in `Method_criteria` or `Acceptance_windows`."""
    # The windows of a reference sample have no row in the table of limits.
    doubted = criteria.filter("needs_review"), windows.filter("needs_review", basis="final")
    return list(dict.fromkeys(name for rows in doubted for name in rows["analyte"].drop_nulls()))


def with_review(finals: pl.DataFrame, detection_limits: pl.DataFrame, tier: int) -> pl.DataFrame:
    """Adds `needs_review` and `review_reasons` to the final windows.

    A limit that an override sets has had its review, and is not questioned again.
    """
    is_overridden = pl.col("override_reason").is_not_null()
    own_lower = ~(is_overridden & pl.col("set_lower").is_not_null())
    own_upper = ~(is_overridden & pl.col("set_upper").is_not_null())
    lower, upper = pl.when(own_lower).then(_LOWER), pl.when(own_upper).then(_UPPER)
    is_computed = _UPPER.is_not_null() & (own_upper | (own_lower & pl.col("lower").is_not_null()))
    reasons = [
        pl.when(_UPPER.is_null() & (pl.col("metric") != "time")).then(pl.lit(NO_LIMIT)),
        pl.when(excludes_full_recovery(lower, upper)).then(pl.format("{} excludes 100%", span())),
        pl.when(is_too_wide(lower, upper)).then(
            pl.format("{} is too wide to control anything", span())
        ),
        pl.when(is_computed).then(
            pl.format("it rests on a gross recovery of {}%", shown("gross_recovery_pct", 3))
        ),
        # Those results would have lowered the lower limit, so setting that one settles it.
        pl.when(is_computed, own_lower, _IS_RECOVERY, pl.col("n_non_detects") > 0).then(
            pl.format("it leaves out {} spiked result(s) that were not detected", "n_non_detects")
        ),
        pl.when(is_computed).then(too_few_labs(labs_needed(tier))),
        pl.when(own_upper, form="minimum_level").then(
            ml_below_mdl(pl.col("raw_upper"), pl.col("max_mdl"))
        ),
    ]
    highest = detection_limits.group_by("analyte", pooled_matrix="matrix").agg(
        max_mdl=pl.col("mdl").max()
    )
    joined = pl.concat_str(reasons, separator=REASON_SEPARATOR, ignore_nulls=True)
    return (
        finals.join(highest, on=["analyte", "pooled_matrix"], how="left")
        .with_columns(review_reasons=joined.replace("", None))
        .with_columns(needs_review=pl.col("review_reasons").is_not_null())
        .drop("max_mdl")
    )

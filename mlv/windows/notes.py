"""Puts each window into words: its formula, and what a reader should know about it."""

import polars as pl

from mlv.findings import shown
from mlv.windows.forms import (
    CALIBRATED_WORDING,
    FORMS,
    PERCENTILE_WORDING,
    RECOVERY_FORMS,
    SATTERTHWAITE_DF,
)
from mlv.windows.formulas import MAX_CALIBRATION_RSD_PCT, NO_SPREAD
from mlv.windows.percentiles import TAIL
from schemas.criteria import DETECTED
from schemas.settings import Settings

# Why the data give no window: the code of the finding, and the words of the note.
NO_WINDOW = {
    "window_too_few_results": "there are too few results to measure their spread",
    "window_mean_not_positive": "the mean is not above zero",
    "window_zero_variance": "the results do not vary",
    "window_negative_variance": "the variance is negative, as labs have under four results each",
    "window_too_few_df": "Satterthwaite's degrees of freedom come out below one",
}

_BASIS = pl.coalesce("derived_from", "basis")


def minimum_points(rsd_pct: pl.Expr) -> pl.Expr:
    """Looks up the standards that Table D-1 asks for. It omits an RSD of 25, which takes 7."""
    few = pl.when(rsd_pct < 2).then(1).when(rsd_pct < 10).then(3)
    return few.when(rsd_pct < 25).then(5).when(rsd_pct >= 25).then(7)


def no_window_code() -> pl.Expr:
    """Says why a row of `Acceptance_windows` has no limits, or gives null if it has."""
    few, mean, zero, negative, df = map(pl.lit, NO_WINDOW)
    spread, centre = pl.col("spread"), pl.col("centre")
    has_both_sds = pl.col("sb").is_not_null() & pl.col("sw").is_not_null()
    return pl.when(pl.col("upper").is_null()).then(
        pl.when(pl.col("n_results") < 2)
        .then(few)
        .when(centre <= 0)
        .then(mean)
        .when(spread <= 100 * NO_SPREAD * centre.fill_null(1).clip(lower_bound=1))
        .then(zero)
        .when(has_both_sds & spread.is_null())
        .then(negative)
        .when(has_both_sds)
        .then(df)
        .otherwise(few)
    )


def described(rows: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Adds the columns of words, and turns a lower limit of recovery up to zero into `detected`."""
    is_detected = (pl.col("metric") == "recovery") & (pl.col("lower") <= 0)
    on_log_scale = pl.col("on_log_scale") == 1
    return rows.with_columns(
        lower=pl.when(is_detected).then(None).otherwise("lower"),
        note=pl.when(is_detected).then(pl.lit(DETECTED)).otherwise(_note(settings)),
        scale=pl.when(on_log_scale).then(pl.lit("log")).otherwise(pl.lit("linear")),
        formula=pl.when(on_log_scale).then("exp of " + _formula()).otherwise(_formula()),
        min_points=pl.when(test="ICAL").then(minimum_points(pl.col("spread"))),
        nominal_failure_pct=pl.when(pl.col("upper").is_not_null()).then("nominal_failure_pct"),
    )


def _formula() -> pl.Expr:
    form = pl.col("form")
    general = form.replace_strict({name: kind.wording for name, kind in FORMS.items()})
    return (
        pl.when(_BASIS == "percentile")
        .then(pl.lit(PERCENTILE_WORDING))
        .when(_BASIS == "calibrated")
        .then(pl.lit(CALIBRATED_WORDING))
        .when(_BASIS == "satterthwaite")
        .then(general.str.replace("df = .*", SATTERTHWAITE_DF))
        .when(n_labs=1)
        .then(form.replace_strict({n: kind.one_lab or kind.wording for n, kind in FORMS.items()}))
        .otherwise(general)
    )


def _note(settings: Settings) -> pl.Expr:
    is_final, is_ical = pl.col("basis") == "final", pl.col("test") == "ICAL"
    computed = pl.col("upper").is_not_null() & pl.col("override_reason").is_null()
    rate = pl.col("nominal_failure_pct")
    remarks = [
        (
            is_final,
            pl.format(
                "Too few labs have results in this matrix, so it takes the window of {}.",
                "borrowed_from",
            ),
        ),
        (
            is_final & _BASIS.ne(settings.basis) & (pl.col("form") != "by_hand"),
            pl.when(pl.col("form").is_in(RECOVERY_FORMS) & pl.lit(settings.basis == "calibrated"))
            .then(
                pl.lit("There is too little data to calibrate it, so the protocol basis is used.")
            )
            .otherwise(
                pl.lit(f"There is no {settings.basis} window, so the protocol basis is used.")
            ),
        ),
        (
            is_final & pl.lit(settings.simultaneous_failure_pct is not None),
            pl.format(
                "It is set to fail {}% of good results, to allow for simultaneous testing.",
                shown(rate, 3),
            ),
        ),
        (
            is_ical & (pl.col("raw_upper") > MAX_CALIBRATION_RSD_PCT),
            pl.lit(f"The limit is capped at {MAX_CALIBRATION_RSD_PCT}%."),
        ),
        (
            is_ical & (minimum_points(pl.col("spread")) == 1),
            pl.lit("Below an RSD of 2% the protocol needs no limit on linearity."),
        ),
        (
            pl.col("on_log_scale") == 1,
            pl.lit("It is made on the log scale, because the lower limit was not above zero."),
        ),
        (
            (_BASIS == "percentile") & (pl.col("n_results") < 1 / TAIL) & (pl.col("role") != "NIS"),
            pl.lit("With fewer than 100 results, the percentiles are close to the extremes."),
        ),
        (
            (pl.col("metric") == "time") & (pl.col("n_labs") > 1),
            pl.lit(
                "This window pools several labs. It holds only if they all used the same column "
                "and conditions, and only for a lab that uses those too (protocol section 9.3.2.6)."
            ),
        ),
        (
            pl.col("upper") == pl.col("third_of_compliance"),
            pl.lit("The limit is a third of the compliance level."),
        ),
    ]
    sentences = [
        pl.format("Override: {}", "override_reason"),
        pl.format("No window: {}.", no_window_code().replace_strict(NO_WINDOW, default=None)),
        pl.when(pl.col("override_reason").is_null() & (_BASIS != "percentile")).then("note"),
        *(pl.when(computed & condition).then(words) for condition, words in remarks),
    ]
    return pl.concat_str(sentences, separator=" ", ignore_nulls=True).replace("", None)

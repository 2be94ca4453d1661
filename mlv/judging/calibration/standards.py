"""Which calibration points enter a fit, and what kind of calibration they make."""

import polars as pl

from mlv.judging.sop import with_sop
from schemas.calibration_fits import CURVE_KEY
from schemas.settings import Settings
from schemas.vocabulary import COUNTED_STATUSES

ANALYTE_KEY = CURVE_KEY[:-1]
IS_KEPT = pl.col("status").is_in(COUNTED_STATUSES) & pl.col("used").fill_null(True)
IS_STANDARD = pl.col("concentration") > 0
# A non-extracted internal standard is only ever the reference of other compounds.
IS_CALIBRATED = pl.col("role").ne_missing("NIS")

# As in 13C4-PFBA or toluene-d8, and as in M4PFBA.
_ISOTOPE_LABELS = (r"13c\d*|18o\d*|15n\d*|37cl\d*|\b2h\d+|\bd\d+", r"^m\d?")


def standards(points: pl.DataFrame) -> pl.DataFrame:
    """Selects the points that the lab kept, with `x` and `y`: null where there is no ratio."""

    def ratio(value: str, reference: str, is_referred: pl.Expr) -> pl.Expr:
        quotient = pl.when(pl.col(reference) > 0).then(pl.col(value) / pl.col(reference))
        return pl.when(is_referred).then(quotient).otherwise(value)

    has_response = (pl.col("is_response") > 0).any().over(CURVE_KEY)
    has_amount = (pl.col("is_concentration") > 0).any().over(CURVE_KEY)
    return (
        points.filter(IS_KEPT, IS_CALIBRATED)
        .with_columns(is_referred=has_response, has_amount=has_amount)
        .with_columns(
            x=ratio(
                "concentration", "is_concentration", pl.col("is_referred") & pl.col("has_amount")
            ),
            y=ratio("response", "is_response", pl.col("is_referred")),
        )
    )


def fitted_points(points: pl.DataFrame) -> pl.DataFrame:
    """Lists the points of each curve in rising order, numbered by `curve`.

    A zero level has no relative error and no weight, so it stays only where it and a single
    standard define the line (TNI draft, 1.7.1.1 k).
    """
    n_levels = pl.col("concentration").filter(IS_STANDARD).n_unique().over(CURVE_KEY)
    is_zero_point = (
        (pl.col("n_levels") == 1)
        & (pl.col("concentration") == 0)
        & ~_is_constant(IS_STANDARD.sum().over(CURVE_KEY))
    )
    return (
        standards(points)
        .drop_nulls(["x", "y"])
        .with_columns(n_levels=n_levels)
        .filter(IS_STANDARD | (is_zero_point & (pl.col("role").fill_null("target") == "target")))
        .sort(
            *CURVE_KEY,
            "x",
            "y",
            "concentration",
            "calculated_concentration",
            "source_file",
            "source_row",
        )
        .with_columns(curve=pl.struct(CURVE_KEY).rle_id())
    )


def describe_curves(fitted: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Makes one row per curve, in order: its size, `technique` and `design`."""
    curves = fitted.group_by("curve", maintain_order=True).agg(
        pl.col(*CURVE_KEY, "n_levels", "is_referred").first(),
        pl.col("role", "internal_standard").min(),
        size=pl.len(),
        n_points=IS_STANDARD.sum(),
    )
    # A catalogue says what is a target. Such a compound at one level has no calibration.
    may_be_labelled = pl.lit(settings.method is None) | pl.col("analyte").str.contains(
        f"(?i){_ISOTOPE_LABELS[0]}"
    )
    return with_sop(curves, settings, "calibration_design").with_columns(
        technique=pl.when(~pl.col("is_referred"))
        .then(pl.lit("external"))
        .when(_is_own_analogue())
        .then(pl.lit("isotope_dilution"))
        .otherwise(pl.lit("internal_standard")),
        design=pl.when(pl.col("n_levels") > 1)
        .then(pl.lit("multi_point"))
        .when(pl.col("role") != "target")
        .then(pl.lit("constant"))
        .when(pl.col("calibration_design").is_not_null())
        .then("calibration_design")
        .when(_is_constant(pl.col("n_points")) & may_be_labelled)
        .then(pl.lit("constant"))
        .when(pl.len().over(ANALYTE_KEY) > 1)
        .then(pl.lit("multi_peak"))
        .otherwise(pl.lit("single_point")),
    )


def _is_constant(n_points: pl.Expr) -> pl.Expr:
    """Tells whether a compound has one level throughout a curve, as a labelled one has."""
    return (pl.col("n_levels").max().over("lab", "calibration") > 1) & (n_points > 2)


def _is_own_analogue() -> pl.Expr:
    """Whether the internal standard's name is the analyte's with an isotope label."""

    def letters(name: pl.Expr) -> pl.Expr:
        return name.str.replace_all(r"[^a-z0-9]", "")

    reference = (
        pl.col("internal_standard")
        .str.to_lowercase()
        .str.replace_all("_", "-")
        .str.replace(r"^(ida|eis|is)[- ]", "")
    )
    analyte = letters(pl.col("analyte").str.to_lowercase())
    unlabelled = [letters(reference.str.replace_all(label, "")) for label in _ISOTOPE_LABELS]
    return (letters(reference) != analyte) & pl.any_horizontal(
        name == analyte for name in unlabelled
    )

"""The final windows: the study's basis, any simultaneous allowance, and then its overrides."""

import polars as pl

from mlv.errors import StudyError
from mlv.windows.borrowing import as_lent
from mlv.windows.forms import FORMS
from mlv.windows.formulas import PROTOCOL_ALPHA
from mlv.windows.tails import LEAST_EXPECTED
from schemas.criteria import WINDOW_KEY
from schemas.settings import Settings

# The windows that one run of a test must meet all at once.
FAMILY = ("test", "matrix")


def rate_for_each(overall: pl.Expr, n_analytes: pl.Expr) -> pl.Expr:
    """Computes Sidak's 1 - (1 - overall)^(1/k), the rate for each of k analytes tested at once."""
    return 1 - (1 - overall) ** (1 / n_analytes)


def final_choices(
    windows: pl.DataFrame, computed: pl.DataFrame, settings: Settings
) -> pl.DataFrame:
    """Adds the basis (`derived_from`) and `alpha` of the final limits to a design's `windows`.

    A matrix with too few labs is pointed at its medium's results.
    """

    def has_limits(basis: str) -> pl.Expr:
        found = computed.filter(pl.col("upper").is_not_null(), basis=basis).select(WINDOW_KEY)
        matched = windows.join(found, on=WINDOW_KEY, how="semi", nulls_equal=True)
        return pl.col("source").is_in(matched["window"].implode())

    chosen = has_limits(settings.basis)
    alpha = pl.lit(PROTOCOL_ALPHA)
    if settings.simultaneous_failure_pct is not None:
        with_rate = pl.col("form").is_in([name for name, form in FORMS.items() if form.has_rate])
        is_counted = with_rate & (chosen | has_limits("protocol"))
        counted = pl.col("analyte").filter(is_counted).n_unique().over(FAMILY)
        overall = pl.lit(settings.simultaneous_failure_pct / 100)
        alpha = rate_for_each(overall, counted.clip(lower_bound=1)).gather("source")
    if settings.basis == "calibrated":
        chosen &= (pl.col("n_errors") * alpha / 2 >= LEAST_EXPECTED).fill_null(False)
    return as_lent(windows).with_columns(
        derived_from=pl.when(chosen).then(pl.lit(settings.basis)).otherwise(pl.lit("protocol")),
        alpha=alpha,
    )


def with_overrides(rows: pl.DataFrame) -> pl.DataFrame:
    """Applies the overrides, except where one would leave a window with half of its limits."""
    lower = pl.coalesce("set_lower", "lower")
    upper = pl.coalesce("set_upper", "upper")
    one_sided = pl.col("metric").is_in(["rsd", "rpd"]) | (pl.col("test") == "MB")
    applies = pl.col("reason").is_not_null() & upper.is_not_null()
    applies &= one_sided | lower.is_not_null()
    final = rows.with_columns(
        lower=pl.when(applies).then(lower).otherwise("lower"),
        upper=pl.when(applies).then(upper).otherwise("upper"),
        override_reason=pl.when(applies).then("reason"),
        nominal_failure_pct=pl.when(~applies).then("nominal_failure_pct"),
    )
    crossed = final.filter(pl.col("lower") >= pl.col("upper")).sort(WINDOW_KEY)
    if not crossed.is_empty():
        row = crossed.row(0, named=True)
        place = f" in {row['matrix']}" if row["matrix"] else ""
        raise StudyError(
            f"With [[override]] in study.toml, the {row['test']} window of {row['analyte']}{place} "
            f"would run from {row['lower']:.4g} down to {row['upper']:.4g}. Give both `lower` and "
            "`upper`, or narrow the override with `analyte` or `matrix`."
        )
    return final

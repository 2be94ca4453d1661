"""Significant figures as a chemist writes them."""

from decimal import ROUND_HALF_UP, Decimal
from functools import lru_cache

import polars as pl

from mlv.coding import coded

# A double holds 15 decimal digits. Beyond them lies arithmetic noise, which must not decide a tie.
_RELIABLE_DIGITS = 15
_PLAIN_EXPONENTS = range(-7, 15)


@lru_cache(maxsize=1 << 16)
def significant(value: float, figures: int) -> str:
    """Rounds half away from zero and keeps trailing zeros: 2.675 is 2.68, and 7 is 7.00."""
    if value == 0:
        return "0"
    exact = Decimal(f"{value:.{_RELIABLE_DIGITS}g}")
    rounded = exact.quantize(Decimal(1).scaleb(exact.adjusted() + 1 - figures), ROUND_HALF_UP)
    # Rounding 9.996 up gains a digit, which is taken off again.
    rounded = rounded.quantize(Decimal(1).scaleb(rounded.adjusted() + 1 - figures))
    return format(rounded, "f" if rounded.adjusted() in _PLAIN_EXPONENTS else "e")


def significant_texts(values: pl.Series, figures: int) -> pl.Series:
    """`significant` for a column. Values far from a tie are rounded first, which leaves few."""
    below, above = ((values * factor).round_sig_figs(figures) for factor in (1 - 1e-12, 1 + 1e-12))
    is_clear = (below == above) & values.abs().is_between(1e-200, 1e200)
    rounded = below.zip_with(is_clear, values)
    texts = coded(rounded).mapped(lambda x: None if x is None else significant(x, figures))
    return texts.column(pl.String()).alias(values.name)


def apart_from(
    value: float | None, lower: float | None, upper: float | None, figures: int
) -> tuple[str, ...]:
    """Writes a value and its limits, with enough figures that unequal ones never look equal."""
    others = [limit for limit in (lower, upper) if limit is not None and limit != value]
    while (
        value is not None
        and figures < 12
        and any(significant(limit, figures) == significant(value, figures) for limit in others)
    ):
        figures += 1
    return tuple("" if x is None else significant(x, figures) for x in (value, lower, upper))

"""How far a reported number may lie from the one that was rounded to give it."""

import polars as pl


def rounding_error(column: str, least_figures: int) -> pl.Expr:
    """Gives half a unit in the last figure. `least_figures` allows for lost trailing zeros."""
    value = pl.col(column).abs()
    figures = pl.lit(7)
    for shorter in range(6, least_figures - 1, -1):
        fits = (value.round_sig_figs(shorter) - value).abs() <= 1e-12 * value
        figures = pl.when(fits).then(shorter).otherwise(figures)
    magnitude = (value * (1 + 1e-12)).log10().floor()
    return pl.when(value > 0).then(0.5 * 10.0 ** (magnitude + 1 - figures)).otherwise(0.0)

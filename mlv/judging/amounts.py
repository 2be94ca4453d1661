"""Factors between units, as expressions."""

from collections.abc import Callable

import polars as pl

from mlv.units import parse_unit, power_between


def _power_of_ten(
    power: Callable[[str | None, str | None], int | None], unit: pl.Expr, target: pl.Expr
) -> pl.Expr:
    def on_distinct(pairs: pl.Series) -> pl.Series:
        frame = pairs.struct.unnest()
        distinct = frame.unique()
        powers = [power(*pair) for pair in distinct.rows()]
        factors = pl.Series([None if p is None else 10.0**p for p in powers], dtype=pl.Float64)
        return frame.join(
            distinct.with_columns(factor=factors),
            on=frame.columns,
            how="left",
            nulls_equal=True,
            maintain_order="left",
        )["factor"]

    pair = pl.struct(unit=unit, target=target)
    return pair.map_batches(on_distinct, pl.Float64, is_elementwise=True)


def unit_factor(unit: pl.Expr, target: pl.Expr) -> pl.Expr:
    """Gives the factor from `unit` to `target`, or null if they are of different kinds."""
    return _power_of_ten(power_between, unit, target)


def extract_factor(unit: pl.Expr, target: pl.Expr) -> pl.Expr:
    """Gives that factor for a solution that holds 1 mL or 1 g of sample in each mL."""
    return _power_of_ten(_power_from_extract, unit, target)


def _power_from_extract(unit: str | None, target: str | None) -> int | None:
    given, wanted = parse_unit(unit), parse_unit(target)
    if given is None or wanted is None or not given.dimension.endswith("/l"):
        return None
    if wanted.dimension == given.dimension.removesuffix("l") + "g":
        return given.exponent - 3 - wanted.exponent
    return power_between(unit, target)

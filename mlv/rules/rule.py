"""A rule: its limits, and whether a value meets them."""

from collections.abc import Sequence

import polars as pl

from mlv.findings import shown
from schemas.method_file import Limit, RuleEntry

# 100 * 0.7 / 1 must meet a limit of 70, whatever its last bit.
_ROUNDING = 1e-11


def exceeds(value: pl.Expr, limit: pl.Expr) -> pl.Expr:
    """value > limit, by more than arithmetic noise."""
    return value - limit > _ROUNDING * limit.abs()


class Rule(RuleEntry):
    """A rule's entry, as expressions over the rows that it judges."""

    @property
    def lower(self) -> pl.Expr:
        return _first_known(_choices(self.at_least, self.above))

    @property
    def upper(self) -> pl.Expr:
        return _first_known(_choices(self.at_most, self.below))

    @property
    def applies(self) -> pl.Expr:
        analyte = pl.col("analyte")
        return pl.all_horizontal(
            pl.col(self.when) if self.when else True,
            analyte.is_in(self.analytes) if self.analytes else True,
            ~analyte.is_in(self.except_analytes) if self.except_analytes else True,
        )

    @property
    def limits(self) -> list[float | str]:
        return _choices(self.at_least, self.above, self.at_most, self.below)

    def holds(self, value: pl.Expr) -> pl.Expr:
        """Null where the value or a limit is unknown."""
        # A listed lower limit of `detected` comes as zero, which a value must be above.
        is_listed = "listed_lower" in self.limits
        is_detected = (value > 0) | (self.lower > 0) if is_listed else True
        sides = [
            (self.at_least, ~exceeds(self.lower, value) & is_detected),
            (self.above, exceeds(value, self.lower)),
            (self.at_most, ~exceeds(value, self.upper)),
            (self.below, exceeds(self.upper, value)),
        ]
        return pl.all_horizontal(met for limit, met in sides if limit is not None)

    @property
    def wording(self) -> pl.Expr:
        lower, upper = shown(self.lower, 6), shown(self.upper, 6)
        if self.at_least is not None and self.at_most is not None:
            return pl.format("{} to {}", lower, upper)
        sides = [
            (self.at_least, "at least " + lower),
            (self.above, "above " + lower),
            (self.at_most, "at most " + upper),
            (self.below, "below " + upper),
        ]
        return pl.concat_str([text for limit, text in sides if limit is not None], separator=", ")

    @property
    def is_assumed(self) -> pl.Expr:
        own = [name for name in self.limits if isinstance(name, str)]
        return _first_known(own).is_null() & self.assumed


def _choices(*limits: Limit) -> list[float | str]:
    listed = [limit if isinstance(limit, tuple) else (limit,) for limit in limits]
    return [choice for choices in listed for choice in choices if choice is not None]


def _first_known(choices: Sequence[float | str]) -> pl.Expr:
    known = [pl.col(one) if isinstance(one, str) else pl.lit(one) for one in choices]
    return pl.coalesce(*(one.cast(pl.Float64) for one in known), pl.lit(None, pl.Float64))

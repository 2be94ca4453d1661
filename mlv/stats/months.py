"""Spans of time in calendar months."""

import polars as pl

# How far back the spikes and blanks of an MDL may reach (40 CFR 136 Appendix B).
WINDOW_MONTHS = 24


def months_between(start: pl.Expr, end: pl.Expr) -> pl.Expr:
    """Counts calendar months. The count is whole where the day of the month is the same."""

    def position(day: pl.Expr) -> pl.Expr:
        return 12 * day.dt.year() + day.dt.month() + day.dt.day() / 31

    return (position(end) - position(start)).round(9)

"""When a value fails a window. The evidence and `mlv check` both go by this."""

import polars as pl

# 100 x 0.7 / 1 must meet a limit of 70, whichever way its last bit fell.
_SLACK = 1e-11

_LOWER, _UPPER = pl.col("lower"), pl.col("upper")


def least_passing() -> pl.Expr:
    """Gives the lowest value that passes a window. `detected` asks for a recovery above zero."""
    is_detected = (pl.col("metric") == "recovery") & (_LOWER.fill_null(0) <= 0)
    bound = (_LOWER - _SLACK * _LOWER.abs()).fill_null(float("-inf"))
    return pl.when(is_detected).then(_SLACK).otherwise(bound)


def least_failing() -> pl.Expr:
    """Gives the lowest value that is too high. Only a blank fails by equalling its limit."""
    return _UPPER * pl.when(test="MB").then(1 - _SLACK).otherwise(1 + _SLACK)


def non_detect_fails() -> pl.Expr:
    return pl.col("test") != "MB"

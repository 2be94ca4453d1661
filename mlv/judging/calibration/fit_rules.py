"""The rules that one fitted curve must meet."""

import polars as pl

from mlv.judging.sop import with_sop
from mlv.rules.evaluator import Check
from schemas.settings import Settings

# The p of %RSE, simplest model first.
TERMS = {"average": 1, "linear_origin": 1, "linear": 2, "quadratic": 3}

_MODEL = pl.col("model")
_HAS_RANGE = pl.col("design") == "multi_point"
_HAS_SCATTER = _HAS_RANGE | (pl.col("design") == "constant")
_IS_REGRESSION = _HAS_RANGE & (_MODEL != "average")
# A labelled compound has one concentration in all the standards, so each of them counts.
_N_STANDARDS = pl.when(pl.col("design") == "constant").then("n_points").otherwise("n_levels")
_NO_FIT = "The model has too few standards, or does not read them all back."


def _standards(rule: str, *models: str) -> Check:
    where = _HAS_SCATTER & _MODEL.is_in(models)
    return Check(rule, "Calibration standards", _N_STANDARDS, where=where)


def _relative_error(rule: str, level: str) -> Check:
    error = pl.col(f"{rule}_pct").abs()
    return Check(rule, f"|%RE| at the {level} level", error, _NO_FIT, _HAS_RANGE, "%")


FIT_CHECKS = (
    _standards("standards_average", "average"),
    _standards("standards_linear", "linear", "linear_origin"),
    _standards("standards_quadratic", "quadratic"),
    Check("multi_point", "Calibration standards", _N_STANDARDS, where=~_HAS_SCATTER),
    Check(
        "rse",
        "%RSE, which for an average is the RSD",
        pl.col("rse_pct"),
        _NO_FIT,
        _HAS_SCATTER,
        "%",
    ),
    _relative_error("re_low", "lowest"),
    _relative_error("re_mid", "middle"),
    Check(
        "monotonic",
        "The lesser slope at the ends of the range over the greater",
        pl.col("slope_ratio"),
        _NO_FIT,
        _IS_REGRESSION,
    ),
    Check(
        "reads_back",
        "Standards whose response the curve never reaches",
        pl.col("n_unreadable"),
        _NO_FIT,
        (_MODEL == "quadratic") | (pl.col("n_unreadable").fill_null(0) > 0),
    ),
    Check(
        "weighted",
        "The power of 1/x in the weights",
        pl.col("weighting").replace_strict({"none": 0, "1/x": 1, "1/x2": 2}),
        where=_IS_REGRESSION,
    ),
    Check(
        "not_forced",
        "Fitted intercepts",
        (_MODEL != "linear_origin").cast(pl.Int64),
        where=_IS_REGRESSION,
    ),
)


def with_fit_limits(fits: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Adds the lab's limits on %RE and %RSE. The TNI draft lets it judge by either."""
    low, mid = pl.col("max_re_low_pct").is_not_null(), pl.col("max_re_mid_pct").is_not_null()
    return with_sop(fits, settings, "max_rse_pct", "max_re_low_pct", "max_re_mid_pct").with_columns(
        has_re_low_limit=low,
        has_re_mid_limit=mid,
        judged_by_rse=pl.col("max_rse_pct").is_not_null() | ~(low & mid & _HAS_RANGE),
    )

"""The rules that one fitted curve must meet."""

from dataclasses import replace

import polars as pl

from mlv.judging.sop import with_sop
from mlv.rules.evaluator import Check
from schemas.settings import Settings

# The p of %RSE, simplest model first.
TERMS = {"average": 1, "linear_origin": 1, "linear": 2, "quadratic_origin": 2, "quadratic": 3}
# Fitted only where a rule or the lab asks for it.
RARE_MODEL = "quadratic_origin"

_MODEL = pl.col("model")
_HAS_RANGE = pl.col("design") == "multi_point"
_HAS_SCATTER = _HAS_RANGE | (pl.col("design") == "constant")
_IS_REGRESSION = _HAS_RANGE & (_MODEL != "average")
_IS_QUADRATIC = _MODEL.str.starts_with("quadratic")
# A labelled compound has one concentration in all the standards, so each of them counts.
_N_STANDARDS = pl.when(pl.col("design") == "constant").then("n_points").otherwise("n_levels")
_NO_FIT = "The curve has too few standards, or cannot give a concentration for each of them."


def _standards(rule: str, *models: str) -> Check:
    where = _HAS_SCATTER & _MODEL.is_in(models)
    return Check(rule, "The number of calibration standards", _N_STANDARDS, where=where)


def _relative_error(rule: str, quantity: str) -> Check:
    error = pl.col(f"{rule}_pct").abs()
    return Check(rule, quantity, error, _NO_FIT, _HAS_RANGE, "%")


def _from_loq(where: pl.Expr) -> list[Check]:
    lacking = (
        "The LOQ cannot be compared with the standards. Give `loq`, the standards' unit, and "
        "`concentration_factor` in [[sop]]."
    )
    where &= _HAS_RANGE & (pl.col("role") == "target")
    return [
        Check(
            rule,
            "The number of levels from the LOQ up",
            pl.col("n_from_loq"),
            lacking,
            where & model,
        )
        for rule, model in (
            ("standards_from_loq", ~_IS_QUADRATIC),
            ("quadratic_standards_from_loq", _IS_QUADRATIC),
        )
    ]


# A fit is chosen and may pass with no LOQ. These rules then have verdicts that say what is lacking.
WITHOUT_LOQ = _from_loq(pl.col("n_from_loq").is_null())
FIT_CHECKS = (
    _standards("standards_average", "average"),
    _standards("standards_linear", "linear", "linear_origin"),
    _standards("standards_quadratic", "quadratic", "quadratic_origin"),
    Check(
        "contiguous_standards",
        "The number of contiguous levels",
        pl.col("n_contiguous"),
        where=_HAS_RANGE & (pl.col("n_gaps") > 0),
    ),
    Check(
        "gaps_in_standards",
        "The number of levels left out within the range",
        pl.col("n_gaps"),
        where=_HAS_RANGE,
    ),
    *_from_loq(pl.col("n_from_loq").is_not_null()),
    Check("multi_point", "The number of calibration standards", _N_STANDARDS, where=~_HAS_SCATTER),
    Check(
        "rse",
        "The %RSE (for an average response factor, the RSD)",
        pl.col("rse_pct"),
        _NO_FIT,
        _HAS_SCATTER,
        "%",
    ),
    _relative_error("re_low", "The |%RE| at the level closest to the LOQ"),
    _relative_error("re_mid", "The |%RE| at the middle level"),
    _relative_error("re_up_to_loq", "The greatest |%RE| at or below the LOQ"),
    replace(
        _relative_error("re_above_loq", "The greatest |%RE| above the LOQ"),
        lacking=pl.when(pl.col("re_above_loq_pct").is_null())
        .then(pl.lit(_NO_FIT))
        .otherwise(pl.lit("A standard passes only if it is at or below the LOQ. Give `loq`.")),
        or_else=("re_up_to_loq", pl.col("n_from_loq").is_null()),
    ),
    # An average has no r, so it can meet no option that asks for one.
    Check(
        "r_squared",
        "The square of the weighted r",
        pl.when(_IS_REGRESSION).then(pl.col("r") ** 2).otherwise(0),
        _NO_FIT,
        _HAS_SCATTER,
    ),
    Check(
        "through_zero",
        "The number of regressions through the origin",
        _MODEL.str.ends_with("_origin").cast(pl.Int64),
        where=_HAS_RANGE,
    ),
    Check(
        "monotonic",
        "The ratio of the lesser to the greater slope at the ends of the range",
        pl.col("slope_ratio"),
        _NO_FIT,
        _IS_REGRESSION,
    ),
    Check(
        "reads_back",
        "The number of standards whose response the curve never reaches",
        pl.col("n_unreadable"),
        _NO_FIT,
        _IS_QUADRATIC | (pl.col("n_unreadable").fill_null(0) > 0),
    ),
    Check(
        "weighted",
        "The power of 1/x in the weights",
        pl.col("weighting").replace_strict({"none": 0, "1/x": 1, "1/x2": 2}),
        where=_IS_REGRESSION,
    ),
    Check(
        "not_forced",
        "The number of fitted intercepts",
        (~_MODEL.str.ends_with("_origin")).cast(pl.Int64),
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

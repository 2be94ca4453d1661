"""Continuing calibration verification (TNI calibration draft, 1.7.1.2)."""

from collections.abc import Sequence

import polars as pl

from mlv.catalogue import Catalogue
from mlv.judging.amounts import unit_factor
from mlv.judging.calibration.curves import IS_SINGLE_POINT
from mlv.judging.calibration.standards import ANALYTE_KEY, IS_CALIBRATED
from mlv.judging.judged_rows import CALIBRATION_CHECKS, IS_REJECTED, judged_rows
from mlv.judging.limits import standard_to_sample, units_of_limits, with_limits
from mlv.judging.sop import with_sop
from mlv.judging.timeline import ON_INSTRUMENT, in_sequences, on_timeline, with_calibration
from mlv.rules.evaluator import Check, chosen_rule_sets, exceeds, in_force, tightest_limits
from mlv.rules.listed import listed_limits
from mlv.rules.sets import method_of, rule_set
from mlv.stats.scopes import IS_NON_DETECT
from schemas.calibration_checks import CCV_CHECKS
from schemas.measures import CCV_LIMITS
from schemas.settings import DEFAULT_SETTINGS, Settings

_PURPOSE = pl.col("purpose")
_RECOVERY = pl.col("recovery_pct")
_NO_RECOVERY = (
    "The check has no recovery. Either the lab flagged it as rejected, or it needs `spike` or "
    "`recovery_pct`."
)
_NO_CALIBRATION = (
    "No earlier calibration is in the data, or `analyzed` and `instrument` do not tell which."
)
_NO_LEVEL = (
    "The CCV cannot be compared with the standards. Give its `spike`, and a unit for both. If it "
    "is stated as a concentration in the sample, also give `ccv_basis` in [[sop]]."
)

RECOVERY_CHECKS = (
    Check(
        "ccv_recovery",
        "CCV recovery",
        _RECOVERY,
        _NO_RECOVERY,
        pl.col("verifies") | (_PURPOSE == "linear_range"),
        "%",
    ),
    Check(
        "icv_recovery", "ICV recovery", _RECOVERY, _NO_RECOVERY, _PURPOSE == "second_source", "%"
    ),
    Check(
        "sensitivity_recovery",
        "Recovery of a sensitivity check",
        _RECOVERY,
        _NO_RECOVERY,
        _PURPOSE == "sensitivity",
        "%",
    ),
)
CCV_RULES = (
    *RECOVERY_CHECKS,
    Check(
        "ccv_level",
        "The CCV's concentration",
        pl.col("concentration"),
        pl.when(pl.col("calibration").is_null())
        .then(pl.lit(_NO_CALIBRATION))
        .otherwise(pl.lit(_NO_LEVEL)),
        (_PURPOSE == "verification"),
        pl.col("unit"),
    ),
    Check(
        "ccv_calibration",
        "Whether the most recent calibration passes (1) or fails (0)",
        pl.col("calibration_passes").cast(pl.Int64),
        pl.when(pl.col("calibration").is_null())
        .then(pl.lit(_NO_CALIBRATION))
        .otherwise(pl.lit("The calibration could not be judged.")),
        on_failure="An older calibration may not be used in its place. Calibrate again.",
    ),
)


def beside_calibration(rows: pl.DataFrame, curves: pl.DataFrame) -> pl.DataFrame:
    """Adds each row's calibration, with its design, range and verdict. Both are on a timeline."""
    facts = curves.select(
        *ANALYTE_KEY,
        "design",
        "min_concentration",
        "max_concentration",
        standard_unit="unit",
        calibration_passes="passes",
    )
    return with_calibration(rows, curves).join(facts, on=ANALYTE_KEY, how="left")


def ccv_checks(
    measurements: pl.DataFrame,
    curves: pl.DataFrame,
    limits: pl.DataFrame,
    settings: Settings = DEFAULT_SETTINGS,
    catalogue: Catalogue | None = None,
) -> pl.DataFrame:
    """Makes `CCV_checks`: each CCV beside the latest calibration, and which way it is biased."""
    sets = chosen_rule_sets(settings, catalogue)
    rows = calibration_checks(judged_rows(measurements), curves, limits, settings, sets)
    return CCV_CHECKS.select(rows).sort(CCV_CHECKS.key, nulls_last=True)


def with_check_limits(rows: pl.DataFrame, settings: Settings, sets: Sequence[str]) -> pl.DataFrame:
    """Adds what the rules on a check's recovery may name: the lab's limits and the method's."""
    listed = (
        pl.concat(listed_limits(method_of(name)) for name in sets)
        .filter(test="CCV")
        .group_by("analyte")
        .agg(listed_lower=pl.col("lower").fill_null(0).max(), listed_upper=pl.col("upper").min())
    )
    return (
        with_sop(rows, settings, *CCV_LIMITS)
        .join(listed, on="analyte", how="left", maintain_order="left")
        .with_columns(is_target=pl.col("role") == "target")
    )


def calibration_checks(
    rows: pl.DataFrame,
    curves: pl.DataFrame,
    limits: pl.DataFrame,
    settings: Settings,
    sets: Sequence[str],
) -> pl.DataFrame:
    """Adds the columns of `CCV_checks` to the CCVs, ISCs and ICVs among the judged rows."""
    kind = pl.col("sample_type")
    rows, curves = on_timeline(rows.filter(kind.is_in(CALIBRATION_CHECKS), IS_CALIBRATED), curves)
    rows = with_check_limits(beside_calibration(rows, curves), settings, sets)
    rows = _as_solutions(with_sop(rows, settings, "concentration_factor", "ccv_basis"))
    rows = _with_loq(rows, limits)
    level, lowest, highest = (pl.col(f"{end}concentration") for end in ("", "min_", "max_"))
    is_low = ~exceeds(level, lowest) | ~exceeds(level, pl.col("loq"))
    rows = rows.with_columns(
        purpose=pl.when((pl.col("role") != "target") | (pl.col("design") == "constant"))
        .then(pl.lit("labelled"))
        .when(kind == "ICV")
        .then(pl.lit("second_source"))
        .when(is_low | (kind == "ISC"))
        .then(pl.lit("sensitivity"))
        .when(IS_SINGLE_POINT & ~exceeds(highest, level))
        .then(pl.lit("linear_range"))
        .otherwise(pl.lit("verification")),
        mid_range=(lowest + highest) / 2,
        # A rejected check keeps its place in the sequence, but is evidence of nothing.
        detected=~IS_REJECTED & ~IS_NON_DETECT & (pl.coalesce("result", "used_recovery_pct") > 0),
        recovery_pct=pl.when(~IS_REJECTED).then(
            pl.when(IS_NON_DETECT).then(0.0).otherwise("used_recovery_pct")
        ),
    )
    lower, upper = tightest_limits(RECOVERY_CHECKS, sets)
    return (
        _with_verifies(rows, curves, sets)
        .with_columns(lower=lower, upper=upper)
        .with_columns(
            bias=pl.when(exceeds(_RECOVERY, pl.col("upper")))
            .then(pl.lit("high"))
            .when(exceeds(pl.col("lower"), _RECOVERY) | (pl.col("lower") == 0) & (_RECOVERY <= 0))
            .then(pl.lit("low"))
            .when(_RECOVERY.is_not_null() & pl.col("lower").is_not_null())
            .then(pl.lit("none"))
        )
    )


def _with_verifies(rows: pl.DataFrame, curves: pl.DataFrame, sets: Sequence[str]) -> pl.DataFrame:
    """Marks what serves as a CCV. One at the LOQ does if the rules know no other use for it."""
    is_ccv, is_low = pl.col("sample_type") == "CCV", _PURPOSE == "sensitivity"
    stands_in = pl.lit(not any(in_force(RECOVERY_CHECKS[-1:], sets)))
    if any("low_check_verifies" in rule_set(name) for name in sets):
        rows, _, _ = in_sequences(rows, rows.clear(), curves)
        together = (*ON_INSTRUMENT, "analyte", "sequence", "calibration")
        stands_in = ~(_PURPOSE == "verification").any().over(together)
    is_usual = _PURPOSE.is_in(["verification", "labelled"])
    return rows.with_columns(verifies=is_ccv & (is_usual | is_low & stands_in))


def _as_solutions(rows: pl.DataFrame) -> pl.DataFrame:
    """Gives `concentration`, and the range of the standards if they are in the same `unit`."""
    own, basis = pl.col("unit"), pl.col("ccv_basis")
    unit = pl.coalesce("standard_unit", own)
    spike = pl.when(pl.col("spike") > 0).then("spike")
    as_solution = spike * pl.when(own.eq_missing(unit)).then(1).otherwise(unit_factor(own, unit))
    from_sample = spike / standard_to_sample(unit, own)
    rows = rows.with_columns(
        pl.when(pl.col("standard_unit").eq_missing(unit))
        .then(pl.col("min_concentration", "max_concentration"))
        .name.keep(),
        concentration=pl.when(basis == "sample")
        .then(from_sample)
        .otherwise(pl.coalesce(as_solution, from_sample)),
        unit=unit,
    )
    # Far below the lowest standard, it was more likely stated as in a sample. That is not guessed.
    is_doubtful = basis.is_null() & (pl.col("concentration") < pl.col("min_concentration") / 2)
    return rows.with_columns(pl.when(~is_doubtful.fill_null(False)).then("concentration"))


def _with_loq(rows: pl.DataFrame, limits: pl.DataFrame) -> pl.DataFrame:
    """Adds the LOQ of the CCV's medium, in the CCV's own terms."""
    key = ["lab", "analyte", "medium"]
    loqs = with_limits(units_of_limits(limits), limits, "loq").filter(pl.len().over(key) == 1)
    factor = standard_to_sample(pl.col("unit"), pl.col("loq_unit"))
    return rows.join(loqs.select(*key, "loq", loq_unit="unit"), on=key, how="left").with_columns(
        pl.col("loq") / factor
    )

"""Whether a peak is identified, and whether the internal standards kept their areas."""

from collections.abc import Callable

import polars as pl

from mlv.judging.batches.context import DILUTION, IS_BELOW_LOQ, IS_DETECTED, Context, references
from mlv.judging.batches.placing import IS_TARGET, KIND, RUN, SEQUENCE
from mlv.judging.batches.verdicts import OWN_RUNS, Measured
from mlv.judging.calibration.standards import ANALYTE_KEY
from mlv.rules.rule import Rule
from schemas.method_file import CALIBRATION_TYPES

_TIME = pl.col("retention_time")


def _detected(context: Context, rule: Rule) -> pl.LazyFrame:
    analogues = references(context.catalogue).filter("is_analogue")["analyte"].implode()
    is_low = IS_BELOW_LOQ | (KIND == "ISC")
    return (
        context.placed.rows.lazy()
        .with_columns(
            is_target=IS_TARGET,
            is_labelled=~IS_TARGET,
            from_loq=IS_TARGET & ~is_low,
            below_loq=IS_TARGET & is_low,
            has_no_analogue=IS_TARGET & ~pl.col("analyte").is_in(analogues),
        )
        .filter(KIND.is_in(rule.types), IS_DETECTED, rule.applies)
    )


def _of_peak(
    rows: pl.LazyFrame, test: str, metric: str, value: pl.Expr, unit: str | None, lacking: str
) -> Measured:
    return Measured(
        rows, test, metric, value, unit, lacking, fold=RUN, columns={"affects": OWN_RUNS}
    )


def _beside_references(
    context: Context, rule: Rule, name: str
) -> tuple[pl.LazyFrame, list[pl.Expr]]:
    """Adds the figure that each of `against` has: in the calibration, or first in the sequence."""
    columns = [f"{kind}_{name}" for kind in rule.against if kind in CALIBRATION_TYPES]
    key = (*SEQUENCE, "analyte")
    first = (
        context.placed.rows.lazy()
        .filter(KIND.is_in(rule.against))
        .group_by(key)
        .agg(first=pl.col(name).get(pl.col("run").arg_min()), first_run=pl.col("run").min())
    )
    rows = (
        _detected(context, rule)
        .join(
            context.peaks.lazy().select(*ANALYTE_KEY, *columns),
            on=ANALYTE_KEY,
            how="left",
            maintain_order="left",
        )
        .join(first, on=key, how="left", maintain_order="left")
        # The run that sets the window cannot be judged by it.
        .filter(pl.col("run").ne_missing(pl.col("first_run")))
    )
    return rows, [*map(pl.col, columns), pl.col("first")]


def _retention_shift(context: Context, rule: Rule) -> Measured:
    rows, others = _beside_references(context, rule, "retention_time")
    shift = pl.min_horizontal((_TIME - other).abs() for other in others)
    lacking = "Give `retention_time` for the peak, and for the standard that sets its window."
    return _of_peak(rows, "RT", "shift", shift, "min", lacking)


def _retention_from_analogue(context: Context, rule: Rule) -> Measured:
    pairs = references(context.catalogue).filter("is_analogue").lazy()
    labelled = (
        context.placed.rows.lazy().filter(~IS_TARGET).select(*RUN, reference="analyte", other=_TIME)
    )
    rows = (
        _detected(context, rule)
        .join(pairs, on="analyte", maintain_order="left")
        .join(labelled, on=[*RUN, "reference"], how="left", maintain_order="left")
    )
    lacking = "Give `retention_time` for the target and for its labelled analogue."
    return _of_peak(rows, "RT", "shift", (_TIME - pl.col("other")).abs(), "min", lacking)


def _ion_ratio(context: Context, rule: Rule) -> Measured:
    rows, others = _beside_references(context, rule, "ion_ratio")
    shares = [pl.when(other > 0).then(100 * pl.col("ion_ratio") / other) for other in others]
    # The lab may go by any of the references, so one that passes is enough.
    share = pl.coalesce(*(pl.when(rule.holds(share)).then(share) for share in shares), *shares)
    lacking = "Give `ion_ratio` for the peak, and for the standard that it is compared with."
    return _of_peak(rows.filter(IS_TARGET), "ION_RATIO", "ratio", share, "%", lacking)


def _signal_to_noise(context: Context, rule: Rule) -> Measured:
    rows = _detected(context, rule).filter(pl.col("role") != "NIS")
    return _of_peak(
        rows,
        "NOISE",
        "ratio",
        pl.col("signal_to_noise"),
        None,
        "Give `signal_to_noise` for the peak.",
    )


def _area_from_last_check(context: Context, rule: Rule) -> Measured:
    area, key = pl.col("peak_area"), (*SEQUENCE, "analyte")
    is_check = KIND.is_in(rule.against)
    rows = (
        context.placed.rows.lazy()
        .filter(role="NIS")
        .sort(RUN)
        .with_columns(
            last=pl.when(is_check).then(area).forward_fill().shift().over(key),
            is_first=is_check & (is_check.cum_sum().over(key) == 1),
        )
        .filter(KIND.is_in(rule.types), ~pl.col("is_first"), rule.applies)
    )
    share = pl.when(pl.col("last") > 0).then(100 * area / pl.col("last"))
    return Measured(
        rows,
        "NIS",
        "area",
        share,
        "%",
        "Give `peak_area` for the internal standard, in this run and in the check before it.",
        fold=RUN,
    )


def _bile_salt_gap(context: Context, rule: Rule) -> Measured:
    """Takes the peaks from the bile salt check itself, the isomer standard and the CCVs."""
    rows, is_peak = context.placed.rows, pl.col("analyte").is_in(rule.analytes)
    peaks = (
        rows.filter(is_peak, KIND.is_in(["BILE", "ISOMER", "CCV"]))
        .group_by(SEQUENCE)
        .agg(earliest=_TIME.min(), latest=_TIME.max())
    )
    is_salt = ~pl.col("analyte").is_in(context.catalogue.order)
    salts = rows.filter(KIND == "BILE").filter(
        is_salt | ~is_salt.any().over(RUN) & pl.col("run").is_first_distinct().over("lab")
    )
    gap = pl.max_horizontal(pl.col("earliest") - _TIME, _TIME - pl.col("latest"), 0)
    return Measured(
        salts.join(peaks, on=SEQUENCE, how="left"),
        "BILE",
        "gap",
        pl.when(is_salt, (_TIME + pl.col("earliest")).is_not_null()).then(gap),
        "min",
        f"Give `retention_time` for each salt, and for {', '.join(rule.analytes)} in a standard.",
    )


def with_area_recoveries(context: Context, rule: Rule) -> pl.DataFrame:
    """Gives the placed rows, with each NIS's recovery worked out from its area, if it has one."""
    rows = context.placed.rows
    if rows["peak_area"].null_count() == rows.height:
        return rows
    usual = pl.col(f"{'MIDPOINT' if 'MIDPOINT' in rule.against else 'ICAL'}_peak_area")
    area = pl.col("peak_area") * (DILUTION if rule.times_dilution else 1)
    share = pl.when(pl.col("role") == "NIS", usual > 0).then(100 * area / usual)
    return (
        rows.join(
            context.peaks.select(*ANALYTE_KEY, usual),
            on=ANALYTE_KEY,
            how="left",
            maintain_order="left",
        )
        .with_columns(used_recovery_pct=pl.coalesce(share, "used_recovery_pct"))
        .select(rows.columns)
    )


PEAK_MEASURES: dict[str, Callable[[Context, Rule], Measured]] = {
    "retention_shift": _retention_shift,
    "retention_from_analogue": _retention_from_analogue,
    "ion_ratio": _ion_ratio,
    "signal_to_noise": _signal_to_noise,
    "area_from_last_check": _area_from_last_check,
    "bile_salt_gap": _bile_salt_gap,
}

"""The rules on a sample's level, age and completeness."""

from collections.abc import Callable
from functools import partial

import polars as pl

from mlv.judging.batches.context import DILUTION, IS_DETECTED, Context, references
from mlv.judging.batches.placing import BATCH, IS_FIELD, IS_PREPARED, IS_TARGET, KIND, RUN, SEQUENCE
from mlv.judging.batches.verdicts import OWN_RUNS, Measured, of_whole
from mlv.judging.calibration.standards import ANALYTE_KEY
from mlv.judging.limits import standard_to_sample
from mlv.judging.sop import with_sop
from mlv.rules.rule import Rule
from schemas.vocabulary import EXTRACTED_ROLES

_NO_FACTOR = "Give the standards' unit, and `concentration_factor` in [[sop]]."


def _spike_over_loq(context: Context, rule: Rule) -> Measured:
    # A calibration check has both as a solution.
    as_solution = context.checks.select("_row", solution=pl.col("concentration") / pl.col("loq"))
    rows = context.placed.rows.filter(KIND.is_in(rule.types), IS_TARGET, rule.applies)
    ratio = pl.when(IS_PREPARED).then(pl.col("spike") / pl.col("loq")).otherwise("solution")
    return Measured(
        rows.join(as_solution, on="_row", how="left", maintain_order="left"),
        KIND,
        "level",
        ratio.round(1),
        "× LOQ",
        "The spike cannot be compared with the LOQ. Give `spike` and `loq`. For a solution, also "
        "give `concentration_factor` in [[sop]].",
        fold=RUN,
    )


def _share_of_range(context: Context, rule: Rule) -> Measured:
    key = [*ANALYTE_KEY, "unit", "concentration_factor"]
    rows = context.placed.rows.filter(IS_FIELD, IS_TARGET, IS_DETECTED, rule.applies)
    curves = context.curves.select(*ANALYTE_KEY, "max_concentration", standard_unit="unit")
    top = pl.col("max_concentration") * standard_to_sample(pl.col("standard_unit"), pl.col("unit"))
    tops = rows.select(key).unique().join(curves, on=ANALYTE_KEY).select(*key, top=top)
    return Measured(
        rows.join(tops, on=key, nulls_equal=True, maintain_order="left"),
        "RANGE",
        "share",
        100 * pl.col("result") / DILUTION / pl.col("top"),
        "%",
        f"The calibrated range cannot be compared with the result. {_NO_FACTOR}",
        fold=RUN,
    )


def _days(start: str, end: str, context: Context, rule: Rule) -> Measured:
    """Counts calendar days. A rule that names no compounds has one verdict for each run."""
    by_compound = bool(rule.analytes or rule.except_analytes)
    rows = context.placed.rows if by_compound else context.placed.runs
    rows = rows.filter(
        IS_FIELD
        if start == "collected"
        else IS_FIELD | KIND.is_in(["MB", "OPR", "LLOPR", "MS", "MSD"]),
        pl.col("medium").is_in(rule.media) if rule.media else True,
        IS_TARGET & rule.applies if by_compound else True,
    )
    days = (pl.col(end).dt.date() - pl.col(start).dt.date()).dt.total_days()
    holds: pl.Expr = pl.when(days >= 0).then(rule.holds(days))
    lacking = (
        pl.when(days.is_null())
        .then(pl.lit(f"A date is missing. Give `{start}` and `{end}`."))
        .when(days < 0)
        .then(pl.lit(f"`{end}` is before `{start}`. Correct the dates."))
        .otherwise(
            pl.lit(
                f"The sample is past its holding time unless it was {rule.unless}. Set "
                f"`{rule.unless}` to true or false in [[sop]]."
            )
        )
    )
    if rule.unless:
        rows = with_sop(rows, context.settings, rule.unless).filter(
            pl.col(rule.unless).ne_missing(True)
        )
        holds |= pl.col(rule.unless)
    columns = {**({} if by_compound else of_whole(run=True)), "affects": OWN_RUNS}
    return Measured(
        rows, "HOLDING", "time", days, "days", lacking, fold=RUN, holds=holds, columns=columns
    )


def _present(
    rows: pl.DataFrame, test: str | pl.Expr, by: tuple[str, ...], **columns: pl.Expr
) -> Measured:
    """Judges `found`. A group in which nothing is found gets one verdict, for all its compounds."""
    is_empty = ~pl.col("found").any().over(by)
    rows = (
        rows.sort("_row", "analyte")
        .with_columns(analyte=pl.when(~is_empty).then("analyte"))
        .unique([*by, "analyte", "found"], keep="first", maintain_order=True)
    )
    columns |= {"analyte": pl.when(~pl.col("found")).then("analyte"), "role": pl.lit(None)}
    found = pl.col("found").cast(pl.Int64)
    return Measured(rows, test, "count", found, is_evidence=True, fold=by, columns=columns)


def _calibrated(context: Context, _: Rule) -> Measured:
    rows = context.placed.rows.filter(IS_FIELD, IS_TARGET).select(
        "_row", *RUN, "analyte", found=pl.col("calibration").is_not_null()
    )
    return _present(rows, "ICAL", RUN)


def _among(context: Context, wanted: pl.DataFrame) -> pl.DataFrame:
    """Adds whether each run has each compound that is wanted of it."""
    sent = context.placed.rows.select(*RUN, "analyte", found=True)
    return wanted.join(sent, on=[*RUN, "analyte"], how="left").with_columns(
        pl.col("found").fill_null(False)
    )


def _analytes_reported(context: Context, rule: Rule) -> Measured:
    samples = context.placed.rows.filter(IS_FIELD, IS_TARGET)
    runs = context.placed.runs.filter(KIND.is_in(rule.types))
    wanted = pl.concat(
        runs.filter(where)
        .join(samples.select(*by, "analyte").unique(), on=by, nulls_equal=True)
        .select("_row", *RUN, "kind", "analyte")
        for where, by in ((IS_PREPARED, BATCH), (~IS_PREPARED, SEQUENCE))
    )
    return _present(_among(context, wanted), KIND, RUN)


def _standards_reported(context: Context, rule: Rule) -> Measured:
    """Asks for the references of a run's targets, or else for one standard of each kind."""
    rows = context.placed.rows.filter(KIND.is_in(rule.types))
    runs = context.placed.runs.filter(KIND.is_in(rule.types)).select("_row", *RUN)
    roles = dict(context.catalogue.analytes.select("analyte", "role").iter_rows())
    needed = references(context.catalogue)
    wanted = rows.filter(IS_TARGET).select(*RUN, "analyte").join(needed, on="analyte")
    named = _among(context, wanted.select(*RUN, analyte="reference").unique().join(runs, on=RUN))
    is_nis = pl.col("analyte").is_in([name for name, role in roles.items() if role == "NIS"])
    parts = [named.with_columns(test=pl.when(is_nis).then(pl.lit("NIS")).otherwise(pl.lit("EIS")))]
    referred = {roles[name] for name in needed["reference"]}
    for test, kinds in (("EIS", set(EXTRACTED_ROLES)), ("NIS", {"NIS"})):
        if kinds & set(roles.values()) and not kinds & referred:
            has = rows.group_by(RUN).agg(found=pl.col("role").is_in(list(kinds)).any())
            parts.append(has.join(runs, on=RUN).with_columns(test=pl.lit(test)))
    return _present(pl.concat(parts, how="diagonal"), pl.col("test"), (*RUN, "test"))


SAMPLE_MEASURES: dict[str, Callable[[Context, Rule], Measured]] = {
    "spike_over_loq": _spike_over_loq,
    "share_of_range": _share_of_range,
    "days_to_preparation": partial(_days, "collected", "prepared"),
    "days_as_extract": partial(_days, "prepared", "analyzed"),
    "days_to_analysis": partial(_days, "collected", "analyzed"),
    "calibrated": _calibrated,
    "analytes_reported": _analytes_reported,
    "standards_reported": _standards_reported,
}

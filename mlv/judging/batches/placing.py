"""Puts each result in its run, sequence and calibration. A run is one injection."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from mlv.judging.judged_rows import INSTRUMENT_QC
from mlv.judging.timeline import ON_INSTRUMENT, in_sequences, on_timeline, with_calibration
from mlv.rules.rule import Rule
from schemas.columns import SOURCE_KEY

SEQUENCE = ("lab", "sequence")
BATCH = ("lab", "batch")
RUN = ("lab", "run")
KIND = pl.col("kind")
IS_FIELD = KIND == "FIELD"
IS_PREPARED = ~KIND.is_in([*INSTRUMENT_QC, "ICAL"])
# What a batch's QC is there for.
IS_ANALYSED = KIND.is_in(["FIELD", "IPR"])
IS_TARGET = pl.col("role") == "target"

_IDENTITY = (
    *("lab", "instrument", "analyzed", "injection", "sample_id", "sample_type", "batch"),
    *("matrix", "dilution", "material", "spike_level"),
)
_HOURS_FROM_MIDNIGHT = 2
_OF_RUN = ("medium", "prepared", "collected", "parent_sample")
_FOR_ROWS = ("run", "kind", "sequence", "from_run", "to_run")


@dataclass(frozen=True)
class Placed:
    """`rows` are the judged rows, numbered by `_row`. `runs` are in order within each sequence.

    A run's `kind` is its sample type, but FIELD for UNSPIKED, ISC for a CCV at the LOQ, and ICAL
    for a calibration. Its QC speaks for the runs from `from_run` to `to_run`. `is_ordered` tells
    whether the data shows the order of its sequence.
    """

    rows: pl.DataFrame
    runs: pl.DataFrame


def numbered(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.sort(SOURCE_KEY, maintain_order=True).with_row_index("_row")


def place(
    rows: pl.DataFrame, curves: pl.DataFrame, checks: pl.DataFrame, rules: Mapping[str, Rule]
) -> Placed:
    """Places `numbered` rows. `checks` tells which of the CCVs among them are at the LOQ."""
    rows = rows.with_columns(_run=pl.struct(_IDENTITY).hash())
    # Where nothing else tells two analyses apart, a compound that comes again starts another.
    rows = rows.with_columns(_again=pl.int_range(pl.len()).over("_run", "analyte"))
    rows = rows.with_columns(_run=pl.col("_row").min().over("_run", "_again")).drop("_again")
    is_low = (pl.col("purpose") == "sensitivity") & ~pl.col("verifies")
    low = checks.filter(is_low, sample_type="CCV")["_row"].implode()
    runs = rows.group_by("_run").agg(
        pl.col("_row", *_IDENTITY).first(),
        pl.col(_OF_RUN).drop_nulls().first(),
        n_low=pl.col("_row").is_in(low).sum(),
        n_targets=IS_TARGET.sum(),
    )
    kind = pl.when(2 * pl.col("n_low") > pl.col("n_targets")).then(pl.lit("ISC"))
    runs = runs.with_columns(
        kind=kind.otherwise(pl.col("sample_type").replace("UNSPIKED", "FIELD"))
    )
    runs, curves = on_timeline(runs, curves)
    calibrations = _calibrations_of(rows, runs, curves)
    runs = _with_reach(_in_order(runs, curves), _brackets(rules))
    rows = rows.join(runs.select("_run", *_FOR_ROWS), on="_run", how="left", maintain_order="left")
    return Placed(
        rows.join(calibrations, on="_row", how="left", maintain_order="left").drop("_run"), runs
    )


def _calibrations_of(rows: pl.DataFrame, runs: pl.DataFrame, curves: pl.DataFrame) -> pl.DataFrame:
    times = runs.select("_run", *ON_INSTRUMENT, "earliest", "latest")
    timed = rows.select("_row", "_run", "analyte").join(times, on="_run")
    # An NIS has no curve of its own, and goes with the other compounds of its run.
    usual = pl.col("calibration").max().over("_run")
    is_nis = pl.col("_row").is_in(rows.filter(role="NIS")["_row"].implode())
    return with_calibration(timed if curves.height else timed.clear(), curves).select(
        "_row", calibration=pl.when(is_nis).then(usual).otherwise("calibration")
    )


def _in_order(runs: pl.DataFrame, curves: pl.DataFrame) -> pl.DataFrame:
    calibrations = curves.group_by(*ON_INSTRUMENT, sample_id="calibration").agg(
        pl.col("analyzed", "earliest", "latest").max(), kind=pl.lit("ICAL")
    )
    runs, _, calibrations = in_sequences(runs, runs.clear(), calibrations)
    runs = pl.concat([runs, calibrations.drop_nulls("sequence")], how="diagonal")
    within = (*ON_INSTRUMENT, "sequence")
    number = pl.col("injection").cast(pl.Int64, strict=False)
    start = pl.col("analyzed").min().over(within).dt.strftime("%Y-%m-%d %H:%M")
    name = pl.coalesce(start, "batch " + pl.col("sequence"), pl.lit("undated"))
    moment, is_run = pl.struct("analyzed", number), KIND != "ICAL"
    # Runs of one kind at one time may be in any order. Runs of two kinds leave it in doubt.
    n_moments, n_steps = (
        value.filter(is_run).n_unique() for value in (moment, pl.struct("analyzed", number, KIND))
    )
    return (
        runs.with_columns(
            is_ordered=((n_moments == n_steps) & ~_lacks_a_time(is_run)).over(within),
            sequence=pl.concat_str("instrument_key", name, separator=" ").str.strip_chars(),
        )
        .sort(*SEQUENCE, "analyzed", is_run, number, "_row", "sample_id")
        .with_columns(run=pl.int_range(1, pl.len() + 1).over("lab"))
    )


def _lacks_a_time(is_run: pl.Expr) -> pl.Expr:
    """Tells whether some runs have a time and others only a date, which reads as midnight."""
    time = pl.col("analyzed")
    midnight = time.dt.round("1d")
    is_timed = is_run & (time != midnight)
    # A sequence that runs through the night may well have an injection at 00:00.
    is_near = is_timed & ((time - midnight).abs() <= pl.duration(hours=_HOURS_FROM_MIDNIGHT))
    n_midnights = midnight.filter(is_run & (~is_timed | is_near)).n_unique()
    return is_timed.any() & (n_midnights > midnight.filter(is_near).n_unique())


def _brackets(rules: Mapping[str, Rule]) -> Sequence[str]:
    """Names the QC that speaks for the samples before it as well as those after it."""
    spacing = (rule for name, rule in rules.items() if (rule.measure or name) == "samples_between")
    return sorted({kind for rule in spacing for kind in rule.types} or {"CCV"})


def _with_reach(runs: pl.DataFrame, brackets: Sequence[str]) -> pl.DataFrame:
    run, is_bracket = pl.col("run"), KIND.is_in(brackets)
    first, last = run.min().over(SEQUENCE), run.max().over(SEQUENCE)
    alike = (*SEQUENCE, pl.when(~is_bracket).then(KIND))
    before, after = run.shift(1).over(alike), run.shift(-1).over(alike)
    # A standard that the method asks for once speaks for the whole sequence.
    is_local = pl.col("is_ordered") & (is_bracket | KIND.is_in(["IB", "ISC"]))
    start = pl.when(is_bracket).then(before).when(before.is_not_null()).then(run)
    return runs.with_columns(
        from_run=pl.when(IS_PREPARED).then(run).when(is_local).then(start).fill_null(first),
        to_run=pl.when(IS_PREPARED).then(run).when(is_local).then(after).fill_null(last),
        first_run=first,
        last_run=last,
    )

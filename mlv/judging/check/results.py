"""A lab's QC results, one row per value to be judged.

`missed` marks a non-detect, and `obstacle` says why a row cannot be judged whatever its limit.
"""

from collections.abc import Mapping

import polars as pl

from mlv.judging.amounts import unit_factor
from mlv.judging.batches.placing import BATCH, IS_FIELD, KIND, Placed
from mlv.judging.batches.verdicts import AFFECTS, of_measure
from mlv.judging.judged_rows import CALIBRATION_CHECKS
from mlv.rules.rule import Rule
from mlv.stats.grouped import moments, rsd_pct
from mlv.stats.scopes import IS_NON_DETECT
from mlv.windows.formulas import IPR_REPLICATES
from mlv.windows.pairs import duplicate_pairs, lone_spikes
from mlv.windows.qc_sets import RETENTION_TESTS, with_retention
from schemas.columns import SOURCE_KEY
from schemas.qc_tests import CONTROL_SAMPLES
from schemas.vocabulary import JUDGED_ONLY_TYPES, MATRIX_SPIKES

_RUN = ["lab", "matrix", "medium", "material", "analyte"]
_FIRST_ROW = pl.col(SOURCE_KEY).sort_by(SOURCE_KEY).first()
_PERCENT = pl.lit("%")
# Two aliquots of one pair may differ in weight, and so in their spikes, but not by this much.
_NEW_LEVEL = 1.5


def sample_results(
    placed: Placed, limits: pl.DataFrame, rules: Mapping[str, Rule] | None, *, retention: bool
) -> list[pl.DataFrame]:
    """Lists the values. `rules` are those of a method, which judges its checks and blanks apart."""
    rows = _with_test(placed.rows, limits).with_columns(
        missed=IS_NON_DETECT, n_results=1, level="spike", affects=AFFECTS
    )
    rows = (
        _of_batch_matrix(rows, placed)
        if rules is not None
        else rows.with_columns(
            place_matrix=pl.lit(None, pl.String), place_medium=pl.lit(None, pl.String)
        )
    )
    test, everything = pl.col("test"), rows
    if rules is not None:
        blanks = [kind for _, rule in of_measure(rules, "blank") for kind in rule.types]
        apart = [*blanks, *CALIBRATION_CHECKS]
        apart += [] if any(of_measure(rules, "loqver_recovery")) else ["LOQVER"]
        rows = rows.filter(~test.is_in(apart))
    else:
        rows = rows.filter(~test.is_in(["ISC", "ICV", "LOQVER"]))
    spikes = _for_parent(rows.filter(test="MS"), placed)
    initial = _initial_results(rows.filter(test="IPR"))
    has_sd = rules is not None and (any(of_measure(rules, "ipr_sd")) or "sd" in limits["metric"])
    parts = [
        _valued(
            pl.concat([rows.filter(~test.is_in(["IPR", "MB", "SRM", "MS"])), spikes]).with_columns(
                unit=_PERCENT
            ),
            "recovery",
            "used_recovery_pct",
            "The recovery cannot be calculated, as the spike or the background is unknown.",
        ),
        _valued(
            rows.filter(test.is_in(["MB", "SRM"])),
            "concentration",
            "result",
            "The result is empty.",
        ),
        _valued(
            duplicate_pairs(_with_levels(spikes)).with_columns(
                unit=_PERCENT, missed=False, n_results=2
            ),
            "rpd",
            "value",
            "An RPD needs an MS and its MSD, both detected. If both were sent, give them the same "
            "`material`.",
        ),
        *_without_duplicate(spikes, everything, rules or {}),
        *(initial if has_sd else initial[:-1]),
    ]
    if rules and any(of_measure(rules, "dup_rpd")):
        parts.append(_duplicates(everything, placed))
    for name, (column, unit) in RETENTION_TESTS.items() if retention else ():
        peaks = with_retention(
            everything.filter(~KIND.is_in(list(JUDGED_ONLY_TYPES.values()))), column
        )
        parts.append(
            peaks.with_columns(
                test=pl.lit(name), metric=pl.lit("time"), value=column, unit=pl.lit(unit, pl.String)
            )
        )
    return parts


def _with_test(rows: pl.DataFrame, limits: pl.DataFrame) -> pl.DataFrame:
    """Adds each row's `test`. An EIS in a control sample takes that test if it has a window."""
    sample_type, role = pl.col("sample_type"), pl.col("role")
    with_window = limits.filter(pl.col("test").is_in(CONTROL_SAMPLES)).select(
        "analyte", "medium", sample_type="test", has_window=True
    )
    test = (
        pl.when(sample_type.is_in(["BILE", "ISOMER"]))
        .then(None)
        .when(role == "NIS")
        .then(pl.lit("NIS"))
        .when(sample_type.is_in(CALIBRATION_CHECKS) | pl.col("has_window"))
        .then(sample_type)
        # An instrument blank is not extracted.
        .when((role != "target") & (sample_type != "IB"))
        .then(pl.lit("EIS"))
        .when(sample_type.is_in(MATRIX_SPIKES))
        .then(pl.lit("MS"))
        .when(sample_type.is_in([*CONTROL_SAMPLES, "MB", "SRM", "LOQVER"]))
        .then(sample_type)
    )
    on = ["sample_type", "medium", "analyte"]
    return rows.join(with_window.unique(), on=on, how="left").with_columns(test=test)


def _of_batch_matrix(rows: pl.DataFrame, placed: Placed) -> pl.DataFrame:
    """Gives the labelled compounds of a batch's QC the limits of its samples' one matrix."""
    matrix = pl.col("matrix")
    places = (
        placed.runs.filter(IS_FIELD)
        .drop_nulls("batch")
        .group_by(BATCH)
        .agg(
            place_matrix=matrix.first(), place_medium=pl.col("medium").first(), n=matrix.n_unique()
        )
        .filter(n=1)
        .drop("n")
    )
    is_borrowed = pl.col("test").is_in(["EIS", "NIS"]) & KIND.is_in(["MB", "OPR", "LLOPR"])
    return rows.join(places, on=BATCH, how="left").with_columns(
        pl.when(is_borrowed).then(pl.col("place_matrix", "place_medium"))
    )


def _parents(rows: pl.DataFrame, placed: Placed) -> pl.DataFrame:
    """Adds `parent_run`: that of the sample that `parent_sample`, or else `material`, names."""
    samples = placed.runs.filter(IS_FIELD)
    for own, theirs in (("parent_sample", "sample_id"), ("material", "material")):
        named = samples.group_by(*BATCH, pl.col(theirs).alias(own)).agg(
            pl.col("run").max().alias(f"by_{own}")
        )
        rows = rows.join(named.drop_nulls(own), on=[*BATCH, own], how="left", nulls_equal=True)
    return rows.with_columns(parent_run=pl.coalesce("by_parent_sample", "by_material"))


def _for_parent(rows: pl.DataFrame, placed: Placed) -> pl.DataFrame:
    """Lets a spike or duplicate speak for the sample that it was made from, or else its batch."""
    parent = pl.col("parent_run")
    return (
        _parents(rows, placed)
        .with_columns(
            from_run=parent,
            to_run=parent,
            affects=pl.when(parent.is_null()).then(pl.lit("batch")).otherwise(pl.lit("runs")),
        )
        .select(rows.columns)
    )


def _without_duplicate(
    spikes: pl.DataFrame, rows: pl.DataFrame, rules: Mapping[str, Rule]
) -> list[pl.DataFrame]:
    """Gives each MS that has no MSD an RPD with no value, if the method asks for the pair."""
    asked = [rule.types for _, rule in of_measure(rules, "in_batch") if "MSD" in rule.types]
    # A rule that an MS alone can meet asks for no duplicate.
    kinds = min((types for types in asked if "MS" not in types), key=len, default=())
    if not kinds:
        return []
    lone = lone_spikes(_with_levels(spikes))
    if len(kinds) > 1:
        # Where the method offers a choice, any one duplicate of the analyte serves the batch.
        served = rows.filter(KIND.is_in(kinds))
        lone = lone.join(served, on=[*BATCH, "analyte"], how="anti", nulls_equal=True)
    return [
        _valued(
            lone.with_columns(rpd=pl.lit(None, pl.Float64), unit=_PERCENT, missed=False),
            "rpd",
            "rpd",
            "The method asks for a duplicate, but no MSD is known to go with this MS. Send the "
            "MSD, with the same `material` as its MS.",
        )
    ]


def _duplicates(rows: pl.DataFrame, placed: Placed) -> pl.DataFrame:
    """Gives the RPD of each duplicate and its sample. Two non-detects agree."""
    samples = rows.filter(IS_FIELD).select(
        "lab", "analyte", from_run="run", other="result", other_unit="unit", other_missed="missed"
    )
    copies = _for_parent(rows.filter(KIND.is_in(["DUP", "FD"]), role="target"), placed)
    unit, other_unit = pl.col("unit"), pl.col("other_unit")
    factor = pl.when(unit.eq_missing(other_unit)).then(1).otherwise(unit_factor(other_unit, unit))
    own, other = pl.col("result"), pl.col("other") * factor
    rpd = pl.when(own + other > 0).then(200 * (own - other).abs() / (own + other))
    return _valued(
        copies.join(samples, on=["lab", "analyte", "from_run"], how="left").with_columns(
            rpd=pl.when(pl.col("missed") & pl.col("other_missed")).then(0).otherwise(rpd),
            level=(own + other) / 2,
            test=pl.lit("DUP"),
            unit=_PERCENT,
            missed=False,
            n_results=2,
        ),
        "rpd",
        "rpd",
        "An RPD needs a duplicate and its sample, both detected. Name the sample in the "
        "duplicate's `parent_sample`.",
    )


def _with_levels(spikes: pl.DataFrame) -> pl.DataFrame:
    """Labels the spike levels that the lab did not, so that no pair is made across them."""
    spike, sample = pl.col("spike"), ("lab", "matrix", "material", "analyte")
    level = (spike > _NEW_LEVEL * spike.shift()).fill_null(False).cum_sum().over(sample)
    return spikes.sort("spike", "_row").with_columns(
        spike_level=pl.coalesce("spike_level", level.cast(pl.String))
    )


def _valued(rows: pl.DataFrame, metric: str, column: str, if_absent: str) -> pl.DataFrame:
    absent = pl.col(column).is_null() & ~pl.col("missed")
    return rows.with_columns(
        metric=pl.lit(metric), value=column, obstacle=pl.when(absent).then(pl.lit(if_absent))
    )


def _initial_results(ipr: pl.DataFrame) -> list[pl.DataFrame]:
    """Computes each IPR's mean, RSD and SD. A batch that is a whole IPR is judged apart."""
    is_whole = pl.col("in_batch") >= IPR_REPLICATES
    runs = moments(
        ipr.with_columns(in_batch=pl.len().over(*_RUN, "batch")).with_columns(
            batch=pl.when(is_whole).then("batch")
        ),
        [*_RUN, "batch"],
        "used_recovery_pct",
        pl.col("missed").any(),
        pl.col("role", "sample_type").first(),
        _FIRST_ROW,
    ).with_columns(
        affects=pl.lit("batch"), test=pl.lit("IPR"), unit=_PERCENT, n_results="n", sample_id="batch"
    )
    missed, n = pl.col("missed"), pl.col("n")
    too_few = pl.when(n < IPR_REPLICATES).then(
        pl.format(f"An IPR needs {IPR_REPLICATES} recoveries, but this one has {{}}.", n)
    )
    no_rsd = pl.when(pl.col("mean") <= 0).then(
        pl.lit("There is no RSD, as the mean is not above zero.")
    )
    return [
        runs.with_columns(
            metric=pl.lit("recovery"),
            value=pl.when(~missed).then("mean"),
            obstacle=pl.when(~missed).then(too_few),
        ),
        runs.with_columns(
            metric=pl.lit("rsd"),
            value=rsd_pct(pl.col("sd"), pl.col("mean")),
            missed=False,
            obstacle=pl.coalesce(too_few, no_rsd),
        ),
        runs.with_columns(metric=pl.lit("sd"), value="sd", missed=False, obstacle=too_few),
    ]


def calibration_results(
    curves: pl.DataFrame, points: pl.DataFrame, summaries: pl.DataFrame
) -> pl.DataFrame:
    """Lists each calibration's RSD from `ICAL_calibration`, even where it gave no factor."""
    key = ["lab", "calibration", "analyte"]
    sent = pl.concat(
        rows.filter(status="used").select(*key, *SOURCE_KEY) for rows in (points, summaries)
    )
    # Injections of one level are one standard, except of a compound that has the same in all.
    levels = (
        points.filter(pl.col("concentration") > 0, status="used", role="target")
        .group_by(key)
        .agg(n_levels=pl.col("concentration").n_unique())
    )
    return (
        sent.group_by(key)
        .agg(_FIRST_ROW)
        .join(curves, on=key, how="left")
        .join(levels, on=key, how="left")
        .select(
            *key,
            "role",
            "rse_pct",
            *SOURCE_KEY,
            test=pl.lit("ICAL"),
            metric=pl.lit("rsd"),
            sample_id="calibration",
            n_results=pl.coalesce("n_levels", "n_points"),
            affects=pl.lit("calibration"),
            value="rsd_pct",
            unit=_PERCENT,
            missed=False,
        )
    )

"""A lab's QC results, one row per value to be judged.

`missed` marks a non-detect, and `obstacle` says why a row cannot be judged whatever its limit.
"""

import polars as pl

from mlv.stats.grouped import moments, rsd_pct
from mlv.stats.scopes import IS_NON_DETECT
from mlv.windows.formulas import IPR_REPLICATES
from mlv.windows.pairs import duplicate_pairs
from mlv.windows.qc_sets import RETENTION_TESTS, with_retention
from schemas.columns import SOURCE_KEY
from schemas.qc_tests import CONTROL_SAMPLES
from schemas.vocabulary import COUNTED_STATUSES, MATRIX_SPIKES

_RUN = ["lab", "matrix", "medium", "material", "analyte"]
_FIRST_ROW = pl.col(SOURCE_KEY).sort_by(SOURCE_KEY).first()
_PERCENT = pl.lit("%")


def sample_results(
    measurements: pl.DataFrame, limits: pl.DataFrame, *, retention: bool
) -> list[pl.DataFrame]:
    rows = _with_test(measurements.filter(pl.col("status").is_in(COUNTED_STATUSES)), limits)
    rows = rows.with_columns(missed=IS_NON_DETECT, n_results=1)
    test = pl.col("test")
    pairs = duplicate_pairs(rows.filter(test="MS"))
    parts = [
        _valued(
            rows.filter(~test.is_in(["IPR", "MB", "SRM"])).with_columns(unit=_PERCENT),
            "recovery",
            "used_recovery_pct",
            "It has no recovery: the spike or the background is unknown.",
        ),
        _valued(
            rows.filter(test.is_in(["MB", "SRM"])), "concentration", "result", "It has no result."
        ),
        _valued(
            pairs.with_columns(unit=_PERCENT, missed=False, n_results=2),
            "rpd",
            "value",
            "No pair of detected results is known. `material` tells which MS goes with which MSD.",
        ),
        *_initial_results(rows.filter(test="IPR")),
    ]
    for name, (column, unit) in RETENTION_TESTS.items() if retention else ():
        peaks = with_retention(rows, column)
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
        pl.when(role == "NIS")
        .then(pl.lit("NIS"))
        .when((sample_type == "CCV") | pl.col("has_window"))
        .then(sample_type)
        .when(role != "target")
        .then(pl.lit("EIS"))
        .when(sample_type.is_in(MATRIX_SPIKES))
        .then(pl.lit("MS"))
        .when(sample_type.is_in([*CONTROL_SAMPLES, "MB", "SRM"]))
        .then(sample_type)
    )
    on = ["sample_type", "medium", "analyte"]
    return rows.join(with_window.unique(), on=on, how="left").with_columns(test=test)


def _valued(rows: pl.DataFrame, metric: str, column: str, if_absent: str) -> pl.DataFrame:
    absent = pl.col(column).is_null() & ~pl.col("missed")
    return rows.with_columns(
        metric=pl.lit(metric), value=column, obstacle=pl.when(absent).then(pl.lit(if_absent))
    )


def _initial_results(ipr: pl.DataFrame) -> list[pl.DataFrame]:
    """Computes each IPR's mean and RSD. Batches are separate IPRs if each is a whole one."""
    each_is_whole = pl.col("in_batch").min().over(_RUN) >= IPR_REPLICATES
    runs = moments(
        ipr.with_columns(in_batch=pl.len().over(*_RUN, "batch")).with_columns(
            batch=pl.when(each_is_whole).then("batch")
        ),
        [*_RUN, "batch"],
        "used_recovery_pct",
        pl.col("missed").any(),
        _FIRST_ROW,
    ).with_columns(test=pl.lit("IPR"), unit=_PERCENT, n_results="n", sample_id="batch")
    missed, n = pl.col("missed"), pl.col("n")
    too_few = pl.when(n < IPR_REPLICATES).then(
        pl.format(f"An IPR needs {IPR_REPLICATES} recoveries, and this has {{}}.", n)
    )
    no_rsd = pl.when(pl.col("mean") <= 0).then(pl.lit("The mean is not above zero."))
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
    ]


def calibration_results(
    curves: pl.DataFrame, points: pl.DataFrame, summaries: pl.DataFrame
) -> pl.DataFrame:
    """Lists each calibration's RSD from `ICAL_calibration`, even where it gave no factor."""
    key = ["lab", "calibration", "analyte"]
    sent = pl.concat(
        rows.filter(status="used").select(*key, *SOURCE_KEY) for rows in (points, summaries)
    )
    return (
        sent.group_by(key)
        .agg(_FIRST_ROW)
        .join(curves, on=key, how="left")
        .select(
            "lab",
            "analyte",
            "rse_pct",
            *SOURCE_KEY,
            test=pl.lit("ICAL"),
            metric=pl.lit("rsd"),
            sample_id="calibration",
            n_results="n_points",
            value="rsd_pct",
            unit=_PERCENT,
            missed=False,
        )
    )

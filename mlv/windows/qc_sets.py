"""Gathers each lab's QC results into sets, which is all that windows need of `Measurements`."""

import numpy as np
import polars as pl

from mlv.stats.comparable import LINKS, told_apart
from mlv.stats.grouped import aggregated, moments, moments_of_lists, regrouped, sums
from mlv.stats.lab_recovery import recoveries_by_test
from mlv.stats.scopes import IS_NON_DETECT, counted, is_among
from mlv.windows.pairs import numbered, paired_rows
from schemas.criteria import QC_SETS
from schemas.vocabulary import REFERENCE_MATRICES

RETENTION_TESTS = {"RT": ("retention_time", "min"), "RRT": ("relative_retention_time", None)}

_LABELS = ("lab", "sample_type", "matrix", "medium", "analyte", "role", "unit", "status")
_OF_SPIKES = ("sample_type", "material", "spike_level", "sample_id", "batch", *LINKS)
_VALUES = ("result", "used_recovery_pct")
QC_INPUT_COLUMNS = tuple(
    dict.fromkeys([*_LABELS, *_OF_SPIKES, *_VALUES, *(c for c, _ in RETENTION_TESTS.values())])
)
_SET = (*QC_SETS.key, "medium")


def qc_sets(measurements: pl.DataFrame) -> pl.DataFrame:
    """Makes `QC_sets`. A lab's OPRs in a matrix form a set, as do its IPRs of one material."""
    kinds = _kinds(measurements)
    recoveries, recovery = recoveries_by_test(kinds), measurements["used_recovery_pct"]
    percent = {"metric": pl.lit("recovery"), "unit": pl.lit("%")}
    parts = [
        *_spike_sets(_grouped(recoveries.filter(test="MS"), **percent), measurements),
        _with_values(_grouped(recoveries.remove(test="MS"), **percent), recovery),
        _with_values(_grouped(counted(kinds, "CCV"), test=pl.lit("CCV"), **percent), recovery),
        _with_values(
            _grouped(
                counted(kinds, "MB", "SRM").filter(role="target"),
                test=pl.col("sample_type"),
                metric=pl.lit("concentration"),
            ),
            measurements["result"],
        ),
        *(
            _with_values(
                _grouped(
                    kinds.filter(status="used"),
                    test=pl.lit(test),
                    metric=pl.lit("time"),
                    matrix=pl.col("medium"),
                    unit=pl.lit(unit, pl.String),
                ),
                measurements.select(pl.when(_has_peak(column)).then(column)).to_series(),
            )
            for test, (column, unit) in RETENTION_TESTS.items()
            if measurements[column].count()
        ),
    ]
    sets = pl.concat(map(QC_SETS.pad, parts)).filter(
        pl.col("n_results") + pl.col("n_non_detects") > 0
    )
    return QC_SETS.conform(sets.with_columns(matrix_ipr=is_matrix_ipr()))


def with_retention(measurements: pl.DataFrame, column: str) -> pl.DataFrame:
    return measurements.filter(_has_peak(column), status="used")


def _has_peak(column: str) -> pl.Expr:
    """Tells whether a peak was found. Instruments write a retention time of zero if not."""
    return pl.col(column) > 0


def is_matrix_ipr() -> pl.Expr:
    """Tells whether a set is an IPR outside reagent water and reference tissue that names a
    material, or whose lab has an IPR in one of those two for the same medium."""
    is_ipr, in_reference = pl.col("test") == "IPR", pl.col("matrix").is_in(REFERENCE_MATRICES)
    has_reference = (is_ipr & in_reference).any().over("lab", "medium", "analyte")
    return is_ipr & ~in_reference & (pl.col("material").is_not_null() | has_reference)


def _kinds(measurements: pl.DataFrame) -> pl.DataFrame:
    """Gathers the `rows` that are labelled alike, so that text is compared only once."""
    is_named = is_among("sample_type", ["IPR", "SRM"]) & pl.col("material").is_not_null()
    has_names = measurements.select(is_named.any()).item()
    material = pl.when(is_named).then("material") if has_names else pl.lit(None, pl.String)
    # `recoveries_by_test` asks only whether there is a recovery.
    has_recovery = pl.when(pl.col("used_recovery_pct").is_not_null()).then(True)
    labels = measurements.select(*_LABELS, material=material, used_recovery_pct=has_recovery)
    return aggregated(labels.with_row_index("rows"), labels.columns, "rows")


def _grouped(kinds: pl.DataFrame, **labels: pl.Expr) -> pl.DataFrame:
    """Forms the sets that these labels make, numbered in `set`, each with its `rows`."""
    return (
        kinds.with_columns(**labels)
        .with_columns(
            material=pl.when(pl.col("test").is_in(["IPR", "SRM"])).then("material"),
            n_non_detects=pl.when(IS_NON_DETECT).then(pl.col("rows").list.len()).otherwise(0),
        )
        .group_by(_SET)
        .agg(pl.col("rows").explode(), pl.col("n_non_detects").sum())
        .with_row_index("set")
    )


def _with_values(sets: pl.DataFrame, column: pl.Series) -> pl.DataFrame:
    rows = sets["rows"].explode()
    values = column.rechunk().gather(rows) if sets.height else column.clear()
    return _summarised(sets.with_columns(values=regrouped(values, sets["rows"])))


def _summarised(sets: pl.DataFrame) -> pl.DataFrame:
    return moments_of_lists(sets, "values", keep=True).rename({"n": "n_results"})


def _spike_sets(sets: pl.DataFrame, measurements: pl.DataFrame) -> list[pl.DataFrame]:
    """Gathers the recoveries of the matrix spikes, and the RPDs of their pairs."""
    if sets.is_empty():
        return []
    members = sets.select("set", "rows").explode("rows")
    # The rows keep their order, in which a sample's labels come in runs and are quick to number.
    set_of_row = np.full(measurements.height, -1)
    set_of_row[members["rows"].to_numpy()] = members["set"].to_numpy()
    spikes = measurements.select(
        *_OF_SPIKES, *_VALUES, missed=IS_NON_DETECT, set=pl.Series(set_of_row)
    ).filter(pl.col("set") >= 0)
    sample = ("set", "material", "spike_level")
    replicate_set = numbered(spikes.select(*sample, *told_apart(spikes, sample)))
    spikes = spikes.with_columns(
        pl.col("set").cast(sets["set"].dtype),
        replicate_set=replicate_set,
        value="used_recovery_pct",
    )
    pairs = paired_rows(spikes).drop_nulls("rpd")
    rpds = (
        spikes.select("set", "missed")[pairs["second"]]
        .with_columns(values=pairs["rpd"])
        .group_by("set")
        .agg("values", n_non_detects=pl.col("missed").sum())
    )
    return [
        _with_values(sets, measurements["used_recovery_pct"]).join(_replicates(spikes), on="set"),
        _summarised(sets.drop("n_non_detects").join(rpds, on="set")).with_columns(
            metric=pl.lit("rpd")
        ),
    ]


def _replicates(spikes: pl.DataFrame) -> pl.DataFrame:
    """Lists each `set`'s replicate sets, and pools sw = sqrt(sum((n - 1) s^2) / sum(n - 1))."""
    each = moments(spikes.with_row_index("row"), ["replicate_set"], "value", pl.first("row"))
    each = each.sort("replicate_set")
    n = pl.col("n")
    totals = sums(
        each.hstack(spikes.select("set", "material")[each["row"]]),
        ["set"],
        pl.col("material").alias("replicate_materials"),
        n.alias("replicate_sizes"),
        (n > 0).sum().alias("n_replicate_sets"),
        (n - 1).clip(lower_bound=0).sum().alias("df"),
        squares=(n - 1) * pl.col("sd") ** 2,
    )
    return totals.with_columns(sw=(pl.col("squares") / pl.col("df")).sqrt())

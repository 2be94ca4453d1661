"""Each lab's recoveries, summarised test by test."""

import polars as pl

from mlv.stats.grouped import aggregated, group_keys, moments_of_lists, rsd_pct
from mlv.stats.scopes import IS_NON_DETECT, is_among, per_matrix, per_matrix_and_medium, per_medium
from schemas.qc_tests import CONTROL_SAMPLES, QC_TESTS
from schemas.recovery import (
    LOQVER_RESULTS,
    MATRIX_COMPILED_LAB_RESULTS,
    MATRIX_SAMPLE_LAB_RESULTS,
    RECOVERY_LAB_RESULTS,
)
from schemas.table import Table
from schemas.vocabulary import ALL_LEVELS, EXTRACTED_ROLES, MATRIX_SPIKES

RECOVERY_SAMPLE_TYPES = tuple(
    dict.fromkeys(kind for test in QC_TESTS.values() for kind in test.sample_types)
)
RECOVERY_INPUT_COLUMNS = (
    "lab",
    "sample_type",
    "matrix",
    "medium",
    "material",
    "spike_level",
    "analyte",
    "role",
    "unit",
    "spike",
    "native_used",
    "used_recovery_pct",
    "status",
)


def _is_outcome(*sample_types: str) -> pl.Expr:
    """Tells whether a row is a recovery or a non-detect of one of these sample types."""
    has_recovery = (pl.col("status") == "used") & pl.col("used_recovery_pct").is_not_null()
    return is_among("sample_type", sample_types) & (has_recovery | IS_NON_DETECT)


_IS_MATRIX_SPIKE = _is_outcome(*MATRIX_SPIKES) & (pl.col("role") == "target")


def recoveries_by_test(measurements: pl.DataFrame) -> pl.DataFrame:
    """Selects the recoveries and non-detects of the pooled tests, and adds each one's `test`."""
    return _with_test(measurements.filter(_is_outcome(*RECOVERY_SAMPLE_TYPES)))


def recovery_by_lab(measurements: pl.DataFrame) -> pl.DataFrame:
    """Makes `Recovery_lab_results`: each lab's n, mean, SD and RSD in each test."""
    cells = _with_test(_cells(measurements, _is_outcome(*RECOVERY_SAMPLE_TYPES), "sample_type"))
    by_medium = pl.col("test").is_in([name for name, test in QC_TESTS.items() if test.by_medium])
    scoped = pl.concat([per_matrix(cells), per_medium(cells.filter(by_medium))])
    return _within_lab(RECOVERY_LAB_RESULTS, scoped)


def matrix_samples_by_lab(measurements: pl.DataFrame) -> pl.DataFrame:
    """Makes `Matrix_sample_lab_results`: each replicate set of MS and MSD."""
    cells = _cells(measurements, _IS_MATRIX_SPIKE, "material", "spike_level")
    return _within_lab(MATRIX_SAMPLE_LAB_RESULTS, per_matrix(cells))


def matrix_levels_by_lab(measurements: pl.DataFrame) -> pl.DataFrame:
    """Makes `Matrix_compiled_lab_results`: all materials, for each spike level and for all."""
    cells = per_matrix_and_medium(_cells(measurements, _IS_MATRIX_SPIKE, "spike_level"))
    levels = [
        cells.filter(pl.col("spike_level") != ALL_LEVELS),
        cells.with_columns(spike_level=pl.lit(ALL_LEVELS)),
    ]
    return _within_lab(MATRIX_COMPILED_LAB_RESULTS, pl.concat(levels))


def loq_verification(measurements: pl.DataFrame) -> pl.DataFrame:
    """Makes `LOQVER_results`, with bias = 100 - mean recovery (IDA Equation 6)."""
    cells = _cells(measurements, _is_outcome("LOQVER") & (pl.col("role") != "NIS"))
    return _within_lab(LOQVER_RESULTS, per_matrix(cells), bias_pct=100 - pl.col("mean"))


def _with_test(rows: pl.DataFrame) -> pl.DataFrame:
    sample_type, role = pl.col("sample_type"), pl.col("role")
    test = (
        pl.when(sample_type.is_in(CONTROL_SAMPLES))
        .then(pl.when(role != "NIS").then(sample_type))
        .when(role.is_in(EXTRACTED_ROLES))
        .then(pl.lit("EIS"))
        .when(role == "NIS")
        .then(pl.lit("NIS"))
        .when(sample_type.is_in(MATRIX_SPIKES))
        .then(pl.lit("MS"))
    )
    return rows.with_columns(test=test).drop_nulls("test")


def _cells(rows: pl.DataFrame, where: pl.Expr, *by: str) -> pl.DataFrame:
    """Gathers recoveries into lists, so that few rows are repeated for each matrix and medium."""
    return aggregated(
        # A notebook may pass a scan of a release.
        rows.lazy().with_columns(missed=IS_NON_DETECT).collect(engine="in-memory"),
        ["lab", "matrix", "medium", "analyte", "role", "unit", *by],
        where=where,
        recoveries="used_recovery_pct",
        n_non_detects=pl.col("missed").sum(),
        min_spike=pl.col("spike").min(),
        max_spike=pl.col("spike").max(),
        max_native=pl.col("native_used").max(),
    )


def _within_lab(table: Table, cells: pl.DataFrame, **further: pl.Expr) -> pl.DataFrame:
    if group_keys(cells, table.key).n_unique() < cells.height:
        cells = aggregated(
            cells,
            [*table.key, "medium"],
            pl.col("recoveries").explode(),
            pl.col("n_non_detects").sum(),
            pl.col("min_spike", "unit", "role").min(),
            pl.col("max_spike", "max_native").max(),
        )
    return table.conform(
        moments_of_lists(cells, "recoveries")
        .with_columns(rsd_pct=rsd_pct(pl.col("sd"), pl.col("mean")), **further)
        .rename({"n": "n_results"} | {name: f"{name}_pct" for name in ("mean", "sd", "min", "max")})
    )

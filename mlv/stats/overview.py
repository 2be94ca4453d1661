"""The study at a glance: who took part, and the range of each result."""

import polars as pl

from mlv.findings import finding, findings, gather
from schemas.overview import LABORATORIES, SUMMARY
from schemas.qc_tests import QC_TESTS, SUMMARY_TESTS
from schemas.vocabulary import ALL_LEVELS, COUNTED_STATUSES, STATUSES

SUMMARISED_TABLES = {test: str(QC_TESTS[test].table) for test in SUMMARY_TESTS}


def laboratories(
    measurements: pl.DataFrame,
    points: pl.DataFrame,
    summaries: pl.DataFrame,
    limits: pl.DataFrame | None = None,
) -> pl.DataFrame:
    """Makes `Laboratories`: how many of each lab's rows have each status.

    The rows of `limits` in force are not counted, but a lab that sent nothing else is listed.
    """
    rows = pl.concat(part.select("lab", "status") for part in (measurements, points, summaries))
    if limits is not None:
        rows = pl.concat([rows, limits.select("lab")], how="diagonal")
    status, n = pl.col("status"), pl.col("n")
    return LABORATORIES.conform(
        rows.drop_nulls("lab")
        .group_by("lab", "status")
        .agg(n=status.count())
        .group_by("lab")
        .agg(
            *(n.filter(status == name).sum().alias(f"n_{name}") for name in STATUSES),
            participates=status.is_in(COUNTED_STATUSES).any(),
            n_rows=n.sum(),
        )
    )


def review_laboratories(table: pl.DataFrame) -> pl.DataFrame:
    return findings(
        table.filter(~pl.col("participates")),
        "info",
        "lab_left_out",
        pl.when(pl.col("n_rows") == 0)
        .then(pl.lit("This lab sent its limits in force, but no results or calibrations."))
        .otherwise(
            pl.format(
                "None of this lab's {} rows is used. The table Measurements says why.", "n_rows"
            )
        ),
    )


def summary(**tables: pl.DataFrame) -> pl.DataFrame:
    """Makes `Summary` from the tests' tables: each metric's range, as in IDA's Table 2."""
    n_labs = pl.col("lab").n_unique().over("matrix", "analyte")
    target = pl.lit("target")
    highest_blank = (
        pl.col("max_result").filter(pl.col("n_detected") > 0).max().over("matrix", "analyte")
    )
    tests = {test: tables[name] for test, name in SUMMARISED_TABLES.items()}
    tests |= {
        "ICAL": tests["ICAL"].with_columns(matrix=pl.lit("ICAL")),
        "MDL": tests["MDL"].with_columns(role=target),
        "LOQVER": tests["LOQVER"].with_columns(n_labs=n_labs),
        "MS": tests["MS"].filter(spike_level=ALL_LEVELS),
        "MB": tests["MB"].with_columns(role=target, n_labs=n_labs, max_result=highest_blank),
    }
    values = pl.concat(
        rows.select(
            "analyte",
            "role",
            pl.col("n_labs").cast(pl.Int64),
            dataset="matrix",
            test=pl.lit(test),
            metric=pl.lit(metric),
            unit=pl.lit("%") if metric.endswith("_pct") else "unit",
            value=metric,
        )
        for test, rows in tests.items()
        for metric in QC_TESTS[test].summarised
    )
    return SUMMARY.conform(
        values.drop_nulls("value")
        .sort("value", "analyte")
        .group_by(SUMMARY.key)
        .agg(
            pl.col("n_labs").max(),
            n_analytes=pl.col("analyte").n_unique(),
            min=pl.col("value").first(),
            max=pl.col("value").last(),
            min_analyte=pl.col("analyte").first(),
            max_analyte=pl.col("analyte").last(),
        )
    )


def review_summary(**tables: pl.DataFrame) -> pl.DataFrame:
    """Says which tests the study has no data for."""
    return gather(
        finding("info", "test_absent", f"The study has no {test} results, so that table is empty.")
        for test, name in SUMMARISED_TABLES.items()
        if tables[name].is_empty()
    )

"""Finds each window's row in the pooled tables, and reads its statistics from there."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Self

import polars as pl

from mlv.stats.grouped import Floats, floats
from mlv.stats.scopes import per_matrix, per_medium
from schemas.criteria import POOLED_QC_RESULTS, WINDOW_KEY
from schemas.qc_tests import QC_TESTS, RECOVERY_TESTS
from schemas.vocabulary import ALL_LEVELS

# The name of each test's pooled table, for those that windows are made from.
TABLE_OF_TEST = {test: str(QC_TESTS[test].table) for test in ("ICAL", "MDL", *RECOVERY_TESTS)}
POOLED_TABLES = (*TABLE_OF_TEST.values(), POOLED_QC_RESULTS.name)

_COUNTS = ("n_labs", "n_results", "n_sets")


@dataclass(frozen=True)
class Stored:
    """Statistics read from the pooled tables, named and shaped as those of `Pooled`."""

    n_labs: Floats
    n_results: Floats
    n_sets: Floats
    mean: Floats
    sb: Floats
    sw: Floats
    sd_within_sets: Floats
    sd: Floats
    mdl: Floats

    @classmethod
    def of(cls, rows: pl.DataFrame) -> Self:
        return cls(*(floats(rows[field.name])[:, None] for field in fields(cls)))


def with_pooled_rows(
    windows: pl.DataFrame, members: pl.DataFrame, sets: pl.DataFrame
) -> pl.DataFrame:
    """Adds the `pooled_table` and `pooled_matrix` of the row that pools each window's results.

    A test's own table serves if one of its rows pools exactly the window's sets. Otherwise
    `Pooled_QC_results` does. A window without results has no row.
    """
    test, matrix = pl.col("test"), pl.col("matrix")
    tabled = sets.filter(
        "is_source", test.is_in(list(TABLE_OF_TEST)), pl.col("n_results") > 0
    ).filter(pl.col("metric").ne_missing("rpd"))
    tabled = tabled.select("test", "matrix", "medium", "analyte", "set")
    by_medium = test.is_in([name for name in RECOVERY_TESTS if QC_TESTS[name].by_medium])
    rows = (
        pl.concat([per_matrix(tabled), per_medium(tabled.filter(by_medium))])
        .group_by("test", "matrix", "analyte")
        .agg(pl.col("set").sort())
        .select("set", pooled_table=test.replace_strict(TABLE_OF_TEST), pooled_matrix=matrix)
    )
    own = members.group_by("window").agg(pl.col("set").sort())
    # The limit on RPD needs the SD within replicate sets, which no test's own table holds.
    matches = (
        windows.filter(pl.col("metric") != "rpd")
        .select("window", "matrix")
        .join(own, on="window")
        .join(rows, on="set")
        .sort(matrix.ne_missing(pl.col("pooled_matrix")), "pooled_matrix")
        .unique("window", keep="first")
        .select("window", "pooled_table", "pooled_matrix")
    )
    elsewhere = pl.col("pooled_table").is_null() & pl.col("window").is_in(own["window"].implode())
    return windows.join(matches, on="window", how="left", maintain_order="left").with_columns(
        pl.when(elsewhere).then(value).otherwise(name).alias(name)
        for name, value in (
            ("pooled_table", pl.lit(POOLED_QC_RESULTS.name)),
            ("pooled_matrix", matrix),
        )
    )


def read_statistics(
    windows: pl.DataFrame, tables: Mapping[str, pl.DataFrame]
) -> dict[str, pl.DataFrame]:
    """Reads a row of statistics for each window, on the `linear` and on the `log` scale."""
    of_tests = pl.concat(
        (
            _renamed(test, tables[name]).with_columns(pooled_table=pl.lit(name))
            for test, name in TABLE_OF_TEST.items()
        ),
        how="diagonal_relaxed",
    )
    others = tables[POOLED_QC_RESULTS.name].drop("role", "medium", "unit")
    places = windows.select("window", *WINDOW_KEY, "pooled_table", "pooled_matrix")
    on = ["pooled_table", "pooled_matrix", "analyte"]
    found = pl.concat(
        [
            places.join(of_tests, on=on, nulls_equal=True).with_columns(scale=pl.lit("linear")),
            places.join(others, on=WINDOW_KEY, nulls_equal=True),
        ],
        how="diagonal_relaxed",
    ).select("window", "scale", *(field.name for field in fields(Stored)))
    statistics = {
        scale: places.join(found.filter(scale=scale), on="window", how="left").sort("window")
        for scale in ("linear", "log")
    }
    lacking = statistics["linear"].filter(
        pl.col("pooled_table").is_not_null(), pl.col("n_labs").is_null()
    )
    if not lacking.is_empty():
        table, analyte = lacking.select("pooled_table", "analyte").row(0)
        raise ValueError(f"{table} lacks a row of {analyte}: it was pooled from other results.")
    return {s: rows.with_columns(pl.col(_COUNTS).fill_null(0)) for s, rows in statistics.items()}


def _renamed(test: str, table: pl.DataFrame) -> pl.DataFrame:
    """Gives a test's pooled table the column names of `Stored`."""
    if test == "ICAL":
        return table.select(
            "analyte",
            "n_labs",
            n_results=pl.col("df") + pl.col("n_calibrations"),
            n_sets="n_calibrations",
            sd_within_sets="pooled_rsd_pct",
        )
    if test == "MDL":
        return table.select(
            "analyte",
            "n_labs",
            pooled_matrix="matrix",
            n_results=pl.col("df") + pl.col("n_labs"),
            n_sets="n_labs",
            mdl="pooled_mdl",
        )
    if "spike_level" in table.columns:
        table = table.filter(spike_level=ALL_LEVELS)
    return table.select(
        "analyte", "n_labs", "n_results", "sb", "sw", pooled_matrix="matrix", mean="mean_pct"
    )

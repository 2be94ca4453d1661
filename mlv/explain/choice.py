"""Finds the rows that a person means, or says which there are."""

from collections.abc import Mapping

import polars as pl

from mlv.errors import StudyError
from mlv.release import Release
from mlv.release.names import as_spelt, distinct, find_analyte, nearest, some_of
from schemas.table import Table


def find_rows(
    release: Release, table: Table, analyte: str | None, where: Mapping[str, str]
) -> pl.LazyFrame:
    """Finds the rows that match. Those that most readers want come first."""
    if not release.manifest.row_counts[table.name]:
        raise StudyError(f"{table.name} has no rows in release {release.manifest.release}.")
    rows = release.scan(table)
    narrowed = table.name
    if analyte is not None and "analyte" in table.schema:
        analyte = find_analyte(release, [table], analyte)
        rows = rows.filter(analyte=analyte)
        narrowed += f" for {analyte}"
    for column, value in where.items():
        if column not in table.schema:
            raise StudyError(
                f"{table.name} has no column {column!r}. {nearest(column, table.schema)}"
                f"Its rows differ by {', '.join(table.key)}."
            )
        if table.schema[column].is_nested():
            raise StudyError(f"{column} holds lists, so rows cannot be chosen by it.")
        text = pl.col(column).cast(pl.String).fill_null("")
        present = distinct(rows, text)
        found = as_spelt(value, present)
        if found is None:
            raise StudyError(
                f"{narrowed} has no row with {column} {value!r}. It has {some_of(present)}."
            )
        rows = rows.filter(text == found)
        narrowed += f", {column} {found},"
    firsts = {
        ("basis",): pl.col("basis") == "final",
        ("selected",): pl.col("selected"),
        ("outcome",): pl.col("outcome") == "fail",
        ("verdict",): pl.col("verdict").is_in(["fail", "outlier"]),
        ("matrix", "medium"): pl.col("matrix").eq_missing(pl.col("medium")),
        ("spike_level",): pl.col("spike_level") == "all",
    }
    order = [
        ~test.fill_null(False) for needs, test in firsts.items() if {*needs} <= {*table.schema}
    ]
    return rows.sort(order, maintain_order=True) if order else rows

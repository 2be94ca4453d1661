"""Changes the status of rows that are numbered by `_row`."""

import polars as pl

from mlv.findings import Severity, findings
from mlv.stats.scopes import is_among
from schemas.vocabulary import COUNTED_STATUSES

is_counted = is_among("status", COUNTED_STATUSES)
# A row that the user or the lab took out keeps its own reason, whatever comes later.
is_open = ~pl.col("status").is_in(["excluded", "superseded"])


def with_values(rows: pl.DataFrame, changed: pl.DataFrame, *columns: str) -> pl.DataFrame:
    if changed.is_empty():
        return rows
    return rows.with_columns(
        rows[name].clone().scatter(changed["_row"], changed[name]) for name in columns
    )


def with_status(rows: pl.DataFrame, changed: pl.DataFrame, status: str) -> pl.DataFrame:
    """`changed` has `_row` and `reason`."""
    return with_values(rows, changed.with_columns(status=pl.lit(status)), "status", "reason")


def place() -> pl.Expr:
    return pl.concat_str(
        "source_file",
        " [" + pl.col("source_sheet") + "]",
        pl.format(" row {}", "source_row"),
        ignore_nulls=True,
    )


def summarised(
    rows: pl.DataFrame, by: list[str], severity: Severity, code: str, message: pl.Expr, remedy: str
) -> pl.DataFrame:
    """One finding for each lab and group, at its first row. `message` may use `len`."""
    groups = (
        rows.sort("_row")
        .group_by("lab", *by, maintain_order=True)
        .agg(pl.all().first(), pl.len(), _one=pl.col("analyte").n_unique() == 1)
    )
    analyte = pl.when("_one").then("analyte")
    return findings(
        groups.drop("matrix", strict=False), severity, code, message, remedy, analyte=analyte
    )

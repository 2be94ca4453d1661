"""Stops a run whose input could not all be read."""

import polars as pl

from mlv.errors import UnreadableInputError


def unreadable(findings: pl.DataFrame) -> pl.DataFrame:
    return findings.filter(severity="error")


def require_readable(findings: pl.DataFrame, *, skip_bad_rows: bool = False) -> int:
    """The number of rows skipped. A fault in a whole file is never skipped: it may hide a lab."""
    problems = unreadable(findings)
    in_rows = problems.drop_nulls("source_row")
    n_rows = in_rows.n_unique(["source_file", "source_sheet", "source_row"])
    n_others = problems.height - in_rows.height
    if n_others:
        rows = f", and {n_rows:,} row(s) cannot be read" if n_rows else ""
        raise UnreadableInputError(
            f"{n_others:,} problem(s) concern whole files or settings{rows}. "
            "Nothing was published.",
            problems,
        )
    if n_rows and not skip_bad_rows:
        raise UnreadableInputError(
            f"{n_rows:,} row(s) cannot be read. Nothing was published. Mend them, remove them with "
            "[[exclude]], or publish without them with --skip-bad-rows.",
            problems,
        )
    return n_rows

"""Builds rows of `Findings`."""

from collections.abc import Iterable
from typing import Literal

import polars as pl

from schemas.findings import FINDINGS

Severity = Literal["error", "warning", "info"]

_MOST_ANALYTES_APART = 10
_NAMES_SHOWN = 8
_SUBJECT = ("lab", "matrix", "analyte", "source_file", "source_sheet", "source_row")


def findings(
    rows: pl.DataFrame,
    severity: Severity | pl.Expr,
    code: str,
    message: pl.Expr | str,
    remedy: pl.Expr | str | None = None,
    **columns: pl.Expr,
) -> pl.DataFrame:
    """One finding per row, about the lab, matrix, analyte and source row that the row has."""
    if rows.is_empty():
        return FINDINGS.empty()
    given = {
        "severity": severity if isinstance(severity, pl.Expr) else pl.lit(severity),
        "code": pl.lit(code),
        "message": message if isinstance(message, pl.Expr) else pl.lit(message),
        "remedy": remedy if isinstance(remedy, pl.Expr) else pl.lit(remedy),
        **columns,
    }
    subject = [name for name in _SUBJECT if name in rows.columns and name not in given]
    return FINDINGS.pad(rows.with_columns(**given).select(*subject, *given))


def warning_if(is_fault: pl.Expr) -> pl.Expr:
    """The severity of what is a warning where this holds, and elsewhere only a note."""
    return pl.when(is_fault).then(pl.lit("warning")).otherwise(pl.lit("info"))


def finding(
    severity: Severity, code: str, message: str, remedy: str | None = None, **columns: object
) -> pl.DataFrame:
    """A single finding."""
    row = {"severity": severity, "code": code, "message": message, "remedy": remedy, **columns}
    return FINDINGS.pad(pl.DataFrame([row]))


def merge_analytes(found: pl.DataFrame) -> pl.DataFrame:
    """Where the same finding holds for many analytes, one row that lists them."""
    if found.height <= _MOST_ANALYTES_APART:
        return found
    rest = [name for name in found.columns if name != "analyte"]
    is_common = pl.col("analyte").n_unique().over(rest) > _MOST_ANALYTES_APART
    merged = (
        found.filter(is_common)
        .group_by(rest)
        .agg(names=pl.col("analyte").unique().sort())
        .with_columns(
            message=pl.format(
                "{} This holds for {} analytes: {}.",
                "message",
                pl.col("names").list.len(),
                pl.col("names").list.join(", "),
            )
        )
    )
    return gather([found.filter(~is_common).unique(), FINDINGS.pad(merged)])


def gather(parts: Iterable[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat([FINDINGS.empty(), *parts])


def listed(names: pl.Expr) -> pl.Expr:
    """Joins names for a message, and cuts a long list short."""
    more = names.list.len().cast(pl.Int64) - _NAMES_SHOWN
    first = names.list.sort().list.head(_NAMES_SHOWN).list.join(", ")
    return pl.when(more > 0).then(pl.format("{} and {} more", first, more)).otherwise(first)


def shown(number: pl.Expr | str, figures: int = 4) -> pl.Expr:
    """A number as text for a message."""
    value = pl.col(number) if isinstance(number, str) else number
    # Rounding to tens or more divides by an inexact number, whose noise the second round removes.
    rounded = value.cast(pl.Float64).round_sig_figs(figures).round_sig_figs(max(figures, 12))
    return rounded.cast(pl.String).str.strip_suffix(".0")


def located(problem: dict[str, object]) -> str:
    """A finding's message, after its file, row, column and value."""
    labels = {
        "source_file": "{}",
        "source_sheet": "sheet {}",
        "source_row": "row {}",
        "source_column": "column {}",
        "value": "value {!r}",
    }
    place = [form.format(problem[key]) for key, form in labels.items() if problem[key] is not None]
    return ": ".join(filter(None, [", ".join(place), str(problem["message"])]))

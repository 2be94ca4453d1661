"""What can be said of a row from its table's declaration alone."""

from collections.abc import Sequence

import polars as pl

from mlv.explain.case import Case, Working, cell
from mlv.explain.explanation import Listing
from mlv.explain.sources import by_file, in_scope
from mlv.release.tables import stored_table
from schemas.columns import SOURCE_KEY
from schemas.inputs import CALIBRATION_POINTS, CALIBRATION_SUMMARIES, LIMITS_IN_FORCE, MEASUREMENTS
from schemas.table import ROW_UNIT, Table

_OF_A_ROW = (
    *("source_sheet", "sample_id", "sample_type", "calibration", "analyte", "result", "qualifier"),
    *("spike", "native_used", "used_recovery_pct", "concentration", "response", "rsd_pct"),
    *("existing_mdl", "loq", "unit", "status", "reason"),
)


def meanings(case: Case, first: str = "") -> Listing:
    """Lists the row's values, each with its unit and meaning, from the column `first` on."""
    start = case.table.schema.names().index(first) if first in case.table.schema else 0
    rows = tuple(
        (
            column.name,
            cell(case.row[column.name], case.figures),
            (case.row.get("unit") if column.unit == ROW_UNIT else column.unit) or "",
            column.description,
        )
        for column in case.table.columns[start:]
        if case.row[column.name] is not None and column.name not in case.table.key
    )
    return Listing("The row", ("column", "value", "unit", "meaning"), rows)


def declared(case: Case) -> Working:
    formula = [f"Formula: {case.table.formula}."] if case.table.formula else []
    return Working(details=[meanings(case)], notes=formula)


def generic(case: Case) -> Working:
    """Adds the source row that the row names, or else the input rows on the same subject."""
    working = declared(case)
    if "status" in case.row:
        return working
    if case.row.get("source_row") is not None:
        working.details += source_row(case, case.row["source_file"], case.row["source_row"])
    else:
        working.details += on_same_subject(case)
    return working


def _input_rows(case: Case, table: Table, needed: Sequence[str]) -> pl.LazyFrame | None:
    is_stored = table.name in case.release.manifest.row_counts
    if is_stored and {*needed} <= {*stored_table(case.release, table.name).schema}:
        return case.release.scan(table)
    return None


def _subject(case: Case, table: Table, *names: str) -> dict[str, object]:
    known = case.key(*names).items()
    return {name: value for name, value in known if value is not None and name in table.schema}


def source_row(case: Case, file: str, number: int) -> list[Listing]:
    """Shows the row as it was read, from whichever input table it went to."""
    listings = []
    for table in (MEASUREMENTS, CALIBRATION_POINTS, CALIBRATION_SUMMARIES, LIMITS_IN_FORCE):
        key = _subject(case, table, "lab", "analyte", "source_sheet", "sample_id")
        key |= {"source_file": file, "source_row": number}
        if (rows := _input_rows(case, table, list(key))) is not None:
            found = rows.filter(**key).collect()
            shown = found.select(name for name in _OF_A_ROW if name in found.columns)
            listings.append(case.listing(f"{file}, row {number}", shown, figures=15))
    return listings


def on_same_subject(case: Case, sample_types: Sequence[str] | None = None) -> list[Listing]:
    """Finds the input rows that share the row's analyte, lab and so on."""
    table = CALIBRATION_POINTS if "calibration" in case.row else MEASUREMENTS
    key = _subject(case, table, "analyte", "lab", "calibration", "material")
    by = [name for name in ("sample_type", "status", "reason") if name in table.schema]
    scope = ["matrix", "medium"] if table is MEASUREMENTS else []
    wanted = ["lab", *SOURCE_KEY, *by]
    rows = _input_rows(case, table, [*wanted, *scope, *key])
    if rows is None or not key:
        return []
    if scope:
        rows = rows.filter(in_scope(case.row.get("medium") or case.row.get("matrix")))
    if sample_types:
        rows = rows.filter(pl.col("sample_type").is_in(sample_types))
    found = by_file(case, rows.filter(**key).select(wanted).collect(), *by)
    title = f"Rows of {table.name} on the same subject, which need not all have counted"
    return [case.listing(title, found)]

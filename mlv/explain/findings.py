"""The findings that bear on a row."""

import polars as pl

from mlv.explain.case import Case, OtherLayoutError, Working
from mlv.explain.explanation import Listing
from schemas.columns import SOURCE_KEY
from schemas.findings import FINDINGS

_MOST_FINDINGS = 8
# A finding that many analytes share lists them at the end of its message.
_SHARED = r"(?s)^(.*) This holds for \d+ analytes: (.*)\.$"


def findings_listing(case: Case, working: Working) -> Listing:
    """Lists the findings on the rows that counted, and those on the row's own subject."""
    try:
        found = FINDINGS.pad(case.about(FINDINGS, {}).read(FINDINGS))
    except OtherLayoutError:
        found = FINDINGS.empty()
    found = _naming(found, case, "lab", "analyte")
    raised = pl.col("table_name").is_in([case.table.name, *working.finding_tables])
    parts = [_naming(found.filter(raised), case, "matrix")]
    parts += [
        found.join(part.used, on=SOURCE_KEY, how="semi", nulls_equal=True, maintain_order="left")
        for part in working.sources
    ]
    found = pl.concat(parts)
    if analyte := case.row.get("analyte"):
        message, names = (pl.col("message").str.extract(_SHARED, group) for group in (1, 2))
        is_among = (", " + names + ", ").str.contains(f", {analyte}, ", literal=True)
        found = found.filter(is_among.fill_null(True)).with_columns(
            message=pl.coalesce(message, "message")
        )
    if rule := case.row.get("rule"):
        found = found.filter(pl.col("message").str.contains(f"`{rule}`", literal=True))
    shown = found.select(
        "severity", "code", "lab", file="source_file", row="source_row", message="message"
    )
    return case.listing("Findings", shown.unique(maintain_order=True), most=_MOST_FINDINGS)


def _naming(found: pl.DataFrame, case: Case, *names: str) -> pl.DataFrame:
    """Selects findings that name the row's value in each of these columns, or none."""
    for name, value in case.key(*names).items():
        if value is not None:
            found = found.filter(pl.col(name).is_null() | (pl.col(name) == value))
    return found

"""The part of a comparison that concerns one table or analyte."""

from collections.abc import Callable
from dataclasses import replace

import polars as pl

from mlv.diff.releases import ReleaseDiff
from mlv.errors import StudyError
from mlv.release import Release
from mlv.release.names import find_analyte, find_table
from mlv.release.tables import release_tables


def narrowed(diff: ReleaseDiff, table: str | None, analyte: str | None) -> tuple[ReleaseDiff, str]:
    """Narrows a comparison, and says to what. The causes stay whole."""
    wanted = {}
    if table is not None:
        wanted["table"] = _in_either(diff, lambda release: find_table(release, table).name)
    if analyte is not None:
        wanted["analyte"] = _in_either(
            diff,
            lambda release: find_analyte(release, list(release_tables(release).values()), analyte),
        )
    if not wanted:
        return diff, ""
    findings = diff.findings
    if table is not None and wanted["table"] != "Findings":
        findings = findings.filter(table_name=wanted["table"])
    if analyte is not None:
        # A finding that names no analyte may concern any.
        findings = findings.filter(
            pl.col("analyte").fill_null(pl.lit(wanted["analyte"])) == wanted["analyte"]
        )
    narrow = replace(
        diff,
        values=diff.values.filter(**wanted),
        texts=diff.texts.filter(**wanted),
        rows=diff.rows.filter(**wanted),
        findings=findings,
    )
    return narrow, " and ".join(wanted.values())


def _in_either(diff: ReleaseDiff, find: Callable[[Release], str]) -> str:
    try:
        return find(diff.old)
    except StudyError:
        return find(diff.new)

"""What in a study's tables needs a person's attention, as their declarations tell."""

from dataclasses import dataclass

import polars as pl

from mlv.release import Release
from mlv.release.tables import release_tables
from schemas.findings import FINDINGS
from schemas.table import Table

_EXPLAINING = ("value", "lower", "upper", "limit", "owed", "note")
_CODES_NAMED = 5


@dataclass(frozen=True)
class Concern:
    """The rows of a table that someone should look at. `check` names the check that has none."""

    table: Table
    check: str
    words: str
    where: pl.Expr
    undecided: pl.Expr | None = None

    def among(self, rows: pl.LazyFrame) -> pl.LazyFrame:
        shown = [*self.table.key, *(name for name in _EXPLAINING if name in self.table.schema)]
        return rows.filter(self.where).select(list(dict.fromkeys(shown)))


def concerns_of(table: Table) -> list[Concern]:
    found = []
    if "complete" in table.schema:
        found.append(Concern(table, "is_complete", "requirements still owed", ~pl.col("complete")))
    if "needs_review" in table.schema and "basis" in table.key:
        flagged = pl.col("needs_review") & (pl.col("basis") == "final")
        found.append(Concern(table, "no_window_needs_review", "windows to review", flagged))
    for column in table.columns:
        if column.name in ("verdict", "outcome") and "fail" in column.allowed:
            verdict = pl.col(column.name)
            undecided = verdict.str.contains("judged|incomplete")
            found.append(
                Concern(
                    table, "no_failed_verdicts", "failed verdicts", verdict == "fail", undecided
                )
            )
    return found


def warnings_by_code(findings: pl.DataFrame) -> pl.DataFrame:
    """Each kind of warning with its count and an example, commonest first."""
    return (
        findings.filter(severity="warning")
        .group_by("code")
        .agg(n=pl.len(), example=pl.col("message").first(), remedy=pl.col("remedy").first())
        .sort("n", "code", descending=[True, False])
    )


def needs_attention(release: Release) -> list[str]:
    """A line for each thing in a release that someone should look at."""
    lines = []
    if skipped := release.manifest.skipped_rows:
        lines.append(f"Unreadable rows that were skipped: {skipped:,}")
    tables = release_tables(release)
    for concern in (concern for table in tables.values() for concern in concerns_of(table)):
        if n := release.scan(concern.table).select(concern.where.sum()).collect().item():
            lines.append(f"{concern.words.capitalize()} in {concern.table.name}: {n:,}")
    if FINDINGS.name in tables and (kinds := warnings_by_code(release.read(FINDINGS))).height:
        named = [f"{code} ({n:,})" for code, n in kinds["code", "n"].head(_CODES_NAMED).rows()]
        n_others = kinds["n"][_CODES_NAMED:].sum()
        more = f", and {n_others:,} of other kinds" if n_others else ""
        lines.append(f"Warnings in Findings: {', '.join(named)}{more}")
    return lines

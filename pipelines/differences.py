"""A comparison of two releases in the terminal."""

from dataclasses import replace

import polars as pl

from mlv.diff import ReleaseDiff
from mlv.diff.movement import readable
from mlv.diff.releases import IS_ROUNDING
from mlv.release.csv_tables import SIMULATED_NOTICE
from pipelines.terminal import say, show_table

_VALUE_TITLES = {
    "limit": "Limits",
    "pooled": "Pooled values",
    "lab": "Labs' own values",
    "evidence": "Evidence and screens",
}
_SHORT_HASH = 12
_NONE = "(none)"
_MORE = "--top, --all, --table and --analyte"


def show_diff(diff: ReleaseDiff, narrowed_to: str, top: int | None) -> None:
    """Lists `top` changes of each kind. None lists all, with those that are only rounding."""
    old, new = diff.old.manifest, diff.new.manifest
    say(f"{new.study}: from {old.release} to {new.release}", "bold")
    if old.simulated or new.simulated:
        say(SIMULATED_NOTICE)
    _show_causes(diff, top)
    if narrowed_to:
        say(f"\nResults are narrowed to {narrowed_to}.")
    if top is not None and (n_rounded := diff.values.filter(IS_ROUNDING).height):
        diff = replace(diff, values=diff.values.filter(~IS_ROUNDING))
        say(
            f"\n{n_rounded:,} number(s) differ only by rounding, by less than one part in a "
            "billion. --all lists them."
        )
    per_table = _per_table(diff)
    if per_table.is_empty():
        say("\nNo value, limit or verdict that both releases hold has changed.")
    show_section("Tables that changed", per_table, None)
    show_section("Verdicts", _verdicts(diff), top)
    for kind, title in _VALUE_TITLES.items():
        values = diff.values.filter(kind=kind)
        shown = readable(values[:top], new.settings["significant_figures"])
        show_section(f"{title}, largest change first", shown, top, values.height)
    show_section("Other cells", diff.texts.filter(kind="text").drop("kind", "analyte"), top)
    show_section("Rows that came or went", diff.rows.select("change", "table", "row"), top)
    about = ("change", "severity", "code", "lab", "matrix", "analyte", "message")
    show_section("Findings", diff.findings.select(about), top)


def _show_causes(diff: ReleaseDiff, top: int | None) -> None:
    causes = {kind: diff.causes.filter(kind=kind).drop("kind") for kind in diff.causes["kind"]}
    if "file" in causes:
        files = causes["file"].with_columns(pl.col("old", "new").str.head(_SHORT_HASH))
        show_section(
            "Input files", files.rename({"old": "old SHA-256", "new": "new SHA-256"}), None
        )
    for kind, title in (("setting", "Settings"), ("software", "Software")):
        if kind in causes:
            show_section(title, causes[kind], None)
    names = {"file": "input files", "setting": "settings", "software": "software versions"}
    if same := [name for kind, name in names.items() if kind not in causes]:
        say(f"\nUnchanged: {', '.join(same)}.")
    headings = {"source_file": "file", "source_sheet": "sheet", "source_row": "row", "row": "of"}
    show_section("Within the changed files", diff.source_rows.rename(headings), top)
    show_section("Source rows by status", diff.status_counts, top)
    _show_layout(diff.layout, top)


def _show_layout(layout: pl.DataFrame, top: int | None) -> None:
    """Lists the tables and columns of one release only. Added columns are only counted."""
    is_counted = pl.col("column").is_not_null() & (pl.col("change") == "added") & (top is not None)
    show_section("In one release only, and so not compared", layout.filter(~is_counted), None)
    if (added := layout.filter(is_counted)).height:
        say(
            f"\n{added.height:,} column(s) were added to {added['table'].n_unique():,} table(s), "
            "and so are not compared. --all lists them."
        )


def _per_table(diff: ReleaseDiff) -> pl.DataFrame:
    counted = {
        "numbers moved": diff.values,
        "other cells": diff.texts,
        "rows added": diff.rows.filter(change="added"),
        "rows removed": diff.rows.filter(change="removed"),
    }
    counts = {name: dict(rows.group_by("table").len().rows()) for name, rows in counted.items()}
    tables = [t for t in diff.new.manifest.row_counts if any(t in of for of in counts.values())]
    columns = {name: [f"{of.get(table, 0):,}" for table in tables] for name, of in counts.items()}
    return pl.DataFrame({"table": tables, **columns})


def _verdicts(diff: ReleaseDiff) -> pl.DataFrame:
    """Those that moved, and adverse ones whose row came or went. New adverse ones lead."""
    adverse = ["fail", "outlier", "straggler", "unequal"]
    verdict, is_new = pl.col("verdict"), pl.col("change") == "added"
    with_row = diff.rows.filter(verdict.is_in(adverse)).select(
        "table",
        "row",
        column=pl.lit("verdict"),
        old=pl.when(~is_new).then(verdict),
        new=pl.when(is_new).then(verdict),
    )
    moved = diff.texts.filter(kind="verdict").select(with_row.columns)
    gravity = {word: place for place, word in enumerate(["fail", "false", *adverse[1:]])}
    return (
        pl.concat([moved, with_row])
        .with_columns(pl.col("old", "new").fill_null(_NONE))
        .sort(
            pl.col("old", "new")
            .replace_strict(gravity, default=len(gravity))
            .pipe(pl.min_horizontal),
            maintain_order=True,
        )
    )


def show_section(
    title: str, rows: pl.DataFrame, top: int | None, total: int | None = None, more: str = _MORE
) -> None:
    """Lists the first `top` of `total` rows. `more` names the options that show others."""
    total = total or rows.height
    if not total:
        return
    shown = rows[:top]
    shown = shown.select(column.name for column in shown if column.null_count() < shown.height)
    say(f"\n{title} ({total:,})", "bold")
    show_table(shown.columns, shown.rows())
    if total > shown.height:
        say(f"and {total - shown.height:,} more: see {more}.")

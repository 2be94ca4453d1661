"""What `mlv check` shows in the terminal."""

from pathlib import Path
from typing import Any

import polars as pl

from mlv.findings import listed
from mlv.rounding import significant
from pipelines.terminal import say, show_table
from schemas.criteria import VERDICTS, WINDOW_TESTS

_ROWS_SHOWN = 100
_GAPS_SHOWN = 20
_COUNTS = [(pl.col("verdict") == verdict).sum().alias(verdict) for verdict in VERDICTS]
_METRIC_WORDS = {"rsd": " RSD", "rpd": " RPD"}
_TEST = pl.col("test") + pl.col("metric").replace_strict(_METRIC_WORDS, default="")


def show_check(results: pl.DataFrame, found: pl.DataFrame, figures: int, *, every: bool) -> None:
    """Every result if there are few, else the failures, and then the counts."""
    results = results.sort(
        pl.col("test").cast(pl.Enum(WINDOW_TESTS)), "metric", maintain_order=True
    ).with_columns(test=_TEST)
    is_whole = every or results.height <= _ROWS_SHOWN
    lines = results if is_whole else results.filter(verdict="fail").head(_ROWS_SHOWN)
    if not lines.is_empty():
        say()
        show_table(
            ["Lab", "Test", "Matrix", "Analyte", "Sample", "Value", "Limit", "Verdict"],
            (_line(row, figures) for row in lines.iter_rows(named=True)),
        )
    if not is_whole:
        n_failed = (results["verdict"] == "fail").sum()
        say(f"\n{lines.height:,} of {n_failed:,} failure(s) shown. --all lists every result.")
    say()
    counts = results.group_by("test", maintain_order=True).agg(_COUNTS)
    show_table(["Test", "Pass", "Fail", "Not judged"], counts.iter_rows())
    unjudged = (
        results.filter(verdict="not judged")
        .group_by("reason", maintain_order=True)
        .agg(pl.col("test").unique(maintain_order=True).str.join(", "), pl.len())
    )
    for index, (reason, tests, count) in enumerate(unjudged.iter_rows()):
        say(("" if index else "\n") + f"Not judged: {count:,} of {tests}. {reason}")
    if codes := ", ".join(found.filter(severity="warning")["code"].unique().sort()):
        say(f"\nThe input raised warnings ({codes}). `mlv validate` lists them.", "yellow")


def _line(row: dict[str, Any], figures: int) -> list[object]:
    value, lower, upper = row["value"], row["lower"], row["upper"]
    limits = [limit for limit in (lower, upper) if limit is not None]
    # A failure must not look equal to its limit.
    while (
        figures < 12
        and row["verdict"] == "fail"
        and value is not None
        and any(
            x != value and significant(x, figures) == significant(value, figures) for x in limits
        )
    ):
        figures += 1
    unit = f" {row['unit']}" if row["unit"] else ""
    if upper is None:
        limit = "none"
    elif lower is None and row["metric"] != "recovery":
        limit = f"{'below' if row['test'] == 'MB' else 'at most'} {significant(upper, figures)}"
    else:
        start = "detected" if lower is None else significant(lower, figures)
        limit = f"{start} to {significant(upper, figures)}"
    if value is not None:
        shown = significant(value, figures) + unit
    else:
        shown = "ND" if row["verdict"] == "pass" or row["reason"] == "Not detected." else ""
    # Where the numbers do not explain a failure, the reason must.
    is_inside = value is not None and upper is not None and (lower or 0) < value < upper
    verdict = row["verdict"].replace("fail", "FAIL")
    if row["verdict"] == "fail" and is_inside:
        verdict += f": {row['reason']}"
    place = f"{row['source_file']} row {row['source_row']}"
    names = [row[name] for name in ("lab", "test", "matrix", "analyte")]
    return [*names, row["sample_id"] or place, shown, limit, verdict]


def show_unreported(unreported: pl.DataFrame, path: Path) -> None:
    if unreported.is_empty():
        return
    gaps = (
        unreported.group_by("lab", "test", "scope", maintain_order=True)
        .agg("analyte")
        .with_columns(listed(pl.col("analyte")))
    )
    say("\nNot reported, though they have limits in a test that was sent:", "yellow")
    show_table(["Lab", "Test", "In", "Analytes"], gaps.head(_GAPS_SHOWN).iter_rows())
    say(f"All {unreported.height:,} are in {path}")


def show_tally(results: pl.DataFrame, n_unreported: int, *, strict: bool) -> bool:
    """The last line. False if the check has failed."""
    passed, failed, unjudged = results.select(_COUNTS).row(0)
    tally = f"{passed:,} pass, {failed:,} fail, {unjudged:,} not judged"
    tally += f", {n_unreported:,} not reported." if n_unreported else "."
    if not passed and not failed:
        tally += " Nothing could be judged, so this is no pass."
    has_gaps = unjudged or n_unreported
    is_failure = bool(failed or (strict and has_gaps))
    say(tally, "bold red" if is_failure else "bold yellow" if has_gaps else "bold green")
    return not is_failure

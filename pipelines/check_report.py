"""What `mlv check` shows in the terminal."""

from pathlib import Path
from typing import Any

import polars as pl

from mlv.catalogue.method_folder import read_method_file
from mlv.findings import listed
from mlv.judging.check import Checked, Standard
from mlv.judging.check.wording import requirements
from mlv.rounding import apart_from, significant
from mlv.rules.sets import method_of
from pipelines.terminal import say, show_table
from schemas.criteria import METRICS, VERDICTS, WINDOW_TESTS

_ROWS_SHOWN = 100
_GAPS_SHOWN = 20
_SHOWN = (
    *("lab", "test", "metric", "matrix", "analyte", "sample_id", "value", "lower", "upper", "unit"),
    *("verdict", "reason", "rule", "source_file", "source_row"),
)
_COUNTS = [(pl.col("verdict") == verdict).sum().alias(verdict) for verdict in VERDICTS]
_METRIC_WORDS = {"rsd": " RSD", "rpd": " RPD"}
_TEST = (
    pl.when(pl.col("metric").is_in(METRICS), pl.col("test") != "HOLDING")
    .then(pl.col("test") + pl.col("metric").replace_strict(_METRIC_WORDS, default=""))
    .otherwise(pl.col("rule").str.replace_all("_", " "))
)
_KINDS = {
    "BATCH": "Make-up of the batch",
    "SEQUENCE": "Order of the runs",
    "HOLDING": "Holding times",
    "RANGE": "Calibrated range",
    "RT": "Retention times",
    "ION_RATIO": "Ion ratios",
    "NOISE": "Signal to noise",
    "BILE": "Bile salt check",
    "ISOMER": "Isomer standard",
    "FIELD": "Field results",
}
# The counts are by kind of QC, as a method has some fifty rules.
_KIND = pl.col("test").replace(_KINDS) + pl.when(pl.col("test") != "ICAL").then(
    pl.col("metric").replace_strict(_METRIC_WORDS, default="")
).otherwise(pl.lit(""))
_COUNTED = ("count", "size", "order", "media")
_OUTCOMES = {
    "report": "to report",
    "qualify": "to qualify",
    "reanalyse": "to analyse again",
    "reextract": "to extract again",
    "not_judged": "without the evidence for an outcome",
}


def show_check(results: pl.DataFrame, found: pl.DataFrame, figures: int, *, every: bool) -> None:
    """Every result if there are few, else the failures, and then the counts."""
    place = pl.col("test").cast(pl.Enum(WINDOW_TESTS), strict=False)
    results = (
        results.select(_SHOWN)
        .sort(place, "test", "metric", nulls_last=True, maintain_order=True)
        .with_columns(test=_TEST, kind=_KIND)
    )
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
        told = f"The table shows {lines.height:,} of {n_failed:,} failure(s)."
        say(f"\n{told if n_failed else 'No result fails.'} Add --all to list every result.")
    say()
    counts = results.group_by("kind", maintain_order=True).agg(_COUNTS)
    show_table(["Test", "Pass", "Fail", "Not judged"], counts.iter_rows())
    unjudged = (
        results.filter(verdict="not judged")
        .group_by("reason", maintain_order=True)
        .agg(pl.col("kind").unique(maintain_order=True).str.join(", "), pl.len())
    )
    if not unjudged.is_empty():
        say("\nThese were not judged:")
    for reason, kinds, count in unjudged.iter_rows():
        say(f"  {kinds} ({count:,}): {reason}")
    if codes := ", ".join(found.filter(severity="warning")["code"].unique().sort()):
        say(f"\nThe input raised warnings ({codes}). `mlv validate` lists them.", "yellow")


def _line(row: dict[str, Any], figures: int) -> list[object]:
    value, lower, upper = row["value"], row["lower"], row["upper"]
    shown, start, end = apart_from(value, lower, upper, figures)
    if row["verdict"] != "fail":
        shown, start, end = (
            "" if x is None else significant(x, figures) for x in (value, lower, upper)
        )
    if row["metric"] in _COUNTED or row["unit"] == "samples":
        shown, start, end = ("" if x is None else f"{x:g}" for x in (value, lower, upper))
    if upper is None:
        limit = f"at least {start}" if start else "none"
    elif lower is None and row["metric"] != "recovery":
        limit = f"{'below' if row['rule'] == 'mb_concentration' else 'at most'} {end}"
    else:
        limit = f"{start or 'detected'} to {end}"
    if value is not None:
        shown += f" {row['unit']}" if row["unit"] else ""
    elif row["verdict"] == "pass" or row["reason"] == "Not detected.":
        shown = "ND"
    # Where the numbers do not explain a failure, the reason must.
    is_inside = value is not None and upper is not None and (lower or 0) < value <= upper
    verdict = row["verdict"].replace("fail", "FAIL")
    if row["verdict"] == "fail" and is_inside:
        verdict += f": {row['reason']}"
    place = f"{row['source_file']} row {row['source_row']}"
    names = [row[name] for name in ("lab", "test", "matrix", "analyte")]
    return [*names, row["sample_id"] or place, shown, limit, verdict]


def show_gaps(checked: Checked, standard: Standard, folder: Path) -> None:
    """Says what was not reported, what was passed over, and what no data can show."""
    if not checked.unreported.is_empty():
        gaps = (
            checked.unreported.group_by("lab", "test", "scope", maintain_order=True)
            .agg("analyte")
            .with_columns(listed(pl.col("analyte")))
        )
        say(
            "\nThese analytes have limits in a test that was sent, but were not reported:", "yellow"
        )
        show_table(["Lab", "Test", "In", "Analytes"], gaps.head(_GAPS_SHOWN).iter_rows())
        say(f"All {checked.unreported.height:,} are in {folder / 'Check_unreported.csv'}")
    reasons = checked.passed_over.group_by("reason").agg(pl.col("n_rows").sum())
    if not reasons.is_empty():
        say(f"\n{reasons['n_rows'].sum():,} row(s) were left out (see Check_passed_over.csv):")
        most = reasons.sort("n_rows", "reason", descending=[True, False]).head(_GAPS_SHOWN)
        for reason, count in most.iter_rows():
            say(f"  {count:,}: {reason}")
    if (method := method_of(standard.method or "")) and (
        left := read_method_file(method).not_checked
    ):
        say("\nmlv does not check these parts of the method. Review them yourself:")
        for item in left:
            say(f"  {item.says} ({item.section})")


def show_batches(checked: Checked, standard: Standard) -> None:
    """Lists the batches that do not pass, and counts the field results by outcome."""
    open_ = checked.summary.filter(pl.col("verdict") != "pass").sort("verdict", maintain_order=True)
    for row in open_.head(_GAPS_SHOWN).iter_rows(named=True):
        batch = f"batch {row['batch']}" if row["batch"] else "no batch named"
        say(f"\n{row['lab']}, {batch}: {row['verdict']}", "bold")
        for column, heading in (("failed", "Not met"), ("missing", "Evidence is missing for")):
            if row[column]:
                say(f"  {heading}:")
                for entry in requirements(row[column], standard.rules, cited=True):
                    say(f"    {entry}")
    if open_.height > _GAPS_SHOWN:
        say(f"\nCheck_summary.csv has {open_.height - _GAPS_SHOWN:,} more that do not pass.")
    counts = dict(checked.outcomes["outcome"].value_counts().rows())
    if told := [f"{counts[name]:,} {words}" for name, words in _OUTCOMES.items() if name in counts]:
        say(f"\nField results: {', '.join(told)}. Sample_outcomes.csv gives the reasons.")


def show_tally(checked: Checked, *, strict: bool) -> bool:
    """The last line. False if the check has failed."""
    passed, failed, unjudged = checked.results.select(_COUNTS).row(0)
    tally = f"{passed:,} pass, {failed:,} fail, {unjudged:,} not judged"
    tally += f", {checked.unreported.height:,} not reported." if checked.unreported.height else "."
    counts = dict(checked.summary["verdict"].value_counts().rows())
    n_batches, n_incomplete = checked.summary.height, counts.get("incomplete", 0)
    if failed:
        tally += f" FAIL: {counts['fail']:,} of {n_batches:,} batch(es) break a limit"
        tally += f", and {n_incomplete:,} are incomplete." if n_incomplete else "."
    elif n_incomplete:
        tally += (
            f" {n_incomplete:,} of {n_batches:,} batch(es) are incomplete: evidence is missing."
        )
        tally += " This is not a pass." if passed else " Nothing could be judged."
    else:
        tally += f" PASS: all {n_batches:,} batch(es) are complete and within their limits."
    if strict and unjudged and not (failed or n_incomplete):
        tally += " The exit status is 1, as --strict also counts results that have no limit."
    is_failure = bool(failed or (strict and (n_incomplete or unjudged)))
    say(tally, "bold red" if is_failure else "bold yellow" if n_incomplete else "bold green")
    return not is_failure

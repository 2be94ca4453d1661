"""What `mlv run` prints while it works and when it is done."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from textwrap import shorten
from typing import Any

import dagster as dg
import polars as pl

from assets.release import RELEASE
from assets.studies import progress
from mlv.findings import located
from mlv.release import Release, open_release
from mlv.release.csv_tables import SIMULATED_NOTICE
from mlv.release.store import LATEST
from mlv.report import HTML_FILE
from mlv.rounding import significant
from mlv.steps.all_findings import NO_RESULT_COUNTS
from mlv.study.placeholders import PLACEHOLDER_LEFT
from pipelines.standing import show_standing
from pipelines.terminal import say, show_table
from schemas.findings import FINDINGS
from schemas.overview import LABORATORIES, SUMMARY
from schemas.qc_tests import SUMMARY_TESTS
from schemas.vocabulary import STATUSES

_STAGES = {
    "ingest": "Reading the exports",
    "validation": "Validating",
    "per_lab": "Each lab's statistics",
    "pooled": "Pooled statistics",
    "windows": "Acceptance windows",
    "screening": "Outlier screens and completeness",
    "single_lab": "Single-lab rules",
    "findings": "Gathering findings",
    "release": "Publishing",
}
_METRICS = {
    "pooled_rsd_pct": "pooled RSD",
    "pooled_mdl": "pooled MDL",
    "bias_pct": "bias",
    "mean_pct": "mean recovery",
    "rsd_pct": "RSD",
    "max_result": "highest blank",
}
_CODES_SHOWN = 8
_LONGEST_EXAMPLE = 240


class _Progress(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.started = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        say(f"{time.monotonic() - self.started:6.1f} s  {_STAGES.get(message, message)}", "dim")


@contextmanager
def showing_progress() -> Iterator[None]:
    handler = _Progress()
    progress.setLevel(logging.INFO)
    progress.addHandler(handler)
    try:
        yield
    finally:
        progress.removeHandler(handler)


def show_outcome(folder: Path, result: dg.ExecuteInProcessResult) -> None:
    made = {
        event.materialization.asset_key.path[0]: event.materialization.metadata
        for event in (
            e.step_materialization_data for e in result.get_asset_materialization_events()
        )
    }
    if RELEASE not in made:
        names = [
            n for n, shown in made.items() if "recomputed" in shown and shown["recomputed"].value
        ]
        listed = ", ".join(names) or "nothing"
        say(f"\nRecomputed {listed}. `mlv run` without --select publishes a release.")
        return
    release = open_release(folder, str(made[RELEASE]["release"].value))
    say()
    for message in release.read(FINDINGS).filter(code=NO_RESULT_COUNTS)["message"]:
        say(f"{message}\n", "bold red")
    _show_rows(release)
    _show_summary(release)
    _show_findings(release)
    manifest = release.manifest
    if manifest.skipped_rows:
        say(
            f"Skipped {manifest.skipped_rows:,} unreadable row(s). Findings lists them.",
            "bold yellow",
        )
    if manifest.simulated:
        say(SIMULATED_NOTICE, "bold yellow")
    outcome = "Published" if made[RELEASE]["is_new"].value else "Nothing changed since"
    say(f"{outcome} {release.folder}", "bold green")
    if HTML_FILE in manifest.outputs:
        say(f"The report is {folder / 'out' / LATEST / HTML_FILE}")
    say(f"The newest tables are always in {folder / 'out' / LATEST}")
    show_standing(release, folder / "out" / LATEST)
    # The list of findings shows only the commonest kinds, so this one comes last as well.
    for left in release.read(FINDINGS).filter(code=PLACEHOLDER_LEFT).iter_rows(named=True):
        say(f"Warning: {left['message']} {left['remedy']}", "bold red")


def _show_rows(release: Release) -> None:
    labs = release.read(LABORATORIES)
    totals = {status.replace("_", "-"): labs[f"n_{status}"].sum() for status in STATUSES}
    counts = ", ".join(f"{n:,} {status}" for status, n in totals.items() if n)
    say(f"Labs in the statistics: {labs['participates'].sum()} of {labs.height}")
    say(f"Rows of results and calibrations: {counts}\n")


def _show_summary(release: Release) -> None:
    rows = release.read(SUMMARY)
    figures = release.manifest.settings["significant_figures"]
    # A medium's line stands for its matrices, which keeps this short. Medium names are lower case.
    in_medium = pl.col("dataset") == pl.col("dataset").str.to_lowercase()
    rows = rows.filter(in_medium | ~in_medium.any().over("test")).sort(
        pl.col("test").cast(pl.Enum(SUMMARY_TESTS)), "dataset", "metric", "unit", "role"
    )

    def ranges(group: pl.DataFrame) -> str:
        return "; ".join(
            " to ".join(dict.fromkeys(significant(end, figures) for end in ends)) + f" {unit or ''}"
            for *ends, unit in group.select("min", "max", "unit").iter_rows()
        )

    is_target = pl.col("role") == "target"
    lines = [
        [test, dataset, _METRICS[metric], group["n_labs"].max()]
        + [ranges(group.filter(kind)) for kind in (is_target, ~is_target)]
        for (test, dataset, metric), group in rows.group_by(
            "test", "dataset", "metric", maintain_order=True
        )
    ]
    if lines:
        show_table(["Test", "Dataset", "Metric", "Labs", "Targets", "Labelled"], lines)
        say("Each range runs from the lowest analyte to the highest.\n", "dim")


def _show_findings(release: Release) -> None:
    """Counts the warnings by kind, and shows the first of each kind."""
    found = release.read(FINDINGS)
    warnings = found.filter(severity="warning")
    kinds = warnings.group_by("code").agg(pl.len(), pl.all().first())
    n_notes = found.filter(severity="info").height
    say(f"Findings: {warnings.height:,} warning(s), {n_notes:,} note(s).")
    commonest = kinds.sort("len", "code", descending=[True, False]).head(_CODES_SHOWN)
    for first in commonest.iter_rows(named=True):
        say(f"  {first['len']:6,}  {first['code']}")
        say(f"          {'For example: ' * (first['len'] > 1)}{_worded(first)}", "dim")
    if kinds.height > _CODES_SHOWN:
        say(f"  and {kinds.height - _CODES_SHOWN} further kind(s)")
    if warnings.height:
        say("The table Findings lists every warning and says what to do about it.")
    say()


def _worded(finding: dict[str, Any]) -> str:
    """Gives a finding's place, subject and message. A file's path already names the lab."""
    lab = None if finding["source_file"] else finding["lab"]
    subject = ", ".join(filter(None, (lab, finding["analyte"])))
    message = f"{subject}: {finding['message']}" if subject else finding["message"]
    return shorten(located({**finding, "message": message}), _LONGEST_EXAMPLE, placeholder=" ...")

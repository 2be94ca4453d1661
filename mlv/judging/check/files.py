"""Reads a lab's submission, and writes the verdicts where no later reading takes them for data."""

from pathlib import Path

import polars as pl

from mlv.atomic import atomically
from mlv.errors import UnreadableInputError
from mlv.judging.check.standard import Standard
from mlv.judging.check.whole import Checked
from mlv.reading.standalone import Input, read_input, settings_for
from mlv.safe_text import for_csv
from mlv.steps.gate import unreadable
from mlv.study import SETTINGS_FILE
from schemas.calibration_checks import SAMPLE_OUTCOMES
from schemas.checks import CHECK_PASSED_OVER, CHECK_RESULTS, CHECK_SUMMARY, CHECK_UNREPORTED
from schemas.settings import Settings
from schemas.settings.reading import Source
from schemas.table import Table

WRITTEN = (CHECK_RESULTS, CHECK_SUMMARY, SAMPLE_OUTCOMES, CHECK_UNREPORTED, CHECK_PASSED_OVER)
PAGE_NAME = "Check_report"


def read_submission(path: Path, standard: Standard) -> tuple[Input, Settings]:
    """Reads a lab's files, and gives the settings used. An unreadable row stops the check."""
    settings = standard.settings_for(settings_for(path))
    if path.is_dir() and _study_of(path) is None:
        own_output = [
            Source.model_validate({"files": f"**/{name}.*", "ignore": "Written by mlv check"})
            for name in (*(table.name for table in WRITTEN), PAGE_NAME)
            if any(path.rglob(f"{name}.*"))
        ]
        if own_output:
            settings = settings.model_copy(update={"source": own_output})
    read = read_input(path, settings)
    problems = unreadable(read.findings)
    if not problems.is_empty():
        raise UnreadableInputError(
            f"{problems.height:,} problem(s) with the input. Nothing was judged.", problems
        )
    return read, settings


def _study_of(path: Path) -> Path | None:
    for folder in (path, *path.absolute().parents):
        is_within = folder == path or path.absolute().is_relative_to(folder / "exports")
        if is_within and (folder / SETTINGS_FILE).is_file():
            return folder
    return None


def results_folder(path: Path) -> Path:
    """Chooses the folder for the results, which is never under a study's exports/."""
    return (_study_of(path) or (path if path.is_dir() else path.parent)) / "out" / "check"


def write_tables(checked: Checked, folder: Path) -> None:
    frames = (
        checked.results,
        checked.summary,
        checked.outcomes,
        checked.unreported,
        checked.passed_over,
    )
    for table, frame in zip(WRITTEN, frames, strict=True):
        write_results(table, frame, folder)


def write_results(table: Table, results: pl.DataFrame, folder: Path) -> Path:
    """Writes Parquet and CSV, and returns the CSV's path. Both keep every digit, so that a value
    and its limit never look equal where the verdict says otherwise."""
    with atomically(folder / f"{table.name}.parquet") as draft:
        results.write_parquet(draft)
    path = folder / f"{table.name}.csv"
    text = results.with_columns(for_csv(pl.col(pl.String))).write_csv()
    with atomically(path) as draft:
        draft.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))
    return path

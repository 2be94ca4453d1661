"""README.txt, which says which file of a release answers which question."""

import re
import textwrap
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from mlv.release.csv_tables import SIMULATED_NOTICE
from mlv.release.manifest import MANIFEST_FILE, Manifest
from mlv.safe_text import for_terminal
from schemas.table import Table

README_FILE = "README.txt"
_WIDTH = 100

# Each question, with the tables, files and folders that answer it.
_QUESTIONS = {
    "Which limits go into the method, and do any need review?": ["Method_criteria"],
    "Where do I start, to look through the study?": ["report.html"],
    "What goes to the regulator?": ["report.pdf", "forms/"],
    "Which copy of the report can I edit?": ["report.docx"],
    "Where are all the result tables in one file?": ["results.xlsx"],
    "Is the study complete, and what does each lab still owe?": ["Completeness"],
    "What did the automatic checks find?": ["Findings"],
    "What is the range of each result?": ["Summary"],
    "What are the detection limits and minimum levels?": ["MDL_results"],
    "How was each acceptance window made?": ["Acceptance_windows"],
    "How certain is each window, and do the study's own results pass it?": ["Window_evidence"],
    "How repeatable and reproducible is the method?": ["Precision_results"],
    "How precise is it once the harmonised protocol removes outliers?": ["Collaborative_results"],
    "How does each lab score in the trial?": ["Lab_scores"],
    "Over what range is the method valid?": ["Accuracy_profile"],
    "How uncertain is a result?": ["Uncertainty_results"],
    "What is the lowest level that a lab may report?": ["MRL_confirmation", "LCMRL_results"],
    "Does a lab or a result stand apart?": ["Outlier_flags"],
    "What became of each row that a lab sent?": ["Laboratories", "Measurements"],
    "What do I send to each lab?": ["feedback/"],
    "Where are the figures, for slides and papers?": ["figures/"],
    "Which text was the report made with?": ["narrative/"],
    "How do the tables join, for Power BI and similar tools?": [
        "datapackage.json",
        "Analytes",
        "Matrices",
    ],
    "Which inputs, settings and software made this release?": [MANIFEST_FILE],
}


def write_readme(folder: Path, manifest: Manifest, tables: Sequence[Table]) -> None:
    """Writes README.txt into a release that holds all its other files. It names no other."""
    present = {path.name + ("/" if path.is_dir() else "") for path in folder.iterdir()}
    present.add(MANIFEST_FILE)
    filled = {table.name: table for table in tables if manifest.row_counts[table.name]}
    lines = [
        f"Study: {manifest.study}",
        f"Release {manifest.release}, made {manifest.created_at:%Y-%m-%d %H:%M:%S} UTC "
        f"by mlv {manifest.software_version}",
        *([SIMULATED_NOTICE] if manifest.simulated else []),
        *([_skipped(manifest)] if manifest.skipped_rows else []),
        *_title("Which file answers which question"),
    ]
    for question, answers in _QUESTIONS.items():
        if files := [name for each in answers for name in _files(each, manifest, present, tables)]:
            lines += ["", question, *(f"    {name}" for name in files)]
    lines += [
        *_title("All the tables"),
        "",
        *_wrapped(
            "A Parquet file holds a whole table with every digit. A result table is also here as "
            f"CSV, to {manifest.settings['significant_figures']} significant figures, and some "
            "have a CSV file for each matrix or medium. Beside each CSV file, a text file of the "
            "same name gives the formula, its source, and the meaning of each column."
        ),
    ]
    for name, table in sorted(filled.items()):
        lines += ["", f"{name}.parquet", *_wrapped(table.description, "    ")]
    if empty := sorted(f"{table.name}.parquet" for table in tables if table.name not in filled):
        lines += ["", *_wrapped(f"These have no rows in this study: {', '.join(empty)}.")]
    (folder / README_FILE).write_text(for_terminal("\n".join(lines)) + "\n", encoding="utf-8")


def _files(
    answer: str, manifest: Manifest, present: Collection[str], tables: Sequence[Table]
) -> Iterator[str]:
    """Yields a file or folder if it is there, or a table's CSV files, or else its Parquet file."""
    table = next((table for table in tables if table.name == answer), None)
    if table is None:
        yield from [answer] if answer in present else []
        return
    dataset = "(.+_)?" if table.csv == "by_matrix" else ""
    pattern = re.compile(dataset + re.escape(f"{answer}_{manifest.release}.csv"))
    if sheets := sorted(filter(pattern.fullmatch, present)):
        yield from sheets
    elif manifest.row_counts[answer]:
        yield f"{answer}.parquet"


def _skipped(manifest: Manifest) -> str:
    return f"{manifest.skipped_rows:,} unreadable row(s) were skipped. Findings lists them."


def _title(text: str) -> list[str]:
    return ["", "", text, "=" * len(text)]


def _wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent=indent, subsequent_indent=indent)

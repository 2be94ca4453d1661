"""mlv check"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    path: Annotated[
        Path, typer.Argument(metavar="DIR", help="The lab's QC: a study, a folder or one file.")
    ],
    against: Annotated[
        str,
        typer.Option(
            metavar="STUDY_OR_METHOD",
            help="A study (its newest release), a release's folder, a method's folder, or "
            "epa-1633, epa-537.1, epa-8327 or epa-624.1.",
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Where the results go. Default: DIR/out/check."),
    ] = None,
    every: Annotated[
        bool, typer.Option("--all", help="List every result, however many there are.")
    ] = False,
    retention: Annotated[
        bool, typer.Option("--retention", help="Judge a study's retention windows too.")
    ] = False,
    strict: Annotated[
        bool,
        typer.Option("--strict", help="Exit with 1 if anything is missing or not judged."),
    ] = False,
) -> None:
    """Judge a lab's batches by a method's rules, or its QC by a study's final windows."""
    from mlv.errors import StudyError
    from mlv.judging.check import check_batches, open_standard
    from mlv.judging.check.files import PAGE_NAME, read_submission, results_folder, write_tables
    from mlv.report.check_page import write_check_page
    from pipelines import check_report
    from pipelines.terminal import say
    from schemas.qc_tests import CONTROL_SAMPLES

    standard = open_standard(against)
    read, settings = read_submission(path, standard)
    checked = check_batches(read, standard, settings, retention=retention)
    if not checked.has_qc:
        raise StudyError(
            f"{path} has no QC result to judge: no calibration, CCV, {', '.join(CONTROL_SAMPLES)}, "
            "MS, MSD, MB or SRM, and no labelled compound."
        )
    folder = out or results_folder(path)
    write_tables(checked, folder)
    page = write_check_page(folder / f"{PAGE_NAME}.html", checked, standard, settings, str(path))
    label = " [SIMULATED DATA]" if settings.simulated else ""
    say(f"{path}{label} against {standard.name}", "bold")
    check_report.show_check(
        checked.results, read.findings, settings.significant_figures, every=every
    )
    check_report.show_gaps(checked, standard, folder)
    check_report.show_batches(checked)
    say(f"\nEvery result is in {folder / 'Check_results.csv'}. To read them by batch, open {page}")
    if not check_report.show_tally(checked, strict=strict):
        raise typer.Exit(1)

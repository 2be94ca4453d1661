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
            help="A study (its newest release), a release's folder, or epa-1633.",
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Where the table goes. Default: DIR/out/check."),
    ] = None,
    every: Annotated[
        bool, typer.Option("--all", help="List every result, however many there are.")
    ] = False,
    retention: Annotated[
        bool, typer.Option("--retention", help="Judge retention times too.")
    ] = False,
    strict: Annotated[
        bool,
        typer.Option("--strict", help="Exit with 1 if anything is not judged or not reported."),
    ] = False,
) -> None:
    """Judge a lab's QC against a study's final windows or a method's published limits."""
    from mlv.errors import StudyError
    from mlv.judging.check import check_qc, open_standard, unreported_analytes
    from mlv.judging.check.files import read_submission, results_folder, write_results
    from pipelines.check_report import show_check, show_tally, show_unreported
    from pipelines.terminal import say
    from schemas.checks import CHECK_RESULTS, CHECK_UNREPORTED
    from schemas.qc_tests import CONTROL_SAMPLES

    standard = open_standard(against)
    read, settings = read_submission(path, standard)
    results = check_qc(
        read.measurements,
        standard,
        read.calibration_points,
        read.calibration_summaries,
        retention=retention,
    )
    if results.is_empty():
        raise StudyError(
            f"{path} has no QC result to judge: no calibration, CCV, {', '.join(CONTROL_SAMPLES)}, "
            "MS, MSD, MB or SRM, and no labelled compound."
        )
    label = " [SIMULATED DATA]" if settings.simulated else ""
    say(f"{path}{label} against {standard.name}", "bold")
    show_check(results, read.findings, settings.significant_figures, every=every)
    unreported, folder = unreported_analytes(results, standard), out or results_folder(path)
    show_unreported(unreported, write_results(CHECK_UNREPORTED, unreported, folder))
    say(f"\nEvery result is in {write_results(CHECK_RESULTS, results, folder)}")
    if not show_tally(results, unreported.height, strict=strict):
        raise typer.Exit(1)

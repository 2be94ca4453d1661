"""mlv check"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="DIR",
            help="The data to judge, as a study folder, a folder of files or one file.",
        ),
    ],
    against: Annotated[
        str,
        typer.Option(
            metavar="STUDY_OR_METHOD",
            help="Take the limits from here. Name a built-in method (epa-1633, epa-537.1, epa-8327 "
            "or epa-624.1), the folder of your own method, the folder of one release, or a "
            "study, whose newest release is then used.",
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER",
            help="Write the results to this folder. By default they go to out/check, in the study "
            "or folder that holds the data.",
        ),
    ] = None,
    every: Annotated[
        bool,
        typer.Option(
            "--all",
            help="List every verdict. By default a check with over 100 verdicts lists only its "
            "first 100 failures.",
        ),
    ] = False,
    retention: Annotated[
        bool,
        typer.Option(
            "--retention",
            help="Also judge retention times by a study's windows, which hold only under that "
            "study's chromatographic conditions. A method's own rules on retention do not "
            "need this option.",
        ),
    ] = False,
    strict: Annotated[
        bool,
        typer.Option(
            "--strict",
            help="Also exit with status 1 if a batch is incomplete or any result is not judged.",
        ),
    ] = False,
) -> None:
    """Judge a laboratory's batches by a method or a study.

    A method's rules apply to whole batches. A study's final acceptance windows apply to the
    laboratory's quality control results. The verdicts are printed, and saved as tables and a web
    page.

    The exit status is 1 if a limit is broken, or if the data cannot be read or holds no quality
    control results.
    """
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
    check_report.show_batches(checked, standard)
    say(f"\nEvery result is in {folder / 'Check_results.csv'}. To read them by batch, open {page}")
    if not check_report.show_tally(checked, strict=strict):
        raise typer.Exit(1)

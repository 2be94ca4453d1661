"""mlv run"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from mlv.errors import StudyError
from pipelines.terminal import say


def command(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The study folder.")],
    select: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ASSET",
            help="Recompute this asset alone. +ASSET first refreshes what is stale above it. "
            "May be repeated.",
        ),
    ] = None,
    no_report: Annotated[
        bool, typer.Option("--no-report", help="Publish the tables without figures and report.")
    ] = False,
    skip_bad_rows: Annotated[
        bool, typer.Option("--skip-bad-rows", help="Publish without the unreadable rows.")
    ] = False,
    workers: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=32,
            metavar="N",
            help="How many jobs run at once. By default one for each core, up to four.",
        ),
    ] = None,
    notify: Annotated[
        bool | None,
        typer.Option(
            "--notify/--no-notify",
            help="Report to the study's [notify]. By default, a whole run with no terminal does.",
            show_default=False,
        ),
    ] = None,
) -> None:
    """Compute a study's tables and publish a release."""
    from mlv.study import Study

    if notify is None:
        streams = filter(None, (sys.stdin, sys.stdout, sys.stderr))
        notify = not select and not any(stream.isatty() for stream in streams)
    try:
        settings = Study.open(folder).settings
    except StudyError as error:
        if notify:
            from mlv.notify import report_failure

            report_failure(folder, error, say)
        raise
    say(settings.name + (" [SIMULATED DATA]" if settings.simulated else ""), "bold")

    from pipelines.execute import UnknownAssetError, run_study
    from pipelines.run_summary import show_outcome, showing_progress
    from pipelines.run_warnings import show_warnings

    is_own_process = bool(context.obj)
    names = [name.strip() for given in select or [] for name in given.split(",")]
    try:
        with showing_progress():
            result = run_study(
                folder,
                select=names,
                skip_bad_rows=skip_bad_rows,
                report=not no_report,
                workers=workers,
                processes=is_own_process,
                notify=notify,
                overview=False,
            )
    except UnknownAssetError as error:
        raise typer.BadParameter(str(error), param_hint="--select") from error
    show_outcome(folder, result)
    show_warnings(result)

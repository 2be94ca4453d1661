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
            help="Compute only this table or set of figures again, from the stored tables that it "
            "depends on. Write `+ASSET` to bring those tables up to date first. You may repeat "
            "this option.",
        ),
    ] = None,
    no_report: Annotated[
        bool,
        typer.Option("--no-report", help="Publish the tables without the figures and the report."),
    ] = False,
    skip_bad_rows: Annotated[
        bool,
        typer.Option(
            "--skip-bad-rows",
            help="Publish even if some rows cannot be read. They are left out and listed as "
            "findings. A file that cannot be read at all still stops the run.",
        ),
    ] = False,
    workers: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=32,
            metavar="N",
            help="Do this many jobs at once. Fewer need less memory. The default is one for each "
            "processor core, up to four.",
        ),
    ] = None,
    notify: Annotated[
        bool | None,
        typer.Option(
            "--notify/--no-notify",
            help="Send, or do not send, the messages that the `[notify]` section of study.toml "
            "asks for. By default they are sent only when a whole run has no terminal, as "
            "when a scheduler starts it.",
            show_default=False,
        ),
    ] = None,
) -> None:
    """Compute a study's tables and publish a release.

    The release is a new numbered folder under out, and out/latest always holds the newest one. If
    nothing has changed since the last run, no new release is made.

    The exit status is 1 if the data or the settings are at fault. Nothing is then published.
    """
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

"""mlv run"""

from pathlib import Path
from typing import Annotated

import typer

from pipelines.terminal import say


def command(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The study folder.")],
    select: Annotated[
        list[str] | None,
        typer.Option(metavar="ASSET", help="Recompute this asset alone. May be repeated."),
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
) -> None:
    """Compute a study's tables and publish a release."""
    from mlv.study import Study

    settings = Study.open(folder).settings
    say(settings.name + (" [SIMULATED DATA]" if settings.simulated else ""), "bold")

    from dagster import DagsterExecutionInterruptedError

    from pipelines.execute import UnknownAssetError, run_study
    from pipelines.run_summary import show_outcome, showing_progress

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
            )
    except UnknownAssetError as error:
        raise typer.BadParameter(str(error), param_hint="--select") from error
    except DagsterExecutionInterruptedError:
        raise KeyboardInterrupt from None
    show_outcome(folder, result)

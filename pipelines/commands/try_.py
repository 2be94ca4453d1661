"""mlv try"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The study folder.")],
    exclude: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE,...",
            help="Leave out the rows that match, as in lab=3,analyte=PFOA. May be repeated.",
        ),
    ] = None,
    values: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Change a key of study.toml, as in basis=percentile. May be repeated.",
        ),
    ] = None,
    top: Annotated[
        int, typer.Option(min=1, metavar="N", help="How many changes of each kind to list.")
    ] = 10,
    every_change: Annotated[bool, typer.Option("--all", help="List every change.")] = False,
) -> None:
    """Show what an exclusion or another setting would move, without changing anything."""
    from mlv.study import SETTINGS_FILE
    from mlv.study.settings import read_toml
    from mlv.study.trial import Changes

    try:
        changes = Changes.parse(exclude or [], values or [])
    except ValueError as error:
        raise typer.BadParameter(str(error)) from error

    from pipelines.trial import try_changes
    from pipelines.trial_report import show_trial

    tried = try_changes(folder, changes)
    lines = changes.as_toml(read_toml(folder / SETTINGS_FILE))
    show_trial(tried, lines, None if every_change else top)

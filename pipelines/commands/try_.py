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
            help="Leave out the rows that match every key, as in `lab=3,analyte=PFOA`. Repeat a "
            "key to list several values, as in `lab=2,lab=3`, and give your reason with "
            "`reason=...`. You may repeat this option.",
        ),
    ] = None,
    values: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Replace a setting of study.toml, as in `basis=percentile` or, for a key in a "
            "section, `units.aqueous=ug/L`. The value is read as it would be in that file, or "
            "else as text. You may repeat this option.",
        ),
    ] = None,
    top: Annotated[
        int, typer.Option(min=1, metavar="N", help="List this many changes of each kind.")
    ] = 10,
    every_change: Annotated[bool, typer.Option("--all", help="List every change.")] = False,
) -> None:
    """Show what an exclusion or another setting would change.

    The study is computed with the change and compared with its newest release. Nothing is
    published, and nothing in the study folder is altered.
    """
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

"""mlv diff"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The study folder.")],
    old: Annotated[
        str,
        typer.Argument(
            metavar="V1", help="The earlier release, written as 1, as V1 or as its folder's name."
        ),
    ],
    new: Annotated[
        str,
        typer.Argument(
            metavar="V2", help="The later release, written in the same way or as `latest`."
        ),
    ],
    table: Annotated[
        str | None, typer.Option(metavar="NAME", help="Show only the results in this table.")
    ] = None,
    analyte: Annotated[
        str | None, typer.Option(metavar="NAME", help="Show only the results of this analyte.")
    ] = None,
    top: Annotated[
        int, typer.Option(min=1, metavar="N", help="List this many changes of each kind.")
    ] = 10,
    every_change: Annotated[
        bool,
        typer.Option(
            "--all",
            help="List every change, even added columns and numbers that differ only by rounding.",
        ),
    ] = False,
) -> None:
    """Show what changed between two releases of a study.

    The files and settings that changed come first, and are always shown in full. The results that
    moved follow, with the largest change first.

    The exit status is 0 whether or not the releases differ.
    """
    from mlv.diff import diff_releases
    from mlv.diff.narrowing import narrowed
    from mlv.release import open_release
    from pipelines.differences import show_diff

    diff = diff_releases(open_release(folder, old), open_release(folder, new))
    show_diff(*narrowed(diff, table, analyte), None if every_change else top)

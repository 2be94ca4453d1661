"""`mlv method`"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from pipelines.terminal import say


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new folder for the method.")],
    like: Annotated[
        str | None,
        typer.Option(metavar="METHOD", help="Start from a copy of this built-in method."),
    ] = None,
) -> None:
    """Write a template for a method of your own: its compounds, limits and rules."""
    from mlv.rules.template import write_template

    write_template(folder, like)
    say(f"Started a method in {folder}", "bold")
    say("Edit method.toml and the CSV files there. Then:")
    say(f"  mlv check YOUR_BATCH --against {shlex.quote(str(folder))}")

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
        typer.Option(
            metavar="METHOD", help="Start from a copy of this built-in method, such as epa-1633."
        ),
    ] = None,
) -> None:
    """Write a template for a method of your own.

    The files hold the method's compounds, limits and rules. After you have edited them, give the
    folder to `mlv check --against`.
    """
    from mlv.rules.template import write_template

    write_template(folder, like)
    say(f"Started a method in {folder}", "bold")
    say("Edit method.toml and the CSV files there. Then:")
    say(f"  mlv check YOUR_BATCH --against {shlex.quote(str(folder))}")

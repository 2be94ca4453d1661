"""`mlv init`"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from pipelines.terminal import say


def command(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="DIR", help="The folder for the study. It may already hold an exports folder."
        ),
    ],
) -> None:
    """Start a new study.

    This writes the settings file study.toml, a folder named exports for the laboratories' files,
    and blank forms in a folder named templates. It replaces no file.
    """
    from mlv.study.starter import init_study

    init_study(folder)
    argument = shlex.quote(str(folder))
    say(f"Started a study in {folder}", "bold")
    say("Next:")
    say(f"  1. Put each lab's files in a folder of its own, such as {folder / 'exports' / 'Lab1'}")
    say(f"     Blank forms and a guide to their columns are in {folder / 'templates'}")
    say(f"  2. Set the study's name and method in {folder / 'study.toml'}")
    say("     If the method is not built in, list its analytes as that file explains")
    say(f"  3. Check the files:     mlv validate {argument}")
    say(f"  4. Compute the tables:  mlv run {argument}")

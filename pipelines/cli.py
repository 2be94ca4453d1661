"""The `mlv` command."""

import importlib
import pkgutil
import sys
from typing import Annotated

import typer

from mlv.errors import StudyError, UnreadableInputError
from mlv.version import __version__
from pipelines import commands
from pipelines.terminal import say, show_problems
from pipelines.tuning import tune_process

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        say(f"mlv {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, help="Show the version of mlv and exit."
        ),
    ] = False,
) -> None:
    """mlv turns laboratories' files of results into detection limits, precision figures and quality
    control limits.

    To try it, run `mlv example demo` and then `mlv run demo`. To read about a command, add --help
    to it, as in `mlv run --help`.
    """


for _module in pkgutil.iter_modules(commands.__path__):
    _command = importlib.import_module(f"{commands.__name__}.{_module.name}").command
    # Left to itself, the list of commands cuts a summary off at the edge of the terminal.
    _summary = (_command.__doc__ or "").partition("\n")[0]
    app.command(_module.name.removesuffix("_"), short_help=_summary)(_command)


def launch() -> None:
    """`main` in a process of its own, which is set up to start and end quickly."""
    tune_process()
    main(is_own_process=True)


def main(arguments: list[str] | None = None, *, is_own_process: bool = False) -> None:
    try:
        app(arguments, prog_name="mlv", obj=is_own_process)
    except StudyError as error:
        if isinstance(error, UnreadableInputError):
            show_problems(error.problems, stderr=True)
            say(stderr=True)
        say(error, "bold red", stderr=True)
        sys.exit(1)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        say(f"{where}{error.strerror or error}.", "bold red", stderr=True)
        sys.exit(1)

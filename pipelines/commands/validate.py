"""mlv validate"""

from pathlib import Path
from typing import Annotated

import typer

from mlv.errors import StudyError


def command(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="DIR_OR_FILE",
            help="A study folder, a folder of laboratories' files, or one file.",
        ),
    ],
    method: Annotated[
        str | None,
        typer.Option(
            metavar="METHOD",
            help="Check the compounds' names against this method. Name a built-in method, such as "
            "epa-1633, or your own catalogue file or method folder.",
        ),
    ] = None,
    every: Annotated[
        bool,
        typer.Option(
            "--all",
            help="List every column and every warning. By default only the first few warnings of "
            "each kind are listed.",
        ),
    ] = False,
) -> None:
    """Check that the laboratories' files can be read.

    This shows how each file was read, and each problem with its remedy. It computes no statistics
    and writes nothing.

    The exit status is 1 if there is an error that would stop a run, or if there is no data.
    """
    from mlv.reading.standalone import read_input, settings_for
    from pipelines.input_report import show_input
    from pipelines.terminal import say

    settings = settings_for(path)
    if method is not None:
        named = str(Path(method).resolve()) if Path(method).exists() else method
        settings = settings.model_copy(update={"method": named})
    read = read_input(path, settings, keep_rows=False)
    show_input(read, every=every)
    severities = read.findings["severity"]
    n_rows, n_errors = read.source_files["n_rows"].sum(), (severities == "error").sum()
    tally = (
        f"{n_rows:,} row(s), {n_errors:,} error(s), {(severities == 'warning').sum():,} warning(s)."
    )
    if n_errors:
        raise StudyError(f"{tally} A run would stop at these errors.")
    if not n_rows and path.is_file() and read.source_files["format"].count():
        say("The file can be read. To check it with the results, validate their file or folder.")
        return
    if not n_rows:
        raise StudyError(f"{path} holds no data.")
    say(f"{tally} The input can be read.", "bold green")

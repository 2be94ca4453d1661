"""`mlv example`"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from mlv.errors import StudyError
from pipelines.terminal import say

_SEED, _LABS = 1633, 10


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder to write to. It must be new or empty.")
    ],
    seed: Annotated[
        int,
        typer.Option(
            min=0,
            metavar="N",
            help="Start the random numbers from this seed. The same seed gives the same files.",
        ),
    ] = _SEED,
    labs: Annotated[
        int, typer.Option(min=1, metavar="N", help="Simulate this many laboratories.")
    ] = _LABS,
    scale: Annotated[
        int,
        typer.Option(
            min=1, metavar="N", help="Give each laboratory N times as many test materials."
        ),
    ] = 1,
    collaborative: Annotated[
        bool, typer.Option("--collaborative", help="Write a collaborative trial instead.")
    ] = False,
    tutorial: Annotated[
        bool, typer.Option("--tutorial", help="Write the tutorial's small study instead.")
    ] = False,
) -> None:
    """Write a simulated study to try mlv on.

    By default the study is a full-size one, with the same design as the validation of EPA Method
    1633. No laboratory measured its values.
    """
    if tutorial:
        if (seed, labs, scale, collaborative) != (_SEED, _LABS, 1, False):
            raise typer.BadParameter(
                "The tutorial's study is always the same. Leave out the other options.",
                param_hint="--tutorial",
            )
        _write_tutorial(folder)
    elif collaborative:
        _write_trial(folder, seed, labs, scale)
    else:
        _write_validation(folder, seed, labs, scale)
    say(f"Next: mlv {'validate' if tutorial else 'run'} {shlex.quote(str(folder))}")


def _write_tutorial(folder: Path) -> None:
    from mlv.simulation.tutorial import simulate_tutorial

    simulate_tutorial(folder)
    say(f"Wrote the tutorial's simulated study to {folder}", "bold")


def _write_trial(folder: Path, seed: int, labs: int, scale: int) -> None:
    from mlv.simulation.trial import simulate_trial

    if scale != 1:
        raise StudyError("The collaborative example has fixed materials. Leave out --scale.")
    n_results = simulate_trial(folder, seed=seed, labs=labs)
    say(f"Wrote a simulated collaborative trial to {folder}", "bold")
    say(f"  {n_results:,} results from {labs:,} labs, seed {seed}. README.md lists its two faults.")


def _write_validation(folder: Path, seed: int, labs: int, scale: int) -> None:
    from rich.console import Console
    from rich.progress import Progress

    from mlv.simulation import simulate_study

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Simulating labs", total=labs)
        study = simulate_study(
            folder, seed=seed, labs=labs, scale=scale, on_lab=lambda _: progress.advance(task)
        )
    say(f"Wrote a simulated study to {folder}", "bold")
    say(
        f"  {study.n_results:,} results from {labs:,} lab{'s' * (labs > 1)}, seed {seed}. "
        "The errors in planted_faults.csv are there on purpose."
    )

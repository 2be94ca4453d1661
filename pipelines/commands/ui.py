"""mlv ui"""

from pathlib import Path
from typing import Annotated

import typer

from mlv.errors import StudyError
from pipelines.terminal import say, show_table


def command(
    folders: Annotated[
        list[Path],
        typer.Argument(
            metavar="DIR", help="One or more study folders, or folders that hold studies."
        ),
    ],
    port: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=65535,
            metavar="N",
            help="Serve the pages on this port. The default is 3000, or any free port if that one "
            "is taken.",
        ),
    ] = None,
    home: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Keep the history of runs here. The default is .mlv-ui in the first `DIR`.",
        ),
    ] = None,
) -> None:
    """Show studies in a web browser, and run them automatically.

    This serves the user interface of Dagster, the program that carries out mlv's runs, to this
    machine only. Until you press Ctrl-C, it also runs each study on its schedule and when its files
    change, as the study's settings ask.
    """
    from filelock import FileLock, Timeout

    from pipelines.instance import SETTINGS, make_home, plain_home, write_home
    from pipelines.service import choose_port, fail_abandoned_runs, serve
    from pipelines.study_list import find_studies, partition_keys, require_studies

    require_studies(folders)
    port = choose_port(port)
    # Not under .mlv/, which may be deleted at any time.
    home = (home or folders[0] / ".mlv-ui").resolve()
    make_home(home)
    try:
        lock = FileLock(home / "lock").acquire(blocking=False)
    except Timeout:
        raise StudyError(
            f"Another `mlv ui` is running on {home}. Use that one, or give this one its own --home."
        ) from None
    with lock, plain_home(home) as plain:
        studies = partition_keys(find_studies(folders))
        show_table(
            ["Partition", "Folder", "Runs by itself"],
            ([key, folder, _triggers(folder)] for key, folder in studies.items()),
        )
        say(f"\nHistory is kept in {home}. Starting Dagster.", "dim")
        write_home(home, SETTINGS)
        fail_abandoned_runs(plain)
        serve(plain, folders, port, lambda url: say(f"Open {url} (Ctrl-C stops it)", "bold green"))


def _triggers(folder: Path) -> str:
    from mlv.study import Study

    try:
        settings = Study.open(folder).settings
    except (StudyError, OSError) as error:
        return f"never, until this is mended: {error}"
    triggers = ["when its files change"] if settings.watch.enabled else []
    if settings.schedule:
        triggers.append(f"at {settings.schedule.cron} ({settings.schedule.timezone})")
    return " and ".join(triggers) or "never"

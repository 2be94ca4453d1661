"""mlv verify"""

from pathlib import Path
from typing import Annotated

import typer

from mlv.errors import StudyError
from pipelines.terminal import say, show_table


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The study folder, or one release's folder.")
    ],
    mirror: Annotated[
        bool,
        typer.Option(
            "--mirror",
            help="Check the copies in the place that the `[mirror]` section of study.toml names, "
            "instead of the releases under out.",
        ),
    ] = False,
) -> None:
    """Check that no file of a release has been changed.

    Each file is compared with the checksum that the release's manifest recorded when it was
    published.

    The exit status is 1 if a file is altered, missing, added or unreadable, or if out/latest is not
    the newest release.
    """
    from mlv.release.store import LATEST, list_releases, open_release
    from mlv.release.verify import is_release_folder, verify_releases

    if mirror:
        _check_mirror(folder)
        return
    faults = verify_releases(folder)
    is_study = not is_release_folder(folder)
    at_fault = set(faults["release"])
    if is_study or not at_fault:
        for release in list_releases(folder) if is_study else [open_release(folder)]:
            if release.folder.name not in at_fault:
                n_files = len(release.manifest.outputs)
                say(f"{release.folder.name}: all {n_files:,} files match the manifest.")
    if not at_fault:
        say(f"Intact{', and out/latest is the newest release' * is_study}.", "bold green")
        return
    say()
    show_table(["Release", "File", "Problem", "Detail"], faults.iter_rows())
    say()
    remedies = []
    if at_fault - {LATEST}:
        remedies.append("Restore what is altered or missing from a backup.")
    if "added" in faults["problem"]:
        remedies.append("Move added files elsewhere.")
    if LATEST in at_fault:
        remedies.append("`mlv run` renews out/latest.")
    raise StudyError(f"{faults.height:,} problem(s) found. {' '.join(remedies)}")


def _check_mirror(folder: Path) -> None:
    from mlv.release.mirror import verify_mirror

    faults = verify_mirror(folder)
    if faults.is_empty():
        say("The mirror holds every release intact, and its latest is the newest.", "bold green")
        return
    show_table(["Release", "File", "Problem", "Detail"], faults.iter_rows())
    say()
    raise StudyError(
        f"{faults.height:,} problem(s) found in the mirror. `mlv run` copies each folder that has "
        "no manifest.json there, so delete a damaged one from the mirror first."
    )

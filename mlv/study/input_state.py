"""Tells that a study's input files have changed, or are still changing, without reading them."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from mlv.catalogue.method_folder import method_files
from mlv.errors import StudyError
from mlv.fingerprint import fingerprint
from mlv.study.exports import export_paths
from mlv.study.folder import SETTINGS_FILE, Study

# What browsers and transfer tools call a file until all of it has arrived.
_UNFINISHED = (".part", ".partial", ".filepart", ".crdownload")
_LONGEST_WAIT_SECONDS = 2 * 3600


class InputChangedError(StudyError):
    """What a run has read may be a mixture of old and new."""


@dataclass(frozen=True)
class InputState:
    """Each input file's size, and the times in ns when its content and its record last changed."""

    study: Study = field(compare=False)
    files: dict[str, tuple[int, int, int] | None]

    @property
    def fingerprint(self) -> str:
        return fingerprint(self.files)[:16]

    @property
    def unfinished(self) -> list[str]:
        return [name for name in self.files if name.lower().endswith(_UNFINISHED)]

    def require_unchanged(self) -> None:
        """A file that was changed and changed back counts, as it may have been read between."""
        now = input_state(self.study)
        if changed := sorted({name for name, _ in self.files.items() ^ now.files.items()}):
            others = f" and {len(changed) - 1:,} other file(s)" if changed[1:] else ""
            raise InputChangedError(
                f"No release was made: {changed[0]}{others} changed while the run was under way. "
                "Run again when all files are in place."
            )


def input_state(study: Study) -> InputState:
    settings = study.settings
    narrative = settings.report.narrative.model_dump().values()
    named = [SETTINGS_FILE, settings.method, *settings.referenced_files(), *narrative]
    named += method_files(settings.method, study.root)
    paths = {name: study.root / name for name in named if name}
    for path in export_paths(study.exports):
        paths[path.relative_to(study.root).as_posix()] = path
    return InputState(study, {name: _state(path) for name, path in paths.items()})


def wait_until_quiet(study: Study, notify: Callable[[str], None]) -> InputState:
    """Returns once no input file has changed for `quiet_seconds`."""
    quiet = study.settings.watch.quiet_seconds
    deadline = time.monotonic() + _LONGEST_WAIT_SECONDS
    earlier, state = None, input_state(study)
    while state != earlier:
        last_change = max((max(file[1:]) for file in state.files.values() if file), default=0)
        remaining = min(quiet, last_change / 1e9 + quiet - time.time())
        if remaining <= 0:
            break
        if time.monotonic() > deadline:
            raise StudyError(
                f"The files of {study.root} kept changing for {_LONGEST_WAIT_SECONDS // 3600} "
                "hours. Nothing was run. Run the study again when nothing is writing to them."
            )
        notify(f"A file has only just changed. Waiting {remaining:.0f} s for copying to end.")
        time.sleep(remaining)
        earlier, state = state, input_state(study)
    if state.unfinished:
        raise StudyError(
            f"{study.root / state.unfinished[0]} has not finished copying. Nothing was run. "
            "Finish the transfer, or delete the file."
        )
    return state


def _state(path: Path) -> tuple[int, int, int] | None:
    try:
        stat = path.stat()
    except OSError:
        return None
    return stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns

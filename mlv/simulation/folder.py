"""Puts a simulated study in its folder without ever replacing a file of the user's."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from mlv.errors import StudyError
from mlv.fingerprint import file_sha256
from mlv.paths import require_text

_RECORD = "simulation.json"


@contextmanager
def staged(folder: Path, arguments: Mapping[str, object]) -> Iterator[Path]:
    """A place to write the study. It moves into `folder` only once it is whole."""
    earlier = _replaceable(folder, arguments)
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".simulating-", dir=folder) as name:
        stage = require_text(Path(name).absolute())  # polars would take ~ for the home folder.
        yield stage
        files = _hashes(stage)
        record = json.dumps({"arguments": arguments, "sha256": files}, indent=2)
        (stage / _RECORD).write_bytes(f"{record}\n".encode())
        for file in earlier - files.keys():
            (folder / file).unlink()
        for file in (*files, _RECORD):
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            (stage / file).replace(folder / file)


def _replaceable(folder: Path, arguments: Mapping[str, object]) -> set[str]:
    """The files of an untouched example with these arguments. Anything else is refused."""
    if folder.exists() and not folder.is_dir():
        raise StudyError(f"{folder} is a file. Name a new or empty folder.")
    if not folder.exists() or all(path.name.startswith(".") for path in folder.iterdir()):
        return set()
    remedy = "Nothing was written. Name a new or empty folder."
    try:
        record = json.loads((folder / _RECORD).read_bytes())
        written_with, written = record["arguments"], record["sha256"]
    except (OSError, ValueError, KeyError, TypeError):
        raise StudyError(f"{folder} is not empty. {remedy}") from None
    if written_with != arguments:
        raise StudyError(f"{folder} holds an example made with other arguments. {remedy}")
    present = _hashes(folder)
    if present != written:
        raise StudyError(f"{folder} holds an example that has been changed since. {remedy}")
    return set(present)


def _hashes(folder: Path) -> dict[str, str]:
    """Every file but the record, hidden files and a run's releases."""
    tops = [path for path in folder.iterdir() if path.name not in ("out", _RECORD, ".mlv", ".git")]
    paths = sorted(path for top in tops for path in (top, *top.rglob("*")) if path.is_file())
    names = (path.relative_to(folder).as_posix() for path in paths)
    return {name: file_sha256(folder / name) for name in names if "/." not in f"/{name}"}

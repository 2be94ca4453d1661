"""Which studies a service looks after, and under which names."""

import json
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from mlv.errors import StudyError
from mlv.fingerprint import fingerprint
from mlv.study import SETTINGS_FILE

STUDIES_VARIABLE = "MLV_STUDIES"
_DEFAULT = os.pathsep.join(["data", "data/generated"])


def listed_places() -> list[Path]:
    """MLV_STUDIES is separated as PATH is, or is a JSON list."""
    listed = os.environ.get(STUDIES_VARIABLE, _DEFAULT)
    entries = json.loads(listed) if listed.startswith('["') else listed.split(os.pathsep)
    return [Path(entry).expanduser() for entry in entries if entry]


def find_studies(places: Iterable[Path]) -> list[Path]:
    """Each place is a study, or a folder of studies."""
    return [
        settings.parent
        for place in places
        for settings in list(place.glob(SETTINGS_FILE)) or sorted(place.glob(f"*/{SETTINGS_FILE}"))
    ]


def require_studies(places: Iterable[Path]) -> None:
    for place in places:
        if not find_studies([place]):
            raise StudyError(
                f"{place} is not a study, and no study is in it. `mlv init` starts a study."
            )


def partition_keys(folders: Iterable[Path]) -> dict[str, Path]:
    """Each study under its folder's name, with a suffix from its path where names repeat."""
    paths = sorted({folder.resolve() for folder in folders})
    names = [_plain(path.name) for path in paths]
    counts = Counter(names)
    return {
        name if counts[name] == 1 else f"{name}-{fingerprint(str(path))[:6]}": path
        for name, path in zip(names, paths, strict=True)
    }


def _plain(name: str) -> str:
    """A key also goes into URLs and the name of a schedule."""
    unaccented = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9_-]+", "_", unaccented)[:80] or "study"

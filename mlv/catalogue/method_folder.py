"""Finds a method's folder, and reads its method.toml."""

import difflib
import re
import tomllib
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from mlv.catalogue.user_file import text_of
from mlv.errors import StudyError
from schemas.method_file import MethodFile, NotChecked, RuleEntry
from schemas.settings.section import Section

METHODS = Path(__file__).parents[1] / "methods"
METHOD_FILE = "method.toml"
FILES = (METHOD_FILE, "analytes.csv", "synonyms.csv", "qc_limits.csv")

_HEADING = re.compile(r"\s*\[")
_MOST_CHOICES = 30


def built_in_methods() -> list[str]:
    return sorted(path.parent.name for path in METHODS.glob(f"*/{METHOD_FILE}"))


def find_method(method: str | None, root: Path = Path()) -> Path | None:
    """Gives the folder of a built-in method, or of a user's own at a path from `root`."""
    if not method or "\0" in method:
        return None
    if (name := method.strip().lower()) in built_in_methods():
        return METHODS / name
    folder = root / method
    return folder.resolve() if (folder / METHOD_FILE).is_file() else None


def method_files(method: str | None, root: Path) -> list[str]:
    """Names the files of a user's own method folder, from `root`. They are a study's input."""
    folder = find_method(method, root)
    if folder is None or folder.parent == METHODS:
        return []
    return [f"{method}/{name}" for name in FILES]


def read_method_file(folder: Path) -> MethodFile:
    path = folder / METHOD_FILE
    return _parsed(path, text_of(path))


@lru_cache(maxsize=16)
def _parsed(path: Path, text: str) -> MethodFile:
    try:
        return MethodFile.model_validate(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"line (\d+)", str(error))
        raise StudyError(
            f"{path}, line {line[1] if line else len(text.splitlines())}: this is not valid TOML "
            f"({error}). Put text in quotes, and give each key once."
        ) from error
    except ValidationError as error:
        # A limit may be of several types, and pydantic reports each of them.
        faults = {line_of(text, fault["loc"]): _describe(fault) for fault in error.errors()[::-1]}
        lines = (f"{path}, line {line}: {fault}" for line, fault in sorted(faults.items()))
        raise StudyError("\n".join(lines)) from error


def line_of(text: str, keys: Sequence[int | str]) -> int:
    """Finds the line of a nested key, or of as much of it as is written."""
    lines, place = text.splitlines(), 0
    for depth, key in enumerate(keys):
        name = re.escape(str(keys[depth - 1] if isinstance(key, int) else key))
        written = re.compile(rf"""^\s*\[+([\w.]+\.)?"?{name}"?[\].]|(^|[{{,])\s*"?{name}"?\s*=""")
        found = [i for i in range(place, len(lines)) if written.search(lines[i])]
        # A table's heading comes before a key or value that happens to have its name.
        headings = [i for i in found if lines[i].lstrip().startswith("[")]
        if depth >= 2:
            # A key that its own table lacks is not to be found in a later one.
            later = (i for i in range(place + 1, len(lines)) if _HEADING.match(lines[i]))
            end = next(later, len(lines))
            found = [i for i in found if i < end]
        if isinstance(key, int):
            place = headings[key] if key < len(headings) else place
        elif found:
            place = (headings if depth < 2 and headings else found)[0]
    return place + 1


def nearest(word: str, known: Sequence[str]) -> str:
    """Suggests a word that is spelt much the same, or else lists the choices if they are few."""
    spellings = {name.casefold(): name for name in known}
    if near := difflib.get_close_matches(word.casefold(), spellings, n=1, cutoff=0.7):
        return f" The nearest is `{spellings[near[0]]}`."
    return f" The choices are {', '.join(known)}." if 0 < len(known) <= _MOST_CHOICES else ""


def _describe(fault: ErrorDetails) -> str:
    location = fault["loc"]
    models: dict[int | str, type[Section]] = {"rules": RuleEntry, "not_checked": NotChecked}
    model = models.get(location[0])
    key = location[2] if model and len(location) > 2 else location[0]
    if fault["type"] == "extra_forbidden":
        known = list((model or MethodFile).model_fields)
        return f"`{key}` is not a known key.{nearest(str(key), known)} Correct or remove it."
    if fault["type"] == "missing":
        return f"`{key}` is required. Add it."
    return f"`{key}` is {fault['input']!r}. {fault['msg']}. Correct it."

"""A study with other settings and a warehouse of its own, which leaves the real one untouched."""

import re
import shutil
import tempfile
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomlkit

from mlv.errors import StudyError
from mlv.study.folder import SETTINGS_FILE, Study
from mlv.study.placeholders import NO_REASON
from mlv.study.settings import parse_settings, read_toml

# A comma inside a value, as in 1,2-dichloroethane, is not followed by a key.
_NEXT_PAIR = re.compile(r",\s*(?=[A-Za-z_]+\s*=)")


@dataclass(frozen=True)
class Changes:
    """Rules to add to `[[exclude]]`, and new values under their keys' dotted names."""

    exclusions: Sequence[dict[str, str | list[str]]]
    values: dict[str, Any]

    @classmethod
    def parse(cls, exclusions: Sequence[str], values: Sequence[str]) -> "Changes":
        """Reads the command line's `KEY=VALUE`. Raises ValueError for any other form."""
        pairs = map(_pair, values)
        return cls(list(map(_exclusion, exclusions)), {key: _value(text) for key, text in pairs})

    def applied_to(self, written: dict[str, Any]) -> dict[str, Any]:
        changed = deepcopy(written)
        for dotted, value in self.values.items():
            *sections, key = dotted.split(".")
            within = changed
            for section in sections:
                within = within.setdefault(section, {})
                if not isinstance(within, dict):
                    raise StudyError(
                        f"--set {dotted}: `{section}` is not a single [section]. Give its whole "
                        "value as TOML."
                    )
            within[key] = deepcopy(value)
        if self.exclusions and isinstance(listed := changed.setdefault("exclude", []), list):
            listed += self.exclusions
        return changed

    def as_toml(self, written: dict[str, Any]) -> str:
        """The lines that make these changes in a study.toml that holds `written`."""
        changed = self.applied_to(written)
        keys = dict.fromkeys(dotted.partition(".")[0] for dotted in self.values)
        if self.exclusions and written.get("exclude") == []:  # TOML cannot add blocks to that.
            keys["exclude"] = None
        blocks = {key: _lines(key, changed[key], written) for key in keys}
        lines = sorted(blocks.values(), key=lambda block: "\n[" in block)
        if self.exclusions and "exclude" not in keys:
            lines.append(_lines("exclude", list(self.exclusions), {}))
        return "\n\n".join(lines)


@contextmanager
def trial_of(study: Study, changes: Changes) -> Iterator[Study]:
    """Gives the changed study, with a copy of the warehouse in a temporary folder.

    It takes no lock, as that would write to the study. A copy that a run has torn fails its
    checksum, and is mended as any damaged warehouse is.
    """
    changed = changes.applied_to(read_toml(study.root / SETTINGS_FILE))
    settings = parse_settings(changed, "With those changes")
    with tempfile.TemporaryDirectory(prefix="mlv-try-") as folder:
        for path in (*study.scratch.glob("warehouse.*"), study.scratch / "hashes.json"):
            with suppress(FileNotFoundError, IsADirectoryError, PermissionError):
                shutil.copyfile(path, Path(folder, path.name))
        yield Study(study.root, settings, Path(folder))


def _lines(key: str, value: Any, written: dict[str, Any]) -> str:
    """A key as TOML, under a comment that says where it goes."""
    text, old = tomlkit.dumps({key: value}).strip(), written.get(key)
    is_section = text.startswith("[")
    place = "at the end" if is_section else "above the first [section]"
    if key not in written:
        return f"# {place.capitalize()}\n{text}"
    if value == [] and isinstance(old, list) and old and isinstance(old[0], dict):
        return f"# Delete every [[{key}]] block"
    # A plain key that took a section's place would belong to the section before it.
    return f"# Delete the present `{key}`, and put this {place}\n{text}"


def _pair(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (equals and key.strip()):
        raise ValueError(f"{text!r} is not KEY=VALUE.")
    return key.strip(), value.strip()


def _exclusion(text: str) -> dict[str, str | list[str]]:
    listed: dict[str, list[str]] = {}
    for key, value in map(_pair, _NEXT_PAIR.split(text)):
        listed.setdefault(key, []).append(value)
    rule = {key: values if values[1:] else values[0] for key, values in listed.items()}
    return rule | {"reason": rule.get("reason", NO_REASON)}


def _value(text: str) -> Any:
    """As TOML reads it, or else as text, so that a word needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text

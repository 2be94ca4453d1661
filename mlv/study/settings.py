"""Reads study.toml, and words its faults for the person who wrote it."""

import codecs
import difflib
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from mlv.errors import StudyError
from schemas.settings import Settings


def load_settings(path: Path) -> Settings:
    return parse_settings(read_toml(path), str(path))


def read_toml(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
        # Notepad writes byte-order marks, and PowerShell writes UTF-16.
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return tomllib.loads(raw.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise StudyError(f"{path} cannot be opened: {error.strerror}.") from error
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise StudyError(
            f"{path}, line {line}: the text is not UTF-8. Save the file with the encoding UTF-8."
        ) from error
    except tomllib.TOMLDecodeError as error:
        raise StudyError(
            f"{path} is not valid TOML, the format of settings: {error}. Check that text is in "
            "quotes, that no key is given twice, and that paths use / instead of \\."
        ) from error


def parse_settings(written: dict[str, Any], source: str) -> Settings:
    """Validates the settings. Each fault is worded after the name of their `source`."""
    try:
        return Settings.model_validate(written)
    except ValidationError as error:
        faults = [f"{source}: {_describe(fault)}" for fault in error.errors()]
        raise StudyError("\n".join(faults)) from None  # pydantic would quote a misplaced secret.


def _describe(fault: ErrorDetails) -> str:
    location = fault["loc"]
    where = " ".join(f"#{part + 1}" if isinstance(part, int) else f"`{part}`" for part in location)
    if fault["type"] == "extra_forbidden":
        known = _keys_at(location[:-1])
        nearest = difflib.get_close_matches(str(location[-1]).lower(), known, n=1, cutoff=0)
        hint = f" The nearest known key is `{nearest[0]}`." if nearest else ""
        if len(location) > 1 and location[-1] in Settings.model_fields:
            hint += " If it is meant for the whole study, move it above the first [section]."
        return f"there is an unknown key {where}.{hint}"
    if fault["type"] == "missing":
        return f"{where} is required. Add it."
    if fault["type"] == "value_error":
        problem = fault["msg"].removeprefix("Value error, ")
        return f"{where}: {problem}" if where else problem
    if location[0] in ("notify", "mirror"):  # The value may be a misplaced secret.
        return f"{where}: {fault['msg']}."
    return f"{where} is {fault['input']!r}. {fault['msg']}."


def _keys_at(location: Sequence[int | str]) -> list[str]:
    model: type[BaseModel] = Settings
    for part in location:
        for name, field in model.model_fields.items():
            if part in (name, field.alias):
                model = next(_models_in(field.annotation), model)
                break
    return [field.alias or name for name, field in model.model_fields.items()]


def _models_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)

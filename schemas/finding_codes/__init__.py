"""Each code of `Findings`, with its meaning and remedy, in one TOML file for each stage.

Only the manual and its tests load these files, so an undeclared code cannot stop a run.
"""

import tomllib
from importlib import resources
from typing import Literal

from pydantic import BaseModel, Field

_IN_ORDER = (
    *("files", "layout", "cells", "reconcile", "statistics"),
    *("windows", "screening", "single_lab", "trials", "study"),
)


class Code(BaseModel, extra="forbid"):
    """A kind of finding. If it has several severities, its meaning says when each applies."""

    severities: list[Literal["error", "warning", "info"]] = Field(min_length=1)
    meaning: str
    remedy: str


class Stage(BaseModel, extra="forbid"):
    """The findings of one stage of a run, by code."""

    title: str
    about: str
    codes: dict[str, Code]


def load_stages() -> list[Stage]:
    """Reads the declarations, in the order in which a run goes through the stages."""
    files = (resources.files(__name__) / f"{name}.toml" for name in _IN_ORDER)
    return [Stage(**tomllib.loads(file.read_text(encoding="utf-8"))) for file in files]

"""Whether a study's limits can go into a method, which a complete study does not ensure."""

from dataclasses import dataclass
from typing import Literal

import polars as pl

from mlv.windows.adoption import analytes_to_review

_NAMES_SHOWN = 6


@dataclass(frozen=True)
class Readiness:
    """`state` completes "The limits are", and `why` is a sentence."""

    state: Literal["ready to adopt", "provisional", "not ready to adopt"]
    why: str

    @property
    def is_ready(self) -> bool:
        return self.state == "ready to adopt"


def readiness_of(criteria: pl.DataFrame, windows: pl.DataFrame, *, is_complete: bool) -> Readiness:
    """Decides from `Method_criteria` and `Acceptance_windows`."""
    names = analytes_to_review(criteria, windows)
    n_all = len({*criteria["analyte"], *names})
    compounds = f"{n_all:,} compound{'s' if n_all != 1 else ''}"
    if names:
        some = ", ".join(names[:_NAMES_SHOWN])
        if len(names) > _NAMES_SHOWN:
            some += f" and {len(names) - _NAMES_SHOWN:,} more"
        why = f"Limits of {len(names):,} of {compounds} need review: {some}."
        return Readiness("not ready to adopt", why)
    if criteria.is_empty():
        return Readiness("not ready to adopt", "The study's results give no limit.")
    why = f"None of the limits that the study gives, for {compounds}, needs review."
    if not is_complete:
        return Readiness("provisional", f"{why} But the study is not complete.")
    return Readiness("ready to adopt", why)

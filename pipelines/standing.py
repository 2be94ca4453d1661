"""The last lines of a run: whether the study is complete, and whether its limits are ready."""

from pathlib import Path

import polars as pl

from mlv.release import Release
from mlv.windows.readiness import readiness_of
from pipelines.terminal import say
from schemas.criteria import ACCEPTANCE_WINDOWS
from schemas.method_criteria import METHOD_CRITERIA
from schemas.screening import COMPLETENESS


def show_standing(release: Release, latest: Path) -> None:
    criteria = release.read(METHOD_CRITERIA)
    if criteria.is_empty():
        return
    say()
    complete = _completeness(release.read(COMPLETENESS))
    limits = readiness_of(criteria, release.read(ACCEPTANCE_WINDOWS), is_complete=complete[0])
    ready = f"Its limits are {limits.state}. {limits.why}"
    if limits.state == "not ready to adopt":
        ready += " The column review_reasons says why."
    for is_good, words in (complete, (limits.is_ready, ready)):
        say(words, "bold green" if is_good else "bold yellow")
    files = sorted(latest.glob(f"**/{METHOD_CRITERIA.name}*.csv"))
    say(f"The limits for the method are in {files[0] if files else METHOD_CRITERIA.name}")


def _completeness(requirements: pl.DataFrame) -> tuple[bool, str]:
    if requirements.is_empty():
        return False, "The study is not complete: it has no IPR, MDL or matrix spike results."
    tier, n_owed = requirements["tier"][0], (~requirements["complete"]).sum()
    if not n_owed:
        return True, f"The study is complete for tier {tier}."
    return False, (
        f"The study is not complete for tier {tier}: {n_owed:,} of {requirements.height:,} "
        "requirements are not met. Completeness lists them."
    )

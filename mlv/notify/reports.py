"""The messages of an unattended run. Nothing that goes wrong here ever fails the run."""

import re
from collections.abc import Callable
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Literal

import polars as pl

from mlv.diff.attention import needs_attention
from mlv.diff.movement import readable, readable_verdicts, since_previous
from mlv.errors import StudyError, UnreadableInputError
from mlv.findings import located
from mlv.notify.outbox import Log, Outbox, open_outbox
from mlv.release import Release, list_releases
from mlv.release.names import some_of
from schemas.verification import MDL_SCHEDULE

_LINES_OF_A_KIND = 8
# What differs between two attempts that fail for one cause: a process id, a draft's name.
_INCIDENTAL = re.compile(r"PID \d+|\b[0-9a-f]{8,}\b|\.draft-\w+")


def report_failure(folder: Path, error: Exception, log: Log) -> None:
    """Reports why a run failed, unless that cause has been reported since the last good run."""
    body = _cause_and_remedy(error)
    # In a lab's rows a long number is not incidental. It may be the date in a file's name.
    cause = body if isinstance(error, UnreadableInputError) else _INCIDENTAL.sub("", body)
    _post(folder, log, partial(_add_fault, "run", "the run failed", body, cause))


def report_mirror(folder: Path, error: StudyError | None, log: Log) -> None:
    """Reports once that the mirror is behind. No `error` says that it has caught up."""
    if error is None:
        forget_fault(folder, "mirror", log)
    else:
        body = f"{error}\n\nThe release in the study folder is whole."
        cause = _INCIDENTAL.sub("", body)
        _post(folder, log, partial(_add_fault, "mirror", "the mirror is behind", body, cause))


def report_success(folder: Path, new: Release | None, log: Log) -> None:
    """Reports a run's new release, if it made one, and any task that has fallen due."""

    def add(outbox: Outbox) -> None:
        outbox.settle("run")
        if new and "release" in outbox.settings.on:
            outbox.add("release", "release", f"release {new.folder.name}", _release_text(new))

    # One attempt sends both, so that a server that is down is waited for, and logged, once.
    _post(folder, log, add, send=False)
    _post(folder, log, partial(_add_due_tasks, folder, date.today()), send=False)
    _post(folder, log, lambda outbox: None)


def forget_fault(folder: Path, about: Literal["run", "mirror"], log: Log) -> None:
    """Notes that a fault has passed, so that it is reported if it returns.

    Nothing is sent.
    """
    _post(folder, log, lambda outbox: outbox.settle(about), send=False)


def report_due_tasks(folder: Path, log: Log, today: date | None = None) -> None:
    """Reports each task of the newest `MDL_schedule` once, when its day has come."""
    _post(folder, log, partial(_add_due_tasks, folder, today or date.today()))


def _post(folder: Path, log: Log, add: Callable[[Outbox], None], *, send: bool = True) -> None:
    try:
        with open_outbox(folder, log, send=send) as outbox:
            if outbox is not None:
                add(outbox)
    except Exception as error:
        log(f"A message could not be prepared: {type(error).__name__}: {error}")


def _add_fault(about: str, title: str, body: str, cause: str, outbox: Outbox) -> None:
    if outbox.news_among(about, [cause]):
        outbox.add("failure", about, title, body)


def _cause_and_remedy(error: Exception) -> str:
    if not isinstance(error, StudyError):
        return (
            f"{type(error).__name__}: {error}\n\nRemedy: run `mlv run` on the study to see where "
            "it stops. If the message names no file or setting to correct, the fault is in mlv."
        )
    lines = [str(error)]
    if isinstance(error, UnreadableInputError):
        problems = error.problems.sort("source_file", "source_row", "code", "message")
        for problem in problems.head(_LINES_OF_A_KIND).iter_rows(named=True):
            lines += ["", located(problem)]
            lines += [f"Remedy: {problem['remedy']}"] if problem["remedy"] else []
        if problems.height > _LINES_OF_A_KIND:
            lines += ["", f"`mlv validate` lists all {problems.height:,} problems."]
    return "\n".join(lines)


def _release_text(release: Release) -> str:
    attention = [f"- {line}" for line in needs_attention(release)]
    heading = "Needs attention:" if attention else "Nothing needs attention."
    return "\n".join([f"Published {release.folder}", "", *_moved(release), "", heading, *attention])


def _moved(release: Release) -> list[str]:
    try:
        compared = since_previous(release)
    except StudyError as error:
        return [f"It could not be compared with the release before it. {error}"]
    if compared is None:
        return ["There is no earlier release to compare it with."]
    old, moved = compared
    limits = readable(
        moved.limits[:_LINES_OF_A_KIND], release.manifest.settings["significant_figures"]
    )
    lines = [f"Since {old.folder.name}: {moved}"]
    for rows in (limits, readable_verdicts(moved.verdicts[:_LINES_OF_A_KIND])):
        for table, row, column, was, now, *rest in rows.iter_rows():
            unit, change = rest or (None, None)
            tail = (f" {unit}" if unit else "") + (f" ({change})" if change else "")
            lines.append(f"- {table}, {row}: {column} from {was} to {now}{tail}")
    if max(moved.limits.height, moved.verdicts.height) > _LINES_OF_A_KIND:
        lines.append("`mlv diff` lists the rest.")
    return lines


def _add_due_tasks(folder: Path, today: date, outbox: Outbox) -> None:
    releases = list_releases(folder)
    if "due" not in outbox.settings.on or not releases:
        return
    if not releases[-1].manifest.row_counts.get(MDL_SCHEDULE.name):
        return
    horizon = today + timedelta(days=outbox.settings.days_ahead)
    name = pl.concat_str(pl.col(MDL_SCHEDULE.key).cast(pl.String).fill_null(""), separator="\n")
    due = releases[-1].read(MDL_SCHEDULE).filter(pl.col("due") <= horizon).with_columns(_name=name)
    new = due.filter(pl.col("_name").is_in(list(outbox.news_among("due", due["_name"]))))
    if new.is_empty():
        return
    task = ["due", "lab", "matrix", "instrument", "note"]
    tasks = new.group_by(task).agg(pl.col("analyte").unique().sort()).sort(task)
    lines = [
        f"- By {day}, lab {lab}, {', '.join(filter(None, place))}: {note} ({some_of(analytes)})"
        for day, lab, *place, note, analytes in tasks.head(5 * _LINES_OF_A_KIND).iter_rows()
    ]
    lines += ["", f"MDL_schedule in {releases[-1].folder} lists every task."]
    outbox.add("due", "due", f"{tasks.height:,} MDL task(s) due", "\n".join(lines))

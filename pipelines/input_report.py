"""Shows how each file was read, and every problem under its cause."""

import re

import polars as pl

from mlv.reading.standalone import Input
from pipelines.terminal import say, show_problems
from schemas.inputs import MEASUREMENTS
from schemas.vocabulary import COUNTED_STATUSES, STATUSES

_FIRST_FEW = 5
_LONGEST_NOTE = 400


def show_input(read: Input, *, every: bool) -> None:
    results = read.statuses.filter(pl.col("status").is_in(COUNTED_STATUSES), kind=MEASUREMENTS.name)
    if results.is_empty():
        say("No result counts. Each file below says how it was read.\n", "bold red")
    counts: dict[tuple[object, ...], dict[str, int]] = {}
    for file, sheet, status, n_rows, kind in read.statuses.rows():
        tally = counts.setdefault((file, sheet, kind), dict.fromkeys(STATUSES, 0))
        tally[status] += n_rows
    previous = None
    records = read.source_files.select("source_file", "source_sheet", "kind", "format", "note")
    columns = read.source_columns.partition_by("source_file", "source_sheet", as_dict=True)
    for file, sheet, kind, layout, note in records.rows():
        if (file, sheet) != previous:
            say(file + (f", sheet {sheet}" if sheet else ""), "bold")
        previous = (file, sheet)
        if kind:
            fates = counts[file, sheet, kind].items()
            say(f"  {layout}, to {kind}: " + ", ".join(f"{n:,} {fate}" for fate, n in fates if n))
        elif layout:
            note = f"{layout}: {note}"
        parts = re.split(r"; (?=columns:|not data:|analytes:)", note)
        if layout and (own := columns.pop((file, sheet), None)) is not None:
            parts += _account(own, every=every)
        for part in parts:
            cut = len(part) > _LONGEST_NOTE and not every
            say(f"  {part[:_LONGEST_NOTE] + ' ...' if cut else part}", "dim")
    for severity, title in (("info", "Notes"), ("warning", "Warnings"), ("error", "Errors")):
        found = read.findings.filter(severity=severity)
        if found.is_empty():
            continue
        say(f"\n{title}", "bold underline")
        order = pl.int_range(pl.len()).over("code")
        listed = found if every or severity == "error" else found.filter(order < _FIRST_FEW)
        in_path = pl.col("source_file").str.starts_with(pl.col("lab") + "/").fill_null(False)
        subject = pl.concat_str(
            pl.when(~in_path).then("lab"), "analyte", separator=", ", ignore_nulls=True
        )
        named = pl.when((subject != "") & (severity != "error")).then(subject + ": ")
        show_problems(
            listed.with_columns(message=pl.concat_str(named, "message", ignore_nulls=True))
        )
        if listed.height < found.height:
            say(
                f"\n{found.height - listed.height:,} more findings of these kinds are not shown. "
                "Add --all to list them."
            )
    say()


def _account(columns: pl.DataFrame, *, every: bool) -> list[str]:
    """Lists the columns that are not read under each reason, or with `every` each column."""
    columns = columns.with_columns(pl.coalesce("heading", pl.format("column {}", "position")))
    if every:
        fate = pl.coalesce("read as " + pl.col("read_as"), pl.lit("not read"))
        example = "Such as " + pl.col("examples")
        line = pl.concat_str(fate, "reason", example, separator=". ", ignore_nulls=True)
        return columns.select(pl.format("{}: {}", "heading", line)).to_series().to_list()
    unread = columns.filter(pl.col("outcome") != "read")
    groups = unread.group_by("reason", maintain_order=True).agg("heading")
    return [
        f"{columns.height - unread.height} of {columns.height} columns read",
        *(f"not read: {', '.join(names)}. {reason}" for reason, names in groups.rows()),
    ]

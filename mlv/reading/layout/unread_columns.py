"""Warns of the columns that are not read, and that could change what the results mean."""

from collections.abc import Iterator, Sequence

import polars as pl

from mlv.findings import finding
from mlv.reading.layout.column_contents import Unread
from mlv.reading.layout.doubts import Doubt, Evidence, quoted
from mlv.reading.layout.source_columns import few_values
from mlv.reading.layout.unread_batches import doubt_batches
from mlv.reading.layout.unread_dilutions import (
    doubt_diluted_results,
    doubt_dilutions,
    doubt_lost_dilutions,
)
from mlv.reading.layout.unread_kinds import doubt_kinds
from mlv.reading.layout.unread_labels import (
    doubt_codes,
    doubt_dates,
    doubt_groups,
    doubt_links,
    doubt_populations,
)
from mlv.reading.layout.unread_marks import (
    doubt_answers,
    doubt_constant_answer,
    doubt_high_blanks,
    doubt_marks,
    doubt_words,
)
from mlv.reading.layout.unread_numbers import doubt_numbers
from mlv.reading.layout.unread_results import doubt_second_results
from mlv.reading.layout.unread_units import doubt_described_units, doubt_units
from mlv.reading.layout.unread_verdicts import doubt_verdicts

# The plainest evidence comes first, and the first doubt stands.
_JUDGES = (
    *(doubt_marks, doubt_units, doubt_described_units, doubt_codes, doubt_dates),
    *(doubt_answers, doubt_constant_answer, doubt_links, doubt_diluted_results, doubt_numbers),
    *(doubt_dilutions, doubt_lost_dilutions, doubt_second_results, doubt_kinds, doubt_groups),
    *(doubt_words, doubt_high_blanks, doubt_batches, doubt_populations, doubt_verdicts),
)


def review_unread(
    columns: Sequence[Unread], evidence: Evidence, sheet: str | None
) -> Iterator[pl.DataFrame]:
    """Gives a finding for each column in doubt, and notes it in the column's origin."""
    yield from _amounts_as_labels(evidence, sheet)
    if not columns or not evidence.is_open.any():
        return
    context = evidence.context
    for column in columns:
        doubt = next(filter(None, (judge(column, evidence) for judge in _JUDGES)), None)
        if column.index in column.origin.doubted:
            continue  # Another block of the same table has reported it.
        if doubt is None or context.source.columns.get(doubt.field) == "":
            continue
        column.origin.doubted.add(column.index)
        column.origin.notes[column.index] = f"It holds {doubt.holds}"
        values = few_values(column.distinct)
        labs = evidence.rows["lab"].unique()
        yield finding(
            "warning",
            "column_not_read",
            f"The column {column.heading!r} is not read, but it holds {doubt.holds}. Its values "
            f"include {', '.join(map(repr, values))}.",
            _remedy(column, doubt, context.file),
            lab=labs[0] if len(labs) == 1 else None,
            source_file=context.file,
            source_sheet=sheet,
            source_column=column.heading,
            value=values[0] if values else None,
        )


def _amounts_as_labels(evidence: Evidence, sheet: str | None) -> Iterator[pl.DataFrame]:
    """Finds a `Spike Level` that holds the amounts added, and not labels for them."""
    origin, context = evidence.block.origin, evidence.context
    if origin is None or "spike_level" in context.source.columns:
        return
    for index in [index for index, name in origin.read.items() if name == "spike_level"]:
        heading = origin.headings[index]
        doubt = evidence.lacks("spike") and doubt_numbers(Unread(index, "", origin), evidence)
        if doubt and doubt.field == "spike":
            yield finding(
                "warning",
                "column_not_read",
                f"The column {heading!r} is read only as a label, but it holds {doubt.holds}.",
                f"Say which it is in [[source]]: columns.spike = {quoted(heading)} or "
                f"columns.spike_level = {quoted(heading)}.",
                lab=context.lab,
                source_file=context.file,
                source_sheet=sheet,
                source_column=heading,
            )


def _remedy(column: Unread, doubt: Doubt, file: str) -> str:
    heading = quoted(column.heading)
    lines = ["[[source]]", f"files = {quoted(file)}", f"columns.{doubt.field} = {heading}"]
    lines += [f"values.{doubt.field} = {{ {doubt.values} }}"] if doubt.values else []
    to_read = (
        doubt.advice or "To read it, paste this into study.toml:\n\n" + "\n".join(lines) + "\n"
    )
    return (
        "If it does not need to be read, give the file's [[source]] block the line "
        f"ignore_columns = [{heading}]. {to_read}"
    )

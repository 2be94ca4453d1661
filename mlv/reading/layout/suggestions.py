"""Guesses at [[source]] blocks for a layout that was not recognised."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from mlv.reading.cells.numbers import is_result
from mlv.reading.files.problems import PASS_OVER, FileError
from mlv.reading.files.sheet import Sheet, tidy
from mlv.reading.layout.block import Context
from mlv.reading.layout.column_guesses import MOST_WORDS, Guess, could_be, guess_columns
from mlv.reading.layout.doubts import quoted
from mlv.reading.layout.head_guesses import by_label, by_values, label_of, recurring_labels
from mlv.reading.layout.headers import position_headings, stacked_headings
from mlv.reading.layout.headings import Match, match_headings
from mlv.reading.layout.numbered_headings import numbered_runs
from mlv.reading.layout.unknown_table import Table
from schemas.input_fields import REQUIRED

# A second head is looked for in this many rows.
_HEAD_ROWS = 1000


class UnknownLayoutError(FileError):
    """A sheet has no known layout. `resembles_data` is false for a sheet of notes."""

    resembles_data = True
    guesses: Sequence[Guess] = ()


def unknown_layout(
    sheet: Sheet,
    seen: Sequence[tuple[int, list[str], list[Match]]],
    supplied: set[str],
    context: Context,
) -> UnknownLayoutError:
    def likeness(row: tuple[int, list[str], list[Match]]) -> tuple[int, int]:
        words = sum(bool(re.search(r"[^\W\d]", cell)) for cell in row[1])
        words -= any(cell.endswith(":") for cell in row[1])  # A label in a block's head.
        matched = max(len(match.positions) for match in row[2]) if words > 1 else 0
        return matched + words, -row[0]

    number, headings, matches = max(seen, key=likeness)
    match = max(
        matches,
        key=lambda m: (
            m.kind != "limits" and len(REQUIRED[m.kind]) - len(m.lacking(supplied)) > 1,
            len(m.positions) if m.kind == "results" or len(m.lacking(supplied)) == 1 else 0,
        ),
    )
    lacking = [need[0] for need in match.lacking(supplied)]
    named = [text for text in headings if text]
    if not lacking and named[: len(named) // 2] * 2 == named:
        return UnknownLayoutError(
            "second_table",
            f"Row {number} has each heading twice, as two tables side by side do.",
            "Ask the lab for one table in each file or worksheet.",
        )
    error = UnknownLayoutError(
        "unknown_layout",
        f"The layout is not recognised: there is no column for {', '.join(lacking) or 'the data'}. "
        f"Row {number} has: {', '.join(filter(None, headings))[:400]}.",
        PASS_OVER,
    )
    table = Table(sheet, number, headings, match, supplied, context)
    error.guesses = list(_guesses(table))
    # Commas split a letter into cells too, but its cells are phrases, with no numbers under them.
    hinted = [headings[index] for index in table.by_heading().values()]
    n_named = len(match.positions) + sum(len(text.split()) <= MOST_WORDS for text in hinted)
    has_numbers = any(is_result(cell) for column in table.columns for cell in column)
    is_table = len(match.positions) > 1 or has_numbers
    error.resembles_data = n_named > 1 and is_table and sum(map(bool, headings)) > 1
    return error


def _guesses(table: Table) -> Iterator[Guess]:
    sheet, context = table.sheet, table.context

    def seen_as(number: int, headings: list[str], supplied: set[str] = table.supplied) -> Table:
        match = match_headings(headings, "results", context.source.columns)
        return Table(sheet, number, headings, match, supplied, context)

    rows = dict(sheet.top())
    fullest = max(sum(map(bool, cells)) for cells in rows.values()) if rows else 0
    full = [n for n, cells in rows.items() if 2 * sum(map(bool, cells)) > fullest]
    start = next((n for n in full if any(map(is_result, rows[n]))), table.number + 1)
    above: list[int] = []
    while sum(map(bool, rows.get(start - len(above) - 1, []))) > 1:
        above.insert(0, start - len(above) - 1)
    # The only numbers in a header are those of its replicates.
    counted = max(numbered_runs(table.headings), key=len, default=[])
    is_numbered = len(counted) > 2 and len(counted) == sum(map(is_result, table.headings))
    if full[:1] == [start] and not (
        (table.match.positions or is_numbered) and table.number == start
    ):
        yield guess_columns(seen_as(start - 1, position_headings(sheet.cells.width)), header_row=0)
        return
    rows = {row[-2]: list(map(tidy, row[:-2])) for row in sheet.below(0).head(_HEAD_ROWS).rows()}
    rows = {n: cells for n, cells in rows.items() if any(cells)}
    labels = recurring_labels(rows, table.number)
    lines = {n for n, cells in rows.items() if label_of(cells) in labels}
    heads, comments = by_label(labels), {}
    if not {"sample_id", "analyte"} & {*heads}:
        body = replace(table, skipped=lines)
        if named := by_values(rows, labels, body):
            name, (label, *others) = named
            heads[name] = label
            other = "sample_id" if name == "analyte" else "analyte"
            comments[f"heads.{name}"] = could_be([*map(quoted, others), f"heads.{other}"])
    if heads:
        view = seen_as(table.number, list(table.headings), table.supplied | {*heads})
        guess = guess_columns(replace(view, skipped=lines))
        guess.keys |= {f"heads.{name}": label for name, label in heads.items()}
        guess.comments |= comments
        yield guess
    yield guess_columns(table)
    if len(above) > 1:
        headings = stacked_headings(sheet, above[-4:], context.source)
        yield guess_columns(seen_as(above[-1], headings), header_rows=above[-4:])

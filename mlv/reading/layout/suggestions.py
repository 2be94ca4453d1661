"""Guesses at [[source]] blocks for a layout that was not recognised."""

import re
from collections.abc import Iterator, Sequence

from mlv.reading.cells.numbers import is_result
from mlv.reading.files.problems import PASS_OVER, FileError
from mlv.reading.files.sheet import Sheet, squash
from mlv.reading.layout.block import Context
from mlv.reading.layout.column_guesses import HINTS, MOST_WORDS, Guess, Table, guess_columns
from mlv.reading.layout.headers import position_headings, stacked_headings
from mlv.reading.layout.headings import Match, match_headings
from schemas.input_fields import NUMBER_FIELDS, REQUIRED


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
    named = len(match.positions) + sum(len(text.split()) <= MOST_WORDS for text in hinted)
    has_numbers = any(is_result(cell) for column in table.columns for cell in column)
    is_table = len(match.positions) > 1 or has_numbers
    error.resembles_data = named > 1 and is_table and sum(map(bool, headings)) > 1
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
    if full[:1] == [start] and not (table.match.positions and table.number == start):
        yield guess_columns(seen_as(start - 1, position_headings(sheet.cells.width)), header_row=0)
        return
    heads = _heads(rows, table.number)
    for labels in (heads, {}) if heads else ({},):
        view = seen_as(table.number, list(table.headings), table.supplied | {*labels})
        guess = guess_columns(view if labels else table)
        guess.keys |= {f"heads.{name}": label for name, label in labels.items()}
        yield guess
    if len(above) > 1:
        headings = stacked_headings(sheet, above[-4:], context.source)
        yield guess_columns(seen_as(above[-1], headings), header_rows=above[-4:])


def _heads(rows: dict[int, list[str]], number: int) -> dict[str, str]:
    """Finds labels such as `Sample:` that stand above the header, and again further down."""
    labels = {n: next(filter(None, cells)).partition(":")[0].strip() for n, cells in rows.items()}
    again = {label for n, label in labels.items() if n > number}
    found: dict[str, str] = {}
    for label in [label for n, label in labels.items() if n < number and label in again]:
        known = match_headings([label], "results", {}).positions
        hinted = [n for n in ("analyte", "sample_id") if re.search(HINTS[n], squash(label))]
        for name in [*known, *hinted][:1]:
            found.setdefault(name, label)
    return {name: label for name, label in found.items() if name not in NUMBER_FIELDS}

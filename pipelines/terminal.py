"""Output for people. Whatever is passed in is shown as plain text, never as markup."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mlv.safe_text import for_terminal

if TYPE_CHECKING:
    import polars as pl

# More rows than this with one fault share a line.
_MOST_ROWS_APART = 5
_LONGEST_RUN_IN_FULL = 10


def _console(*, stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200  # A log has no edge to wrap at.
    return console


def say(message: object = "", style: str = "", *, stderr: bool = False) -> None:
    _console(stderr=stderr).print(Text(for_terminal(message), style), soft_wrap=True)


def show_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in headings:
        table.add_column(Text(for_terminal(heading)), overflow="fold")
    for row in rows:
        table.add_row(*(Text("" if cell is None else for_terminal(cell)) for cell in row))
    _console().print(table)


def show_problems(problems: pl.DataFrame, *, stderr: bool = False) -> None:
    """Lists findings under their cause and remedy, each with its file, row, column and value."""
    place = ["source_file", "source_sheet", "source_row", "source_column"]
    causes = problems.sort("code", "remedy", *place).partition_by("code", "remedy")
    for cause in causes:
        say(f"\n{cause['code'][0]} ({cause.height:,})", "bold", stderr=stderr)
        say("\n".join(f"  {line}" for line in _lines(cause)), stderr=stderr)
        if remedy := cause["remedy"][0]:
            say(f"  Remedy: {remedy}", stderr=stderr)


def _lines(problems: pl.DataFrame) -> Iterator[str]:
    from mlv.findings import located  # `mlv --help` must not load polars.

    same = ["source_file", "source_sheet", "source_column", "value", "message"]
    for group in problems.group_by(same, maintain_order=True).agg("source_row").to_dicts():
        rows = group["source_row"]
        if len(rows) > _MOST_ROWS_APART and None not in rows:
            yield located({**group, "source_row": None})
            yield f"  {len(rows):,} rows: {_spans(rows)}"
        else:
            yield from (located({**group, "source_row": row}) for row in rows)


def _spans(numbers: Sequence[int]) -> str:
    """2, 3, 7-40"""
    spans: list[str] = []
    for _, pairs in groupby(enumerate(sorted(set(numbers))), lambda pair: pair[1] - pair[0]):
        run = [str(number) for _, number in pairs]
        spans += [f"{run[0]}-{run[-1]}"] if len(run) > _LONGEST_RUN_IN_FULL else run
    return ", ".join(spans)

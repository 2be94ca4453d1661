"""Worked calculations in the terminal."""

import shutil
import textwrap
from collections.abc import Sequence

import polars as pl

from mlv.explain import Equation, Explanation, Listing
from mlv.release import Release
from mlv.release.csv_tables import SIMULATED_NOTICE
from mlv.release.names import distinct
from mlv.safe_text import for_terminal
from pipelines.terminal import say, show_table
from schemas.table import Table

_MOST_VALUES = 12
_WIDEST = 120


def show_release(release: Release) -> None:
    say(f"{release.manifest.study}, release {release.manifest.release}", "bold")
    if release.manifest.simulated:
        say(SIMULATED_NOTICE)


def show_explanations(explanations: Sequence[Explanation]) -> None:
    for explanation in explanations:
        say(f"\n{explanation.title}", "bold cyan")
        if explanation.citation:
            _paragraph(f"Source: {explanation.citation}")
        if explanation.equations:
            published = explanation.published.items()
            _paragraph("Published: " + ", ".join(f"{name}={value}" for name, value in published))
            say()
        for equation in explanation.equations:
            _show_equation(equation)
        if explanation.equations and explanation.notes:
            say()
        for note in explanation.notes:
            _paragraph(note, style="bold red" if note.startswith("WARNING") else "")
        for listing in explanation.listings:
            show_listing(listing, "--rows")
        if explanation.sources.rows and not explanation.left_out.rows:
            say("\nNo row was left out.")
    if any(each.sources.rows and not each.source_rows.rows for each in explanations):
        say("\nFiles are under exports/. --rows lists every source row with its values.")


def show_listing(listing: Listing, flag: str) -> None:
    say(f"\n{listing.title}", "bold")
    show_table(listing.headings, listing.rows)
    if listing.n_omitted:
        say(f"and {listing.n_omitted:,} more, which {flag} lists.")


def show_further_matches(table: Table, matches: pl.LazyFrame, n_worked: int) -> None:
    n_matches = matches.select(pl.len()).collect().item()
    if n_matches == n_worked:
        return
    say(f"\nThat was {n_worked} of {n_matches:,} matching rows. --all shows every one.", "bold")
    for name in table.key:
        values = distinct(matches, pl.col(name).cast(pl.String))
        if len(values) > 1:
            more = ", …" if len(values) > _MOST_VALUES else ""
            _paragraph(f"{_option(name)}{' | '.join(values[:_MOST_VALUES])}{more}", "  ", "      ")


def _option(column: str) -> str:
    if column in ("matrix", "lab", "test", "metric", "basis", "material"):
        return f"--{column} "
    return "ANALYTE " if column == "analyte" else f"--where {column}="


def _show_equation(equation: Equation) -> None:
    is_restated = equation.numbers in (equation.formula, equation.result.partition(" ")[0])
    steps = [equation.formula, "" if is_restated else equation.numbers, equation.result]
    steps = [step for step in steps if step]
    line = " = ".join([equation.name, *steps])
    if len(line) + 2 <= _width():
        say(f"  {line}")
    else:
        margin = " " * (len(equation.name) + 3)
        for place, step in enumerate(steps):
            _paragraph(step, f"{margin}= " if place else f"  {equation.name} = ", f"{margin}  ")
    if equation.note:
        _paragraph(equation.note, "      ", "      ", "dim")


def _width() -> int:
    return min(shutil.get_terminal_size((_WIDEST, 0)).columns, _WIDEST)


def _paragraph(text: str, first: str = "", rest: str = "  ", style: str = "") -> None:
    wrapper = textwrap.TextWrapper(
        _width(), first, rest, break_long_words=False, break_on_hyphens=False
    )
    say(wrapper.fill(for_terminal(text)), style)

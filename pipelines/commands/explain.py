"""mlv explain"""

from pathlib import Path
from typing import Annotated, Any

import typer

_WORKED_BY_DEFAULT = 3


def _only(what: str) -> Any:
    return typer.Option(metavar="NAME", help=f"Only this {what}.")


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A study, or one release.")],
    table: Annotated[str, typer.Argument(metavar="TABLE", help="Such as MDL_results.")],
    analyte: Annotated[
        str | None,
        typer.Argument(metavar="[ANALYTE]", help="Any name that the catalogue knows."),
    ] = None,
    matrix: Annotated[str | None, _only("matrix or medium")] = None,
    lab: Annotated[str | None, _only("lab")] = None,
    test: Annotated[str | None, _only("test")] = None,
    metric: Annotated[str | None, _only("metric")] = None,
    basis: Annotated[str | None, _only("basis of a window")] = None,
    material: Annotated[str | None, _only("material")] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=VALUE", help="Narrow by any column. May be repeated."),
    ] = None,
    release: Annotated[
        str | None, typer.Option(metavar="V", help="Such as V2. By default the newest.")
    ] = None,
    every_match: Annotated[
        bool, typer.Option("--all", help=f"Work every match, not the first {_WORKED_BY_DEFAULT}.")
    ] = False,
    rows: Annotated[
        bool, typer.Option("--rows", help="List every source row, and shorten nothing.")
    ] = False,
    figures: Annotated[
        int | None,
        typer.Option(min=1, max=15, metavar="N", help="Significant figures in the working."),
    ] = None,
) -> None:
    """Show how a result was calculated, down to file and row."""
    named = {
        "matrix": matrix,
        "lab": lab,
        "test": test,
        "metric": metric,
        "basis": basis,
        "material": material,
    }
    wanted = {column: value for column, value in named.items() if value is not None}
    for pair in where or ():
        column, equals, value = pair.partition("=")
        if not equals:
            raise typer.BadParameter(f"{pair!r} is not COLUMN=VALUE.", param_hint="--where")
        wanted[column.strip()] = value

    from mlv.explain.choice import find_rows
    from mlv.explain.trace import explain_rows
    from mlv.release import open_release
    from mlv.release.names import find_table
    from mlv.release.tables import damage_explained
    from pipelines.explanations import show_explanations, show_further_matches, show_release
    from pipelines.terminal import say

    opened = open_release(folder, release)
    found = find_table(opened, table)
    with damage_explained(opened):
        matches = find_rows(opened, found, analyte, wanted)
        worked = (matches if every_match else matches.head(_WORKED_BY_DEFAULT)).collect()
        explanations = explain_rows(opened, found, worked, every_row=rows, figures=figures)
        show_release(opened)
        if analyte is not None and "analyte" not in found.schema:
            say(f"{found.name} is not kept by analyte, so {analyte} narrows nothing.")
        show_explanations(explanations)
        show_further_matches(found, matches, worked.height)

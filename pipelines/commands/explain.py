"""mlv explain"""

from pathlib import Path
from typing import Annotated, Any

import typer

_WORKED_BY_DEFAULT = 3


def _only(what: str) -> Any:
    return typer.Option(metavar="NAME", help=f"Explain only the results of this {what}.")


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The study folder, or the folder of one release.")
    ],
    table: Annotated[
        str,
        typer.Argument(
            metavar="TABLE",
            help="The table that holds the result, such as `MDL_results`. Capitals do not matter, "
            "and `_results` may be left off.",
        ),
    ],
    analyte: Annotated[
        str | None,
        typer.Argument(
            metavar="ANALYTE",
            help="The analyte, by any name or registry number that the method's catalogue knows.",
        ),
    ] = None,
    matrix: Annotated[str | None, _only("matrix or medium")] = None,
    lab: Annotated[str | None, _only("laboratory")] = None,
    test: Annotated[str | None, _only("test, such as `MS` for matrix spikes")] = None,
    metric: Annotated[str | None, _only("metric, such as recovery")] = None,
    basis: Annotated[str | None, _only("basis of a window, such as final")] = None,
    material: Annotated[str | None, _only("material")] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN=VALUE",
            help="Explain only the results with this value. You may repeat this option.",
        ),
    ] = None,
    release: Annotated[
        str | None,
        typer.Option(
            metavar="V", help="Read this release, such as V2. By default the newest is read."
        ),
    ] = None,
    every_match: Annotated[
        bool,
        typer.Option(
            "--all",
            help=f"Explain every result that matches, and not only the first {_WORKED_BY_DEFAULT}.",
        ),
    ] = False,
    rows: Annotated[
        bool,
        typer.Option(
            "--rows",
            help="List every source row and write out every sum. By default up to 30 rows are "
            "listed, and sums of up to 12 terms are written out.",
        ),
    ] = False,
    figures: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=15,
            metavar="N",
            help="Show this many significant figures. The default is two more than the study "
            "publishes.",
        ),
    ] = None,
) -> None:
    """Show how a result was calculated, and from which rows.

    Each equation is printed with its numbers, followed by the rows of the laboratories' files that
    were used and those that were left out.

    The exit status is 1 if a name matches nothing. The nearest names are then suggested.
    """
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
            say(f"{found.name} has no column of analytes, so the name {analyte} is not used.")
        show_explanations(explanations)
        show_further_matches(found, matches, worked.height)

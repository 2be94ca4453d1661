"""The working of a row of `Method_criteria`: each limit, from the window or MDL that gave it."""

from dataclasses import replace

import polars as pl

from mlv.explain import detection, windows
from mlv.explain.case import Case, Working
from mlv.explain.explanation import Equation
from mlv.explain.sources import together
from mlv.windows.method_criteria import COLUMNS_OF_WINDOW, final_windows, medium_mdls
from schemas.criteria import ACCEPTANCE_WINDOWS
from schemas.detection import MDL_RESULTS

_FIGURES = ("test", "metric", "matrix", "derived_from", "n_labs", "n_results", "centre", "spread")


def method_criteria(case: Case) -> Working:
    working, in_medium = Working(), pl.col("medium").eq_missing(pl.lit(case.row["medium"]))
    working.finding_tables += [ACCEPTANCE_WINDOWS.name, MDL_RESULTS.name]
    mdls = medium_mdls(case.read(MDL_RESULTS))
    for row in mdls.filter(in_medium).iter_rows(named=True):
        origin = f"From MDL_results, matrix {row['matrix']}."
        part = detection.pooled_mdl(case.about(MDL_RESULTS, row))
        _take(working, part, {"pooled_mdl": "mdl", "ml": "ml"}, origin)
    finals = final_windows(case.read(ACCEPTANCE_WINDOWS), mdls).filter(in_medium, "for_medium")
    used = []
    for (test, metric), columns in COLUMNS_OF_WINDOW.items():
        used.append(finals.filter(test=test, metric=metric))
        for row in used[-1].iter_rows(named=True):
            place = f", matrix {row['matrix']}" if row["matrix"] else ""
            origin = f"From the final {test} {metric} row of Acceptance_windows{place}."
            _take(working, windows.window(case.about(ACCEPTANCE_WINDOWS, row)), columns, origin)
    # Several limits rest on the same rows, which are listed once.
    parts = working.sources
    working.sources = [
        merged
        for columns in dict.fromkeys(tuple(part.columns) for part in parts)
        for merged in together([part for part in parts if tuple(part.columns) == columns])
    ]
    position = {name: index for index, name in enumerate(case.table.schema)}
    working.equations.sort(key=lambda equation: position[equation.name])
    shown = pl.concat(used).select(*_FIGURES, "multiplier", "lower", "upper", "needs_review")
    working.details.append(case.listing("The final windows", shown))
    working.notes.append(
        "Explain Acceptance_windows or MDL_results for the working of each figure in these sums."
    )
    return working


def _take(working: Working, part: Working, columns: dict[str, str], origin: str) -> None:
    """Adds the steps of another table's working that give these columns, and its source rows."""

    def renamed(equation: Equation) -> Equation:
        note = f"{origin} {equation.note}".strip()
        return replace(equation, name=columns[equation.name], note=note)

    working.equations += [renamed(found) for found in part.equations if found.name in columns]
    working.sources += part.sources

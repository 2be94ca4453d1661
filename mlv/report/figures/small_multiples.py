"""Figures made of a small chart for each analyte or lab."""

from collections.abc import Callable, Iterator, Sequence

import polars as pl

from mlv.report.figures.figure import Figure, figure
from mlv.report.figures.style import WIDTH, Spec
from mlv.report.tables import StudyTables
from mlv.report.text import visible

_PANELS_A_PAGE = 9
_MOST_PANELS = 54


def panel(title: str, layers: Sequence[Spec]) -> Spec:
    heading = {"text": visible(title), "fontSize": 10, "offset": 4, "frame": "group"}
    return {"title": heading, "layer": [part for part in layers if part["data"]["values"]]}


def with_unit(title: str, unit: str | None) -> str:
    return f"{title} ({unit})" if unit else title


def analyte_name(rows: pl.DataFrame) -> pl.Expr:
    """Names an analyte, with its matrix where the rows have several."""
    matrix = ["matrix"] if rows["matrix"].n_unique() > 1 else []
    return pl.concat_str("analyte", *matrix, separator=" · ").alias("name")


def small_multiples(
    tables: StudyTables,
    name: str,
    topic: str,
    title: str,
    caption: str,
    subjects: Sequence[pl.DataFrame],
    draw: Callable[[pl.DataFrame], Spec],
    *,
    square: bool = False,
) -> Iterator[Figure]:
    """Draws a panel from each subject's rows, nine to a figure."""
    if len(subjects) > _MOST_PANELS:
        caption += f" The first {_MOST_PANELS} of {len(subjects)} are drawn."
        subjects = subjects[:_MOST_PANELS]
    columns = 1 if len(subjects) == 1 else 2 if len(subjects) in (2, 4) else 3
    width = min((WIDTH - 10) // columns - 55, 330 if square else 480)
    size: Spec = {"width": width, "height": width if square else min(round(0.8 * width), 260)}
    starts = range(0, len(subjects), _PANELS_A_PAGE)
    for number, start in enumerate(starts, start=1):
        panels = [draw(rows) | size for rows in subjects[start : start + _PANELS_A_PAGE]]
        for each in panels:
            each["title"]["limit"] = width + 30
        chart = {"concat": panels, "columns": columns}
        yield figure(tables, name, topic, title, caption, chart, part=(number, len(starts)))

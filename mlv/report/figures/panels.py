"""Charts with a small panel for each lab."""

from collections.abc import Sequence

import polars as pl

from mlv.report.figures.figure import layer, quantity, tip
from mlv.report.figures.rows import axis_over, typical
from mlv.report.figures.style import INK, WIDTH, Spec, lab_colour, lab_shape
from mlv.report.tables import StudyTables
from mlv.report.text import lab_in_prose, visible

_PANELS_A_PAGE = 12
_POINTS_A_PANEL = 120
# A percentile of fewer values says less than the values themselves.
_ENOUGH_FOR_A_BAR = 10


def most_notable_labs(
    tables: StudyTables, rows: pl.DataFrame, score: pl.Expr, what: str
) -> tuple[pl.DataFrame, str]:
    """Keeps the highest-scoring labs that fit a page, and returns a note for the caption."""
    scores = tables.ordered(rows.group_by("lab").agg(score=score), "lab")
    if scores.height <= _PANELS_A_PAGE:
        return rows, ""
    chosen = scores.sort("score", descending=True, maintain_order=True).head(_PANELS_A_PAGE)
    note = f" Of {scores.height} labs, the {_PANELS_A_PAGE} with the {what} are shown."
    return rows.join(chosen, on="lab", how="semi"), note


def lab_panels(
    tables: StudyTables,
    rows: pl.DataFrame,
    *,
    x_title: str,
    y_title: str,
    lines: Sequence[Spec],
    limits: tuple[float, float],
    singled_out: pl.Expr | None = None,
) -> tuple[Spec, str]:
    """Charts each lab's `value` at each whole number `x`, and returns a note for the caption."""
    y = axis_over(y_title, *limits, typical(rows["value"]), reach=rows["value"])
    first, last = rows.select(pl.min("x").alias("first"), pl.max("x")).row(0)
    x_axis = {"tickMinStep": 1, "tickCount": 6, "format": "d", "grid": False}
    x_scale = {"domain": [first - 0.6, last + 0.6], "nice": False, "zero": False}
    value = pl.col("value")
    shares = {"low": 0.025, "q1": 0.25, "median": 0.5, "q3": 0.75, "high": 0.975}
    rows = rows.with_columns(
        *(value.quantile(p, "linear").over("lab", "x").alias(name) for name, p in shares.items()),
        few=pl.len().over("lab", "x") < _ENOUGH_FOR_A_BAR,
    )
    unusual = ~value.is_between("low", "high") if singled_out is None else singled_out
    n_labs = rows["lab"].n_unique()
    columns = min(n_labs, 3)
    width = (WIDTH - 30) // columns - 34
    panels: list[Spec] = []
    is_thinned = False
    for (lab,), own in rows.group_by("lab", maintain_order=True):
        place = tables.labs.index(lab)
        colour = lab_colour(place)
        is_lowest = len(panels) + columns >= n_labs
        x = quantity("x", scale=x_scale, axis={**x_axis, "title": x_title if is_lowest else None})
        centres = own.unique("x", maintain_order=True).with_columns(
            tip(tables, "lab", median="median", q1="quartiles", q3="and")
        )
        spread = centres.filter(~pl.col("few"))
        points = own.filter(pl.col("few") | unusual)
        is_thinned |= points.height > _POINTS_A_PANEL
        points = points.sort(value.abs(), maintain_order=True).tail(_POINTS_A_PANEL)
        bar = {"color": colour, "width": min(8, 0.6 * width / (last - first + 1)), "opacity": 0.6}
        dot = {"type": "point", "color": colour, "shape": lab_shape(place), "size": 14}
        layers = [
            layer(
                centres,
                {"type": "line", "color": INK, "strokeWidth": 0.9},
                x=x,
                y=quantity("median"),
            ),
            *lines,
            layer(
                spread,
                {"type": "rule", "color": colour},
                x=x,
                y=quantity("low"),
                y2={"field": "high"},
            ),
            layer(spread, {"type": "bar", **bar}, x=x, y=quantity("q1"), y2={"field": "q3"}),
            layer(points, dot, x=x, y=quantity("value")),
        ]
        layers[0]["encoding"]["y"] |= y.encoding
        if len(panels) % columns:
            layers[0]["encoding"]["y"]["axis"]["title"] = None
        panels.append(
            {
                "title": {
                    "text": visible(lab_in_prose(lab)),
                    "fontSize": 10,
                    "offset": 3,
                    "limit": width,
                    "frame": "group",
                },
                "width": width,
                "height": 100 if n_labs > 1 else 220,
                "layer": [part for part in layers if part["data"]["values"]],
            }
        )
    note = f" A panel shows its {_POINTS_A_PANEL} furthest points." if is_thinned else ""
    if rows["few"].any():
        note += f" Fewer than {_ENOUGH_FOR_A_BAR} values have no bar, and each is drawn."
    if not rows["value"].is_between(y.low, y.high).all():
        note += " Points beyond the axis are drawn at its end."
    return {"concat": panels, "columns": columns, "spacing": 10}, note

"""The LCMRL curve: the chance of an acceptable recovery at each concentration."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from mlv.report.figures.figure import Figure, layer, quantity, reference_lines
from mlv.report.figures.rows import Axis, log_axis_over
from mlv.report.figures.small_multiples import analyte_name, panel, small_multiples, with_unit
from mlv.report.figures.style import BOX, INK, WARNING, WINDOW_EDGE, Spec
from mlv.report.tables import StudyTables
from mlv.report.text import cell, lab_in_prose
from mlv.reporting_levels.lcmrl import COVERAGE
from mlv.reporting_levels.response import Response
from schemas.reporting_levels import LCMRL_RESULTS

TOPIC = "reporting levels"
_CAPTION = (
    "The chance that a result recovers 50 to 150% of its true concentration. The LCMRL is "
    "where the curve rises through 99% and stays above it. The shaded range spans the spikes."
)


def lcmrl_curves(tables: StudyTables) -> Iterator[Figure]:
    fitted = tables.scan(LCMRL_RESULTS).drop_nulls("degree").collect()
    if fitted.is_empty():
        return
    fitted = tables.ordered(fitted.with_columns(analyte_name(fitted)), *LCMRL_RESULTS.key)
    subjects, draw = list(fitted.iter_slices(1)), partial(_curve, tables)
    yield from small_multiples(
        tables, "LCMRL_curve", TOPIC, "LCMRL curve", _CAPTION, subjects, draw
    )


def _curve(tables: StudyTables, result: pl.DataFrame) -> Spec:
    row = result.row(0, named=True)
    lowest = min(row["lowest_spike"], row["lcmrl"] or np.inf)
    spikes = np.geomspace(lowest / 1.25, row["highest_spike"], 80)
    curve = pl.DataFrame({"x": spikes, "chance": 100 * Response.of_row(row).coverage(spikes)})
    x = log_axis_over(with_unit("Spike", row["unit"]), curve["x"]).encoding
    best = float(curve["chance"].to_numpy().max())
    floor = 90 if best > 95 else 10 * max(0, best // 10 - 3)
    y = Axis("Chance (%)", floor, 100 + 0.04 * (100 - floor)).encoding
    y["scale"]["clamp"] = False
    axes = {"x": quantity("x", **x), "y": quantity("chance", **y)}
    found = result.drop_nulls("lcmrl")["lcmrl"].to_numpy()
    point = pl.DataFrame({"x": found, "chance": 100 * Response.of_row(row).coverage(found)})
    shade = {"type": "rect", "color": BOX, "opacity": 0.4}
    value = cell(row["lcmrl"], tables.figures) if row["lcmrl"] else "none"
    return panel(
        f"{row['name']}, {lab_in_prose(row['lab'])}: {value}",
        [
            layer(result, shade, x=quantity("lowest_spike", **x), x2={"field": "highest_spike"}),
            reference_lines("y", [100 * COVERAGE], color=WARNING, strokeDash=[4, 3], strokeWidth=1),
            layer(curve, {"type": "line", "color": WINDOW_EDGE, "clip": True}, **axes),
            layer(point, {"type": "point", "color": INK, "size": 45}, **axes),
        ],
    )

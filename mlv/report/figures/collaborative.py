"""Figures of a collaborative trial, and of the LCMRL."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np
import polars as pl

from mlv.collaborative.by_level import SERIES, predicted_sd, usable_levels
from mlv.collaborative.youden import paired_results
from mlv.report.figures.figure import Figure, by_lab, figure, layer, quantity, reference_lines, tip
from mlv.report.figures.lcmrl import lcmrl_curves
from mlv.report.figures.rows import axis_over, furthest, log_axis_over, pages
from mlv.report.figures.small_multiples import analyte_name, panel, small_multiples, with_unit
from mlv.report.figures.style import BOX, INK, MUTED, WARNING, WINDOW, WINDOW_EDGE, Spec, coded
from mlv.report.tables import StudyTables
from schemas.collaborative import (
    ACCURACY_PROFILE,
    COLLABORATIVE_RESULTS,
    LAB_SCORES,
    PRECISION_BY_LEVEL,
    YOUDEN_PAIRS,
)
from schemas.reporting_levels import LCMRL_RESULTS
from schemas.table import Table

TABLES: tuple[Table, ...] = (
    COLLABORATIVE_RESULTS,
    YOUDEN_PAIRS,
    PRECISION_BY_LEVEL,
    LAB_SCORES,
    ACCURACY_PROFILE,
    LCMRL_RESULTS,
)
TOPIC = "collaborative"
_KINDS = ("repeatability", "reproducibility")
_WIDEST_SCORE = 8
_SCORES_SHARE = 0.92


def draw(tables: StudyTables) -> Iterator[Figure]:
    if not tables.scan(LAB_SCORES).head(1).collect().is_empty():
        yield from _youden_plots(tables)
        yield from _scores(tables)
        yield from _precision_by_level(tables)
        yield from _accuracy_profiles(tables)
    yield from lcmrl_curves(tables)


def _by_analyte(tables: StudyTables, rows: pl.DataFrame) -> list[pl.DataFrame]:
    return tables.ordered(rows.with_columns(analyte_name(rows)), *SERIES).partition_by(SERIES)


def _youden_plots(tables: StudyTables) -> Iterator[Figure]:
    pairs, subjects = tables.read(YOUDEN_PAIRS), []
    for labs in _by_analyte(tables, tables.read(LAB_SCORES).drop_nulls(["material", "mean"])):
        own = pairs.join(labs, on=SERIES, how="semi", nulls_equal=True, maintain_order="left")
        about = labs.select("name", "unit").head(1)
        for first, second in own.select("material", "second_material").rows() or _nearest(labs):
            both = paired_results(labs, first, second).join(about, how="cross")
            if both.height > 2:
                subjects.append(both.with_columns(first=pl.lit(first), second=pl.lit(second)))
    caption = (
        "A point is one laboratory's means of two materials: a Youden pair, or else the two "
        "nearest in level. The lines cross at the medians. Distance along the diagonal is a "
        "laboratory's bias, and distance from it is random error."
    )
    draw_one = partial(_youden_panel, tables)
    yield from small_multiples(
        tables, "Youden_plot", TOPIC, "Youden plot", caption, subjects, draw_one, square=True
    )


def _nearest(labs: pl.DataFrame) -> list[tuple[str, str]]:
    """Finds the two materials whose levels are in the least ratio, if there are two."""
    levels = labs.group_by("material").agg(pl.median("mean")).filter(pl.col("mean") > 0)
    neighbours = pairwise(levels.sort("mean", "material").rows())
    ratios = sorted((high[1] / low[1], low[0], high[0]) for low, high in neighbours)
    return [(first, second) for _, first, second in ratios[:1]]


def _youden_panel(tables: StudyTables, rows: pl.DataFrame) -> Spec:
    about = rows.row(0, named=True)
    centres = np.median(rows.select("x", "y").to_numpy(), axis=0)
    # Both axes span as much, so that the diagonal is at 45 degrees.
    reach = 1.1 * float(np.abs(rows.select("x", "y").to_numpy() - centres).max()) or 1.0
    x, y = (
        axis_over(with_unit(about[material], about["unit"]), centre - reach, centre + reach)
        for material, centre in zip(("first", "second"), centres, strict=True)
    )
    diagonal = pl.DataFrame({"x": [x.low, x.high], "y": [y.low, y.high]})
    line = {"type": "line", "color": WINDOW_EDGE, "strokeWidth": 0.9}
    points = rows.with_columns(tip(tables, "lab", x="x", y="y"))
    dot = {"type": "point", "size": 45}
    return panel(
        about["name"],
        [
            layer(diagonal, line, x=quantity("x", **x.encoding), y=quantity("y", **y.encoding)),
            reference_lines("x", [centres[0]]),
            reference_lines("y", [centres[1]]),
            layer(points, dot, x=quantity("x"), y=quantity("y"), **by_lab(tables)),
        ],
    )


def _scores(tables: StudyTables) -> Iterator[Figure]:
    scores = tables.read(LAB_SCORES).drop_nulls("z")
    if scores.is_empty():
        return
    unit = pl.when(pl.col("unit").n_unique().over("analyte", "material") > 1).then("unit")
    scores = scores.with_columns(
        row=pl.concat_str(
            analyte_name(scores), "material", unit, separator=" · ", ignore_nulls=True
        ),
        value="z",
    )
    points, thinned = furthest(scores)
    points = points.with_columns(tip(tables, "row", "lab", "performance", z="z"))
    x = axis_over("z score", -3.5, 3.5, points["z"].clip(-_WIDEST_SCORE, _WIDEST_SCORE))
    bands = points.select("row", low=-2.0, high=2.0).unique(maintain_order=True)
    caption = (
        "Each laboratory's distance from the assigned value, in standard deviations. A score "
        "within the band is satisfactory, and one on or beyond a dashed line is unsatisfactory."
        + thinned
    )
    if not points["z"].is_between(x.low, x.high).all():
        caption += " A number in the margin is the furthest score beyond the axis."
    for page in pages(tables, scores):
        layers = [
            page.span(bands, "low", "high", color=WINDOW, height=page.step, opacity=0.6),
            reference_lines("x", [0]),
            reference_lines("x", [-3, 3], color=WARNING, strokeDash=[4, 3]),
            page.lab_points(points),
            page.off_scale(points, x, share=_SCORES_SHARE),
        ]
        chart = page.chart(layers, x, share=_SCORES_SHARE)
        yield figure(
            tables, "Lab_scores", TOPIC, "Laboratories' scores", caption, chart, "", page.part
        )


def _precision_by_level(tables: StudyTables) -> Iterator[Figure]:
    caption = (
        "Each material's standard deviations against its mean. A line is the model of ISO 5725-2 "
        "that fits them best."
    )
    subjects = _by_analyte(tables, tables.read(PRECISION_BY_LEVEL).filter("selected"))
    title, draw_one = "Precision against level", partial(_precision_panel, tables)
    yield from small_multiples(
        tables, "Precision_by_level", TOPIC, title, caption, subjects, draw_one
    )


def _precision_panel(tables: StudyTables, fits: pl.DataFrame) -> Spec:
    about = fits.row(0, named=True)
    suffix = "" if about["labs_used"] == "retained" else "_before"
    materials = (
        tables.read(COLLABORATIVE_RESULTS)
        .join(fits, on=SERIES, how="semi", nulls_equal=True, maintain_order="left")
        .select("material", mean=f"mean{suffix}", **{f"sd_{k}": f"sd_{k}{suffix}" for k in _KINDS})
    )
    points = pl.concat(
        usable_levels(materials, kind).with_columns(kind=pl.lit(kind)) for kind in _KINDS
    ).with_columns(tip(tables, "material", "kind", m="mean", s="SD"))
    lines = []
    for fit in fits.iter_rows(named=True):
        m = np.geomspace(fit["lowest_level"], fit["highest_level"], 30)
        s = predicted_sd(fit["model"], fit["a"], fit["b"], m)
        lines.append(pl.DataFrame({"m": m, "s": s, "kind": fit["precision"]}))
    curves, code = pl.concat(lines), coded("kind", _KINDS, range(2))
    x = log_axis_over(with_unit("Mean", about["unit"]), points["m"])
    y = log_axis_over("SD", points["s"], curves["s"])
    axes = {"x": quantity("m", **x.encoding), "y": quantity("s", **y.encoding)}
    return panel(
        about["name"],
        [
            layer(curves, {"type": "line", "strokeWidth": 1}, **axes, color=code["color"]),
            layer(points, {"type": "point", "size": 36}, **axes, **code),
        ],
    )


def _accuracy_profiles(tables: StudyTables) -> Iterator[Figure]:
    levels = tables.read(ACCURACY_PROFILE).drop_nulls("bias")
    if levels.is_empty():
        return
    caption = (
        f"The points are the bias at each level. {100 * levels['beta'][0]:g}% of future results "
        "are expected between the blue lines. The dashed lines are the acceptance limits, and the "
        "shaded range is where the method is valid."
    )
    subjects, draw_one = _by_analyte(tables, levels), partial(_profile_panel, tables)
    title = "Accuracy profile"
    yield from small_multiples(
        tables, "Accuracy_profile", TOPIC, title, caption, subjects, draw_one
    )


def _profile_panel(tables: StudyTables, levels: pl.DataFrame) -> Spec:
    about = levels.row(0, named=True)
    limit, is_log = about["limit"], about["scale"] == "log10"
    levels = levels.sort("reference", "bias").with_columns(
        tip(tables, "material", bias="bias", lower_error="from", upper_error="to")
    )
    x = log_axis_over(with_unit("Reference", about["unit"]), levels["reference"])
    y_title = "Error (log10)" if is_log else "Error (%)"
    y = axis_over(y_title, -1.2 * limit, 1.2 * limit, levels["lower_error"], levels["upper_error"])
    # Of materials with one reference, the outermost ends set the valid range.
    widest = levels.group_by("reference", maintain_order=True).agg(
        pl.min("lower", "lower_error"), pl.max("upper", "upper_error")
    )
    at, known = quantity("reference", **x.encoding), widest["reference"].to_numpy()
    between = np.union1d(known, np.geomspace(known[0], known[-1], 60))

    def edge(end: str) -> Spec:
        # The same lines as give the valid range, which are straight on the profile's scale.
        if is_log:
            errors = np.interp(np.log(between), np.log(known), widest[f"{end}_error"].to_numpy())
        else:
            errors = 100 * (np.interp(between, known, widest[end].to_numpy()) / between - 1)
        rows = pl.DataFrame({"reference": between, "error": errors})
        line = {"type": "line", "color": WINDOW_EDGE, "strokeWidth": 1.3}
        return layer(rows, line, x=at, y=quantity("error", **y.encoding))

    ranges = levels.select("valid_from", "valid_to").drop_nulls().unique(maintain_order=True)
    shade = {"type": "rect", "color": BOX, "opacity": 0.5}
    bar = {"type": "rule", "color": MUTED, "strokeWidth": 0.8}
    return panel(
        about["name"],
        [
            layer(ranges, shade, x=quantity("valid_from", **x.encoding), x2={"field": "valid_to"}),
            reference_lines("y", [0]),
            reference_lines("y", [-limit, limit], color=WARNING, strokeDash=[4, 3], strokeWidth=1),
            edge("lower"),
            edge("upper"),
            layer(levels, bar, x=at, y=quantity("lower_error"), y2={"field": "upper_error"}),
            layer(levels, {"type": "point", "color": INK, "size": 30}, x=at, y=quantity("bias")),
        ],
    )

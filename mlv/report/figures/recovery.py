"""Figures of recovery and its precision."""

from collections.abc import Iterator

import polars as pl

from mlv.report.figures.figure import (
    Figure,
    by_lab,
    figure,
    layer,
    quantity,
    reference_lines,
    tip,
)
from mlv.report.figures.rows import (
    BOXES,
    axis_over,
    box_statistics,
    furthest,
    log_axis_over,
    off_scale_note,
    pages,
    typical,
)
from mlv.report.figures.style import BOX, WIDTH, Spec, coded
from mlv.report.tables import StudyTables, split, widest_scope
from mlv.report.text import NO_UNIT, TEST_NAMES, visible
from mlv.stats.scopes import IS_MEDIUM, per_matrix, per_medium
from schemas.inputs import MEASUREMENTS
from schemas.qc_tests import QC_TESTS
from schemas.recovery import MATRIX_COMPILED_RESULTS, RECOVERY_LAB_RESULTS
from schemas.table import Table
from schemas.vocabulary import ALL_LEVELS

TABLES: tuple[Table, ...] = (MEASUREMENTS, RECOVERY_LAB_RESULTS, MATRIX_COMPILED_RESULTS)
_SCATTER_POINTS = 1500


def draw(tables: StudyTables) -> Iterator[Figure]:
    for name, test in QC_TESTS.items():
        if "box_plots" in test.charts:
            yield from _box_plots(tables, name)
        if "within_lab_rsd" in test.charts:
            yield from _within_lab_rsd(tables, name)
    yield from _matrix_rsd(tables)


def _box_plots(tables: StudyTables, test: str) -> Iterator[Figure]:
    """IDA Figures 4, 8 and 10."""
    results = (
        tables.results(test)
        .filter(pl.col("role") != "NIS")
        .select("matrix", "medium", "analyte", "lab", "sample_id", value="used_recovery_pct")
        .drop_nulls("value")
        .collect()
    )
    scoped = per_medium(results) if QC_TESTS[test].by_medium else per_matrix(results)
    for (dataset,), rows in split(scoped.sort("matrix", "sample_id"), "matrix"):
        boxes = box_statistics(rows.lazy())
        outliers = rows.join(boxes, on="analyte", maintain_order="left").filter(
            ~pl.col("value").is_between("whisker_low", "whisker_high")
        )
        points, thinned = furthest(outliers)
        points = points.with_columns(
            tip(tables, "analyte", "lab", "sample_id", value="recovery (%)")
        )
        x = axis_over(
            "Recovery (%)", 100, boxes["whisker_low"], boxes["whisker_high"], reach=points["value"]
        )
        caption = f"{BOXES} Results beyond them are marked by lab."
        caption += thinned + off_scale_note(points["value"], x)
        for page in pages(tables, boxes):
            layers = [
                reference_lines("x", [100]),
                *page.boxes(boxes),
                page.lab_points(points),
                page.off_scale(outliers, x),
            ]
            name, title, chart = f"{test}_recovery", TEST_NAMES[test], page.chart(layers, x)
            yield figure(tables, name, test, title, caption, chart, dataset, page.part)


def _within_lab_rsd(tables: StudyTables, test: str) -> Iterator[Figure]:
    """IDA Figures 6, 9 and 11."""
    labs = tables.read(RECOVERY_LAB_RESULTS).filter(test=test)
    n_labs = len(tables.participants)
    nudges = {lab: 1.2 ** ((n + 0.5) / n_labs - 0.5) for n, lab in enumerate(tables.participants)}
    placed = (
        widest_scope(labs)
        .filter(pl.col("min_spike") > 0, pl.col("rsd_pct").is_not_null())
        .with_columns(
            pl.col("unit").fill_null(NO_UNIT),
            spike=(pl.col("min_spike") * pl.col("max_spike")).sqrt(),
            nudge=pl.col("lab").replace_strict(nudges, default=1.0, return_dtype=pl.Float64),
            kind=pl.when(role="target").then(pl.lit("Targets")).otherwise(pl.lit("Labelled")),
        )
    )
    placed = placed.with_columns(nudged=pl.col("spike") * pl.col("nudge"))
    for (dataset,), rows in split(placed, "matrix"):
        caption = (
            "A point is the RSD of one lab's recoveries of one analyte, at the amount added. "
            "Where that varied, it is at the geometric mean of the least and the most. Labs are "
            "set up to 10% to either side, so that they do not hide each other."
        )
        rsd = rows["rsd_pct"]
        y = axis_over("Within-lab RSD (%)", 0, typical(rsd), reach=rsd)
        if not (rsd <= y.high).all():
            caption += " Points beyond the axis are drawn at its end."
        if rows.height > _SCATTER_POINTS:
            every = -(-rows.height // _SCATTER_POINTS)
            rank = pl.int_range(pl.len())
            rows = rows.sort("rsd_pct", descending=True, maintain_order=True).filter(
                (rank < 100) | (rank % every == 0)
            )
            caption += f" The 100 highest are shown, and one in {every} of the rest."
        rows = rows.sort("kind", "unit", descending=[True, False], maintain_order=True)
        groups = list(split(rows, "kind", "unit"))
        columns = min(len(groups), 2)
        panels: list[Spec] = []
        for (kind, unit), part in groups:
            x = log_axis_over(f"Amount added ({unit})", part["spike"])
            points = layer(
                part.with_columns(tip(tables, "analyte", "lab", spike="added", rsd_pct="RSD (%)")),
                {"type": "point", "opacity": 0.75},
                x=quantity("nudged", **x.encoding),
                y=quantity("rsd_pct", **y.encoding),
                **by_lab(tables),
            )
            title = {"text": kind, "fontSize": 10, "offset": 4}
            panels.append({**points, "title": title, "width": WIDTH // columns - 60, "height": 160})
        chart = {"concat": panels, "columns": columns}
        heading = f"{test} precision against concentration"
        yield figure(tables, f"{test}_within_lab_RSD", test, heading, caption, chart, dataset)


def _matrix_rsd(tables: StudyTables) -> Iterator[Figure]:
    """IDA Figure 7."""
    rows = (
        tables.read(MATRIX_COMPILED_RESULTS)
        .filter(~IS_MEDIUM, spike_level=ALL_LEVELS)
        .drop_nulls("rsd_pct")
        .with_columns(tip(tables, "analyte", "matrix", rsd_pct="RSD (%)"))
    )
    matrices = [visible(name) for name in rows["matrix"].unique().sort()]
    rsd = rows["rsd_pct"]
    x = axis_over("RSD of recovery (%)", 0, typical(rsd), reach=rsd)
    caption = (
        "A point is the pooled within-lab RSD of an analyte's matrix spikes, over all materials "
        "and spike levels of one matrix (IDA Equation 10)." + off_scale_note(rsd, x)
    )
    ranges = rows.group_by("analyte", maintain_order=True).agg(
        low=pl.min("rsd_pct"), high=pl.max("rsd_pct")
    )
    for page in pages(tables, rows):
        # Hollow marks, as filled ones stand for labs.
        code = coded("matrix", matrices, range(len(matrices)))
        layers = [
            page.span(ranges, "low", "high", color=BOX, strokeWidth=2),
            page.points(rows, "rsd_pct", code, filled=False, strokeWidth=1.3),
            page.off_scale(rows, x, "rsd_pct"),
        ]
        title, chart = "Precision of matrix spikes", page.chart(layers, x)
        yield figure(tables, "Matrix_RSD", "MS", title, caption, chart, part=page.part)

"""Figures of detection limits, the limit of quantitation and the study's concentrations."""

from collections.abc import Iterator

import polars as pl

from mlv.report.figures.figure import Figure, figure, reference_lines, tip
from mlv.report.figures.rows import (
    Page,
    axis_over,
    box_statistics,
    furthest,
    log_axis_over,
    off_scale_note,
    pages,
    typical,
)
from mlv.report.figures.style import BOX, MUTED, SALTIRE, WINDOW, WINDOW_EDGE, Spec
from mlv.report.tables import StudyTables, split
from mlv.report.text import NO_UNIT, visible
from schemas.calibration import ICAL_CALIBRATION
from schemas.detection import MDL_LAB_RESULTS, MDL_RESULTS
from schemas.inputs import CALIBRATION_POINTS, MEASUREMENTS
from schemas.recovery import LOQVER_RESULTS
from schemas.table import Table
from schemas.vocabulary import MATRIX_SPIKES

TABLES: tuple[Table, ...] = (
    MDL_LAB_RESULTS,
    MDL_RESULTS,
    LOQVER_RESULTS,
    MEASUREMENTS,
    CALIBRATION_POINTS,
    ICAL_CALIBRATION,
)
_LEVEL_COLOURS = ("#117733", "#aa4499", "#999933", "#882255", "#44aa99")
_STANDARDS_A_ROW = 24


def draw(tables: StudyTables) -> Iterator[Figure]:
    yield from _detection_limits(tables)
    yield from _loq_bias(tables)
    yield from _overview(tables)


def _datasets(frame: pl.DataFrame, by: str) -> Iterator[tuple[str, str, pl.DataFrame]]:
    """An axis has one unit, so a dataset in several units is named and drawn once for each."""
    frame = frame.with_columns(pl.col("unit").fill_null(NO_UNIT)).sort(by, "unit", "analyte")
    for (dataset,), rows in split(frame, by):
        for (unit,), in_unit in split(rows, "unit"):
            name = dataset if in_unit.height == rows.height else f"{dataset} in {unit}"
            yield name, unit, in_unit


def _detection_limits(tables: StudyTables) -> Iterator[Figure]:
    """IDA Figure 2. A log scale takes the place of its broken axes."""
    limits = tables.read(MDL_LAB_RESULTS).filter(pl.col("mdl") > 0)
    for dataset, unit, labs in _datasets(limits, "matrix"):
        pooled = (
            tables.read(MDL_RESULTS)
            .with_columns(pl.col("unit").fill_null(NO_UNIT))
            .join(labs, on=["matrix", "analyte", "unit"], how="semi", maintain_order="left")
            .with_columns(tip(tables, "analyte", "unit", pooled_mdl="pooled MDL", ml="ML"))
        )
        points, thinned = furthest(labs.with_columns(value=pl.col("mdl").log()))
        points = points.with_columns(tip(tables, "analyte", "lab", "unit", mdl="MDL"))
        is_alone = labs["lab"].n_unique() == 1
        if is_alone:
            spans, ends = points, ("mdl_lcl", "mdl_ucl")
            caption = "A point is the lab's MDL, and the grey bar its 95% confidence interval."
        else:
            spans, ends = pooled, ("min_mdl", "max_mdl")
            caption = "A point is a lab's MDL, and the black line is the pooled MDL."
        caption += " The blue line is the minimum level (ML)." + thinned
        x = log_axis_over(
            f"Concentration ({unit})", labs["mdl"], pooled["ml"], *(spans[end] for end in ends)
        )
        for page in pages(tables, labs):
            layers = [
                page.span(spans, *ends, color=BOX, strokeWidth=3),
                page.ticks(pooled, "ml", color=WINDOW_EDGE, thickness=1.2),
                page.lab_points(points, "mdl"),
                *([] if is_alone else [page.ticks(pooled, "pooled_mdl", thickness=2)]),
            ]
            title, chart = "Method detection limits", page.chart(layers, x)
            yield figure(tables, "MDL_values", "MDL", title, caption, chart, dataset, page.part)


def _loq_bias(tables: StudyTables) -> Iterator[Figure]:
    """IDA Figure 3."""
    for (matrix,), rows in split(tables.read(LOQVER_RESULTS).drop_nulls("bias_pct"), "matrix"):
        points, thinned = furthest(rows, "bias_pct")
        points = points.with_columns(tip(tables, "analyte", "lab", bias_pct="bias (%)"))
        bias = rows["bias_pct"]
        x = axis_over(
            "Bias (%), positive where the lab reads low", -5, 5, typical(bias), reach=bias
        )
        caption = "A point is one lab's bias: 100 (spike − mean) / spike (IDA Equation 6)."
        caption += thinned + off_scale_note(bias, x)
        for page in pages(tables, rows):
            layers = [
                reference_lines("x", [0]),
                page.lab_points(points, "bias_pct"),
                page.off_scale(rows, x, "bias_pct"),
            ]
            title, chart = "Bias at the limit of quantitation", page.chart(layers, x)
            yield figure(tables, "LOQVER_bias", "LOQVER", title, caption, chart, matrix, page.part)


def _overview(tables: StudyTables) -> Iterator[Figure]:
    """IDA Appendix C: where the matrix spikes lie, against detection limits and standards."""
    level = ["medium", "unit", "spike_level"]
    spiked = (
        tables.results(*MATRIX_SPIKES)
        .filter(role="target")
        .select("analyte", *level, "spike", value=pl.col("result") - pl.col("native_used"))
        .drop_nulls("value")
    )
    added = spiked.group_by("analyte", *level).agg(pl.col("spike").median()).collect()
    boxes = box_statistics(spiked, *level).join(
        added, on=["analyte", *level], nulls_equal=True, maintain_order="left"
    )
    standards = (
        tables.scan(CALIBRATION_POINTS)
        .filter(pl.col("concentration") > 0, status="used")
        .filter(pl.col("used").fill_null(True))
        .select("analyte", pl.col("unit").fill_null(NO_UNIT), "concentration")
        .unique()
        .sort("analyte", "unit", "concentration")
        .collect()
    )
    for dataset, unit, rows in _datasets(boxes, "medium"):
        limits = tables.read(MDL_RESULTS).filter(
            pl.col("unit").fill_null(NO_UNIT) == unit, medium=rows["medium"][0]
        )
        in_range = standards.join(rows, on="analyte", how="semi", maintain_order="left")
        for page in pages(tables, rows):
            chart, caption = _overview_chart(page, unit, rows, limits, in_range)
            title, name = "Concentrations across the study", "Data_overview"
            yield figure(tables, name, "overview", title, caption, chart, dataset, page.part)


def _overview_chart(
    page: Page, unit: str, boxes: pl.DataFrame, limits: pl.DataFrame, standards: pl.DataFrame
) -> tuple[Spec, str]:
    tables = page.tables
    limits = limits.with_columns(tip(tables, "analyte", "matrix", pooled_mdl="pooled MDL"))
    units = standards["unit"].value_counts().sort("count", "unit")["unit"].to_list()
    standard_unit = unit if unit in units or not units else units[-1]
    place, n = pl.int_range(pl.len()).over("analyte"), pl.len().over("analyte")
    standards = (
        standards.filter(unit=standard_unit)
        .filter((place % (1 + n // _STANDARDS_A_ROW) == 0) | (place == n - 1))
        .with_columns(tip(tables, "analyte", "unit", concentration="standard"))
    )
    crosses = page.points(standards, "concentration", {}, shape=SALTIRE, color=MUTED, size=14)
    shares_axis = standard_unit == unit
    x = log_axis_over(
        f"Concentration ({unit})",
        *(boxes[name] for name in ("q1", "spike", "whisker_high")),
        *(limits[name] for name in ("min_mdl", "max_mdl")),
        *([standards["concentration"]] if shares_axis else []),
    )
    layers = [
        page.span(limits, "min_mdl", "max_mdl", color=WINDOW, height=page.step - 4),
        page.ticks(limits, "pooled_mdl", color=WINDOW_EDGE, thickness=2),
    ]
    on_axis = pl.col("whisker_low", "q1", "median", "q3", "whisker_high").clip(lower_bound=x.low)
    ranked = boxes.sort(pl.col("spike").median().over("spike_level"), "spike_level", "analyte")
    levels = list(split(ranked, "spike_level"))
    colours = [_LEVEL_COLOURS[index % len(_LEVEL_COLOURS)] for index in range(len(levels))]
    for (_, rows), colour in zip(levels, colours, strict=True):
        added = rows.with_columns(tip(tables, "analyte", "spike_level", spike="added"))
        layers += page.boxes(rows.with_columns(on_axis), fill=colour + "55", share=0.5)
        layers.append(page.ticks(added, "spike", color=colour, size=page.step, thickness=1.2))
    names = [f"{visible(name)} spike".strip() for (name,), _ in levels]
    key = page.points(boxes.head(1).with_columns(key=pl.lit(names[0])), "spike", {}, opacity=0)
    key["encoding"]["color"] = {
        "datum": "MDL",
        "type": "nominal",
        "scale": {"domain": ["MDL", *names], "range": [WINDOW_EDGE, *colours]},
        "legend": {"symbolType": "square", "columns": 5},
    }
    caption = (
        "Boxes are the matrix spikes less their background, and the tall line of the same colour "
        "is the median amount added."
        + (
            " A box that reaches below the axis is cut there."
            if (boxes["whisker_low"] < x.low).any()
            else ""
        )
        + " The blue band spans the labs' MDLs, with a line at the pooled MDL." * bool(len(limits))
        + " Crosses are calibration standards." * bool(len(standards))
    )
    if shares_axis:
        return page.chart([crosses, *layers, key], x), caption
    in_extract = log_axis_over(f"Standards ({standard_unit})", standards["concentration"])
    panels = [
        page.chart([*layers, key], x, share=0.68),
        page.chart([crosses], in_extract, share=0.3, names=False),
    ]
    return {"hconcat": panels}, caption + " They are in another unit, and have their own axis."

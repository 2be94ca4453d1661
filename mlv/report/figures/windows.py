"""Figures of the final acceptance windows, drawn over the data that they judge."""

from collections.abc import Iterator

import polars as pl

from mlv.report.figures.figure import Figure, figure, reference_lines, tip
from mlv.report.figures.panels import lab_panels, most_notable_labs
from mlv.report.figures.rows import (
    OFF_SCALE,
    THINNED,
    Page,
    axis_over,
    box_statistics,
    furthest,
    off_scale_note,
    pages,
    typical,
)
from mlv.report.figures.style import WINDOW, WINDOW_EDGE, Spec
from mlv.report.tables import StudyTables, split, widest_scope
from mlv.report.text import METRIC_NAMES, TEST_NAMES, window_text
from mlv.stats.grouped import rsd_pct
from schemas.calibration import ICAL_CALIBRATION
from schemas.criteria import ACCEPTANCE_WINDOWS, QC_SETS
from schemas.inputs import MEASUREMENTS
from schemas.qc_tests import charted_in
from schemas.recovery import POOLED_BY_TEST
from schemas.table import Table
from schemas.vocabulary import SHARED_MATRIX_SEPARATOR

TABLES: tuple[Table, ...] = (
    ACCEPTANCE_WINDOWS,
    QC_SETS,
    ICAL_CALIBRATION,
    MEASUREMENTS,
    *(POOLED_BY_TEST[test] for test in charted_in("control_charts")),
)
CHARTED_SAMPLES = 60
_AXIS_TITLES = {
    ("ICAL", "rsd"): "RSD of a calibration's response factors (%)",
    ("IPR", "recovery"): "A lab's mean recovery (%)",
    ("IPR", "rsd"): "A lab's RSD (%)",
}


def draw(tables: StudyTables) -> Iterator[Figure]:
    windows = tables.final_windows.filter(pl.col("metric").is_in(["recovery", "rsd", "rpd"]))
    for (test, dataset), rows in split(widest_scope(windows, "test"), "test", "matrix"):
        yield from _windows_over_data(tables, test, dataset, rows)
    for test in charted_in("control_charts"):
        yield from _control_charts(tables, test, POOLED_BY_TEST[test])


def _judged(tables: StudyTables, test: str, metric: str, dataset: str) -> pl.LazyFrame:
    """The `value`s that a window applies to, with `analyte` and `lab`."""
    if test == "ICAL":
        return tables.scan(ICAL_CALIBRATION).select("analyte", "lab", value="rsd_pct")
    sets = tables.scan(QC_SETS).filter(test=test)
    if dataset:
        in_matrix = pl.col("matrix").str.split(SHARED_MATRIX_SEPARATOR).list.contains(dataset)
        sets = sets.filter(in_matrix | (pl.col("medium") == dataset))
    if test == "IPR":
        value = pl.col("mean") if metric == "recovery" else rsd_pct(pl.col("sd"), pl.col("mean"))
        return sets.select("analyte", "lab", value=value)
    return (
        sets.filter(metric=metric)
        .select("analyte", "lab", value="values")
        .explode("value")
        .drop_nulls("value")
    )


def _windows_over_data(
    tables: StudyTables, test: str, dataset: str, windows: pl.DataFrame
) -> Iterator[Figure]:
    metrics = [metric for metric in METRIC_NAMES if metric in windows["metric"]]
    panels = {}
    for metric in metrics:
        limits = windows.filter(metric=metric)
        values = _judged(tables, test, metric, dataset).collect().lazy()
        boxes = box_statistics(values)
        bounds = limits.select("analyte", "lower", "upper").join(boxes, on="analyte")
        value = pl.col("value")
        outside = (
            values.join(bounds.lazy().select("analyte", "lower", "upper", "median"), on="analyte")
            .filter((value < pl.col("lower")) | (value > pl.col("upper")))
            .collect(engine="streaming")
        )
        panels[metric] = limits, boxes, outside
    shares = [1.0] if len(metrics) == 1 else [0.6, 0.32]
    for page in pages(tables, windows):
        charts, notes = zip(
            *(
                _panel(page, test, metric, *panels[metric], share)
                for metric, share in zip(metrics, shares, strict=True)
            ),
            strict=True,
        )
        caption = (
            "The blue band is the final window. One that is open to the left has no lower limit, "
            "or asks only that the analyte be detected. Boxes are the study's own values, and "
            "those outside the window are marked by lab."
        )
        caption += "".join(note for note in (THINNED, OFF_SCALE) if note in "".join(notes))
        title, chart = f"Final windows: {TEST_NAMES[test].lower()}", {"hconcat": list(charts)}
        topic = f"{test} windows"
        yield figure(tables, f"{test}_windows", topic, title, caption, chart, dataset, page.part)


def _panel(
    page: Page,
    test: str,
    metric: str,
    limits: pl.DataFrame,
    boxes: pl.DataFrame,
    outside: pl.DataFrame,
    share: float,
) -> tuple[Spec, str]:
    tables, name = page.tables, METRIC_NAMES[metric]
    points, note = furthest(outside)
    points = points.with_columns(tip(tables, "analyte", "lab", value=f"{name} (%)"))
    x = axis_over(
        _AXIS_TITLES.get((test, metric), f"{name[0].upper()}{name[1:]} (%)"),
        0 if limits["lower"].has_nulls() else 100,
        limits["lower"],
        typical(limits["upper"]),
        boxes["whisker_low"],
        boxes["whisker_high"],
        reach=pl.concat([points["value"], limits["upper"]]),
    )
    bands = limits.with_columns(
        tip=pl.format("{} · window (%) {}", "analyte", window_text(tables.figures)),
        start=pl.col("lower").fill_null(x.low),
        end=pl.col("upper").fill_null(x.high),
    )
    edge = {"color": WINDOW_EDGE, "size": page.step - 1, "thickness": 1.2}
    beyond = pl.concat([points.select("analyte", "value"), limits.select("analyte", value="upper")])
    layers = [
        page.span(bands, "start", "end", color=WINDOW, height=page.step - 1),
        *([reference_lines("x", [100])] if metric == "recovery" else []),
        page.ticks(bands, "lower", **edge),
        page.ticks(bands.filter(pl.col("upper") <= x.high), "upper", **edge),
        *page.boxes(boxes, fill="white", share=0.5),
        page.lab_points(points),
        page.off_scale(beyond, x, share=share),
    ]
    chart = page.chart(layers, x, share=share, names=share > 0.5)
    return chart, note + off_scale_note(beyond["value"], x)


def in_order_of_analysis(tables: StudyTables, test: str) -> pl.DataFrame:
    """Each lab's latest recoveries, with `x` counting its samples of the analyte."""
    series = ("medium", "lab", "analyte")
    return (
        tables.results(test)
        .filter(pl.col("role") != "NIS")
        .drop_nulls("used_recovery_pct")
        .sort(pl.coalesce("analyzed", "prepared"), "source_file", "source_sheet", "source_row")
        .select(*series, "role", "sample_id", "analyzed", recovery="used_recovery_pct")
        .with_columns(x=1 + pl.int_range(pl.len()).over(series))
        .filter(pl.col("x") > pl.len().over(series).cast(pl.Int64) - CHARTED_SAMPLES)
        .collect()
    )


def _control_charts(tables: StudyTables, test: str, pooled: Table) -> Iterator[Figure]:
    centres = tables.read(pooled).filter(pl.col("sc") > 0)
    scaled = (
        in_order_of_analysis(tables, test)
        .filter(pl.col("x").max().over("medium", "lab") > 1, role="target")
        .join(
            centres.select("analyte", "mean_pct", "sc", medium="matrix"), on=["medium", "analyte"]
        )
        .with_columns(value=(pl.col("recovery") - pl.col("mean_pct")) / pl.col("sc"))
    )
    is_signal = pl.col("value").abs() > 2
    for (medium,), rows in split(scaled.sort("medium"), "medium"):
        rows, note = most_notable_labs(tables, rows, is_signal.mean(), "most results beyond 2 sc")
        rows = tables.ordered(rows, "lab", "x", "analyte").with_columns(
            tip(tables, "analyte", "sample_id", recovery="recovery (%)")
        )
        chart, more = lab_panels(
            tables,
            rows,
            x_title="Sample (number, in order of analysis)",
            y_title="Deviation (in sc)",
            lines=[
                reference_lines("y", [0]),
                reference_lines("y", [-2, 2], color=WINDOW_EDGE, strokeDash=[3, 2]),
                reference_lines("y", [-3, 3], color=WINDOW_EDGE),
            ],
            limits=(-3.5, 3.5),
            singled_out=is_signal,
        )
        caption = (
            f"Each {test} sample's target analytes, as (recovery − pooled mean) / sc, with warning "
            "lines at 2 and action lines at 3. The black line joins the medians, a bar spans the "
            "middle half and its line the middle 95%. Analytes beyond a warning line are marked. "
            "A lab with a single sample has no chart."
        )
        if (rows["x"] > CHARTED_SAMPLES).any():
            caption += f" A lab's latest {CHARTED_SAMPLES} samples are shown."
        title, name = f"{test} control charts", f"{test}_control_chart"
        yield figure(tables, name, test, title, caption + note + more, chart, medium)

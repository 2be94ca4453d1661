"""What the figures hold, from small tables."""

import re

import numpy as np
import polars as pl
import pytest

from mlv.report.figures import detection, horwitz, recovery, windows
from mlv.report.figures.rows import axis_over, box_statistics, furthest, typical
from mlv.report.figures.store import FIGURE_SETS, render
from mlv.report.figures.style import lab_colour, lab_shape
from mlv.stats.mdl import mdl_by_lab
from tests.frames import measurements, rows
from tests.report.inline import tables_of


def layers(spec, mark):
    """Every layer with this mark, however deep."""
    if isinstance(spec, list):
        return [found for part in spec for found in layers(part, mark)]
    if "mark" in spec:
        return [spec] if spec["mark"]["type"] == mark else []
    return layers(
        [spec[key] for key in ("vconcat", "hconcat", "concat", "layer") if key in spec], mark
    )


def as_svg(figure):
    return render(figure.spec)["svg"].decode()


def lab_points(figure):
    return [part for part in layers(figure.spec, "point") if "color" in part["encoding"]]


def recoveries(test, values, **shared):
    return rows(test, values, column="recovery_pct", **shared)


def test_a_box_is_tukeys():
    values = np.random.default_rng(1).standard_t(2, 41)
    (box,) = box_statistics(pl.LazyFrame({"analyte": "A", "value": values})).to_dicts()
    q1, median, q3 = np.percentile(values, [25, 50, 75])
    inside = values[(values >= q1 - 1.5 * (q3 - q1)) & (values <= q3 + 1.5 * (q3 - q1))]
    assert len(inside) < len(values)
    found = [box[name] for name in ("whisker_low", "q1", "median", "q3", "whisker_high")]
    assert found == pytest.approx([inside.min(), q1, median, q3, inside.max()])


def test_an_outlier_is_marked_by_its_lab_and_written_out_beyond_the_axis():
    results = measurements(
        recoveries("OPR", [96, 98, 100, 102, 104], lab="Lab10"),
        recoveries("OPR", [97, 99, 101, 1500], lab="Lab2"),
    )
    (figure,) = recovery.draw(tables_of(results))
    (points,) = lab_points(figure)
    assert [(p["lab"], p["value"]) for p in points["data"]["values"]] == [("Lab2", 1500)]
    # The scale holds every lab, or panels with different labs would share the wrong colours.
    assert points["encoding"]["color"]["scale"]["domain"] == ["Lab2", "Lab10"]
    assert ">→1500<" in as_svg(figure)
    assert "beyond the axis" in figure.caption


def test_ninety_labs_each_have_a_mark_of_their_own():
    assert len({(lab_colour(place), lab_shape(place)) for place in range(90)}) == 90


def test_a_crowded_row_keeps_its_extremes_and_says_so():
    values = [float(n) for n in range(90)]
    kept, note = furthest(pl.DataFrame({"analyte": "A", "lab": "x", "value": values}))
    assert sorted(kept["value"]) == values[:6] + values[-6:]
    assert "at most 12" in note


def test_an_axis_leaves_out_only_what_is_far_beyond_the_rest():
    values = pl.Series([*range(90, 111), 2000], dtype=pl.Float64)
    axis = axis_over("x", typical(values), reach=values)
    assert axis.low < 90 and 110 < axis.high < 120
    alone = axis_over("x", pl.Series([5.0]))
    assert alone.low < 5 < alone.high


def test_many_analytes_are_spread_over_figures_and_units_never_share_an_axis():
    spikes = [
        rows("MDL_SPIKE", [1.0, 1.2, 0.9], analyte=f"C{n}", unit="nM" if n else "ng/L")
        for n in range(101)
    ]
    results = measurements(*spikes)
    figures = list(detection.draw(tables_of(results, MDL_lab_results=mdl_by_lab(results))))
    shown = [[p["row"] for p in lab_points(figure)[0]["data"]["values"]] for figure in figures]
    assert [len(names) for names in shown] == [50, 50, 1]
    assert {name for names in shown for name in names} == {f"C{n}" for n in range(101)}
    assert len({figure.name for figure in figures}) == 3


def test_a_control_chart_is_in_order_of_analysis():
    days = pl.datetime_range(pl.datetime(2024, 1, 1), pl.datetime(2024, 1, 3), eager=True)
    results = measurements(recoveries("OPR", [130, 100, 90])).with_columns(analyzed=days.reverse())
    pooled = pl.DataFrame({"matrix": "aqueous", "analyte": "PFOA", "mean_pct": 100.0, "sc": 10.0})
    (figure,) = windows.draw(tables_of(results, OPR_results=pooled))
    (points,) = layers(figure.spec, "point")
    assert sorted((p["x"], p["value"]) for p in points["data"]["values"]) == [
        (1, -1),
        (2, 0),
        (3, 3),
    ]
    assert "each is drawn" in figure.caption


def test_results_with_nothing_to_show_give_no_figure():
    tables = tables_of(measurements(rows("OPR", [None, None]), rows("MS", [None])))
    assert [figure for figure_set in FIGURE_SETS for figure in figure_set.draw(tables)] == []


def test_control_characters_cannot_break_an_svg():
    results = measurements(recoveries("IPR", [90, 100], analyte="a\x0bb\u202e", lab="c\x01"))
    (figure,) = recovery.draw(tables_of(results))
    assert r"a\x0bb\u202e" in as_svg(figure)


def test_the_horwitz_curve_falls_to_the_right_and_places_a_material():
    material = pl.DataFrame(
        {"analyte": "PFOA", "unit": "mg/L", "mean": 10.0, "rsd_reproducibility_pct": 4.0}
    )
    results = measurements(rows("REPLICATE", [10.0]))
    (figure,) = horwitz.draw(tables_of(results, Precision_results=material))
    (points,) = layers(figure.spec, "point")
    assert points["data"]["values"][0]["power"] == -5
    svg = as_svg(figure)
    ticks = {
        label: float(x)
        for x, label in re.findall(r"translate\(([\d.]+),[^<]*<tspan>(1e-?\d+)", svg)
    }
    assert ticks["1e0"] < ticks["1e-5"] < ticks["1e-9"]

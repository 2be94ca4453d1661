"""The look that all charts share, in the figures and in the HTML report."""

from collections.abc import Sequence
from typing import Any

Spec = dict[str, Any]

WIDTH = 660
INK = "#1c2430"
MUTED = "#5b6572"
RULE = "#aab2bd"
FAINT = "#e8ebef"
BOX = "#d5dae1"
WINDOW = "#d3e5f5"
WINDOW_EDGE = "#3b78b0"
WARNING = "#9a4a00"
DIVERGING = ("#2166ac", "#92c5de", "#f4f4f4", "#f4a582", "#b2182b")

# Paul Tol's muted scheme for colour-blind readers, and black. Ten colours and nine shapes, each
# taken in turn, give 90 labs a mark of their own.
COLOURS = (
    "#332288",
    "#cc6677",
    "#117733",
    "#88ccee",
    "#882255",
    "#44aa99",
    "#999933",
    "#ddcc77",
    "#aa4499",
    "#000000",
)
SALTIRE = "M-1,-.6L-.6,-1L0,-.4L.6,-1L1,-.6L.4,0L1,.6L.6,1L0,.4L-.6,1L-1,.6L-.4,0Z"
SHAPES = (
    "circle",
    "square",
    "triangle-up",
    "diamond",
    "triangle-down",
    "cross",
    "triangle-right",
    SALTIRE,
    "triangle-left",
)

CONFIG: Spec = {
    # Liberation Sans comes with mlv. Arial has the same widths, where an SVG is opened without it.
    "font": "Liberation Sans, Arial, Helvetica, sans-serif",
    "background": "white",
    "padding": 6,
    "aria": False,
    "view": {"stroke": None},
    "concat": {"spacing": 16},
    "title": {
        "anchor": "start",
        "color": INK,
        "fontSize": 13,
        "offset": 10,
        "subtitleColor": WARNING,
        "subtitleFontSize": 10,
    },
    "axis": {
        "domainColor": RULE,
        "tickColor": RULE,
        "gridColor": FAINT,
        "labelColor": INK,
        "labelFontSize": 9.5,
        "labelFlush": False,
        "labelSeparation": 4,
        "titleColor": MUTED,
        "titleFontSize": 10,
        "titleFontWeight": "normal",
    },
    "legend": {
        "orient": "top",
        "title": None,
        "labelColor": INK,
        "labelFontSize": 9.5,
        "labelLimit": 0,
        "titleColor": MUTED,
        "titleFontSize": 10,
        "titleFontWeight": "normal",
        "titleLimit": 0,
        "symbolLimit": 0,
        "symbolSize": 50,
        "symbolOpacity": 1,
        "columnPadding": 9,
        "offset": 10,
    },
    "header": {"title": None, "labelColor": INK, "labelFontSize": 10, "labelFontWeight": "bold"},
    "point": {"filled": True, "opacity": 0.9, "size": 24},
    "text": {"color": MUTED, "fontSize": 8.5},
}


def lab_colour(place: int) -> str:
    return COLOURS[place % len(COLOURS)]


def lab_shape(place: int) -> str:
    return SHAPES[place % len(SHAPES)]


def text_width(names: Sequence[str]) -> int:
    """Estimates the width of the longest name, in pixels."""
    return round(5.8 * max((len(name) for name in names), default=0))


def coded(field: str, names: Sequence[str], places: Sequence[int]) -> Spec:
    """Encodes each name as a colour and shape, by its place in a fixed list, under one legend."""
    legend = {"columns": max(1, (WIDTH - 130) // (text_width(names) + 20))}
    ranges = {"color": map(lab_colour, places), "shape": map(lab_shape, places)}
    return {
        channel: {
            "field": field,
            "type": "nominal",
            "scale": {"domain": list(names), "range": list(values)},
            "legend": legend,
        }
        for channel, values in ranges.items()
    }

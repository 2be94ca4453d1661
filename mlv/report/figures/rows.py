"""Charts with a row for each analyte, which keeps 71 names horizontal on one page."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import polars as pl

from mlv.report.figures.figure import by_lab, layer, quantity, tip
from mlv.report.figures.style import BOX, INK, MUTED, RULE, WIDTH, Spec, text_width
from mlv.report.tables import StudyTables
from mlv.report.text import rounded, visible

ROWS_A_PAGE = 72
POINTS_A_ROW = 12
THINNED = f" A row shows at most {POINTS_A_ROW} points: those furthest from its median."
OFF_SCALE = " A number in the margin is the furthest value beyond the axis."
BOXES = (
    "A box spans the quartiles, with a line at the median. Whiskers reach the furthest results "
    "within 1.5 box lengths."
)
# Longer names widen the figure, up to the second limit, where they are cut.
_LABELS_WITHIN_WIDTH, _LONGEST_LABEL = 260, 520
_ROW = {"field": "row", "type": "nominal"}


@dataclass(frozen=True)
class Axis:
    title: str
    low: float
    high: float
    log: bool = False

    @property
    def encoding(self) -> Spec:
        scale = {"domain": [self.low, self.high], "clamp": True, "nice": False}
        if not self.log:
            linear = {"title": visible(self.title), "tickCount": 7}
            return {"scale": {**scale, "zero": False}, "axis": linear}
        first, last = math.floor(math.log10(self.low)), math.ceil(math.log10(self.high))
        steps = (1, 2, 5) if last - first <= 4 else (1,)
        ticks = [float(f"{step}e{power}") for power in range(first, last + 1) for step in steps]
        axis = {
            "title": f"{visible(self.title)}, log scale",
            "values": [tick for tick in ticks if self.low <= tick <= self.high],
            "format": "~g",
        }
        return {"scale": {**scale, "type": "log"}, "axis": axis}


def axis_over(title: str, *shown: pl.Series | float, reach: pl.Series | None = None) -> Axis:
    """Makes an axis for all of `shown`, and as much of `reach` as does not crowd `shown`."""
    parts = (part if isinstance(part, pl.Series) else pl.Series([float(part)]) for part in shown)
    values = pl.concat(part.rename("") for part in parts).drop_nulls().to_numpy()
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    span = high - low or abs(high) or 1.0
    if reach is not None:
        near = reach.filter(reach.is_between(low - span / 2, high + span / 2)).to_numpy()
        low, high = float(near.min(initial=low)), float(near.max(initial=high))
    margin = 0.025 * (high - low or span)
    return Axis(title, low - margin if low else 0.0, high + margin)


def log_axis_over(title: str, *shown: pl.Series) -> Axis:
    values = pl.concat(part.rename("").filter(part > 0) for part in shown).to_numpy()
    low, high = (float(values.min()), float(values.max())) if len(values) else (1.0, 1.0)
    margin = 1.3 if high > 4 * low else 2.2
    return Axis(title, low / margin, high * margin, log=True)


def typical(values: pl.Series) -> pl.Series:
    """Drops the values that lie far beyond the rest, which an axis need not hold."""
    low, high = values.quantile(0.05, "higher"), values.quantile(0.95, "lower")
    if not isinstance(low, float) or not isinstance(high, float) or low >= high:
        return values
    return values.filter(values.is_between(low - 2 * (high - low), high + 2 * (high - low)))


@dataclass(frozen=True)
class Page:
    """The rows of one figure. A frame's `row` column, or else its `analyte`, names its row."""

    tables: StudyTables
    roles: dict[str, str | None]
    part: tuple[int, int]

    def take(self, frame: pl.DataFrame) -> pl.DataFrame:
        return _with_row(frame).filter(pl.col("row").is_in(list(self.roles)))

    @property
    def step(self) -> float:
        n_rows = len(self.roles)
        return 10.5 if n_rows > 45 else 13 if n_rows > 20 else 20

    @property
    def width(self) -> int:
        """The width that the rows' names leave for the marks."""
        return WIDTH - min(text_width(list(self.roles)), _LABELS_WITHIN_WIDTH) - 40

    def chart(
        self, layers: Sequence[Spec], x: Axis | None, *, share: float = 1, names: bool = True
    ) -> Spec:
        """Lays marks over the rows. With `share`, it is one of several panels side by side."""
        rows = list(self.roles)
        axis: Spec = {"title": None, "ticks": False, "domain": False, "grid": x is not None}
        axis |= {"labels": names, "labelPadding": 6, "labelLimit": _LONGEST_LABEL}
        y = {
            **_ROW,
            "scale": {"type": "band", "domain": [visible(row) for row in rows], "padding": 0},
            "axis": {**axis, "labelFontSize": 9 if self.step < 12 else 9.5},
        }
        frame = layer(pl.DataFrame({"row": rows}), {"type": "point", "opacity": 0}, y=y)
        frame["data"]["values"] = frame["data"]["values"][:1]
        if x:
            frame["data"]["values"][0]["at"] = x.low
            frame["encoding"]["x"] = quantity("at", **x.encoding)
        starts = [b for a, b in pairwise(rows) if self.roles[a] != self.roles[b]]
        dividers = layer(
            pl.DataFrame({"row": starts}, schema={"row": pl.String}),
            {"type": "rule", "color": RULE, "strokeWidth": 0.8, "yOffset": -self.step / 2},
            y=_ROW,
        )
        return {
            "width": round(self.width * share),
            "height": self.step * len(rows),
            "layer": [part for part in (frame, *layers, dividers) if part["data"]["values"]],
        }

    def span(self, rows: pl.DataFrame, low: str, high: str, **mark: object) -> Spec:
        kind = "bar" if "height" in mark else "rule"
        return layer(
            self.take(rows).drop_nulls([low, high]),
            {"type": kind, **mark},
            y=_ROW,
            x=quantity(low),
            x2={"field": high},
        )

    def ticks(self, rows: pl.DataFrame, at: str, **mark: object) -> Spec:
        style = {"type": "tick", "color": INK, "opacity": 1, "size": self.step - 2, **mark}
        return layer(self.take(rows).drop_nulls(at), style, y=_ROW, x=quantity(at))

    def points(self, rows: pl.DataFrame, at: str, code: Spec, **mark: object) -> Spec:
        style = {"type": "point", "size": 22 if self.step < 12 else 2.4 * self.step, **mark}
        return layer(self.take(rows).drop_nulls(at), style, y=_ROW, x=quantity(at), **code)

    def lab_points(self, rows: pl.DataFrame, at: str = "value") -> Spec:
        return self.points(rows, at, by_lab(self.tables))

    def boxes(self, boxes: pl.DataFrame, fill: str = BOX, share: float = 0.62) -> list[Spec]:
        labels = {"median": "median", "q1": "quartiles", "q3": "and"}
        boxes = boxes.with_columns(tip(self.tables, "analyte", "count", **labels))
        height = min(share * self.step, 10)
        return [
            self.span(boxes, "whisker_low", "whisker_high", color=MUTED, strokeWidth=0.7),
            self.span(boxes, "q1", "q3", color=fill, height=height, stroke=MUTED, strokeWidth=0.5),
            self.ticks(boxes, "median", size=height, thickness=1.3),
        ]

    def margin(self, rows: pl.DataFrame, share: float = 1) -> Spec:
        """Writes the `text` of each row to the right of the chart."""
        mark = {"type": "text", "align": "left", "x": round(self.width * share) + 6}
        return layer(self.take(rows), mark, y=_ROW, text={"field": "text"})

    def off_scale(self, rows: pl.DataFrame, x: Axis, at: str = "value", share: float = 1) -> Spec:
        """Writes the values of points beyond the axis in the margin, as they sit at its end."""
        value, figures = pl.col(at), self.tables.figures
        beyond = (
            self.take(rows)
            .filter(~value.is_between(x.low, x.high))
            .group_by("row", maintain_order=True)
            .agg(low=value.filter(value < x.low).min(), high=value.filter(value > x.high).max())
        )
        both = ["←" + rounded("low", figures), "→" + rounded("high", figures)]
        text = pl.concat_str(both, separator=" ", ignore_nulls=True)
        return self.margin(beyond.with_columns(text=text), share)


def pages(tables: StudyTables, frame: pl.DataFrame) -> Iterator[Page]:
    """Splits a frame's rows, in the method's order, over the fewest pages of equal length."""
    rows = tables.ordered(_with_row(frame).select("row", "analyte").unique(), "analyte", "row")
    roles = [(row, tables.roles.get(analyte)) for row, analyte in rows.iter_rows()]
    n_pages = math.ceil(len(roles) / ROWS_A_PAGE)
    for index in range(n_pages):
        size = math.ceil(len(roles) / n_pages)
        yield Page(tables, dict(roles[index * size : (index + 1) * size]), (index + 1, n_pages))


def _with_row(frame: pl.DataFrame) -> pl.DataFrame:
    return frame if "row" in frame.columns else frame.with_columns(row="analyte")


def box_statistics(rows: pl.LazyFrame, *by: str) -> pl.DataFrame:
    """Computes each analyte's Tukey box (IDA Appendix B), with interpolated quartiles."""
    keys, value = pl.col("analyte", *by), pl.col("value")
    q1, q3 = value.quantile(0.25, "linear"), value.quantile(0.75, "linear")
    inside = value.filter(value.is_between(q1 - 1.5 * (q3 - q1), q3 + 1.5 * (q3 - q1)))
    return (
        rows.drop_nulls("value")
        # Codes take a quarter of the memory of text, which tells on millions of rows.
        .group_by(keys.cast(pl.Categorical))
        .agg(
            count=pl.format("n {}", pl.len()),
            q1=q1,
            median=value.median(),
            q3=q3,
            whisker_low=inside.min(),
            whisker_high=inside.max(),
        )
        .with_columns(keys.cast(pl.String))
        .sort(keys)
        .collect()
    )


def furthest(rows: pl.DataFrame, at: str = "value") -> tuple[pl.DataFrame, str]:
    """Keeps each row's points furthest from its median, and returns a note for the caption."""
    rows = _with_row(rows).drop_nulls(at)
    centre = pl.col("median") if "median" in rows.columns else pl.col(at).median().over("row")
    kept = (
        rows.with_columns(_distance=(pl.col(at) - centre).abs())
        .sort("row", "_distance", "lab", at, descending=[False, True, False, False])
        .filter(pl.int_range(pl.len()).over("row") < POINTS_A_ROW)
    )
    return kept.drop("_distance"), THINNED if kept.height < rows.height else ""


def off_scale_note(values: pl.Series, x: Axis) -> str:
    return "" if values.is_between(x.low, x.high).all() else OFF_SCALE

"""A figure, and the pieces that charts are put together from."""

import textwrap
from collections.abc import Iterable
from dataclasses import dataclass

import polars as pl

from mlv.release.csv_tables import SIMULATED_NOTICE
from mlv.report.figures.style import CONFIG, MUTED, Spec, coded
from mlv.report.tables import StudyTables
from mlv.report.text import rounded, visible
from mlv.safe_text import for_file_name

_TITLE_LENGTH = 85


@dataclass(frozen=True)
class Figure:
    """A chart with its words. `name` starts its file names, and `topic` is its section."""

    name: str
    topic: str
    title: str
    caption: str
    spec: Spec


def figure(
    tables: StudyTables,
    name: str,
    topic: str,
    title: str,
    caption: str,
    chart: Spec,
    dataset: str = "",
    part: tuple[int, int] = (1, 1),
) -> Figure:
    """Names a chart as IDA names its files, dataset first, and gives it its title."""
    number, n_parts = part
    if dataset:
        name, title = f"{for_file_name(dataset)}_{name}", f"{title}, {visible(dataset)}"
    if n_parts > 1:
        name, title = f"{name}_{number}", f"{title} ({number} of {n_parts})"
    heading: Spec = {"text": textwrap.wrap(title, _TITLE_LENGTH)}
    if tables.settings.simulated:
        heading["subtitle"] = SIMULATED_NOTICE
    spec = {"title": heading, "config": CONFIG, "vconcat": [chart]}
    return Figure(name, topic, title, caption, spec)


def layer(rows: pl.DataFrame, mark: Spec, **encoding: Spec) -> Spec:
    """Makes a layer of one kind of mark from the columns it encodes, with `tip` as its tooltip."""
    if "tip" in rows.columns:
        encoding["tooltip"] = {"field": "tip"}
    fields = dict.fromkeys(channel["field"] for channel in encoding.values() if "field" in channel)
    columns = [_plain_values(rows[name]) for name in fields]
    values = [dict(zip(fields, row, strict=True)) for row in zip(*columns, strict=True)]
    return {"data": {"values": values}, "mark": mark, "encoding": encoding}


def _plain_values(column: pl.Series) -> list[object]:
    """Lists a column's values, with numbers to six figures and control characters spelt out."""
    values = column.to_list()
    if column.dtype.is_float():
        return [value and float(f"{value:.6g}") for value in values]
    if column.dtype == pl.String:
        shown = {text: text and visible(text) for text in set(values)}
        return [shown[text] for text in values]
    return values


def quantity(field: str, **options: object) -> Spec:
    return {"field": field, "type": "quantitative", **options}


def reference_lines(channel: str, values: Iterable[float], **style: object) -> Spec:
    rows = pl.DataFrame({"at": list(values)}, schema={"at": pl.Float64})
    mark = {"type": "rule", "color": MUTED, "strokeWidth": 0.7, "clip": True, **style}
    return layer(rows, mark, **{channel: quantity("at")})


def by_lab(tables: StudyTables) -> Spec:
    """Encodes each lab's colour and shape. Panels share one scale, so it holds every lab."""
    places = [place for place, lab in enumerate(tables.labs) if lab in tables.participants]
    return coded("lab", [visible(tables.labs[place]) for place in places], places)


def tip(tables: StudyTables, *names: str, **numbers: str) -> pl.Expr:
    """Builds a tooltip: these columns of text, then each number column after its label."""
    parts = [
        *(pl.col(name).cast(pl.String) for name in names),
        *(f"{label} " + rounded(column, tables.figures) for column, label in numbers.items()),
    ]
    return pl.concat_str(parts, separator=" · ", ignore_nulls=True).alias("tip")

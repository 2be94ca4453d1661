"""Control charts across a lab's batches, as the coordinates of small SVG drawings."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from mlv.rounding import significant

WIDTH, HEIGHT = 300, 90

_CHARTED = {
    "OPR": "Recovery in the OPR",
    "LLOPR": "Recovery in the LLOPR",
    "CCV": "Recovery in the CCVs",
    "EIS": "Labelled compounds in the method blank and the OPR",
    "MB": "Detections in the method blank",
}
_CHART = ("lab", "test", "analyte", "medium", "unit")


def control_charts(
    results: pl.DataFrame, order: Sequence[str]
) -> list[tuple[str, list[dict[str, Any]]]]:
    """Gives each test's title and its charts: one for each compound with two results or more."""
    test, value = pl.col("test"), pl.col("value")
    rows = (
        results.lazy()
        .filter(
            test.is_in(list(_CHARTED)),
            pl.col("metric").is_in(["recovery", "concentration"]),
            (test != "EIS") | pl.col("sample_type").is_in(["MB", "OPR"]),
            value.is_not_null(),
            "required",
        )
        .select(
            *_CHART, "value", "lower", "upper", "verdict", "analyzed", "run", "batch", "sample_id"
        )
        .sort("analyzed", "run")
        .filter(pl.len().over(_CHART) > 1)
        .with_columns(
            top=pl.max_horizontal("value", "upper").max().over(_CHART),
            bottom=pl.min_horizontal("value", pl.col("lower").fill_null(0)).min().over(_CHART),
            x=(WIDTH * (pl.int_range(pl.len()) + 0.5) / pl.len()).over(_CHART).round(1),
        )
    )

    def height(level: pl.Expr) -> pl.Expr:
        top, span = pl.col("top"), pl.col("top") - pl.col("bottom")
        return (HEIGHT * (0.07 + 0.86 * ((top - level) / span).fill_nan(0.5))).round(1)

    charts = (
        rows.with_columns(y=height(value))
        .group_by(_CHART)
        .agg(
            n=pl.len(),
            mean=value.mean(),
            line=pl.format("{},{}", "x", "y").str.join(" "),
            failures=pl.struct("x", "y", "value", "batch", "sample_id").filter(verdict="fail"),
            # A limit that changes, as a blank's may, is drawn as it last stood.
            limits=pl.concat_list(
                pl.struct(y=height(pl.col(side)), level=side) for side in ("lower", "upper")
            ).last(),
            first=pl.col("analyzed").min().dt.date(),
            last=pl.col("analyzed").max().dt.date(),
        )
        .collect()
        .sort(_CHART)
        .to_dicts()
    )
    places = {name: place for place, name in enumerate(order)}
    charts.sort(key=lambda chart: (chart["lab"], places.get(chart["analyte"], len(places))))
    for chart in charts:
        chart["mean"] = significant(chart["mean"], 3)
    found = [(title, [c for c in charts if c["test"] == name]) for name, title in _CHARTED.items()]
    return [(title, own) for title, own in found if own]

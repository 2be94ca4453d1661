"""The modified Horwitz curve (IDA Figure 5), with the study placed on it."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from mlv.report.figures.figure import Figure, figure, layer, quantity, tip
from mlv.report.figures.rows import axis_over
from mlv.report.figures.style import BOX, INK, WIDTH, WINDOW_EDGE
from mlv.report.tables import StudyTables
from mlv.screening.precision import horwitz_rsd_pct, mass_fraction_of
from schemas.recovery import RECOVERY_LAB_RESULTS
from schemas.screening import PRECISION_RESULTS
from schemas.table import Table

TABLES: tuple[Table, ...] = (PRECISION_RESULTS, RECOVERY_LAB_RESULTS)
_NAMED_POWERS = "{'0': '100%', '-3': '0.1%', '-6': '1 ppm', '-9': '1 ppb', '-12': '1 ppt'}"


def _as_power_of_ten(rows: pl.DataFrame, **columns: str) -> pl.DataFrame:
    """Adds log10 of the mass fraction, and drops rows whose unit or value gives none."""
    fractions = {unit: mass_fraction_of(unit) for unit in rows["unit"].drop_nulls().unique()}
    of_unit = pl.col("unit").replace_strict(fractions, default=None, return_dtype=pl.Float64)
    powers = {new: (pl.col(old) * of_unit).log10() for new, old in columns.items()}
    return rows.with_columns(**powers).filter(pl.col(name).is_between(-24, 0) for name in columns)


def draw(tables: StudyTables) -> Iterator[Figure]:
    materials = _as_power_of_ten(
        tables.read(PRECISION_RESULTS).drop_nulls("rsd_reproducibility_pct"), power="mean"
    ).with_columns(
        tip(tables, "analyte", "material", rsd_reproducibility_pct="RSD (%)", horrat="HorRat")
    )
    spikes = _as_power_of_ten(
        tables.read(RECOVERY_LAB_RESULTS).filter(role="target"), low="min_spike", high="max_spike"
    )
    if materials.is_empty() and spikes["lab"].n_unique() < 2:
        return
    studied = spikes.select(pl.min("low"), pl.max("high")).drop_nulls()
    lowest = int(np.floor(min(-9, *studied["low"], *materials["power"]) - 0.3))
    curve = pl.DataFrame({"power": np.linspace(lowest, 0, 400)}).with_columns(
        rsd=horwitz_rsd_pct(10.0 ** pl.col("power"))
    )
    x = quantity(
        "power",
        scale={"domain": [lowest, 0], "nice": False, "reverse": True},
        axis={
            "title": "Mass fraction (g/g, with 1 L of water as 1 kg), falling to the right",
            "values": list(range(lowest, 1)),
            "labelExpr": f"['1e' + datum.value, {_NAMED_POWERS}[datum.value] || '']",
        },
    )
    y = axis_over("Reproducibility RSD (%)", 0, 25, materials["rsd_reproducibility_pct"])
    band = {"type": "rect", "color": BOX, "opacity": 0.6, "stroke": BOX}
    line = {"type": "line", "color": WINDOW_EDGE}
    layers = [
        layer(studied, band, x=quantity("low"), x2={"field": "high"}),
        layer(curve, line, x=x, y=quantity("rsd", **y.encoding)),
        layer(
            materials,
            {"type": "point", "color": INK, "size": 30},
            x=quantity("power"),
            y=quantity("rsd_reproducibility_pct"),
        ),
    ]
    caption = (
        "The reproducibility that other collaborative studies have found at each concentration "
        "(IDA Equation 13). It is a comparison, and no criterion."
        + " The grey band spans the amounts added in this study." * studied.height
        + (" A point is one material and analyte of this study." if materials.height else "")
    )
    shown = [part for part in layers if part["data"]["values"]]
    chart = {"layer": shown, "width": WIDTH - 60, "height": 230}
    yield figure(tables, "Horwitz_curve", "Horwitz", "The modified Horwitz curve", caption, chart)

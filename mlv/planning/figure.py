"""The figure of a plan."""

import polars as pl

from mlv.planning.designs import Precision
from mlv.report.figures.figure import layer, quantity, reference_lines
from mlv.report.figures.style import CONFIG, Spec, coded


def plan_figure(plan: pl.DataFrame, precision: Precision, window: str) -> Spec:
    """Draws the errors, and the window's width and coverage, against the number of labs."""
    rows = plan.with_columns(design=pl.format("{} replicates", "n_replicates"))
    designs = rows["design"].unique(maintain_order=True).to_list()
    code = coded("design", designs, range(len(designs)))
    labs = rows["n_labs"].unique().sort().to_list()
    x = quantity(
        "n_labs",
        scale={"zero": False, "nice": False, "padding": 12},
        axis={"title": "Laboratories", "values": labs, "format": "d"},
    )
    unit = f" ({precision.unit})" if precision.unit else ""

    def panel(column: str, title: str, target: float | None = None) -> Spec:
        y = quantity(column, scale={"zero": "coverage" not in column}, axis={"title": title})
        layers = [
            layer(rows, {"type": "line", "strokeWidth": 1.2}, x=x, y=y, color=code["color"]),
            layer(rows, {"type": "point", "size": 40}, x=x, y=y, **code),
        ]
        if target is not None:
            layers.append(reference_lines("y", [target], strokeDash=[4, 3]))
        return {"width": 280, "height": 170, "layer": layers}

    name = f"{window.upper()} window"
    panels = [
        panel("simulated_repeatability_error_pct", "95% error of the repeatability SD (%)"),
        panel("simulated_reproducibility_error_pct", "95% error of the reproducibility SD (%)"),
        panel("half_width", f"Half-width of the {name}{unit}", plan["ideal_half_width"][0]),
        panel("low_coverage_pct", "Coverage that 9 in 10 studies reach (%)", 95),
    ]
    subtitle = (
        f"Simulated, for a repeatability SD of {precision.repeatability:.3g} and a reproducibility "
        f"SD of {precision.reproducibility:.3g}{unit}. Dashed: a window from the true SDs."
    )
    title = {"text": "What more laboratories and replicates would buy", "subtitle": subtitle}
    return {"title": title, "config": CONFIG, "concat": panels, "columns": 2}

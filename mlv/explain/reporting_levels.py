"""The working of MRL confirmation and of the LCMRL."""

import numpy as np
import polars as pl

from mlv.explain.case import WHY, Case, Sources, Working
from mlv.explain.collaborative import own_note
from mlv.explain.explanation import Equation
from mlv.explain.sources import having, measured, miscount
from mlv.reporting_levels.lcmrl import lcmrl_points, levels_left_out
from mlv.reporting_levels.mrl import fortified_blanks
from mlv.reporting_levels.response import Response
from mlv.stats.grouped import moments
from mlv.stats.scopes import IS_NON_DETECT

_COLUMNS = ("sample_id", "spike", "result", "qualifier")


def mrl(case: Case) -> Working:
    kinds = case.settings.reporting_levels.mrl_sample_types
    rows = measured(case, kinds, having(**case.key("matrix", "lab", "unit", "spike")))
    used = fortified_blanks(rows, *kinds).drop_nulls("result")
    why = pl.when(IS_NON_DETECT).then(pl.lit("Not detected")).alias(WHY)
    equations = [
        *case.mean_and_sd("mean", "sd", "n_results", used["result"]),
        case.equation("multiplier", "t(0.995; {n_results} - 1) × sqrt(1 + 1/{n_results})"),
        case.equation("half_range", "{multiplier} × {sd}"),
        case.equation(
            "lower_pct", "100 × ({mean} - {half_range}) / {spike}", "At least 50 passes."
        ),
        case.equation(
            "upper_pct", "100 × ({mean} + {half_range}) / {spike}", "At most 150 passes."
        ),
    ]
    notes = [*own_note(case), *miscount(used.height, case.row["n_results"], "results")]
    return Working(equations, [], [Sources(used, rows.with_columns(why), _COLUMNS)], notes)


def lcmrl(case: Case) -> Working:
    row, kinds = case.row, case.settings.reporting_levels.lcmrl_sample_types
    rows = measured(case, kinds, having(**case.key("matrix", "lab", "unit")))
    points = lcmrl_points(rows, case.settings).drop_nulls("spike")
    spikes, results = points["spike"].to_numpy(), points["result"].to_numpy()
    left_out = list(levels_left_out(spikes, results, row["distribution"]))
    used = points.filter(~pl.col("spike").is_in(pl.Series(left_out, dtype=pl.Float64).implode()))
    why = pl.when(pl.col("spike").is_null()).then(pl.lit("It has no spike"))
    considered = rows.with_columns(why.otherwise(pl.lit("Its level is left out")).alias(WHY))
    levels = moments(used, ["spike"], "result").select("spike", "n", "mean", "sd").sort("spike")
    equations = []
    if row["degree"] is not None:
        response, x = Response.of_row(row), levels["spike"].to_numpy()
        levels = levels.with_columns(
            fitted_mean=response.mean(x),
            fitted_sd=np.sqrt(response.variance.at(x)),
            coverage_pct=100 * response.coverage(x),
        )
        equations = _coverage_at(case, response, row["lcmrl"] or row["highest_spike"])
    notes = [
        *own_note(case),
        "The mean and the variance are robust fits, and a non-detect counts as zero.",
        *miscount(used.height, row["n_results"], "results"),
    ]
    listing = case.listing("Each level, and the chance of 50 to 150% recovery", levels)
    return Working(equations, [listing], [Sources(used, considered, _COLUMNS)], notes)


def _coverage_at(case: Case, response: Response, spike: float) -> list[Equation]:
    x = np.array(spike)
    case = case.knowing(
        x=spike,
        m=float(response.mean(x)),
        v=float(response.prediction_variance(x)),
        coverage=float(response.coverage(x)),
    )
    powers = (f"{{mean_c{power}}} × {{x}}^{power}" for power in range(1, case.row["degree"] + 1))
    below = "gamma_cdf(K × {x}; {m}^2 / {v}, {v} / {m})"
    note = "gamma_cdf takes the value, the shape and the scale."
    if response.distribution == "t":
        below, note = "t_cdf((K × {x} - {m}) / sqrt({v}); {df})", ""
    return [
        case.equation("x", note="The LCMRL." if case.row["lcmrl"] else "The highest spike."),
        case.equation("m", f"max(0, {{mean_c0}}, {{mean_c0}} + {' + '.join(powers)})"),
        case.equation(
            "v",
            "max({variance_floor}, {variance_a} + {variance_b} × {x}^{variance_c}) × "
            "(1 + 1/{n_results} + ({x} - {mean_spike})^2 / {spike_squares})",
        ),
        case.equation(
            "coverage", f"{below.replace('K', '1.5')} - {below.replace('K', '0.5')}", note
        ),
    ]

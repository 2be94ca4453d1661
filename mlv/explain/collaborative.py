"""The working of the harmonised protocol, Youden pairs and precision by level."""

from dataclasses import replace
from statistics import covariance

import polars as pl

from mlv.collaborative.by_level import predicted_sd, usable_levels
from mlv.collaborative.harmonised import labs_used, with_removals
from mlv.collaborative.levels import cells_of
from mlv.collaborative.outlier_cycle import Outcome, outlier_cycle
from mlv.collaborative.youden import paired_results
from mlv.explain.case import WHY, Case, Sources, Working
from mlv.explain.explanation import Equation
from mlv.explain.precision import precision_of, replicate_sources
from mlv.explain.sources import together
from mlv.screening.precision import interlab_precision, mass_fraction_of
from schemas.collaborative import LEVEL_KEY
from schemas.screening import REPLICATE_LAB_RESULTS


def own_note(case: Case) -> list[str]:
    return [case.row["note"]] if case.row["note"] else []


def trial_sources(case: Case, *, without_removed: bool, **key: object) -> Sources:
    """Gives the REPLICATE rows, less those of removed labs if the statistic leaves them out."""
    sources = replicate_sources(case, **key)
    if not without_removed:
        return sources
    on = list(REPLICATE_LAB_RESULTS.key)
    labs = with_removals(case.read(REPLICATE_LAB_RESULTS, **key))
    removed = labs.drop_nulls("removed_by").select(*on, "removed_by")
    why = pl.coalesce(WHY, pl.format("Its lab was removed by the {} test", "removed_by"))
    considered = sources.considered.join(removed, on=on, how="left", nulls_equal=True)
    used = sources.used.join(removed, on=on, how="anti", nulls_equal=True)
    return Sources(used, considered.with_columns(why.alias(WHY)), sources.columns)


def harmonised(case: Case) -> Working:
    row, key = case.row, case.key(*LEVEL_KEY)
    labs = with_removals(case.read(REPLICATE_LAB_RESULTS, **key))
    outcomes = outlier_cycle(cells_of(labs))
    kept = labs.filter(pl.col("removed_by").is_null())
    working = precision_of(case, kept, trial_sources(case, without_removed=True, **key))
    fraction = mass_fraction_of(row["unit"]) if row["unit"] else None
    working.equations[:0] = [_statistic(case, outcome) for outcome in outcomes if outcome.flags]
    working.equations += [
        case.equation("aoac_rsd_pct", "2 × ({mean} × {per_unit})^-0.1505", per_unit=fraction),
        case.equation("horrat_aoac", "{rsd_reproducibility_pct} / {aoac_rsd_pct}"),
    ]
    steps = pl.DataFrame(
        {
            "test": outcome.test,
            "labs": len(outcome.among),
            "points_to": ", ".join(cell.lab for cell in outcome.suspects),
            "statistic_pct": outcome.statistic,
            "critical_pct": outcome.critical,
            "outcome": "removed" if outcome.removes else "kept: 2/9" if outcome.flags else "clean",
        }
        for outcome in outcomes
    )
    working.details.insert(0, case.listing("The outlier cycle, in order", steps))
    working.notes += [*own_note(case), "Precision_results works out the values before the cycle."]
    return working


def _statistic(case: Case, outcome: Outcome) -> Equation:
    labs = pl.DataFrame(
        {"lab_mean": cell.mean, "lab_sd": cell.sd, "is_suspect": cell in outcome.suspects}
        for cell in outcome.among
    )
    name = f"{outcome.test.replace(' ', '_')}_pct"
    case = case.knowing(**{name: outcome.statistic})
    names = ", ".join(cell.lab for cell in outcome.suspects)
    note = f"For {names}, among {labs.height} labs. The critical value is {outcome.critical:.3g}."
    if outcome.test == "Cochran":
        total, largest = case.total("{lab_sd}^2", labs), outcome.suspects[0].sd
        return case.equation(name, "100 × {largest}^2 / {all}", note, largest=largest, all=total)
    sds = {
        "sd_of_means": labs["lab_mean"].std(),
        "sd_without": labs.filter(~pl.col("is_suspect"))["lab_mean"].std(),
    }
    return case.equation(name, "100 × (1 - {sd_without} / {sd_of_means})", note, **sds)


def youden_pair(case: Case) -> Working:
    row, key = case.row, case.key("analyte", "matrix", "unit")
    materials = row["material"], row["second_material"]
    labs = labs_used(case.read(REPLICATE_LAB_RESULTS, **key), case.settings)
    both = paired_results(labs.filter(n_results=1), *materials)
    is_retained = case.settings.trial.labs == "retained"
    parts = [
        trial_sources(case, without_removed=is_retained, material=material, **key)
        for material in materials
    ]
    is_paired = pl.col("lab").is_in(both["lab"].implode())
    sources = together([replace(part, used=part.used.filter(is_paired)) for part in parts])
    working = Working([], [case.listing("Each lab's pair", both)], sources, own_note(case))
    if row["mean_x"] is None:
        return working
    case = case.knowing(cov=covariance(both["x"].to_list(), both["y"].to_list()))
    working.equations = [
        *case.mean_and_sd("mean_x", "sd_x", "n_labs", both["x"]),
        *case.mean_and_sd("mean_y", "sd_y", "n_labs", both["y"]),
        case.equation("difference_pct", "100 × abs({mean_x} - {mean_y}) / max({mean_x}, {mean_y})"),
        case.equation(
            "t",
            "({sd_x}^2 - {sd_y}^2) × sqrt({n_labs} - 2) / "
            "(2 × sqrt({sd_x}^2 × {sd_y}^2 - {cov}^2))",
            "cov is the covariance of x and y.",
        ),
        case.equation("t_critical", "t(0.975; {n_labs} - 2)"),
        case.equation("sd_repeatability", "sqrt(({sd_x}^2 + {sd_y}^2 - 2 × {cov}) / 2)"),
        case.equation("sd_reproducibility", "sqrt(({sd_x}^2 + {sd_y}^2) / 2)"),
        *(
            case.equation(f"rsd_{kind}_pct", f"200 × {{sd_{kind}}} / ({{mean_x}} + {{mean_y}})")
            for kind in ("repeatability", "reproducibility")
        ),
    ]
    return working


def by_level(case: Case) -> Working:
    row, key = case.row, case.key("analyte", "matrix", "unit")
    labs = labs_used(case.read(REPLICATE_LAB_RESULTS, **key), case.settings)
    levels = usable_levels(interlab_precision(labs), row["precision"])
    sources = trial_sources(case, without_removed=row["labs_used"] == "retained", **key)
    used = sources.used.join(levels, on="material", how="semi", nulls_equal=True)
    equations = []
    if row["b"] is not None:
        fitted = predicted_sd(row["model"], row["a"], row["b"], levels["m"].to_numpy())
        levels = levels.with_columns(fitted=fitted)
        if row["a"] is None:
            ratios = case.total("{s} / {m}", levels)
            equations = [case.equation("b", "{ratios} / {n_levels}", ratios=ratios)]
        else:
            equations = [case.equation(name, note="By least squares.") for name in ("a", "b")]
        template = f"100 × sqrt({{squares}} / ({{n_levels}} - {len(equations)}))"
        squares = case.total("({s} / {fitted} - 1)^2", levels)
        equations.append(case.equation("residual_pct", template, squares=squares))
    return Working(
        equations,
        [case.listing("Each material's mean m and SD s", levels)],
        [replace(sources, used=used)],
        [*own_note(case), f"{case.table.formula}."],
    )

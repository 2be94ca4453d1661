"""The working of how windows treat the study's own results."""

import numpy as np
import polars as pl

from mlv.explain.case import Case, Working
from mlv.explain.explanation import Listing
from mlv.explain.generic import meanings
from mlv.explain.qc_sets import rpd_listing
from mlv.explain.recovery import first_recovery, recovery_sources
from mlv.explain.sources import miscount
from mlv.explain.window_data import WindowData, set_sources, window_data
from mlv.explain.windows import failure_rate
from mlv.stats.weights import leaving_one_out
from mlv.windows.failing import least_failing, least_passing, non_detect_fails
from schemas.criteria import ACCEPTANCE_WINDOWS, WINDOW_EVIDENCE


def window_evidence(case: Case) -> Working:
    row, data = case.row, window_data(case)
    if row["upper"] is None or not row["n_judged"]:
        lacking = "window to judge by" if row["upper"] is None else "result that it applies to"
        return Working(details=[meanings(case)], notes=[f"The study has no {lacking}."])
    judged = data.design.judged.join(data.batch.windows, on="window", how="semi")
    sets = data.design.with_values(judged["set"].sort())
    limits = pl.DataFrame([row], case.table.schema).select(
        low=least_passing(), high=least_failing(), undetected_fails=non_detect_fails()
    )
    low, high, undetected_fails = limits.row(0)
    value, undetected = pl.element(), pl.col("n_non_detects")
    outside = pl.col("values").list.filter((value < low) | (value >= high))
    labs = (
        sets.with_columns(n=pl.col("values").list.len().fill_null(0), outside=outside)
        .group_by("lab")
        .agg(
            undetected.sum(),
            judged=(pl.col("n") + undetected).sum(),
            outside=pl.col("outside").explode().drop_nulls().sort(),
        )
        .select(
            "lab",
            "judged",
            undetected,
            failing=pl.col("outside").list.len() + (undetected if undetected_fails else 0),
            values_outside="outside" if case.every_row else pl.col("outside").list.head(6),
        )
        .sort("lab")
    )
    equations = [
        case.equation("n_judged", "{all}", all=case.total("{judged}", labs)),
        case.equation("n_failing", "{all}", all=case.total("{failing}", labs)),
        case.equation("failing_pct", "100 × {n_failing} / {n_judged}"),
    ]
    settings = case.settings
    notes = [
        "Acceptance_windows has the working of the limits. Their intervals come from "
        f"{settings.bootstrap_resamples:,} random draws, with seed {settings.bootstrap_seed}.",
        *miscount(int(labs["judged"].sum()), row["n_judged"], "judged results"),
    ]
    details = [
        case.listing("Each lab's results against the window", labs),
        *_without_each_lab(case, data),
        meanings(case, "n_judged_left_out"),
    ]
    return Working(equations, details, set_sources(case, sets), notes)


def _without_each_lab(case: Case, data: WindowData) -> list[Listing]:
    window = case.read(ACCEPTANCE_WINDOWS, **case.key(*ACCEPTANCE_WINDOWS.key)).row(0, named=True)
    labs = data.batch.members["lab"].unique(maintain_order=True)
    if window["override_reason"] is not None or labs.len() < 2:
        return []
    alpha = np.full((1, 1), failure_rate(case.about(ACCEPTANCE_WINDOWS, window)))
    basis = window["derived_from"] or window["basis"]
    limits = data.batch.limits(basis, leaving_one_out(labs.len()), alpha)
    sides = {
        name: np.broadcast_to(side, (1, labs.len()))[0]
        for name, side in (("lower", limits.lower), ("upper", limits.upper))
    }
    rows = pl.DataFrame({"without": labs, **sides}).fill_nan(None)
    return [case.listing("The window without each lab", rows)]


def simultaneous_failure(case: Case) -> Working:
    key = case.key("test", "matrix", "basis")
    windows = (
        case.read(ACCEPTANCE_WINDOWS, **key)
        .drop_nulls("upper")
        .join(case.read(WINDOW_EVIDENCE, **key), on=["metric", "analyte"], maintain_order="left")
        .select("analyte", "metric", "nominal_failure_pct", "left_out_failing_pct")
    )
    equations = [
        case.equation(
            f"{name}_chance_pct",
            "100 × (1 - product({passing}))",
            passing=case.each(f"1 - {{{rate}}}/100", windows),
        )
        for name, rate in (("nominal", "nominal_failure_pct"), ("left_out", "left_out_failing_pct"))
    ]
    equations.append(
        case.equation(
            "per_window_pct", "100 × (1 - (1 - {target_chance_pct}/100)^(1/{n_analytes}))"
        )
    )
    worst_first = windows.sort(
        "left_out_failing_pct", descending=True, nulls_last=True, maintain_order=True
    )
    return Working(
        equations,
        [case.listing("The windows, from Window_evidence", worst_first, most=10)],
        notes=["Analytes are taken as independent, which overstates it where they fail together."],
    )


def further_matrix(case: Case) -> Working:
    sources = recovery_sources(case, "MS", case.row["matrix"], **case.key("lab", "material"))
    recoveries = case.each("{recovery}", sources.used)
    equations = [
        *first_recovery(case, sources.used),
        case.equation("min_pct", "min({all})", all=recoveries),
        case.equation("max_pct", "max({all})", all=recoveries),
    ]
    notes = [
        "A pass needs every spike detected, min_pct and max_pct within lower and upper, and "
        "rpd_pct at most rpd_upper. The limits are the final MS rows of Acceptance_windows.",
        *miscount(sources.used.height, case.row["n_results"], "results"),
    ]
    if not case.row["n_results"]:
        return Working([], [meanings(case)], [sources], notes)
    return Working(equations, [meanings(case), rpd_listing(case, sources.used)], [sources], notes)

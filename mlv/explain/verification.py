"""The working of a lab's yearly verification of its MDL, and of its storage stability."""

from dataclasses import replace

import polars as pl

from mlv.explain.case import ROW_ID, WHY, Case, Sources, Working, matching
from mlv.explain.detection import RESULT_COLUMNS, mdl_equations
from mlv.explain.explanation import Listing
from mlv.explain.generic import meanings
from mlv.explain.sources import having, in_scope, measured, miscount
from mlv.judging.detection.spikes import (
    IS_RECENT,
    SPIKE_TYPES,
    ongoing_blanks,
    spike_series,
    up_to_date,
)
from mlv.judging.stability import SERIES, stability_intervals, stored_samples
from mlv.stats.mdl import detection_limits
from mlv.stats.mdl_rounds import GROUP
from mlv.stats.months import WINDOW_MONTHS
from schemas.detection import MDL_LAB_RESULTS
from schemas.inputs import LIMITS_IN_FORCE, MEASUREMENTS


def mdl_verification(case: Case) -> Working:
    row, group = case.row, case.key(*GROUP)
    settings = case.settings.model_copy(update={"as_of": row["as_of"]})
    rows = up_to_date(case.read(MEASUREMENTS, lab=row["lab"]), settings)
    series = spike_series(rows).filter(IS_RECENT, matching(group))
    spikes = series.filter("verifies_dl")
    blanks = ongoing_blanks(rows, pl.DataFrame([group])).filter(IS_RECENT, matching(group))
    working = Working(details=[meanings(case, "existing_mdl"), _limits_in_force(case)])
    for between in detection_limits(spikes, blanks, GROUP).iter_rows(named=True):
        # The table keeps the limits, and not the means and quantiles on the way to them.
        known = between | {**row, "mdl": row["verified_mdl"]}
        *steps, limit = mdl_equations(case.about(MDL_LAB_RESULTS, known), spikes, blanks)
        working.equations += [*steps, replace(limit, name="verified_mdl")]
    if row["existing_mdl"] is not None:
        working.equations.append(case.equation("mdl_ratio", "{verified_mdl} / {existing_mdl}"))
    working.equations.append(
        case.equation(
            "spikes_failed_pct", "100 × {n_spikes_failed} / {n_at_level}", n_at_level=spikes.height
        )
    )
    used = pl.concat(
        [series.filter(pl.col("verifies_dl") | pl.col("verifies_loq")), blanks], how="diagonal"
    )
    lab = having(lab=row["lab"])
    considered = pl.concat(
        [
            measured(case, [*SPIKE_TYPES, "MDL_BLANK"], lab, in_scope(row["matrix"])),
            measured(case, ["MB"], lab, in_scope(row["medium"])),
        ]
    )
    why = (
        pl.when(pl.col(ROW_ID).is_in(series[ROW_ID].implode()))
        .then(pl.lit("Not at the level of the newest spike"))
        .when(~pl.col(ROW_ID).is_in(rows.filter(IS_RECENT)[ROW_ID].implode()))
        .then(pl.lit(f"Not within the {WINDOW_MONTHS} months up to {row['as_of']}"))
    )
    columns = (*RESULT_COLUMNS, "day", "verifies_dl", "verifies_loq")
    working.sources.append(Sources(used, considered.with_columns(why.alias(WHY)), columns))
    found = spikes["result"].count() + blanks.height
    working.notes += [
        f"{case.table.formula}.",
        *miscount(found, row["n_spikes"] + row["n_blanks"], "spikes and blanks"),
    ]
    return working


def _limits_in_force(case: Case) -> Listing:
    rows = case.read(LIMITS_IN_FORCE, lab=case.row["lab"]).select(
        "source_file", "source_row", "matrix", "existing_mdl", "loq", "unit", "status", "reason"
    )
    return case.listing("The limits that the lab gave", rows, figures=15)


def storage_stability(case: Case) -> Working:
    row, series = case.row, case.key(*SERIES)
    own = having(**case.key("lab", "material", "spike_level"))
    considered = measured(case, ["STABILITY"], own, in_scope(row["matrix"]))
    used = stored_samples(considered).filter(matching(series))
    fitted = used.select(days="storage_days", recovery="used_recovery_pct").filter(
        pl.col("recovery") > 0
    )
    means = {"mean_days": fitted["days"].mean(), "mean_ln": fitted["recovery"].log().mean()}
    case = case.knowing(
        **means,
        products=case.total(
            "({days} - {mean_days}) × (ln({recovery}) - {mean_ln})", fitted, **means
        ),
        squares=case.total("({days} - {mean_days})^2", fitted, **means),
    )
    note = "mean_ln is the mean of ln(recovery). Only recoveries above zero are in the line."
    equations = [
        case.equation("decay_per_day", "-{products} / {squares}", note),
        case.equation("initial_recovery_pct", "exp({mean_ln} + {decay_per_day} × {mean_days})"),
        case.equation("half_life_days", "ln(2) / {decay_per_day}"),
        case.equation("holding_time_days", note=f"{case.table.formula}."),
    ]
    intervals = stability_intervals(considered).filter(matching(series)).sort("storage_days")
    shown = intervals.select(
        "storage_days", "n_samples", "n_non_detects", mean_pct="mean", sd_pct="sd"
    )
    why = pl.lit("It has no storage time").alias(WHY)
    columns = ("sample_id", "storage_days", "result", "spike", "used_recovery_pct", "status")
    return Working(
        equations,
        [case.listing("Recovery at each storage time, a non-detect as zero", shown)],
        [Sources(used, considered.with_columns(why), columns)],
        miscount(used.height, row["n_results"], "results"),
    )

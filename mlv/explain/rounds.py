"""The working of an MDL by Revision 1.11: spikes alone, in one or more rounds."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import polars as pl

from mlv.explain.case import ROW_ID, WHY, Case, Sources, Working
from mlv.explain.explanation import Equation
from mlv.explain.sources import having, in_scope, measured, miscount
from mlv.stats.mdl import CONFIDENCE, mdl_samples
from mlv.stats.mdl_rounds import GROUP, in_rounds
from mlv.stats.scopes import IS_NON_DETECT
from schemas.inputs import MEASUREMENTS
from schemas.verification import MDL_ROUNDS


def round_sources(case: Case, rounds: pl.DataFrame) -> Sources:
    """Finds the spikes of these rows of `MDL_rounds`, and of the rounds pooled with them."""
    on = [*GROUP, "round"]
    earlier = rounds.filter("pooled").with_columns(pl.col("round") - 1)
    spikes = in_rounds(mdl_samples(case.read(MEASUREMENTS))[0]).cast({"round": pl.Int64})
    used = spikes.filter(~IS_NON_DETECT).join(pl.concat([rounds, earlier]), on=on, how="semi")
    considered = measured(
        case, ["MDL_SPIKE"], having(**case.key("lab")), in_scope(case.row["matrix"])
    )
    why = (
        pl.when(IS_NON_DETECT)
        .then(pl.lit("A spike that was not detected"))
        .otherwise(pl.lit("Of another round, or of one whose MDL is withheld"))
    )
    columns = ("round", "sample_id", "result", "qualifier", "spike")
    return Sources(used, considered.with_columns(why.alias(WHY)), columns)


def mdl_round(case: Case) -> Working:
    row, group = case.row, case.key("matrix", "lab")
    rounds = case.read(MDL_ROUNDS, **group)
    sources = round_sources(case, rounds.filter(round=row["round"]))
    own = sources.used.filter(round=row["round"]).sort(ROW_ID)
    equations = case.mean_and_sd("spike_mean", "spike_sd", "n_spikes", own["result"])
    for before in rounds.filter(round=row["round"] - 1).iter_rows(named=True):
        equations += _against(case, before)
    if not row["pooled"]:
        equations += [case.equation("df", "{n_spikes} - 1"), case.equation("sd", "{spike_sd}")]
    equations += [
        case.equation("t", f"t({CONFIDENCE}; {{df}})"),
        case.equation("mdl", "{t} × {sd}"),
    ]
    notes = [f"This MDL may not be reported: {row['withheld']}."] if row["withheld"] else []
    shown = rounds.select("round", "spike", "n_spikes", "spike_sd", "pooled", "mdl", "withheld")
    return Working(
        equations,
        [case.listing("The lab's rounds", shown)],
        [sources],
        notes + miscount(own.height, row["n_spikes"], "spikes"),
    )


def _against(case: Case, before: Mapping[str, Any]) -> list[Equation]:
    case = case.knowing(sd_before=before["spike_sd"], n_before=before["n_spikes"])
    sides = [("{spike_sd}", "{n_spikes}"), ("{sd_before}", "{n_before}")]
    is_larger = (case.row["spike_sd"] or 0) >= (before["spike_sd"] or 0)
    (larger, n_larger), (smaller, n_smaller) = sides if is_larger else reversed(sides)
    equations = [
        case.equation("f_ratio", f"{larger}^2 / {smaller}^2"),
        case.equation("f_critical", f"F(0.9; {n_larger} - 1, {n_smaller} - 1)"),
    ]
    if case.row["pooled"]:
        squares = " + ".join(f"({n} - 1) × {sd}^2" for sd, n in sides)
        equations += [
            case.equation("df", "{n_spikes} + {n_before} - 2", "The two rounds are pooled."),
            case.equation("sd", f"sqrt(({squares}) / {{df}})"),
        ]
    return equations


def last_round(case: Case) -> Working:
    """Explains a row of `MDL_lab_results` that takes its MDL from the last round."""
    last = case.read(MDL_ROUNDS, **case.key("matrix", "lab"), is_last=True).row(0, named=True)
    working = mdl_round(case.about(MDL_ROUNDS, last))
    if last["withheld"]:
        working.equations[-1] = replace(working.equations[-1], name="mdl of the round")
    working.notes.insert(0, f"By Revision 1.11, from round {last['round']} in MDL_rounds.")
    return working

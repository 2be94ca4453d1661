"""The working of one lab's set of like QC results."""

import polars as pl

from mlv.explain.case import ROW_ID, Case, Working
from mlv.explain.explanation import Listing
from mlv.explain.recovery import first_recovery
from mlv.explain.sources import miscount
from mlv.explain.window_data import set_sources
from mlv.stats.grouped import moments
from mlv.windows.pairs import duplicate_pairs
from schemas.criteria import QC_SETS, RPD_FORMULA


def qc_set(case: Case) -> Working:
    row = case.row
    own = case.read(QC_SETS, **case.key(*QC_SETS.key))
    values = own["values"].explode().drop_nulls().alias("value")
    working = Working(sources=set_sources(case, own))
    used = working.sources[0].used.unique(ROW_ID, maintain_order=True)
    if row["metric"] == "rpd":
        working.details.append(rpd_listing(case, used))
    else:
        working.notes += miscount(used.height, row["n_results"], "results")
    if row["metric"] == "recovery":
        working.equations += first_recovery(case, used)
    working.equations += case.mean_and_sd("mean", "sd", "n_results", values)
    if row["sw"] is not None:
        _within_replicates(case, used, working)
    return working


def _within_replicates(case: Case, spikes: pl.DataFrame, working: Working) -> None:
    sample = ["material", "spike_level"]
    sets = moments(spikes, sample, "used_recovery_pct").sort(sample)
    sets = sets.select(*sample, set_n="n", set_sd="sd")
    squares = case.total("({set_n} - 1) × {set_sd}^2", sets)
    pooled = "sqrt({squares} / ({n_results} - {n_replicate_sets}))"
    working.equations.append(case.equation("sw", pooled, squares=squares))
    working.details.append(case.listing("Replicate sets", sets))


def rpd_listing(case: Case, spikes: pl.DataFrame) -> Listing:
    pairs = duplicate_pairs(spikes).select("sample_id", rpd_pct="value").drop_nulls("rpd_pct")
    return case.listing(f"Pairs: {RPD_FORMULA}", pairs.sort(pl.all()))

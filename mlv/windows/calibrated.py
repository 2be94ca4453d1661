"""The errors that the calibrated basis takes its multipliers from.

Each result is set against the other labs, as a later lab's will be against the whole study:

    z = (result - mean) / s_c, with the mean and s_c made without the result's lab

The z of a test's analytes are pooled, since one analyte has too few to show the far tails.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from mlv.stats.grouped import Floats, Integers, floats, integers
from mlv.stats.pooling import combined_sd
from mlv.stats.weights import leaving_one_out
from mlv.windows import tails
from mlv.windows.batches import Batch
from mlv.windows.design import Design
from mlv.windows.forms import RECOVERY_FORMS
from mlv.windows.formulas import NO_SPREAD
from schemas.settings import Settings

POOL = ("test", "matrix", "role")


def with_errors(design: Design, settings: Settings) -> Design:
    """Gives each window its pool of errors and their count, if the study's basis needs them."""
    if settings.basis != "calibrated":
        return design
    n_labs = np.bincount(
        integers(design.members.unique(["window", "lab"])["window"]),
        minlength=design.windows.height,
    )
    usable = design.windows.filter(
        pl.col("form").is_in(RECOVERY_FORMS), pl.Series(n_labs >= tails.FEWEST_LABS)
    )
    pools: dict[int, Floats] = {}
    for windows in usable.partition_by(POOL):
        errors = np.sort(standardised_errors(design, Batch(design, windows, settings))[1])
        if len(errors) >= tails.FEWEST_ERRORS:
            pools |= dict.fromkeys(windows["window"], errors)
    sizes = {window: len(errors) for window, errors in pools.items()}
    n_errors = pl.Series([sizes.get(window) for window in design.windows["window"]], dtype=pl.Int64)
    return replace(design, windows=design.windows.with_columns(n_errors=n_errors), errors=pools)


@np.errstate(all="ignore")
def standardised_errors(design: Design, batch: Batch) -> tuple[Integers, Floats]:
    """Computes each z of one test's windows, and the row of `batch.members` that it comes from."""
    members = batch.members
    sets = design.sets.select("test", "n_results", "mean")[members["set"]]
    others = batch.pooled(leaving_one_out(design.most_labs))
    cell = integers(members["row"]), integers(members["slot"])
    m, centre = others.n_labs[cell], others.mean[cell]
    if batch.windows["test"][0] == "IPR":
        # That window judges a mean, so each lab's IPR gives one error.
        n_averaged = floats(sets["n_results"])
        member = np.flatnonzero((sets["test"] == "IPR").to_numpy() & (n_averaged > 1))
        values = floats(sets["mean"])[member]
    else:
        n_averaged, which = np.ones(sets.height), integers(members["set"])
        sizes = design.values.sizes[which]
        member = np.repeat(np.arange(sets.height), sizes)
        values = design.values.take(which, np.zeros_like(sizes), sizes)
    sc = combined_sd(others.sb[cell], others.sw[cell], m, others.n_results[cell] / m, n_averaged)
    has_window = ((centre > 0) & (sc > NO_SPREAD * centre))[member]
    return member[has_window], ((values - centre[member]) / sc[member])[has_window]

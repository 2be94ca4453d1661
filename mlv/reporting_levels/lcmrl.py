"""The lowest concentration minimum reporting level (LCMRL), by the method of EPA's calculator."""

from collections import Counter
from typing import Any

import numpy as np
import polars as pl

from mlv.findings import findings, gather
from mlv.reporting_levels.mrl import fortified_blanks
from mlv.reporting_levels.response import NoFitError, Response, fit_response
from mlv.stats.grouped import Floats
from schemas.reporting_levels import LCMRL_FLAGS, LCMRL_RESULTS
from schemas.settings import DEFAULT_SETTINGS, Settings
from schemas.vocabulary import BLANKS

COVERAGE = 0.99
FEWEST_LEVELS = 4
_DESIGN_LEVELS, _DESIGN_BLANKS = 7, 4
_GRID_POINTS = 100
_MOST_HALVINGS = 60
_NOTES = {
    "below_lowest_spike": "The LCMRL is below the lowest spike, and so is an extrapolation.",
    "above_highest_spike": "The chance of 50 to 150% recovery does not reach 99% and stay there.",
    "too_few_levels": "An LCMRL needs four spiked levels, each with two results or more.",
    "raised_above_zeros": "The LCMRL is raised to the lowest level above all zero results.",
}
_REMEDIES = {
    "below_lowest_spike": "Add a lower level, so that the levels bracket the LCMRL.",
    "above_highest_spike": "Add higher levels, and look for a bias or a gross error.",
    "too_few_levels": "EPA's design is four results at each of seven levels, and four blanks. "
    "Give all results of a level the same nominal `spike`.",
    "not_fitted": "Check the results, their unit and their spikes.",
}


def lcmrl_points(measurements: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Selects the rows behind LCMRLs. A blank's spike is zero, and so is a non-detect's result."""
    is_blank = pl.col("sample_type").is_in(BLANKS)
    rows = fortified_blanks(measurements, *settings.reporting_levels.lcmrl_sample_types)
    return rows.filter((~is_blank).any().over(LCMRL_RESULTS.key)).with_columns(
        pl.col("result").fill_null(0.0), spike=pl.when(is_blank).then(0.0).otherwise("spike")
    )


def lcmrl_results(
    measurements: pl.DataFrame, settings: Settings = DEFAULT_SETTINGS
) -> pl.DataFrame:
    """Makes `LCMRL_results`, from each lab's fortified blanks at several levels."""
    rows = []
    for key, own in lcmrl_points(measurements, settings).group_by(LCMRL_RESULTS.key):
        known = own.drop_nulls("spike")
        row = lcmrl(
            known["spike"].to_numpy(),
            known["result"].to_numpy(),
            settings.reporting_levels.lcmrl_distribution,
        )
        if n_unknown := own.height - known.height:
            row["note"] = f"{row['note'] or ''} {n_unknown} result(s) have no spike.".strip()
        rows.append(dict(zip(LCMRL_RESULTS.key, key, strict=True)) | row)
    return LCMRL_RESULTS.conform(pl.DataFrame(rows, schema=LCMRL_RESULTS.schema))


def levels_left_out(spikes: Floats, results: Floats, distribution: str) -> dict[float, str]:
    """Finds the spiked levels that take no part in the fit, each with its reason."""
    sizes = Counter(spikes[spikes > 0].tolist())
    zeros = Counter(spikes[_are_zeros(results, distribution)].tolist())
    return {
        spike: "has one result" if n == 1 else "has zeros for more than half of its results"
        for spike, n in sorted(sizes.items())
        if n == 1 or zeros[spike] > n / 2
    }


def _are_zeros(results: Floats, distribution: str) -> np.ndarray[Any, np.dtype[np.bool]]:
    return results <= 0 if distribution == "gamma" else np.equal(results, 0)


def lcmrl(spikes: Floats, results: Floats, distribution: str = "auto") -> dict[str, Any]:
    """Finds the lowest spike at which a result has a 99% chance of 50 to 150% recovery.

    Returns:
        The columns of `LCMRL_results` that follow its key.
    """
    if distribution == "auto":
        distribution = "t" if (results < 0).any() else "gamma"
    order = np.lexsort((results, spikes))
    spikes, results = spikes[order], results[order]
    highest_zero = float(spikes[_are_zeros(results, distribution)].max(initial=0))
    left_out = levels_left_out(spikes, results, distribution)
    is_used = ~np.isin(spikes, list(left_out))
    x, y = spikes[is_used], results[is_used]
    levels = np.unique(x[x > 0])
    row: dict[str, Any] = {"n_levels": len(levels), "n_results": len(x)}
    row["distribution"] = distribution
    outcome, notes = "too_few_levels", []
    if len(levels) >= FEWEST_LEVELS:
        row |= {"lowest_spike": float(levels[0]), "highest_spike": float(levels[-1])}
        try:
            response = fit_response(x, y, distribution)
        except NoFitError as reason:
            outcome, notes = "not_fitted", [str(reason)]
        else:
            outcome, row["lcmrl"] = _search(response, levels, highest_zero)
            row |= response.as_row()
    notes += [_NOTES[outcome]] if outcome in _NOTES else []
    notes += _left_out_notes(left_out)
    if row.get("lcmrl") and (len(levels) < _DESIGN_LEVELS or np.sum(x == 0) < _DESIGN_BLANKS):
        notes.append("The data falls short of EPA's design of seven levels and four blanks.")
    flag = LCMRL_FLAGS[outcome]
    return row | {"outcome": outcome, "calculator_flag": flag, "note": " ".join(notes) or None}


def _left_out_notes(left_out: dict[float, str]) -> list[str]:
    notes = []
    for why in dict.fromkeys(left_out.values()):
        spikes = [f"{spike:g}" for spike, reason in left_out.items() if reason == why]
        subject = "The level" if len(spikes) == 1 else "Each of the levels"
        notes.append(f"{subject} {', '.join(spikes)} {why}, and is left out.")
    return notes


def _search(response: Response, levels: Floats, highest_zero: float) -> tuple[str, float | None]:
    """Finds where the coverage reaches 99% for good, above any spiked level with a zero."""
    from scipy.optimize import brentq

    def excess(x: float) -> float:
        return float(response.coverage(np.array(x))) - COVERAGE

    if highest_zero >= levels[-1]:
        return "above_highest_spike", None
    outcome, start = "valid", float(levels[levels > highest_zero][0])
    if excess(start) > 0:
        outcome = "raised_above_zeros" if highest_zero else "below_lowest_spike"
    for _ in range(_MOST_HALVINGS if outcome == "below_lowest_spike" else 0):
        start /= 2
        if excess(start) <= 0:
            break
    grid = np.linspace(start, levels[-1], _GRID_POINTS)
    is_covered = response.coverage(grid) > COVERAGE
    first = int(is_covered.argmax())
    if not is_covered[first:].all():
        return "above_highest_spike", None
    if not first:
        return outcome, start
    return outcome, float(brentq(excess, grid[first - 1], grid[first], xtol=1e-13 * start))


def review_lcmrl(
    table: pl.DataFrame, measurements: pl.DataFrame, settings: Settings
) -> pl.DataFrame:
    """Warns where there is no LCMRL to report, and of results that have no level."""
    unknown = lcmrl_points(measurements, settings).filter(pl.col("spike").is_null())
    files = unknown.group_by("lab", "matrix", "analyte", "source_file").agg(
        pl.len(), pl.min("source_row")
    )
    return gather(
        [
            *(
                findings(
                    table.filter(outcome=outcome),
                    "warning",
                    f"lcmrl_{outcome}",
                    "The LCMRL is not established. " + pl.col("note"),
                    remedy,
                )
                for outcome, remedy in _REMEDIES.items()
            ),
            findings(
                files,
                "warning",
                "lcmrl_spike_missing",
                pl.format("{} result(s) have no spike, and are left out of the LCMRL.", "len"),
                "Give `spike`, which is 0 for a blank.",
            ),
        ]
    )

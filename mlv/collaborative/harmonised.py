"""Precision before and after the harmonised protocol's outlier cycle."""

import polars as pl

from mlv.collaborative.levels import (
    NON_DETECTS_LEFT_OUT,
    Row,
    cells_of,
    groups,
    level_of,
    note,
    table_of,
)
from mlv.collaborative.outlier_cycle import FEWEST_LABS, MOST_LABS, outlier_cycle, removals
from mlv.findings import findings
from mlv.screening.precision import interlab_precision, mass_fraction_of
from schemas.collaborative import COLLABORATIVE_RESULTS
from schemas.settings import Settings

LABS_ASKED_FOR = 8


def with_removals(lab_results: pl.DataFrame) -> pl.DataFrame:
    """Adds `removed_by` to `Replicate_lab_results`: the test that removes the lab, if any."""
    marked = [lab_results.clear().with_columns(removed_by=pl.lit(None, pl.String))]
    for _, rows in groups(lab_results):
        removed = removals(outlier_cycle(cells_of(rows)))
        tests = pl.Series([removed.get(lab) for lab in rows["lab"]], dtype=pl.String)
        marked.append(rows.with_columns(removed_by=tests))
    return pl.concat(marked)


def retained(lab_results: pl.DataFrame) -> pl.DataFrame:
    return with_removals(lab_results).filter(pl.col("removed_by").is_null()).drop("removed_by")


def labs_used(lab_results: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Keeps the labs that study.toml chooses in `[trial]`: all, or the retained ones."""
    return retained(lab_results) if settings.trial.labs == "retained" else lab_results


def aoac_rsd_pct(mean: float | None, unit: str | None) -> float | None:
    """Computes AOAC's predicted RSD in %, 2 c^-0.1505, at the mean's mass fraction c.

    Example:
        >>> round(aoac_rsd_pct(1.0, "ug/kg"))
        45
    """
    fraction = (mean or 0) * ((unit and mass_fraction_of(unit)) or 0)
    return 2 * fraction**-0.1505 if 0 < fraction <= 1 else None


def _precision(lab_results: pl.DataFrame) -> dict[tuple[object, ...], Row]:
    rows = interlab_precision(lab_results).to_dicts()
    for row in rows:
        predicted, rsd = aoac_rsd_pct(row["mean"], row["unit"]), row["rsd_reproducibility_pct"]
        row |= {"aoac_rsd_pct": predicted, "horrat_aoac": rsd and predicted and rsd / predicted}
    return {level_of(row): row for row in rows}


def collaborative_results(lab_results: pl.DataFrame) -> pl.DataFrame:
    """Makes `Collaborative_results` from `Replicate_lab_results`."""
    before, after = _precision(lab_results), _precision(retained(lab_results))
    rows = []
    for key, labs in groups(lab_results):
        cells = cells_of(labs)
        outcomes = outlier_cycle(cells)
        removed = removals(outcomes)
        spared = [
            f"{cell.lab} ({outcome.test})"
            for outcome in outcomes
            if outcome.flags and not outcome.removes
            for cell in outcome.suspects
        ]
        row = after[level_of(key)] | {
            **{f"{name}_before": value for name, value in before[level_of(key)].items()},
            "n_labs_removed": len(removed),
            "removed": "; ".join(f"{lab} ({test})" for lab, test in removed.items()) or None,
            "kept_by_limit": "; ".join(spared) or None,
        }
        counts = {cell.n for cell in cells}
        has_cochran = any(outcome.test == "Cochran" for outcome in outcomes)
        rows.append(row | {"note": _note(row, len(counts) > 1, has_cochran)})
    return table_of(COLLABORATIVE_RESULTS, rows)


def _note(row: Row, is_unequal: bool, has_cochran: bool) -> str | None:
    labs, has_replicates = row["n_labs"], row["n_results"] > row["n_labs"]
    is_tested = row["n_labs_before"] >= FEWEST_LABS
    return note(
        (labs < 2, "Under two labs have results, so there is no reproducibility."),
        (not is_tested, "The outlier tests need four labs, and were not made."),
        (row["n_labs_before"] > MOST_LABS, f"Grubbs' tests stop at {MOST_LABS} labs."),
        (is_tested and labs < LABS_ASKED_FOR, "The protocol asks for eight labs with valid data."),
        (row["kept_by_limit"], "The cycle stopped at its limit of 2/9 of the labs."),
        (labs and not has_replicates, "No lab has two results, so there is no repeatability."),
        (
            has_replicates and row["sd_repeatability"] is None,
            "No lab's results vary, so there is no repeatability.",
        ),
        (
            labs > 1 and row["sd_reproducibility"] is None,
            "All results are equal, so there is no reproducibility.",
        ),
        (
            is_tested and row["sd_repeatability"] and not has_cochran,
            "Cochran's test needs four labs with replicates, and was not made.",
        ),
        (
            is_unequal and has_cochran,
            "Replicates are unequal: Cochran's test takes the commonest n.",
        ),
        (row["n_non_detects"], NON_DETECTS_LEFT_OUT),
        (labs and row["mean"] <= 0, "The mean is not above zero, so there is no RSD or HorRat."),
        (
            labs and row["mean"] > 0 and row["aoac_rsd_pct"] is None,
            "HorRat cannot be calculated, because the mean cannot be turned into a mass fraction.",
        ),
    )


def review_collaborative(table: pl.DataFrame) -> pl.DataFrame:
    """Reports a cycle that was cut short. A removal alone is no finding, as chance makes some."""
    return findings(
        table.filter(pl.col("kept_by_limit").is_not_null(), pl.col("n_labs_removed") > 0),
        "info",
        "outlier_limit_reached",
        pl.format(
            "In {}, the harmonised protocol flags more than the 2/9 of labs that it may remove.",
            pl.col("material").fill_null("the REPLICATE results"),
        ),
        "See Collaborative_results. So many outliers suggest a fault in the method or material.",
    )

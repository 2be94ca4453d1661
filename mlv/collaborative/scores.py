"""Robust statistics of each material, and each lab's scores against them (ISO 13528)."""

from collections.abc import Sequence
from math import hypot, sqrt

import polars as pl

from mlv.catalogue import Catalogue
from mlv.collaborative.given import Given, assigned
from mlv.collaborative.harmonised import with_removals
from mlv.collaborative.levels import (
    NON_DETECTS_LEFT_OUT,
    Cell,
    Row,
    cells_of,
    commonest_n,
    groups,
    level_of,
    note,
    table_of,
)
from mlv.collaborative.robust import algorithm_a, algorithm_s
from schemas.collaborative import LAB_SCORES, ROBUST_RESULTS
from schemas.settings import DEFAULT_SETTINGS, Settings

FEWEST_LABS = 3
UNCERTAINTY_FACTOR = 1.25
# Algorithm A clips no value of so few, and so a gross error widens s* and hides itself.
_TOO_FEW_TO_CLIP = 4
_FEW_LABS = "With under five labs, no lab can score beyond 2 against their own mean and SD."


def robust_results(
    lab_results: pl.DataFrame,
    settings: Settings = DEFAULT_SETTINGS,
    catalogue: Catalogue | None = None,
) -> pl.DataFrame:
    """Makes `Robust_results` from `Replicate_lab_results`. No lab is removed first."""
    rows = []
    for key, labs in groups(lab_results):
        cells, given = cells_of(labs), assigned(key, settings, catalogue)
        row = key | _robust(cells)
        row |= _basis_of_scores(row, given)
        with_sd = [cell for cell in cells if cell.sd is not None]
        has_enough = len(cells) >= FEWEST_LABS
        row["note"] = note(
            (not has_enough, "Algorithms A and S need three labs."),
            (has_enough and not row["robust_sd"], "So many means tie that there is no robust SD."),
            (
                has_enough and len(with_sd) < FEWEST_LABS,
                "Algorithm S needs three labs with replicates.",
            ),
            (
                len(with_sd) >= FEWEST_LABS and not row["robust_sd_within"],
                "So many labs' results do not vary that Algorithm S gives no SD.",
            ),
            (
                row["robust_sd_within"] and len({cell.n for cell in cells}) > 1,
                "Replicates are unequal: Algorithm S takes the commonest n.",
            ),
            (labs["n_non_detects"].sum(), NON_DETECTS_LEFT_OUT),
            (given.is_unusable, "The unit of the assigned value does not fit the results."),
        )
        rows.append(row)
    return table_of(ROBUST_RESULTS, rows)


def _robust(cells: Sequence[Cell]) -> Row:
    n, sds = commonest_n(cells), [cell.sd for cell in cells if cell.sd is not None]
    means = [cell.mean for cell in cells]
    mean, sd = algorithm_a(means) if len(means) >= FEWEST_LABS else (None, None)
    within = algorithm_s(sds, n - 1) if n and len(sds) >= FEWEST_LABS else None
    return {
        "n_labs": len(cells),
        "n_replicates": n,
        "robust_mean": mean,
        "robust_sd": sd,
        "robust_mean_uncertainty": sd and UNCERTAINTY_FACTOR * sd / sqrt(len(cells)),
        "robust_sd_within": within,
        "robust_sd_reproducibility": (
            sqrt(max(0, sd**2 - within**2 / n) + within**2) if sd and within and n else None
        ),
    }


def _basis_of_scores(robust: Row, given: Given) -> Row:
    basis: Row = {}
    if given.is_unusable:
        return basis
    value, uncertainty, source = given.value, given.uncertainty, "study.toml"
    if value is None:
        value, uncertainty = robust["robust_mean"], robust["robust_mean_uncertainty"]
        source = "robust"
    if value is not None:
        basis = {
            "assigned_value": value,
            "assigned_uncertainty": uncertainty,
            "assigned_from": source,
        }
    if sd := given.sd or robust["robust_sd"]:
        basis |= {"scoring_sd": sd, "scoring_sd_from": "study.toml" if given.sd else "robust"}
    return basis


def lab_scores(lab_results: pl.DataFrame, robust: pl.DataFrame) -> pl.DataFrame:
    """Makes `Lab_scores` from `Replicate_lab_results` and `Robust_results`.

    z = d / sigma and z' = d / sqrt(sigma^2 + u^2), where d = lab mean - assigned value.
    """
    bases = {level_of(row): row for row in robust.iter_rows(named=True)}
    labs = with_removals(lab_results).iter_rows(named=True)
    return table_of(LAB_SCORES, (_scored(bases[level_of(lab)] | lab) for lab in labs))


def _scored(row: Row) -> Row:
    value, u, sigma = row["assigned_value"], row["assigned_uncertainty"], row["scoring_sd"]
    if row["mean"] is None:
        return row | {"note": "The lab detected nothing, and has no score."}
    if value is None or sigma is None:
        return row | {"note": f"There is nothing to score against. {row['note']}"}
    deviation = row["mean"] - value
    is_blind = row["n_labs"] <= _TOO_FEW_TO_CLIP and row["scoring_sd_from"] == "robust"
    is_blind = is_blind and row["assigned_from"] == "robust"
    verdict = performance(deviation / sigma)
    is_unearned = row["n_non_detects"] and verdict == "satisfactory"
    return row | {
        "z": deviation / sigma,
        "z_prime": None if u is None else deviation / hypot(sigma, u),
        "performance": None if is_blind or is_unearned else verdict,
        "note": note(
            (is_blind, _FEW_LABS),
            (u is None, "The assigned value has no uncertainty, so there is no z'."),
            (row["n_non_detects"], "The lab's non-detects are left out, which raises its score."),
            (is_unearned, "So the score cannot show that it is satisfactory."),
        ),
    }


def performance(z: float) -> str:
    size = round(abs(z), 9)  # A score of exactly 2 or 3 may be off in its last bits.
    return "satisfactory" if size <= 2 else "questionable" if size < 3 else "unsatisfactory"

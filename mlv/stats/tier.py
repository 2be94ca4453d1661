"""The protocol's three tiers of validation (EPA 821-B-98-003, section 3.2)."""

import polars as pl

from schemas.settings import Settings

LABS_FOR_TIER = {1: 1, 2: 3, 3: 9}
TOO_FEW_LABS_REMEDY = (
    "Add laboratories, or set a lower `tier` in study.toml. If the labs name one analyte in "
    "different ways, list its `synonyms` in the study's analytes.csv."
)


def study_tier(laboratories: pl.DataFrame, settings: Settings) -> int:
    """Gives the tier in study.toml, else the highest that the participating labs allow."""
    n_labs = laboratories["participates"].sum()
    reached = [tier for tier, needed in LABS_FOR_TIER.items() if n_labs >= needed]
    return settings.tier or max(reached, default=1)

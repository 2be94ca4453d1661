"""What study.toml and the exports say of a material, apart from the labs' results."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from mlv.catalogue import Catalogue
from mlv.collaborative.levels import level_of
from mlv.findings import finding, findings, gather, shown
from mlv.stats.scopes import counted
from mlv.units import power_between
from schemas.collaborative import LEVEL_KEY
from schemas.settings import Settings
from schemas.settings.collaborative import AssignedValue, UncertaintyBudget

_ANOTHER_LEVEL = 1.2


@dataclass(frozen=True)
class Given:
    """A material's assigned value, its standard uncertainty and the SD for scoring.

    `is_unusable` marks an entry whose unit cannot be turned into that of the results.
    """

    value: float | None = None
    uncertainty: float | None = None
    sd: float | None = None
    is_unusable: bool = False


def _is_meant(name: str, analyte: str, catalogue: Catalogue | None) -> bool:
    found = catalogue.resolve(name) if catalogue else None
    return (found.analyte if found else name).casefold() == analyte.casefold()


def _assigns(entry: AssignedValue, level: Mapping[str, Any], catalogue: Catalogue | None) -> bool:
    is_material = entry.material == level["material"]
    return is_material and _is_meant(entry.analyte, level["analyte"], catalogue)


def _covers(
    entry: UncertaintyBudget, level: Mapping[str, Any], catalogue: Catalogue | None
) -> bool:
    is_analyte = entry.analyte is None or _is_meant(entry.analyte, level["analyte"], catalogue)
    return is_analyte and entry.material in (None, level["material"])


def _power(entry: AssignedValue, unit: str | None) -> int | None:
    return 0 if entry.unit in (None, unit) else power_between(entry.unit, unit)


def assigned(level: Mapping[str, Any], settings: Settings, catalogue: Catalogue | None) -> Given:
    """Finds the material's [[assigned_value]], in the unit of its results."""
    for entry in settings.assigned_value:
        if _assigns(entry, level, catalogue):
            power = _power(entry, level["unit"])
            if power is None:
                return Given(is_unusable=True)
            numbers = (entry.value, entry.uncertainty, entry.sd)
            value, uncertainty, sd = (x and x * 10.0**power for x in numbers)
            return Given(value, uncertainty, sd)
    return Given()


def budget(
    level: Mapping[str, Any], settings: Settings, catalogue: Catalogue | None
) -> UncertaintyBudget:
    """Finds the last [[uncertainty]] that covers the material."""
    covering = [entry for entry in settings.uncertainty if _covers(entry, level, catalogue)]
    return covering[-1] if covering else UncertaintyBudget()


def references(
    measurements: pl.DataFrame, settings: Settings, catalogue: Catalogue | None
) -> dict[tuple[Any, ...], Given]:
    """Finds each material's true value: its assigned value, else its median spike + background."""
    amount = (pl.col("spike") + pl.col("native").fill_null(0)).median()
    levels = counted(measurements, "REPLICATE").group_by(LEVEL_KEY).agg(amount=amount)
    found = {}
    for level in levels.iter_rows(named=True):
        given = assigned(level, settings, catalogue)
        if given.value is not None:
            found[level_of(level)] = given
        elif level["amount"] is not None and not given.is_unusable:
            found[level_of(level)] = Given(level["amount"])
    return found


def review_replicates(measurements: pl.DataFrame) -> pl.DataFrame:
    return gather([review_recoveries(measurements), review_levels(measurements)])


def review_levels(measurements: pl.DataFrame) -> pl.DataFrame:
    """Reports a material that holds several spike levels, whose spread would pass for imprecision.

    Spikes that are measured row by row scatter too, so each level must be on several rows.
    """
    rows = counted(measurements, "REPLICATE").filter(pl.col("spike").is_not_null(), role="target")
    spikes = rows.group_by(*LEVEL_KEY, "spike").len()
    materials = spikes.group_by(LEVEL_KEY).agg(
        low=pl.min("spike"), high=pl.max("spike"), fewest=pl.min("len")
    )
    mixed = materials.filter(pl.col("fewest") > 1, pl.col("high") > _ANOTHER_LEVEL * pl.col("low"))
    return findings(
        mixed.sort(LEVEL_KEY),
        "warning",
        "replicate_levels_mixed",
        pl.format(
            "In {}, spikes from {} to {} are taken as one material, which inflates its SDs.",
            pl.col("material").fill_null("the REPLICATE results"),
            shown("low"),
            shown("high"),
        ),
        "Give each level its own `material`.",
    )


def review_recoveries(measurements: pl.DataFrame) -> pl.DataFrame:
    """Reports REPLICATE rows that give a recovery alone, which no statistic of a trial can use."""
    rows = counted(measurements, "REPLICATE").filter(pl.col("result").is_null(), status="used")
    files = rows.filter(role="target").group_by("lab", "matrix", "analyte", "source_file")
    return findings(
        files.agg(pl.len(), pl.min("source_row")),
        "warning",
        "replicate_without_result",
        pl.format(
            "{} REPLICATE row(s), from this one on, have only a recovery and are left out.", "len"
        ),
        "Give the concentration. If it is in %, move its `spike` to [[assigned_value]].",
    )


def review_given(
    lab_results: pl.DataFrame, settings: Settings, catalogue: Catalogue
) -> pl.DataFrame:
    """Reports each entry of study.toml that could not be applied."""
    levels = lab_results.select(LEVEL_KEY).unique(maintain_order=True).to_dicts()
    unmatched, found = [], []
    for entry in settings.assigned_value:
        name = f"[[assigned_value]] for {entry.analyte} in {entry.material or 'no named material'}"
        units = {level["unit"] for level in levels if _assigns(entry, level, catalogue)}
        if not units:
            unmatched.append(name)
        found += [
            finding(
                "warning",
                "assigned_value_unit",
                f"{name} is in {entry.unit}, which cannot be turned into the results' "
                f"{unit or 'unstated unit'}. No lab is scored.",
                "Give it in the unit of the results.",
            )
            for unit in sorted(units, key=str)
            if _power(entry, unit) is None
        ]
    unmatched += [
        f"[[uncertainty]] for {entry.analyte or 'all analytes'} in "
        f"{entry.material or 'all materials'}"
        for entry in settings.uncertainty
        if not any(_covers(entry, level, catalogue) for level in levels)
    ]
    materials = {level["material"] for level in levels}
    unmatched += [
        f"The material {material} of `youden_pairs`"
        for pair in settings.trial.youden_pairs or ()
        for material in pair
        if material not in materials
    ]
    remedy = "Spell the material and analyte as Replicate_lab_results does, or remove the entry."
    found += [
        finding("warning", "trial_setting_unused", f"{name} matches no REPLICATE result.", remedy)
        for name in unmatched
    ]
    return gather(found)

"""Limits that study.toml gives: certified values, compliance levels and overrides."""

from decimal import Decimal

import polars as pl

from mlv.catalogue import Catalogue
from mlv.errors import StudyError
from mlv.units import power_between
from schemas.settings import Settings
from schemas.settings.criteria import INSTRUMENT_TESTS, Override
from schemas.vocabulary import MEDIUM_OF_MATRIX


def analyte_meant(name: str, catalogue: Catalogue) -> str:
    found = catalogue.resolve(name)
    return found.analyte if found else name


def with_given_limits(
    windows: pl.DataFrame, sets: pl.DataFrame, settings: Settings, catalogue: Catalogue
) -> pl.DataFrame:
    """Adds the given values, in each window's own unit, and the windows that rest on them alone.

    A name that neither the study nor its catalogue knows makes no window, and so is noticed.
    """
    numbers = ("certified", "uncertainty", "third_of_compliance", "set_lower", "set_upper")
    windows = windows.with_columns(
        *(pl.lit(None, pl.Float64).alias(name) for name in numbers),
        *(pl.lit(None, pl.String).alias(name) for name in ("lower_reason", "upper_reason")),
    )
    known = _Known(sets, catalogue)
    windows = _with_reference_samples(windows, known, settings)
    windows = _with_compliance_levels(windows, known, settings)
    for override in settings.override:
        windows = _with_override(windows, known, override)
    reasons = pl.concat_list("lower_reason", "upper_reason").list.drop_nulls()
    reason = reasons.list.unique(maintain_order=True).list.join("; ").replace("", None)
    return windows.with_columns(reason=reason).drop("lower_reason", "upper_reason")


def matching(override: Override, catalogue: Catalogue) -> pl.Expr:
    """Selects the windows that an override speaks of."""
    match = (pl.col("test") == override.test) & (pl.col("metric") == override.limited_metric)
    if override.analyte is not None:
        match &= pl.col("analyte") == analyte_meant(override.analyte, catalogue)
    if override.matrix is not None:
        match &= (pl.col("matrix") == override.matrix) | (pl.col("medium") == override.matrix)
    return match.fill_null(False)


def compliance_levels(
    units: pl.DataFrame, settings: Settings, catalogue: Catalogue
) -> pl.DataFrame:
    """Gives the `compliance_level` of each `medium` and `analyte` that has one, in its `unit`."""
    found = [
        (level.medium, analyte, _converted(level.level, level.unit, unit, "compliance_level"))
        for level in settings.compliance_level
        for analyte, unit in units.filter(
            medium=level.medium, analyte=analyte_meant(level.analyte, catalogue)
        )["analyte", "unit"].rows()
    ]
    schema = {"medium": pl.String(), "analyte": pl.String(), "compliance_level": pl.Float64()}
    return pl.DataFrame(found, schema, orient="row")


class _Known:
    """What the study's data and catalogue say about a name."""

    def __init__(self, sets: pl.DataFrame, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        compounds = sets.group_by("analyte").agg(pl.col("role").min())
        self.roles = dict(catalogue.analytes.select("analyte", "role").rows() + compounds.rows())
        self.media = MEDIUM_OF_MATRIX | dict(sets.select("matrix", "medium").unique().rows())
        self.media |= {medium: medium for medium in self.media.values()}
        self.measured = (
            sets.filter(metric="concentration")
            .select("test", "medium", "material", "analyte", "unit")
            .unique()
            .sort(pl.all(), nulls_last=True)
        )

    def first(self, column: str, **where: str | None) -> str | None:
        found = self.measured.filter(pl.col(name).eq_missing(v) for name, v in where.items())
        return next(iter(found[column]), None)


def _with_window(windows: pl.DataFrame, **row: object) -> pl.DataFrame:
    added = pl.DataFrame([{"source_table": "study.toml", **row}], schema=windows.schema)
    return pl.concat([windows, added])


def _converted(value: float, given_unit: str | None, unit: str | None, section: str) -> float:
    power = 0 if given_unit in (None, unit) else power_between(given_unit, unit)
    if power is None:
        raise StudyError(
            f"[[{section}]] in study.toml is in {given_unit}, which cannot be converted to "
            f"the unit of the results ({unit or 'none is given'}). Give it in their unit."
        )
    return float(Decimal(repr(value)).scaleb(power))


def _in_own_unit(
    windows: pl.DataFrame, match: pl.Expr, value: float, given_unit: str | None, section: str
) -> pl.Expr:
    """Converts a given value to the unit of each window that matches."""
    units = windows.filter(match)["unit"].unique().sort()
    values = {unit: _converted(value, given_unit, unit, section) for unit in units}
    return pl.col("unit").replace_strict(values, default=None, return_dtype=pl.Float64)


def _with_reference_samples(
    windows: pl.DataFrame, known: _Known, settings: Settings
) -> pl.DataFrame:
    for sample in settings.reference_sample:
        analyte = analyte_meant(sample.analyte, known.catalogue)
        if analyte not in known.roles:
            continue
        subject = {"test": "SRM", "analyte": analyte}
        if not windows.filter(**subject, matrix=sample.material).is_empty():
            raise StudyError(
                f"[[reference_sample]] gives {analyte} in {sample.material} twice. Keep one."
            )
        unit = known.first("unit", **subject, material=sample.material) or sample.unit
        windows = _with_window(
            windows,
            **subject,
            metric="concentration",
            matrix=sample.material,
            medium=known.first("medium", test="SRM", material=sample.material),
            role=known.roles[analyte],
            unit=unit,
            form="certified",
            certified=_converted(sample.value, sample.unit, unit, "reference_sample"),
            uncertainty=_converted(sample.uncertainty, sample.unit, unit, "reference_sample"),
        )
    return windows


def _with_compliance_levels(
    windows: pl.DataFrame, known: _Known, settings: Settings
) -> pl.DataFrame:
    for level in settings.compliance_level:
        analyte = analyte_meant(level.analyte, known.catalogue)
        if analyte not in known.roles or level.medium not in known.media.values():
            continue
        subject = {"test": "MB", "medium": level.medium, "analyte": analyte}
        if windows.filter(**subject).is_empty():
            windows = _with_window(
                windows,
                **subject,
                metric="concentration",
                matrix=level.medium,
                role=known.roles[analyte],
                unit=known.first("unit", **subject) or level.unit,
                form="minimum_level",
                note="There is no ML to compare with.",
            )
        match = pl.all_horizontal(
            pl.col(name) == value for name, value in (subject | {"form": "minimum_level"}).items()
        )
        third = _in_own_unit(windows, match, level.level, level.unit, "compliance_level") / 3
        windows = windows.with_columns(
            third_of_compliance=pl.when(match).then(third).otherwise("third_of_compliance")
        )
    return windows


def _with_override(windows: pl.DataFrame, known: _Known, override: Override) -> pl.DataFrame:
    match = matching(override, known.catalogue)
    analyte = analyte_meant(override.analyte or "", known.catalogue)
    medium = known.media.get(override.matrix) if override.matrix else None
    is_placed = override.test in INSTRUMENT_TESTS or (medium and override.test != "SRM")
    is_whole = override.upper is not None and (
        override.lower is not None
        or override.limited_metric in ("rsd", "rpd")
        or override.test == "MB"
    )
    if is_placed and is_whole and analyte in known.roles and windows.filter(match).is_empty():
        unit = {"RT": "min", "RRT": None}.get(override.test, override.unit or "%")
        windows = _with_window(
            windows,
            test=override.test,
            metric=override.limited_metric,
            matrix=override.matrix,
            medium=medium,
            analyte=analyte,
            role=known.roles[analyte],
            unit=known.first("unit", test=override.test, medium=medium, analyte=analyte) or unit,
            form="by_hand",
        )
    lower = 0.0 if override.lower == "detected" else override.lower
    for side, limit in (("lower", lower), ("upper", override.upper)):
        if limit is not None:
            own = _in_own_unit(windows, match, limit, override.unit, "override")
            given = {f"set_{side}": own, f"{side}_reason": pl.lit(override.reason)}
            windows = windows.with_columns(
                pl.when(match).then(value).otherwise(name).alias(name)
                for name, value in given.items()
            )
    return windows

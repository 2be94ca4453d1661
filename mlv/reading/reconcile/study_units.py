"""Chooses one unit for each medium and analyte, from what every lab sent, and converts to it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import polars as pl

from mlv.findings import findings, gather
from mlv.reading.kinds import amounts
from mlv.reading.reconcile.statuses import is_counted, summarised, with_status
from mlv.units import Unit, convert, parse_unit, power_between
from schemas.input_fields import Kind

# By analyte, then by medium.
StudyUnits = Mapping[str, Mapping[str | None, str]]

_SAMPLES, _LIMITS, _FREE = range(3)
# Measured in the extract, often in ng/mL or ng beside samples in ng/g, or a recovery alone.
_MAY_KEEP_ITS_UNIT = (
    (pl.col("role") != "target")
    | (pl.col("sample_type") == "CCV")
    | ((pl.col("status") == "used") & pl.col("result").is_null())
)


def _rank(kind: Kind) -> pl.Expr:
    if kind == "limits":
        return pl.lit(_LIMITS)
    return pl.when(_MAY_KEEP_ITS_UNIT).then(_FREE).otherwise(_SAMPLES)


def take_census(kind: Kind, rows: pl.DataFrame) -> list[list[Any]]:
    """Each lab, medium, analyte and unit that occurs, with a rank. The lowest rank decides."""
    if kind not in ("results", "limits"):
        return []
    lines = rows.select("lab", "medium", "analyte", "unit", _counts=is_counted, rank=_rank(kind))
    distinct = lines[lines.hash_rows().arg_unique()]
    return [list(line) for line in distinct.filter("_counts").drop("_counts").rows()]


def choose_units(
    census: Iterable[list[Any]], stated: Mapping[str, str], defaults: Mapping[str, str]
) -> StudyUnits:
    """The stated unit, else the catalogue's where data converts to it, else the most labs' own."""
    votes: dict[tuple[str, str | None], dict[int, dict[Unit, set[str]]]] = defaultdict(dict)
    for lab, medium, analyte, written, rank in census:
        ranks = votes[analyte, medium]
        if unit := parse_unit(written):
            ranks.setdefault(rank, {}).setdefault(unit, set()).add(lab)
    chosen: dict[str, dict[str | None, str]] = defaultdict(dict)
    for (analyte, medium), ranks in votes.items():
        labs = ranks[min(ranks)] if ranks else {}
        wanted, default = (
            parse_unit(units.get(medium or ""), medium) for units in (stated, defaults)
        )
        dimensions = {unit.dimension for unit in labs}
        # pH and NTU stay as they are in a medium whose concentrations have a stated unit.
        if wanted and (wanted.dimension in dimensions or not labs or any(u.is_plain for u in labs)):
            chosen[analyte][medium] = wanted.name
        elif default and default.dimension in dimensions:
            chosen[analyte][medium] = default.name
        elif labs:
            chosen[analyte][medium] = _commonest(labs).name
    return dict(chosen)


def _commonest(labs: Mapping[Unit, set[str]]) -> Unit:
    def support(unit: Unit) -> tuple[int, bool, int, int, str]:
        alike = set().union(*(labs[other] for other in labs if other.dimension == unit.dimension))
        return -len(alike), not unit.known, -len(labs[unit]), unit.exponent, unit.name

    return min(labs, key=support)


def _target(units: StudyUnits, medium: str | None, analyte: str, unit: str | None) -> str | None:
    by_medium = units.get(analyte, {})
    if medium is not None:
        return by_medium.get(medium)
    # A limit without a matrix follows the results that it can be a limit for.
    measured = sorted({name for key, name in by_medium.items() if key is not None})
    fitting = [name for name in measured if power_between(unit, name) is not None]
    return next(iter(fitting or (measured if len(measured) == 1 else [])), by_medium.get(None))


def _spelt_out(unit: str | None, target: str | None) -> str | None:
    """A limit in ppb that names no matrix is per litre or per kilogram, as the results are."""
    parsed = parse_unit(unit, "aqueous" if power_between(target, "g/L") is not None else "solid")
    return parsed.name if parsed else None


def to_study_units(
    kind: Kind, rows: pl.DataFrame, units: StudyUnits, census: Iterable[list[Any]]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """`census` has at least the lines of these rows."""
    keys = ["medium", "analyte", "unit"]
    lines = [
        (medium, analyte, unit, target, power_between(_spelt_out(unit, target), target))
        for medium, analyte, unit in {tuple(line[1:4]) for line in census}
        if (target := _target(units, medium, analyte, unit)) not in (None, unit)
    ]
    if not lines:
        return rows, gather([])
    schema = {**dict.fromkeys([*keys, "_target"], pl.String()), "_power": pl.Int64()}
    changes = pl.DataFrame(lines, schema=schema, orient="row")
    rows = rows.join(changes, on=keys, how="left", nulls_equal=True, maintain_order="left")
    is_bound = is_counted & pl.col("_target").is_not_null() & (_rank(kind) != _FREE)
    unstated = is_bound & pl.col("unit").is_null()
    clashes = rows.filter(is_bound, pl.col("unit").is_not_null(), pl.col("_power").is_null())
    clashes = clashes.with_columns(
        reason=pl.format(
            "{} does not convert to {}, the study's unit for this analyte and medium.",
            "unit",
            "_target",
        )
    )
    has_amount = pl.any_horizontal(pl.col(amounts(kind)).is_not_null())
    found = [
        findings(
            clashes,
            "error",
            "unit_mismatch",
            pl.col("reason"),
            "Check the row's matrix and unit, and correct either under `values` or `constants` in "
            "[[source]]. To choose the study's unit, set it under [units].",
            source_column=pl.lit("unit"),
            value=pl.col("unit_as_written" if kind == "results" else "unit"),
        ),
        summarised(
            rows.filter(unstated, has_amount),
            ["source_file", "_target"],
            "warning",
            "unit_assumed",
            pl.format("{} row(s) have no unit, and are taken to be in {}.", "len", "_target"),
            'Ask the lab, and state it in [[source]]: constants = { unit = "..." }.',
        ),
    ]
    converts = is_counted & pl.col("_power").is_not_null()
    rows = convert(rows, amounts(kind), pl.when(converts).then("_power")).with_columns(
        unit=pl.when(converts | unstated).then("_target").otherwise("unit")
    )
    return with_status(rows.drop("_target", "_power"), clashes, "rejected"), gather(found)

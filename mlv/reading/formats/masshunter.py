"""Agilent MassHunter's batch table: a row per injection, and a group of columns per compound."""

import re
from dataclasses import dataclass, field

import polars as pl

from mlv.reading.files.problems import check_shape
from mlv.reading.files.sheet import Sheet, is_filled, squash
from mlv.reading.formats._headed import Fields, Headed
from mlv.reading.formats._injections import part_injections
from mlv.reading.layout.block import Block, Context

NAME = "MassHunter"
_GROUP = re.compile(r"(?P<name>.+?)(?P<istd> \(ISTD\))? (?:Results|Method)")
_SAMPLE: Fields = {
    "sample_id": "Name",
    "injection": "Data File",
    "sample_type": "Type",
    "level": "Level",
    "analyzed": "Acq. Date-Time",
    "dilution": "Dil.",
}
_COMPOUND = {
    "result": ("Final Conc.", "Calc. Conc."),
    "unit": ("Units",),
    "retention_time": ("RT",),
    "recovery_pct": ("Surrogate % Recovery", "Accuracy"),
    "concentration": ("Exp. Conc.",),
    "response": ("Resp.", "Area"),
    "is_response": ("ISTD Resp.",),
    "is_concentration": ("ISTD Conc.",),
    "_relative_response": ("RR", "ISTD Resp. Ratio"),
}


@dataclass
class _Compound:
    """Positions by heading, of a compound's own columns and of its internal standard's."""

    own: dict[str, int] = field(default_factory=dict)
    standard: str | None = None
    of_standard: dict[str, int] = field(default_factory=dict)


def read(sheet: Sheet, context: Context) -> list[Block] | None:
    table = Headed.find(sheet, "Name", "Type")
    groups = sheet.row(table.number - 1) if table else []
    if table is None or "Sample" not in groups or not any(map(_GROUP.fullmatch, groups)):
        return None
    compounds = _compounds(groups, list(table.headings))
    start = next(index for index, group in enumerate(groups) if _GROUP.fullmatch(group))
    block = table.block(NAME, _SAMPLE, context, essential=table.headings[start])
    rows = sheet.below(table.number).join(block.cells, on="source_row", maintain_order="left")
    check_shape(rows.height * len(compounds), len(_COMPOUND))
    if sheet.widths is not None:
        cut = pl.when(pl.col("width") < sheet.widths[table.number - 1])
        rows = rows.with_columns(
            fault=pl.coalesce("fault", cut.then(pl.lit("The row is cut short.")))
        )
    pieces = [
        rows.select(*block.cells.columns, **_columns(name, compound))
        for name, compound in compounds.items()
    ]
    if not pieces:
        return None
    block.cells = pl.concat(pieces).sort("source_row", maintain_order=True)
    block.notes.append(f"{len(compounds)} compounds")
    return part_injections(block, context)


def _compounds(groups: list[str], headings: list[str]) -> dict[str, _Compound]:
    """Finds each compound's columns. An internal standard's follow those of its compound."""
    compounds: dict[str, _Compound] = {}
    latest: _Compound | None = None
    positions: dict[str, int] = {}
    for index, (group, heading) in enumerate(zip(groups, headings, strict=True)):
        match = _GROUP.fullmatch(group)
        if match and match["istd"] and latest:
            latest.standard, positions = match["name"], latest.of_standard
        elif match and not match["istd"] and not group.startswith("Qualifier"):
            latest = compounds.setdefault(match["name"], _Compound())
            positions = latest.own
        elif group:
            positions = {}
        positions.setdefault(squash(heading), index)
    return compounds


def _columns(name: str, compound: _Compound) -> dict[str, pl.Expr]:
    def first(positions: dict[str, int], headings: tuple[str, ...]) -> pl.Expr:
        found = [f"c{positions[key]}" for key in map(squash, headings) if key in positions]
        # Calc. Conc. lacks the dilution, so it never fills a gap in Final Conc.
        found = found if headings == _COMPOUND["recovery_pct"] else found[:1]
        return pl.coalesce(*(pl.when(is_filled(c)).then(c) for c in found), pl.lit(None, pl.String))

    columns = {ours: first(compound.own, theirs) for ours, theirs in _COMPOUND.items()}
    for ours, theirs in (("is_response", "response"), ("is_concentration", "concentration")):
        columns[ours] = pl.coalesce(first(compound.of_standard, _COMPOUND[theirs]), columns[ours])
    return columns | {
        "analyte": pl.lit(name),
        "heading": pl.lit(f"{name} Results"),
        "internal_standard": pl.lit(compound.standard, pl.String),
    }

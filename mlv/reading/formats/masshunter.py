"""Agilent MassHunter's batch table: a row per injection, and a group of columns per compound."""

import re
from dataclasses import dataclass, field, replace

import polars as pl

from mlv.reading.cells.numbers import written_number
from mlv.reading.files.problems import check_shape
from mlv.reading.files.sheet import Sheet, is_filled, squash, tidy
from mlv.reading.formats._headed import Fields, Headed
from mlv.reading.formats._injections import INSTRUMENTS_OWN, part_injections
from mlv.reading.layout.block import Block, Context
from mlv.reading.layout.column_contents import dismissed
from mlv.reading.layout.headings import split_unit

NAME = "MassHunter"
_GROUP = re.compile(r"(?P<name>.+?)(?P<istd> \(ISTD\))? (?:Results|Method)")
_SAMPLE: Fields = {
    "sample_id": "Name",
    "injection": "Data File",
    "sample_type": "Type",
    "level": "Level",
    "analyzed": "Acq. Date-Time",
    "dilution": ("Dil.", "Total Dil.", "Dilution", "Dilution Factor"),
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
_NO_RESPONSES = (
    "responses_absent",
    "The standards have no responses, so no curve can be fitted. Only the lab's own read-backs "
    "are assessed.",
    "Ask the lab to add the column `Resp.` for each compound and its ISTD.",
)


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
    # A mapped heading is the sample's if it stands before the first compound, else each compound's.
    grouped = {squash(text) for text in table.headings[start:]}
    grouped -= {squash(text) for text in table.headings[:start]}
    mapped = context.source.columns
    own = {ours: (theirs,) for ours, theirs in mapped.items() if squash(theirs) in grouped - {""}}
    wanted = {ours: theirs for ours, theirs in _COMPOUND.items() if ours not in mapped} | own
    of_sample = {ours: theirs for ours, theirs in mapped.items() if ours not in own}
    source = context.source.model_copy(update={"columns": of_sample})
    fields = {ours: theirs for ours, theirs in _SAMPLE.items() if ours not in own}
    block = table.block(
        NAME, fields, replace(context, source=source), essential=table.headings[start]
    )
    block.units = {n: unit for n, text in mapped.items() if (unit := split_unit(text)[1])}
    rows = sheet.below(table.number).join(block.cells, on="source_row", maintain_order="left")
    check_shape(rows.height * len(compounds), len(_COMPOUND))
    if sheet.widths is not None:
        cut = pl.when(pl.col("width") < sheet.widths[table.number - 1])
        rows = rows.with_columns(
            fault=pl.coalesce("fault", cut.then(pl.lit("The row is cut short.")))
        )
    columns = [_columns(name, compound, wanted) for name, compound in compounds.items()]
    if not columns:
        return None
    pieces = [rows.select(**({n: n for n in block.cells.columns} | of_one)) for of_one in columns]
    _account(block, groups, start, columns)
    block.cells = pl.concat(pieces).sort("source_row", maintain_order=True)
    block.notes.append(f"{len(compounds)} compounds")
    if block.cells["_lacks_dilution"].any():
        block.remarks += _unread_factors(block, start, context)
    samples, points = part_injections(block, context)
    if "response" in points.cells.columns and not points.cells["response"].count():
        points.remarks.append(_NO_RESPONSES)
    return [samples, points]


def _unread_factors(block: Block, start: int, context: Context) -> list[tuple[str, str, str]]:
    """Finds a sample's multiplier, which `Final Conc.` includes and `Calc. Conc.` does not."""
    if (origin := block.origin) is None:
        return []
    settled = {*origin.read, *dismissed(origin, context)}
    return [
        (
            "column_not_read",
            f"The column {heading!r} is not read, but it holds factors that `Calc. Conc.` lacks.",
            "Ask the lab to export `Final Conc.` too. If the column does not need to be read, list "
            "it under `ignore_columns` in [[source]].",
        )
        for index, heading in enumerate(origin.headings[:start])
        if index not in settled
        and re.search("(?i)mult|factor|dil", heading)
        and any(written_number(tidy(cell)) not in (None, 1) for cell in origin.cells(index))
    ]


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


def _account(
    block: Block, groups: list[str], start: int, columns: list[dict[str, pl.Expr]]
) -> None:
    if (origin := block.origin) is None:
        return
    block.shared_columns = list(origin.read)
    for of_one in columns:
        origin.record(of_one)
    titles = pl.Series(groups).replace("", None).forward_fill()
    origin.headings = [
        f"{title}: {text}" if index >= start else text
        for index, (title, text) in enumerate(zip(titles, origin.headings, strict=True))
    ]
    # The columns without a heading hold the marks of outliers.
    unread = [i for i, text in enumerate(origin.headings) if i >= start or not text]
    origin.notes |= {index: INSTRUMENTS_OWN for index in unread if index not in origin.read}


def _columns(
    name: str, compound: _Compound, wanted: dict[str, tuple[str, ...]]
) -> dict[str, pl.Expr]:
    def first(positions: dict[str, int], headings: tuple[str, ...]) -> pl.Expr:
        found = [f"c{positions[key]}" for key in map(squash, headings) if key in positions]
        # Calc. Conc. lacks the dilution, so it never fills a gap in Final Conc.
        found = found if headings == _COMPOUND["recovery_pct"] else found[:1]
        return pl.coalesce(*(pl.when(is_filled(c)).then(c) for c in found), pl.lit(None, pl.String))

    columns = {ours: first(compound.own, theirs) for ours, theirs in wanted.items()}
    for ours, theirs in (("is_response", "response"), ("is_concentration", "concentration")):
        if ours in columns:
            of_standard = first(compound.of_standard, wanted.get(theirs, _COMPOUND[theirs]))
            columns[ours] = pl.coalesce(of_standard, columns[ours])
    results = [key for key in map(squash, wanted.get("result", ())) if key in compound.own]
    return columns | {
        "_lacks_dilution": pl.lit(results[:1] == ["calcconc"]),
        "_position": pl.lit(min(compound.own.values()), pl.Int64),
        "analyte": pl.lit(name),
        "heading": pl.lit(f"{name} Results"),
        "internal_standard": pl.lit(compound.standard, pl.String),
    }

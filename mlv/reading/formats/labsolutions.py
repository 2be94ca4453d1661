"""The ASCII output of Shimadzu's LabSolutions: sections in brackets, for each injection."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import PureWindowsPath

import polars as pl

from mlv.reading.files.problems import FileError
from mlv.reading.files.sheet import Sheet, squash, tidy
from mlv.reading.formats._injections import INSTRUMENTS_OWN, part_injections
from mlv.reading.layout.block import Block, Context, Origin

NAME = "LabSolutions"
_SECTION = re.compile(r"\[([^(\]]*?) ?(?:\((.*)\))?\]")
_RESULTS = ("Compound Results", "MS Quantitative Results")
_PEAKS = ("Peak Table", "MC Peak Table")
_HEAD = {
    "sample_id": ("Sample Name", "Sample ID"),
    "injection": ("Data File Name",),
    "sample_type": ("Sample Type",),
    "level": ("Level",),
    "analyzed": ("Acquired",),
    "dilution": ("Dilution Factor",),
    "instrument": ("Instrument Name",),
}
_TABLE = {
    "analyte": ("Name",),
    "result": ("Conc.",),
    "unit": ("Unit", "Units"),
    "retention_time": ("R.Time", "Ret.Time"),
    "response": ("Area",),
    "concentration": ("Std. Conc.",),
}
_NO_PEAK = "no peak"


@dataclass
class _Table:
    title: str
    detector: str | None
    headings: list[str] = field(default_factory=list)
    rows: list[tuple[int, int | None, list[str]]] = field(default_factory=list)


@dataclass
class _Injection:
    head: dict[str, str] = field(default_factory=dict)
    tables: list[_Table] = field(default_factory=list)

    def results(self) -> list[_Table]:
        """Gives the tables of compounds, or else those of peaks, which repeat them."""
        filled = [table for table in self.tables if table.rows]
        return [table for table in filled if table.title in _RESULTS] or filled


def read(sheet: Sheet, context: Context) -> list[Block] | None:
    firsts = [row[0] for _, row, _ in sheet.top_keys]
    if firsts[:1] != ["[Header]"] or not {"Application Name", "Data File Name"} & {*firsts}:
        return None
    mapped = {ours: (theirs,) for ours, theirs in context.source.columns.items()}
    wanted = _HEAD | _TABLE | mapped
    injections = list(_injections(sheet))
    tables = [(one, table) for one in injections for table in one.results()]
    records = [record for one, table in tables for record in _records(one, table, wanted)]
    if not any(record["result"] for record in records):
        raise FileError(
            "unknown_layout",
            "This LabSolutions output has no table of compounds with the column `Conc.`.",
            "Ask the lab to export it again with Compound Results among the output items.",
        )
    names = [*wanted, "fault", "method"]
    cells = pl.DataFrame(
        records, schema={"source_row": pl.Int64, **dict.fromkeys(names, pl.String)}
    )
    if cells["method"].n_unique() == 1 and "method" not in mapped:
        cells = cells.drop("method")
    block = Block(
        "results",
        NAME,
        cells,
        {ours: theirs[0] for ours, theirs in wanted.items()},
        codes={"result": {_NO_PEAK: "ND"}, "calculated_concentration": {_NO_PEAK: ""}},
        notes=[f"{len(injections)} injections"],
        origin=_origin(sheet, tables[0][1].headings, cells, wanted),
    )
    return part_injections(block, context, no_peak=_NO_PEAK)


def _injections(sheet: Sheet) -> Iterator[_Injection]:
    # A chromatogram's points, which can run to millions, are a time and an intensity.
    is_point = pl.col("c0").str.contains(r"^\d+[.,]\d+$").fill_null(False)
    injection, table = None, None
    for *raw, number, width in sheet.below(0).filter(~is_point).iter_rows():
        cells = [tidy(cell) for cell in raw]
        if section := _SECTION.fullmatch(cells[0]):
            if section[1] == "Header":
                yield from filter(None, [injection])
                injection = _Injection()
            table = _Table(section[1], section[2]) if section[1] in (*_RESULTS, *_PEAKS) else None
            if injection and table:
                injection.tables.append(table)
        elif table and table.headings:
            table.rows.append((number, width, cells))
        elif table and cells[0] in ("ID#", "Peak#"):
            table.headings = cells
        elif injection and not table:
            injection.head.setdefault(squash(cells[0]), "".join(cells[1:2]))
    yield from filter(None, [injection])


def _records(
    injection: _Injection, table: _Table, wanted: dict[str, tuple[str, ...]]
) -> Iterator[dict[str, object]]:
    keys = list(map(squash, table.headings))
    n_headings = sum(map(bool, table.headings))
    for number, width, cells in table.rows:
        said = injection.head | {key: cell for key, cell in zip(keys, cells, strict=True) if key}
        found = {
            ours: next(filter(None, (said.get(squash(name)) for name in theirs if name)), None)
            for ours, theirs in wanted.items()
        }
        if not found["analyte"] and table.title in _PEAKS:
            continue  # A peak that is no compound of the method.
        file = PureWindowsPath(found["injection"] or "")
        is_zero = [not (found[name] or "0").strip("0.,-") for name in ("result", "response")]
        is_absent = all(is_zero) and bool(found["response"])
        is_cut = (width or n_headings) < n_headings and not found["result"]
        yield {
            "method": table.detector,
            **found,
            "source_row": number,
            "sample_id": found["sample_id"] or file.stem or None,
            "injection": file.name or None,
            "sample_type": re.sub(r"^\d+:|\(.*", "", found["sample_type"] or "") or None,
            "fault": "The row does not fit its table's header."
            if is_cut or any(cells[n_headings:])
            else None,
            **({"result": _NO_PEAK, "response": None, "retention_time": None} if is_absent else {}),
        }


def _origin(
    sheet: Sheet, headings: list[str], cells: pl.DataFrame, wanted: dict[str, tuple[str, ...]]
) -> Origin:
    ours = {squash(name): field for field, names in wanted.items() for name in names if name}
    origin = Origin(
        headings, sheet.below(0).join(cells, on="source_row", how="semi", maintain_order="left")
    )
    for index, key in enumerate(map(squash, headings)):
        if key in ours:
            origin.read[index] = ours[key]
        elif key:
            origin.notes[index] = INSTRUMENTS_OWN
    return origin

"""The batch table of Agilent's ICP-MS MassHunter: a group of columns for each mass and gas."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

import polars as pl

from mlv.reading.files.problems import check_shape
from mlv.reading.files.sheet import Sheet, is_filled, squash
from mlv.reading.formats._headed import Fields, Headed
from mlv.reading.formats._injections import INSTRUMENTS_OWN, known_columns, part_injections
from mlv.reading.layout.block import Block, Context

NAME = "ICP-MS MassHunter"
_GROUP = re.compile(
    r"(?P<mass>\d+(?: ?-> ?\d+)?) (?P<element>\[?[A-Z][a-z]?\]?)(?P<istd> ?\( ?ISTD ?\))?"
    r"(?: ?\[ ?(?P<gas>[^\]]*?) ?\])?"
)
_HEADING = re.compile(r"(.*?)(?: ?\[ ?(.*?) ?\])?")
_SAMPLE: Fields = {
    "sample_id": "Sample Name",
    "injection": "Data File",
    "sample_type": "Type",
    "level": "Level",
    "analyzed": "Acq. Date-Time",
    "dilution": ("Total Dil.", "Dilution"),
}
_OVER_RANGE = "OR"
_CODES = {
    "result": {"<0.000": "ND", _OVER_RANGE: ""},
    "calculated_concentration": {"<0.000": "", _OVER_RANGE: ""},
    "response": {_OVER_RANGE: ""},
}
_IS_OVER = (
    "over_range",
    "Some results are marked OR, over the detector's range. They have no value, and are left out.",
    "Measurements lists them as `ignored`. If you need one, ask the lab to dilute the sample and "
    "run it again.",
)
_UNREFERRED = (
    "internal_standard_unknown",
    "The table does not say which internal standard each element is referred to, so the curves "
    "are fitted to the counts alone.",
    "Ask the lab to export the column Ratio too.",
)
_IS_EMPTY = pl.col("result").is_null() & pl.col("recovery_pct").is_null()
_IS_COUNTS = _IS_EMPTY & pl.col("role").is_not_null()


@dataclass
class _Mass:
    """One mass in one gas mode. `columns` has the position and unit under each heading."""

    title: str
    element: str
    mass: str
    gas: str
    is_standard: bool
    columns: dict[str, tuple[int, str | None]] = field(default_factory=dict)

    def cell(self, *headings: str) -> pl.Expr:
        names = [f"c{self.columns[key][0]}" for key in map(squash, headings) if key in self.columns]
        return pl.when(is_filled(names[0])).then(names[0]) if names else pl.lit(None, pl.String)


def read(sheet: Sheet, context: Context) -> list[Block] | None:
    table = Headed.find(sheet, "Sample Name", "Type") or Headed.find(sheet, "Sample Name", "Rjct")
    masses = _masses(sheet.row(table.number - 1), list(table.headings)) if table else []
    if table is None or not masses:
        return None
    fields = {**_SAMPLE, "sample_type": table.text("Type"), "_rejected": table.says("Rjct", True)}
    shared = context.source.columns.keys() - {"result", "response"}
    source = context.source.model_copy(
        update={"columns": {k: context.source.columns[k] for k in shared}}
    )
    block = table.block(NAME, fields, replace(context, source=source), essential="Sample Name")
    rows = sheet.below(table.number).join(block.cells, on="source_row", maintain_order="left")
    check_shape(rows.height * len(masses), len(_SAMPLE))
    names = _names(masses)
    standards = [index for index, mass in enumerate(masses) if mass.is_standard]
    pieces = []
    for mass, name in zip(masses, names, strict=True):
        # The table does not say which internal standard an element is referred to.
        alike = [index for index in standards if masses[index].gas == mass.gas]
        only = alike[0] if len(alike) == 1 and not mass.is_standard else None
        columns = _columns(mass, context)
        columns["is_response"] = (
            pl.lit(None, pl.String) if only is None else masses[only].cell("CPS")
        )
        if block.origin:
            block.origin.record(columns)
            unread = (i for i, _ in mass.columns.values() if i not in block.origin.read)
            block.origin.notes |= dict.fromkeys(unread, INSTRUMENTS_OWN)
        columns |= {
            "analyte": pl.lit(name),
            "heading": pl.lit(mass.title),
            "internal_standard": pl.lit(None if only is None else names[only], pl.String),
            "_position": pl.lit(min(i for i, _ in mass.columns.values()), pl.Int64),
        }
        pieces.append(
            rows.with_columns(**columns).select(*dict.fromkeys([*block.cells.columns, *columns]))
        )
    block.cells = pl.concat(pieces).sort("source_row", maintain_order=True)
    block.codes = _CODES
    block.notes.append(
        f"{len(masses) - len(standards)} masses, {len(standards)} internal standards"
    )
    known_columns(block, "Comment, Vial Number")
    if block.origin:
        titles = {i: mass.title for mass in masses for i, _ in mass.columns.values()}
        block.shared_columns = [i for i in block.origin.read if i not in titles]
        block.origin.headings = [
            f"{titles.get(i, '')} {h}".strip() for i, h in enumerate(table.headings)
        ]
    samples, points = part_injections(block, context)
    _settle_samples(samples, context)
    _settle_points(points, has_standards=bool(standards))
    return [samples, points]


def _settle_samples(samples: Block, context: Context) -> None:
    mapped = context.source.values.get("result", {})
    is_over = (pl.col("result") == _OVER_RANGE) & (_OVER_RANGE not in mapped)
    samples.cells = samples.cells.with_columns(
        ignore=pl.when("_rejected")
        .then(pl.lit("The lab rejected the sample"))
        .when(_IS_COUNTS)
        .then(pl.lit("An internal standard's counts are not a result"))
        .when(_IS_EMPTY & ("" not in mapped))
        .then(pl.lit("The element is not reported for this sample"))
        .when(is_over)
        .then(pl.lit("The signal is over the detector's range"))
    )
    if samples.cells.filter(is_over, ~pl.col("_rejected")).height:
        samples.remarks.append(_IS_OVER)


def _settle_points(points: Block, *, has_standards: bool) -> None:
    is_zero = pl.col("sample_type").str.to_lowercase() == "calblk"
    points.cells = points.cells.with_columns(
        used=pl.when("_rejected").then(pl.lit("false")),
        concentration=pl.coalesce("concentration", pl.when(is_zero).then(pl.lit("0"))),
        ignore=pl.when(_IS_COUNTS).then(pl.lit("An internal standard is not calibrated")),
    )
    absent = pl.col("role", "is_response", "_relative_response").is_null()
    if has_standards and points.cells.filter(pl.all_horizontal(absent))["response"].count():
        points.remarks.append(_UNREFERRED)


def _masses(groups: list[str], headings: list[str]) -> list[_Mass]:
    masses: list[_Mass] = []
    current = None
    for index, (group, heading) in enumerate(zip(groups, headings, strict=True)):
        if (match := _GROUP.fullmatch(group)) and not (current and current.title == group):
            mass = match["mass"].replace(" ", "")
            current = _Mass(group, match["element"], mass, match["gas"] or "", bool(match["istd"]))
            masses.append(current)
        elif group and not match:
            current = None
        if current and (parts := _HEADING.fullmatch(heading)):
            current.columns.setdefault(squash(parts[1]), (index, parts[2]))
    return masses


def _names(masses: list[_Mass]) -> list[str]:
    """Names each by its element, with its mass and gas only where they tell two apart."""
    elements = Counter(mass.element for mass in masses)
    isotopes = Counter((mass.element, mass.mass) for mass in masses)
    return [
        mass.element
        + (f" {mass.mass}" if elements[mass.element] > 1 else "")
        + (f" {mass.gas}" if isotopes[mass.element, mass.mass] > 1 else "")
        for mass in masses
    ]


def _columns(mass: _Mass, context: Context) -> dict[str, pl.Expr]:
    mapped = context.source.columns
    # Conc. has the dilution in it, and Meas. Conc. has not.
    wanted = (
        [_HEADING.sub(r"\1", mapped["result"])] if "result" in mapped else ["Conc.", "Meas. Conc."]
    )
    heading = next((text for text in wanted if squash(text) in mass.columns), "")
    unit = mass.columns[squash(heading)][1] if heading else None
    return {
        "result": mass.cell(heading) if heading else pl.lit(None, pl.String),
        "unit": pl.lit(unit, pl.String),
        "recovery_pct": mass.cell("ISTD Recovery %", "Recovery %")
        if mass.is_standard
        else mass.cell(),
        "concentration": mass.cell("Exp. Conc.", "Expected Conc."),
        "response": mass.cell(mapped.get("response", "CPS")),
        "_relative_response": mass.cell("Ratio"),
        "_lacks_dilution": pl.lit(squash(heading) == "measconc"),
        "role": pl.lit("internal standard" if mass.is_standard else None, pl.String),
    }

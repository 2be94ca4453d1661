"""Thermo TraceFinder's table of results: a row for each injection, compound and peak."""

from dataclasses import replace
from itertools import product

import polars as pl

from mlv.reading.files.sheet import Sheet
from mlv.reading.formats._headed import Fields, Headed
from mlv.reading.formats._injections import known_columns, part_injections
from mlv.reading.layout.block import Block, Context

NAME = "TraceFinder"
_NOT_FOUND = "N/F"
_COMPOUND = ("Compound", "Compound Name")
_AMOUNT = ("Calculated Amt", "Calculated Amount")
_THEORETICAL = ("Theoretical Amt", "Theoretical Amount")
_CODES = {
    "result": {_NOT_FOUND: "ND"},
    "role": {"Target Compound": "target"},
    **{
        name: {_NOT_FOUND: ""}
        for name in (
            "concentration",
            "spike",
            "calculated_concentration",
            "response",
            "is_response",
        )
    },
}
_DIAGNOSTICS = (
    "RT, Height, Batch Order, m/z (Expected), m/z (Delta), m/z (Apex), Formula, Status, Group, "
    "Integration Mode, %Diff, %RSD, % CV, S/N, RT Delta, Adduct, Response Ratio, Channel, PK, IR, "
    "IP, LS, FI, Confirm, Isotopic Pattern Score (%), Num Isotopes Matched, Lib Match Name, "
    "Library Score (%), Library Match Rank, SI/Dot Product, RSI/Rev Dot, Ion Type, Ion Ratio, "
    "Group Average, Relative RT, Flag Details, Comments"
)


def read(sheet: Sheet, context: Context) -> list[Block] | None:
    tables = (
        Headed.find(sheet, compound, "Filename", "Sample Type", amount)
        for compound, amount in product(_COMPOUND, _AMOUNT)
    )
    table = next(filter(None, tables), None)
    if table is None or context.source.kind:
        return None
    # A table under the longer headings, which are anyone's, may have been mapped as any other.
    if context.source.columns and not (table.has(_COMPOUND[0]) and table.has(_AMOUNT[0])):
        return None
    if not table.has(_AMOUNT[0]) and not any(map(table.has, _THEORETICAL)):
        return None
    text = table.text
    label = text("Peak Label")
    injection = [text(*_COMPOUND), text("Filename")]
    # With several peaks, the row without a label holds the compound's total.
    is_extra = label.is_not_null() & (
        label.is_null().any().over(injection) | label.str.contains(r"(?i)c\d*$|^[cf]")
    )
    fields: Fields = {
        "sample_id": ("Sample Name", "Sample ID", "Filename"),
        "injection": "Filename",
        "sample_type": "Sample Type",
        "level": "Level",
        "analyzed": ("Acquisition Date", "Sample Acquisition Date"),
        "analyte": _COMPOUND,
        "role": "Type",
        # Sample Amt is Calculated Amt with the sample's dilution and weight.
        "result": ("Sample Amt", *_AMOUNT),
        "calculated_concentration": _AMOUNT,
        "unit": ("Final Units", "Units"),
        # A compound of several peaks lists the time of each.
        "retention_time": text("Actual RT").str.extract(r"^(\d+[.,]?\d*)$"),
        "concentration": _THEORETICAL,
        "response": "Area",
        "is_response": "ISTD Response",
        "is_concentration": ("ISTD Amt", "ISTD Amount"),
        "used": pl.when(table.says("Excluded", True)).then(pl.lit("false")),
        "ignore": pl.when(is_extra)
        .then(pl.lit("One peak of a compound whose result is in another row"))
        .when(table.says("Active", False))
        .then(pl.lit("The compound is not active in this sample")),
    }
    block = table.block(NAME, fields, context, essential=next(filter(table.has, _AMOUNT)))
    known_columns(block, _DIAGNOSTICS)
    return part_injections(replace(block, codes=_CODES), context, no_peak=_NOT_FOUND)

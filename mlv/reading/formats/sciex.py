"""The results table of SCIEX OS and MultiQuant."""

import polars as pl

from mlv.reading.files.sheet import Sheet
from mlv.reading.formats._headed import Fields, Headed
from mlv.reading.formats._injections import part_injections
from mlv.reading.layout.block import Block, Context

NAME = "SCIEX OS"
_NO_VALUE = dict.fromkeys(("<2 points", "< 2 points", "degenerate", "no root"), "")
_CODES = {
    "result": {"< 0": "ND", **_NO_VALUE},
    "calculated_concentration": {"< 0": "", **_NO_VALUE},
    "unit": {"0": ""},  # An empty cell, after a trip through some spreadsheets.
    "internal_standard": {"0": "", "(No IS)": "", "No IS": ""},
}


def read(sheet: Sheet, context: Context) -> list[Block] | None:
    table = Headed.find(sheet, "Sample Name", "Component Name", "Sample Type", "Area")
    if table is None or not (table.has("Calculated Concentration") or table.has("IS Name")):
        return None
    text = table.text
    fields: Fields = {
        "sample_id": "Sample Name",
        "sample_type": "Sample Type",
        "level": "Sample ID",
        "injection": pl.concat_str(
            text("Original Filename"), text("Sample Index"), separator=" #", ignore_nulls=True
        ),
        "analyzed": "Acquisition Date & Time",
        "instrument": "Instrument Name",
        "dilution": "Dilution Factor",
        "analyte": "Component Name",
        "role": pl.when(table.says("IS", True)).then(pl.lit("internal standard")),
        "result": "Calculated Concentration",
        "detected": pl.when(text("Area") == "N/A").then(pl.lit("false")),  # No peak was found.
        "unit": "Conc. Units",
        "retention_time": "Retention Time",
        "relative_retention_time": "Relative RT",
        "concentration": "Actual Concentration",
        "response": "Area",
        "internal_standard": "IS Name",
        "is_concentration": "IS Actual Concentration",
        "is_response": "IS Area",
        "used": "Used",
        "ignore": pl.when(text("Component Type").str.contains("(?i)^qualifier"))
        .then(pl.lit("A qualifier channel"))
        .when(table.says("Reportable", False))
        .then(pl.lit("The lab marks the result as not reportable")),
    }
    block = table.block(NAME, fields, context, essential="Calculated Concentration")
    block.codes = _CODES
    return part_injections(block, context)

"""The standard deliverable of Promium's Element LIMS: its tables of samples and of QC."""

import polars as pl

from mlv.reading.files.sheet import Sheet
from mlv.reading.formats._headed import Fields, Headed
from mlv.reading.layout.block import Block, Context

NAME = "Element"
_FIELDS: Fields = {
    "sample_id": "LABSAMPID",
    "sample_type": "QCTYPE",
    "matrix": "MATRIX",
    "batch": "BATCH",
    "prepared": "PREPDATE",
    "analyzed": "ANADATE",
    "method": ("METHODNAME", "METHODCODE"),
    "analyte": "ANALYTE",
    "cas": "CASNUMBER",
    "result": "RESULT",
    "unit": "UNITS",
    "qualifier": "ANOTE",
    "reporting_limit": "RL",
    "basis": "BASIS",
    "dilution": "DILUTION",
    "parent_sample": "SOURCEID",
    "native": "SOURCERES",
    "spike": "SPIKELEVEL",  # An amount, and not our label of that name.
    "recovery_pct": "RECOVERY",
}
_CODES = {
    "sample_type": {
        "Blank": "MB",
        "Reference": "SRM",
        "MRL Check": "sensitivity check",
        "Post Spike": "post-digestion spike",
        "Calibration Check": "CCV",
        "Initial Cal Check": "second-source check",
        "Secondary Cal Check": "second-source check",
        "Initial Cal Blank": "instrument blank",
    }
}


def read(sheet: Sheet, context: Context) -> list[Block] | None:
    table = Headed.find(sheet, "LABSAMPID", "ANALYTE", "RESULT")
    if table is None or sum(map(table.has, ("QCTYPE", "ANADATE", "SURROGATE", "SPIKELEVEL"))) < 2:
        return None
    fields: Fields = {
        **_FIELDS,
        "role": pl.when(table.says("SURROGATE", True)).then(pl.lit("surrogate")),
        "ignore": pl.when(table.says("TIC", True)).then(
            pl.lit("A tentatively identified compound")
        ),
    }
    block = table.block(NAME, fields, context, essential="UNITS", usual_headings=True)
    if "sample_type" not in block.cells.columns:  # The table of samples has no QCTYPE.
        block.defaults = {"sample_type": pl.lit("FIELD")}
    block.codes, block.date_order, block.date_order_is_guess = _CODES, "mdy", True
    return [block]

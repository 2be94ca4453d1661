"""ESdat deliverables: a Chemistry file, with its Sample file in the same folder."""

import polars as pl

from mlv.reading.files.sheet import Sheet
from mlv.reading.formats._headed import Fields, Headed, add_from, require_sample_types
from mlv.reading.layout.block import Block, Context

NAME = "ESdat"
_SAMPLES = "ESdat samples"
_CODES = {
    "role": {"leached_REG": "target", "leached_SUR": "surrogate", "SPK": "target"},
    "result": {"-999": ""},  # Not determined, as when the background swamps a spike.
}


def _samples(sheet: Sheet) -> Headed | None:
    return Headed.find(sheet, "SampleCode", "Sample_Type", "Matrix_Type", "Field_ID")


def _results(sheet: Sheet) -> Headed | None:
    return Headed.find(sheet, "SampleCode", "ChemCode", "OriginalChemName", "Result")


def companion(sheet: Sheet) -> str | None:
    return _SAMPLES if _samples(sheet) and not _results(sheet) else None


def read(sheet: Sheet, context: Context) -> list[Block] | None:
    table = _results(sheet)
    if table is None:
        return None
    prefix = table.text("Prefix")
    fields: Fields = {
        "sample_id": "SampleCode",
        "sample_type": "Sample_Type",
        "matrix": "Matrix_Type",
        "analyte": "OriginalChemName",
        "cas": "ChemCode",
        "role": "Result_Type",
        "result": "Result",
        "unit": "Result_Unit",
        "detected": pl.when(prefix == "<").then(pl.lit("false")),
        "qualifier": pl.concat_str(
            prefix, table.text("Lab_Qualifier"), separator=" ", ignore_nulls=True
        ),
        "fraction": "Total_or_Filtered",
        "method": "Method_Name",
        "prepared": "Extraction_Date",
        "analyzed": "Analysed_Date",
        "reporting_limit": "EQL",
        "limit_unit": "EQL_Units",
    }
    block = table.block(NAME, fields, context, essential="Result_Unit")
    samples = [
        beside.select(
            sample_id=beside.text("SampleCode"),
            sample_type=beside.text("Sample_Type"),
            matrix=beside.text("Matrix_Type"),
            parent_sample=beside.text("Parent_Sample"),
        )
        for beside in filter(None, map(_samples, context.companions(_SAMPLES)))
    ]
    add_from(block, samples, ["sample_id"])
    require_sample_types(block, context, "Sample")
    block.defaults = {"material": pl.col("parent_sample")} if samples else {}
    block.codes, block.date_order = _CODES, "dmy"
    return [block]

"""The results template of Washington State's Environmental Information Management system."""

import polars as pl

from mlv.reading.files.sheet import Sheet
from mlv.reading.formats._headed import Fields, Headed
from mlv.reading.layout.block import Block, Context

NAME = "EIM"
_FIELDS: Fields = {
    "sample_id": "Sample_ID",
    "sample_type": "Field_Collection_Type",
    "matrix": "Sample_Matrix",
    "analyte": "Result_Parameter_Name",
    "cas": "Result_Parameter_CAS_Number",
    "analyzed": "Lab_Analysis_Date",
    "result": "Result_Value",
    "unit": "Result_Value_Units",
    "qualifier": "Result_Data_Qualifier",
    "reporting_limit": "Result_Reporting_Limit",
    "fraction": "Fraction_Analyzed",
    "basis": "Result_Basis",
    "method": "Result_Method",
}
_CODES = {
    "sample_type": {"Measurement": "FIELD", "Observation": "FIELD"},
    "matrix": {"Solid/Sediment": "SD"},
}


def read(sheet: Sheet, context: Context) -> list[Block] | None:
    table = Headed.find(sheet, "Result_Parameter_Name", "Result_Value")
    if table is None:
        return None
    block = table.block(NAME, _FIELDS, context, essential="Result_Value", usual_headings=True)
    if "sample_type" not in block.cells.columns:
        block.defaults = {"sample_type": pl.lit("FIELD")}
    block.codes, block.date_order = _CODES, "mdy"
    return [block]

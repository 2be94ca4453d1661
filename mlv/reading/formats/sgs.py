"""SGS's data validation deliverable, whose headings drift from year to year."""

from mlv.reading.files.sheet import Sheet
from mlv.reading.formats._headed import Fields, Headed
from mlv.reading.layout.block import Block, Context

NAME = "SGS"
_FIELDS: Fields = {
    "sample_id": "LAB_SAMPLE_ID",
    "sample_type": "SAMPLE_TYPE",
    "matrix": "MATRIX",
    "batch": ("PRP_BATCH", "ANL_BATCH"),
    "prepared": "EXTRACTED_DATE",
    "analyzed": ("RUN_DATE_TIME", "RUN_DATE"),
    "analyte": ("ANALYTE", "CAS_NUMBER"),  # Nitrate and nitrite are named only in the second.
    "cas": "CAS_NUMBER",
    "role": "ANALYTE_FLAG",
    "method": "ANALYTICAL_METHOD",
    "fraction": "DISSOLVED",
    "dilution": "ANALYTICAL_CUT",
    "result": "RESULT",
    "qualifier": "RESULTFLAG",
    "unit": "UNITS",
    "reporting_limit": "REPDL",
    "spike": "AMOUNT_SPIKED",
    "native": "INITIAL_CONC",
    "recovery_pct": ("PERCENT_RECOVERED", "PERCENT_RECOVERY"),
}
_CODES = {
    "sample_type": {"OS": "FIELD"},  # The original of a matrix spike.
    "matrix": dict.fromkeys(("1", "9", "1.0", "9.0"), "RW"),  # Waters of no stated kind.
    "role": {"N": "target", "I": "internal standard"},
    "qualifier": {"=": ""},
}


def read(sheet: Sheet, context: Context) -> list[Block] | None:
    table = Headed.find(sheet, "LAB_SAMPLE_ID", "ANALYTE", "RESULT", "RESULTFLAG", "REPDL")
    if table is None:
        return None
    block = table.block(NAME, _FIELDS, context, essential="INITIAL_CONC")
    block.codes, block.date_order = _CODES, "mdy"
    return [block]

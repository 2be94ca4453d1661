"""SGS's data validation deliverable, whose headings drift from year to year."""

from mlv.reading.files.sheet import Sheet
from mlv.reading.formats._headed import Fields, Headed
from mlv.reading.layout.block import Block, Context
from mlv.units import parse_unit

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
    "sample_type": {
        "OS": "FIELD",
        "CVC": "CCV",
        "BMS": "MS",
        "BMSD": "MSD",
    },  # OS is a spike's original.
    "matrix": dict.fromkeys(("1", "9", "1.0", "9.0"), "RW"),  # Waters of no stated kind.
    "role": {"N": "target", "I": "internal standard"},
    "qualifier": {"=": ""},
}
_MATRIX_OF = {"g/l": "RW", "g/g": "SS"}


def read(sheet: Sheet, context: Context) -> list[Block] | None:
    table = Headed.find(sheet, "LAB_SAMPLE_ID", "ANALYTE", "RESULT", "RESULTFLAG", "REPDL")
    if table is None:
        return None
    block = table.block(NAME, _FIELDS, context, essential="INITIAL_CONC")
    block.codes = {**_CODES, "matrix": _numbered_matrices(block) | _CODES["matrix"]}
    block.date_order = "mdy"
    return [block]


def _numbered_matrices(block: Block) -> dict[str, str]:
    """Reads a numbered matrix as water if its results are per litre, and as soil if per gram."""
    if not {"matrix", "unit"} <= {*block.cells.columns}:
        return {}
    found: dict[str, set[str]] = {}
    for code, written in block.cells.select("matrix", "unit").unique().drop_nulls().rows():
        unit = parse_unit(written)
        if code.removesuffix(".0").isdecimal() and unit and unit.dimension in _MATRIX_OF:
            found.setdefault(code, set()).add(_MATRIX_OF[unit.dimension])
    return {code: matrices.pop() for code, matrices in found.items() if len(matrices) == 1}

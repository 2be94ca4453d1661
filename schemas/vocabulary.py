"""The fixed codes that appear in input and output tables."""

from typing import Final

from schemas.qc_tests import CONTROL_SAMPLES, QC_TESTS

SAMPLE_TYPES: Final = (
    "MDL_SPIKE",
    "MDL_BLANK",
    "LOQVER",
    "MRL_SPIKE",
    "LCMRL",
    *CONTROL_SAMPLES,
    "MB",
    "UNSPIKED",
    "MS",
    "MSD",
    "CCV",
    "SRM",
    "REPLICATE",
    "STABILITY",
    "FIELD",
)
BLANKS: Final = ("MDL_BLANK", "MB")
MATRIX_SPIKES: Final = QC_TESTS["MS"].sample_types
# Sample types in which the target analytes, and not only the labelled ones, have a known amount.
SPIKED_SAMPLE_TYPES: Final = (
    "MDL_SPIKE",
    "LOQVER",
    "MRL_SPIKE",
    "LCMRL",
    *CONTROL_SAMPLES,
    *MATRIX_SPIKES,
    "CCV",
    "SRM",
    "STABILITY",
)

# QC that no statistic uses, so that its rows are `ignored`. Rules judge it under these codes.
JUDGED_ONLY_TYPES: Final = {
    "sensitivity check": "ISC",
    "second-source check": "ICV",
    "instrument blank": "IB",
    "bile salt check": "BILE",
    "isomer standard": "ISOMER",
    "laboratory duplicate": "DUP",
    "field duplicate": "FD",
    "field blank": "FB",
    "trip blank": "TB",
    "equipment blank": "EB",
}
SPIKED_CHECKS: Final = ("sensitivity check", "second-source check")
AREA_ALONE: Final = "It has a peak area and no result"

ROLES: Final = ("target", "EIS", "NIS", "surrogate")
EXTRACTED_ROLES: Final = ("EIS", "surrogate")

# Two results are of one measurand if they agree in these. Only then are they pooled, subtracted,
# paired or taken for repeats of each other without a finding.
VARIANTS: Final = ("fraction", "basis", "method")
MEASURAND: Final = ("analyte", "role", *VARIANTS)

STATUSES: Final = ("used", "non_detect", "excluded", "superseded", "ignored", "rejected")
COUNTED_STATUSES: Final = ("used", "non_detect")

SEVERITIES: Final = ("error", "warning", "info")

DEFAULT_MATRIX: Final = "RW"
# Reagent water and reference tissue, which have no background of their own.
REFERENCE_MATRICES: Final = ("RW", "RT")
SHARED_MATRIX_SEPARATOR: Final = ";"
MEDIUM_OF_MATRIX: Final = {
    "RW": "aqueous",
    "WW": "aqueous",
    "SW": "aqueous",
    "GW": "aqueous",
    "DW": "aqueous",
    "LC": "aqueous",
    "SS": "solid",
    "SD": "solid",
    "BS": "biosolids",
    "TS": "tissue",
    "RT": "tissue",
}
MATRIX_NAMES: Final = {
    "RW": "Reagent water",
    "WW": "Wastewater",
    "SW": "Surface water",
    "GW": "Groundwater",
    "DW": "Drinking water",
    "LC": "Landfill leachate",
    "SS": "Soil",
    "SD": "Sediment",
    "BS": "Biosolids",
    "TS": "Tissue",
    "RT": "Reference tissue",
}
ALL_LEVELS: Final = "all"

# The reasons of a row that is ignored for want of a result.
RESULT_MISSING: Final = "The result is missing"
RESULT_IS_CODE: Final = "The result is a code"

"""The columns that an export may have, by the kind of data it holds."""

from typing import Final, Literal

Kind = Literal["results", "calibration_points", "calibration_summaries", "limits"]

FIELDS: Final[dict[Kind, tuple[str, ...]]] = {
    "results": (
        *("lab", "sample_id", "batch", "instrument", "prepared", "analyzed", "injection"),
        *("sample_type", "matrix", "material", "spike_level", "parent_sample"),
        *("analyte", "cas", "role", "method", "fraction", "basis", "dilution"),
        *("result", "unit", "qualifier", "detected", "spike", "spike_unit", "native"),
        *("recovery_pct", "reporting_limit", "limit_unit"),
        *("retention_time", "relative_retention_time", "storage_days"),
        *("prepared_time", "analyzed_time"),
        *("collected", "ion_ratio", "signal_to_noise", "peak_area"),
        *("quantitation_limit", "detection_limit"),
    ),
    "calibration_points": (
        *("lab", "calibration", "sample_id", "level", "instrument", "analyzed"),
        *("analyte", "cas", "role", "peak", "concentration", "unit", "response"),
        *("internal_standard", "is_concentration", "is_response", "calculated_concentration"),
        *("used", "reason", "analyzed_time", "retention_time", "ion_ratio", "signal_to_noise"),
    ),
    "calibration_summaries": (
        *("lab", "calibration", "analyte", "cas", "role"),
        *("n_points", "mean_rf", "sd_rf", "rsd_pct", "rse_pct"),
    ),
    "limits": ("lab", "matrix", "analyte", "cas", "existing_mdl", "loq", "unit"),
}
ALL_FIELDS: Final = tuple(dict.fromkeys(name for names in FIELDS.values() for name in names))

# Each inner tuple is one need, which any of its columns meets.
REQUIRED: Final[dict[Kind, tuple[tuple[str, ...], ...]]] = {
    "results": (("sample_type",), ("analyte",), ("result", "recovery_pct")),
    "calibration_points": (("calibration",), ("analyte",), ("concentration",), ("response",)),
    "calibration_summaries": (("calibration",), ("analyte",), ("n_points",), ("rsd_pct",)),
    "limits": (("analyte",), ("existing_mdl", "loq")),
}

NUMBER_FIELDS: Final[tuple[str, ...]] = (
    *("result", "spike", "native", "recovery_pct", "reporting_limit", "dilution"),
    *("retention_time", "relative_retention_time", "storage_days"),
    *("concentration", "response", "is_concentration", "is_response", "calculated_concentration"),
    *("n_points", "mean_rf", "sd_rf", "rsd_pct", "rse_pct", "existing_mdl", "loq"),
    *("ion_ratio", "signal_to_noise", "peak_area", "quantitation_limit", "detection_limit"),
)
DATE_FIELDS: Final = ("prepared", "analyzed", "collected")
# No statistic uses these. A cell that cannot be read is a warning, and its rule is not judged.
EVIDENCE_FIELDS: Final = (
    *("collected", "ion_ratio", "signal_to_noise", "peak_area"),
    *("quantitation_limit", "detection_limit"),
)

"""Calibration linearity, as IDA tabulates it."""

from schemas.columns import ANALYTE, CALIBRATION, LAB, N_LABS, ROLE, UNIT
from schemas.table import ROW_UNIT, Table, count, number, text

ICAL_CALIBRATION = Table(
    "ICAL_calibration",
    "One row per lab, calibration and analyte: its response factors.",
    key=("lab", "calibration", "analyte"),
    columns=(
        LAB,
        CALIBRATION,
        ANALYTE,
        ROLE,
        text(
            "origin",
            "Whether the figures come from the standards or from the lab's own summary",
            ("points", "summary"),
        ),
        count("n_points", "The number of standards used, not counting a zero level"),
        number("mean_rf", "Mean response factor"),
        number("sd_rf", "Standard deviation of the response factors", minimum=0),
        number("rsd_pct", "100 sd_rf / mean_rf, or the lab's own figure in a summary", "%"),
        number("rse_pct", "The lab's own relative standard error", "%"),
        number("rsd_zscore", "rsd_pct as a z-score among all calibrations of the analyte"),
        number("min_concentration", "The lowest standard used", ROW_UNIT),
        number("max_concentration", "The highest standard used", ROW_UNIT),
        UNIT,
    ),
    formula="RF = (response / is_response) / (concentration / is_concentration); "
    "z = (RSD - mean RSD) / SD of RSDs",
    citation="IDA Product 3000051, section 2.A and Equation 12",
)

AVERAGE_RF_ICAL_RESULTS = Table(
    "AverageRF_ICAL_results",
    "One row per analyte: the RSD of its response factors, pooled over all calibrations.",
    key=("analyte",),
    columns=(
        ANALYTE,
        ROLE,
        N_LABS,
        count("n_calibrations", "Calibrations with an RSD"),
        number("mean_points", "Mean number of standards in a calibration"),
        count("df", "Sum of (standards - 1) over the calibrations"),
        number("pooled_rsd_pct", "Pooled RSD", "%", minimum=0),
        number("median_rsd_pct", "Median RSD", "%"),
        number("min_rsd_pct", "Lowest RSD", "%"),
        number("max_rsd_pct", "Highest RSD", "%"),
    ),
    formula="pooled RSD = sqrt(sum((n - 1) RSD^2) / sum(n - 1))",
    citation="IDA Product 3000051, Equation 1",
)

"""The kinds of window, each with its formula in code and in words."""

from dataclasses import dataclass

from mlv.windows import formulas


@dataclass(frozen=True)
class Form:
    """A kind of window: its formula, which is None where limits are given, and its wording.

    `has_rate` marks a window that is built to fail a known percentage of good results. `one_lab`
    is the wording at tier 1, where that differs.
    """

    formula: formulas.Formula | None
    wording: str
    one_lab: str | None = None
    has_rate: bool = True

    @property
    def pools_recoveries(self) -> bool:
        """Whether it pools recoveries, and so has the satterthwaite and percentile bases too."""
        return self.formula in (
            formulas.initial_recovery,
            formulas.ongoing_recovery,
            formulas.matrix_recovery,
        )


def _recovery(formula: formulas.Formula, weight: str, df: str) -> Form:
    return Form(
        formula,
        f"centre +/- t(df) spread; spread = sqrt((1 + 1/m) sb^2 + ({weight} - 1/n) sw^2), with m "
        f"labs; df = {df}",
        f"centre +/- t(n - 1) sqrt(1.15 (1 + 1) + {weight} + 1/n) spread; spread = the lab's SD",
    )


FORMS = {
    "calibration": Form(
        formulas.calibration_rsd, "min(35, sqrt(F(n - 1, df)) spread); spread = pooled RSD"
    ),
    "verification": Form(
        formulas.calibration_verification,
        "100 +/- t(df) sqrt(1 + 1/n) spread; spread = pooled RSD of the calibrations",
    ),
    "initial_precision": Form(
        formulas.initial_precision,
        "sqrt(F(3, df)) spread; spread = 100 sw / centre; df = results - labs",
        "sqrt(F(n - 1, n - 1)) spread; spread = the lab's RSD",
    ),
    "initial_recovery": _recovery(formulas.initial_recovery, "1/4", "m"),
    "ongoing_recovery": _recovery(formulas.ongoing_recovery, "1", "2m, or 2m - 1 up to 3 labs"),
    "matrix_recovery": _recovery(formulas.matrix_recovery, "1", "m + 2"),
    "duplicate_precision": Form(
        formulas.duplicate_precision,
        "sqrt(2 F(1, df)) spread; spread = 100 sw / centre, with sw pooled over replicate sets",
    ),
    "retention": Form(
        formulas.retention, "centre +/- t(n - 1) sqrt(1 + 1/n) spread; spread = SD of all results"
    ),
    "minimum_level": Form(
        formulas.blank_minimum_level,
        "the higher of a third of any compliance level and the ML (raw_upper), which is 3.18 "
        "spread to the nearest 1, 2 or 5 x 10^k; spread = pooled MDL",
        has_rate=False,
    ),
    "blank_level": Form(
        formulas.blank_level,
        "centre + 2 spread; spread = SD of all numerical blanks",
        has_rate=False,
    ),
    "certified": Form(None, "the certified value +/- its uncertainty", has_rate=False),
    "by_hand": Form(None, "as given in study.toml", has_rate=False),
}

RECOVERY_FORMS = [name for name, form in FORMS.items() if form.pools_recoveries]

SATTERTHWAITE_DF = "df = spread^4 / (A^2 / (m - 1) + B^2 / (results - m)), A and B its two terms"
CALIBRATED_WORDING = (
    "centre - multiplier_lower x spread to centre + multiplier x spread; spread = sc, as on the "
    "protocol basis; the multipliers are from the two tails of n_errors standardised errors, "
    "pooled over the test's analytes"
)
PERCENTILE_WORDING = (
    "the 1st and 99th percentiles (raw_lower, raw_upper), outward to multiples of 5, and no "
    "tighter than 70 to 130 (targets) or 40 to 130 (EIS); always 50 to 200 for NIS"
)

"""Simulated calibrations and their checks, on either side of each source's limits."""

from datetime import datetime
from functools import cache

from mlv.judging.calibration.continuing import ccv_checks
from mlv.judging.calibration.curves import calibration_curves
from mlv.judging.calibration.fits import calibration_fits
from mlv.judging.calibration.verdicts import calibration_verdicts
from tests.frames import measurements
from tests.judging.builders import curve, limits, points, study
from tests.judging.rule_cases.table import COUNT, Cases, NoCase, Silent
from tests.judging.test_calibration_rules import at, ccv, icv

LEVELS = [1, 2, 5, 10, 20, 50, 100]
NOISE = [9, 1, 7, 2, 8, 3, 5]
MODELS = ("average", "linear", "quadratic")


def exact(n=7, **shared):
    return curve(LEVELS[:n], **shared)


def off_by(pct):
    """The factors have a mean of 1, so `pct` is their RSD, and the |%RE| at 1, 2, 10 and 20."""
    signs = zip(LEVELS, (-1, 1, 0, -1, 1), strict=False)
    return curve(LEVELS[:5], [x * (100 + sign * pct) for x, sign in signs])


def with_gap(reason, levels=LEVELS, place=3):
    standards = curve(levels)
    standards[place] |= {"used": False, "status": "excluded", "reason": reason}
    return standards


def daily(*levels):
    return curve(levels, calibration="daily", analyzed=at(2, 6))


def two_peaks(levels, responses=None, **shared):
    return [row for peak in "12" for row in curve(levels, responses, peak=peak, **shared)]


STANDARDS = {
    **{f"{model} {n}": exact(n) for model in MODELS for n in range(2, 8)},
    **{f"off by {pct}": off_by(pct) for pct in (20, 21, 30, 31, 34, 35, 50, 51)},
    **dict.fromkeys(("origin", "low LOQ", "no LOQ", "checks in", "checks out"), exact(5)),
    "bare checks": exact(5),
    "off by 35, no LOQ": off_by(35),
    "off by 51, no LOQ": off_by(51),
    "noise": curve(LEVELS, NOISE),
    "bent": curve(LEVELS, [*LEVELS[:-1], 10]),
    "gap": with_gap(None),
    "explained gap": with_gap("A bad injection"),
    "gap in eight": with_gap(None, [*LEVELS, 200], 1),
    "no responses": curve(LEVELS, [None] * 7),
    "single": [*exact(), *daily(0, 10)],
    "bad single": [*curve(LEVELS, NOISE, analyzed=datetime(2024, 2, 1, 6)), *daily(101)],
    "lone single": daily(0, 10),
    "threshold": daily(10),
    "high threshold": daily(11),
    "bare threshold": daily(10),
    "peaks": [*two_peaks([10]), *two_peaks(LEVELS, analyte="Aroclor 1016")],
    "bad peaks": [*two_peaks([10]), *two_peaks(LEVELS, NOISE, analyte="Aroclor 1016")],
    "lone peaks": two_peaks([10]),
}
# Five levels run from 1 to 20, so their middle is 10.5. Any other lab has one good CCV.
CHECKS = {
    "checks in": [ccv(130, at(2, 8), 10.5), icv(70), ccv(50, at(2, 7), 1.0)],
    "checks out": [ccv(131, at(2, 8), 10.6), icv(69), ccv(49, at(2, 7), 1.0)],
    "bare checks": [
        row | {"spike": None}
        for row in (ccv(100, at(2, 8)), icv(100), ccv(100, at(2, 7), 1.0, sample_type="ISC"))
    ],
    "single": [ccv(100, at(2, 7), 1.0)],
    "bad single": [ccv(49, at(2, 7), 1.0)],
    "lone single": [],
}
SOP = [
    *(
        {"lab": [lab for lab in STANDARDS if lab.startswith(model)], "model": model, **weights}
        for model, weights in zip(MODELS, ({}, *[{"weighting": "1/x"}] * 2), strict=True)
    ),
    {"lab": [lab for lab in STANDARDS if lab.startswith("off")], "model": "average"},
    {"lab": "origin", "model": "linear_origin", "weighting": "1/x"},
    {"lab": "noise", "model": "linear", "weighting": "1/x"},
    {"lab": "bent", "model": "quadratic", "weighting": "none"},
    {
        "lab": ["off by 30", "off by 31", "off by 50", "off by 51", "quadratic 2"],
        **{"max_re_low_pct": 50, "max_re_mid_pct": 30, "max_rse_pct": 20},
    },
    {"lab": ["threshold", "high threshold", "bare threshold"], "calibration_design": "threshold"},
    {"lab": ["threshold", "high threshold"], "decision_level": 10, "unit": "ng/L"},
]

# Two levels determine no quadratic.
NO_FIT = "quadratic 2"
# Without responses there is no curve to have a form, and `has_calibration` is not judged.
NO_CURVE = Silent("no responses")


def fewest(average, linear, quadratic):
    return {
        f"standards_{model}": Cases(f"{model} {n}", f"{model} {n - 1}", NO_CURVE)
        for model, n in zip(MODELS, (average, linear, quadratic), strict=True)
    }


def off(passes, fails):
    return Cases(f"off by {passes}", f"off by {fails}", NO_FIT)


def verifies(good):
    return {"ccv_calibration": Cases(good, "noise", "no responses")}


SHARED = {
    "monotonic": Cases("quadratic 7", "bent", NO_FIT),
    "reads_back": Cases("quadratic 7", "bent", NO_FIT),
    "lowest_standard": Cases("average 7", "low LOQ", "no LOQ"),
}
# It applies only to a single level, which cannot meet it. A curve passes by not being asked.
MULTI_POINT = {"multi_point": Cases(Silent("average 7"), "lone single", NO_CURVE)}
WEIGHTED = {"weighted": Cases("linear 7", "bent", NO_CURVE)}
R_SQUARED = {"r_squared": Cases("linear 7", "noise", NO_FIT)}
READ_BACK = {"re_up_to_loq": off(50, 51), "re_above_loq": off(30, 31)}
OF_SINGLE = ("linear_range", "linear_range_age", "linear_range_check", "standard_in_range")

CASES = {
    "tni": {
        **fewest(3, 4, 5),
        **SHARED,
        **verifies("average 7"),
        "rse": off(20, 21),
        "re_low": off(50, 51),
        "re_mid": off(30, 31),
        "removal_reason": Cases(
            "explained gap", "gap", NoCase("The lack of a reason is what the clause forbids.")
        ),
        **dict.fromkeys(
            (*OF_SINGLE, "sensitivity_check"), Cases("single", "bad single", "lone single")
        ),
        "zero_point": Cases("single", "bad single", COUNT),
        "threshold_level": Cases("threshold", "high threshold", "bare threshold"),
        "multi_peak_subset": Cases("peaks", "bad peaks", "lone peaks"),
        **dict.fromkeys(
            ("ccv_level", "ccv_recovery", "icv_recovery", "sensitivity_recovery"),
            Cases("checks in", "checks out", "bare checks"),
        ),
    },
    "epa-1633": {
        **fewest(6, 6, 7),
        **MULTI_POINT,
        **WEIGHTED,
        **verifies("average 7"),
        "contiguous_standards": Cases("gap in eight", "gap", NO_CURVE),
        "not_forced": Cases("linear 7", "origin", NO_CURVE),
    },
    "epa-537.1": {
        **fewest(5, 5, 5),
        **SHARED,
        **MULTI_POINT,
        **READ_BACK,
        **verifies("origin"),
        "through_zero": Cases("origin", "linear 7", NO_CURVE),
    },
    "epa-8327": {
        **fewest(5, 5, 6),
        **SHARED,
        **MULTI_POINT,
        **READ_BACK,
        **R_SQUARED,
        **verifies("average 7"),
        # Up to 30% the standards read back well enough, which is another of the options.
        "rse": off(20, 31),
        "r_squared_low_end": off(50, 51),
    },
    "epa-624.1": {
        **fewest(3, 3, 6),
        **SHARED,
        **MULTI_POINT,
        **WEIGHTED,
        **R_SQUARED,
        "rse": off(34, 35),
        "gaps_in_standards": Cases("average 7", "gap", NO_CURVE),
    },
}


@cache
def verdicts(name):
    settings = study(sop=SOP, method=None if name == "tni" else name)
    standards = points(
        *([{"lab": lab, "analyzed": at(1, 6), **r} for r in own] for lab, own in STANDARDS.items())
    )
    usual = [ccv(100, at(2, 8))]
    rows = measurements(*([{"lab": lab, **r} for r in CHECKS.get(lab, usual)] for lab in STANDARDS))
    loqs = dict.fromkeys(STANDARDS, 1.0) | {"low LOQ": 0.99, "no LOQ": None}
    loqs |= {lab: None for lab in STANDARDS if lab.endswith(", no LOQ")}
    in_force = limits(*({"lab": lab, "loq": loq} for lab, loq in loqs.items()))
    fits = calibration_fits(standards, settings, in_force)
    curves = calibration_curves(standards, fits, settings)
    checks = ccv_checks(rows, curves, in_force, settings)
    return calibration_verdicts(fits, curves, checks, in_force, settings)

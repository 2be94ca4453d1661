from datetime import datetime

import polars as pl
import pytest

from mlv.judging.calibration.continuing import ccv_checks
from mlv.judging.calibration.curves import calibration_curves
from mlv.judging.calibration.fits import calibration_fits
from mlv.judging.calibration.outcomes import sample_outcomes
from mlv.judging.calibration.verdicts import calibration_verdicts
from schemas.inputs import LIMITS_IN_FORCE
from tests.frames import measurements
from tests.judging.builders import curve, limits, one, points, study

LEVELS = [1, 2, 5, 10, 50, 100]
NOISE = [9, 1, 7, 2, 8, 3]


def at(day, hour=0):
    return datetime(2025, 3, day, hour)


def calibrated(day=1, responses=None, **shared):
    return curve(LEVELS, responses, **{"calibration": f"C{day}", "analyzed": at(day, 6), **shared})


def ccv(recovery, time, level=10.0, **shared):
    found = {"result": level * recovery / 100} if recovery else {"status": "non_detect"}
    return {"sample_type": "CCV", "spike": level, "analyzed": time, **found, **shared}


def icv(recovery):
    stored = {"sample_type": "second-source check", "status": "ignored"}
    return ccv(recovery, at(1, 7), **stored, reason="No statistic uses this QC type")


def sample(result, time, **shared):
    found = {"status": "non_detect"} if result is None else {"result": float(result)}
    return {"sample_type": "FIELD", "analyzed": time, **found, **shared}


class Run:
    def __init__(self, standards, rows=(), loq=1.0, sop=None, **keys):
        self.settings = study(sop=[sop] if sop else [], **keys)
        self.limits = limits({"loq": loq}) if loq else LIMITS_IN_FORCE.empty()
        self.rows = measurements(rows or [sample(1, None)])
        self.fits = calibration_fits(points(standards), self.settings)
        self.curves = calibration_curves(points(standards), self.fits, self.settings)
        self.checks = ccv_checks(self.rows, self.curves, self.limits, self.settings)

    def verdicts(self, rule):
        tables = self.fits, self.curves, self.checks, self.limits
        return calibration_verdicts(*tables, self.settings).filter(rule=rule)

    @property
    def outcome(self):
        table = sample_outcomes(self.rows, self.curves, self.checks, self.limits, self.settings)
        return table.select("outcome", "rule").row(0)


@pytest.mark.parametrize(
    ("removed", "reportable", "narrowed"),
    [(0, (2, 100), True), (2, (1, 100), False), (5, (1, 50), True)],
)
def test_a_removed_standard_narrows_the_range_only_at_an_end(removed, reportable, narrowed):
    standards = calibrated()
    standards[removed] |= {"used": False, "status": "excluded"}
    run = Run(standards)
    row = one(run.curves, lab="A")
    assert (row["min_concentration"], row["max_concentration"]) == reportable
    assert row["range_narrowed"] is narrowed
    assert run.verdicts("removal_reason")["outcome"].item() == "fail"
    assert run.verdicts("lowest_standard")["outcome"].item() == ("fail" if removed == 0 else "pass")


@pytest.mark.parametrize(
    ("sop", "value", "outcome"),
    [
        (None, None, "not_judged"),
        ({"concentration_factor": 100}, 10, "pass"),
        ({"concentration_factor": 50}, 20, "fail"),
    ],
)
def test_an_extract_compares_with_the_loq_only_through_a_factor(sop, value, outcome):
    verdict = Run(calibrated(unit="ng/mL"), loq=10.0, sop=sop).verdicts("lowest_standard")
    assert verdict.select("value", "outcome").row(0) == (value, outcome)


def test_a_ccv_goes_with_the_most_recent_calibration_on_its_instrument():
    standards = [
        *calibrated(1, instrument="X"),
        *calibrated(3, NOISE, instrument="X"),
        *calibrated(4, instrument="Y"),
    ]
    rows = [ccv(100, at(day, hour), instrument="X") for day, hour in ((1, 5), (2, 9), (5, 9))]
    run = Run(standards, rows)
    assert run.checks["calibration"].to_list() == [None, "C1", "C3"]
    assert sorted(run.verdicts("ccv_calibration")["outcome"]) == ["fail", "not_judged", "pass"]


def test_undated_calibrations_are_matched_only_if_there_is_one():
    rows = [ccv(100, at(2, 9))]
    first, second = calibrated(1, analyzed=None), calibrated(2, analyzed=None)
    assert Run(first, rows).checks["calibration"].item() == "C1"
    assert Run(first + second, rows).checks["calibration"].item() is None


def test_passing_ccvs_share_a_row_that_shows_the_nearest_miss():
    rows = [ccv(recovery, at(2, hour)) for hour, recovery in enumerate([99, 70, 120, 131, 69], 1)]
    verdicts = Run(calibrated(), rows).verdicts("ccv_recovery").sort("value")
    assert verdicts.select("outcome", pl.col("value").round(6), "n_checked").rows() == [
        ("fail", 69, 1),
        ("pass", 70, 3),
        ("fail", 131, 1),
    ]
    assert verdicts["limit_assumed"].all()


@pytest.mark.parametrize(("level", "outcome"), [(50.5, "pass"), (51.0, "fail")])
def test_a_ccv_is_at_or_below_the_mean_of_the_range(level, outcome):
    run = Run(calibrated(), [ccv(100, at(2, 9), level)])
    assert run.verdicts("ccv_level")["outcome"].item() == outcome


@pytest.mark.parametrize(
    ("spike", "basis", "concentration"),
    [(10_000.0, None, 10), (100.0, "sample", 10), (100.0, None, None)],
)
def test_a_ccv_is_restated_as_a_solution_and_never_guessed(spike, basis, concentration):
    sop = {"concentration_factor": 100, "ccv_basis": basis}
    checks = Run(calibrated(unit="ng/mL"), [ccv(100, at(2, 9), spike)], sop=sop).checks
    assert checks.select("concentration", "purpose").row(0) == (concentration, "verification")


LOW_CHECK = ccv(100, at(2, 7), 1.0, sample_id="low")
DECISION = {"decision_level": 0.02, "unit": "ug/L"}


@pytest.mark.parametrize(
    ("recovery", "result", "others", "sop", "expected"),
    [
        (100, 20, [], None, ("report", "in_control")),
        (100, 100, [], None, ("report", "in_control")),
        (100, 101, [], None, ("qualify", "above_range")),
        (100, 0.9, [], None, ("qualify", "below_loq")),
        (140, None, [], None, ("report", "ccv_high_non_detect")),
        (140, 20, [], DECISION, ("reanalyse", "ccv_high_detected")),
        (60, 21, [], DECISION, ("qualify", "ccv_low_above_decision_level")),
        (60, 20, [], DECISION, ("reanalyse", "ccv_low_detected")),
        (60, 21, [], None, ("reanalyse", "ccv_low_detected")),
        (60, None, [], None, ("reanalyse", "ccv_low_not_sensitive")),
        (60, None, [LOW_CHECK], None, ("report", "ccv_low_sensitive")),
        (
            60,
            None,
            [{**LOW_CHECK, "analyzed": at(1, 7)}],
            None,
            ("reanalyse", "ccv_low_not_sensitive"),
        ),
        (
            60,
            None,
            [LOW_CHECK, ccv(None, at(2, 7), 1.0, sample_id="low", analyte="PFOS")],
            None,
            ("reanalyse", "ccv_low_not_sensitive"),
        ),
        (100, 20, [ccv(60, at(2, 15))], None, ("report", "in_control")),
        (100, 20, [ccv(60, at(2, 15))], {"bracketing": True}, ("reanalyse", "ccv_low_detected")),
        (100, 20, [], {"bracketing": True}, ("reanalyse", "no_closing_ccv")),
        (
            60,
            None,
            [LOW_CHECK, ccv(99, at(2, 15))],
            {"bracketing": True},
            ("reanalyse", "ccv_low_not_sensitive"),
        ),
        (
            60,
            None,
            [LOW_CHECK, ccv(99, at(2, 15)), {**LOW_CHECK, "analyzed": at(2, 16)}],
            {"bracketing": True},
            ("report", "ccv_low_sensitive"),
        ),
        (100, 20, [], {"ccv_valid_hours": 3}, ("reanalyse", "ccv_expired")),
    ],
)
def test_reporting_rules(recovery, result, others, sop, expected):
    rows = [ccv(recovery, at(2, 8)), sample(result, at(2, 12)), *others]
    assert Run(calibrated(), rows, sop=sop).outcome == expected


@pytest.mark.parametrize(
    ("result", "others", "loq", "expected"),
    [
        (20, [], 1.0, ("qualify", "ical_failed_detected")),
        (None, [], 1.0, ("reanalyse", "ical_failed_not_sensitive")),
        (None, [LOW_CHECK], 1.0, ("report", "ical_failed_sensitive")),
        (None, [LOW_CHECK], 0.5, ("reanalyse", "ical_failed_not_sensitive")),
        (None, [LOW_CHECK], None, ("not_judged", "sensitivity_unknown")),
    ],
)
def test_results_under_a_failed_calibration(result, others, loq, expected):
    rows = [ccv(100, at(2, 8)), sample(result, at(2, 12)), *others]
    assert Run(calibrated(1, NOISE), rows, loq).outcome == expected


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([ccv(100, at(2, 8)), sample(20, at(3, 8))], "no_opening_ccv"),
        ([ccv(100, at(2, 22)), sample(20, at(3, 8))], "in_control"),
        ([ccv(100, at(5, 8)), sample(20, at(1, 9))], "no_opening_ccv"),
        ([icv(100), sample(20, at(1, 9))], "in_control"),
        ([icv(60), ccv(100, at(1, 8)), sample(20, at(1, 9))], "icv_failed"),
        ([ccv(60, at(1, 5)), icv(100), sample(20, at(1, 9))], "in_control"),
        ([ccv(100, at(2, 8), 100.0), sample(20, at(2, 9))], "ccv_too_high"),
        ([ccv(100, at(2, 8), 0.1), sample(20, at(2, 9))], "evidence_missing"),
        ([ccv(60, at(2, 8)), sample(20, at(2))], "ccv_low_detected"),
        ([ccv(60, at(2)), ccv(100, at(2)), sample(20, at(2))], "ccv_low_detected"),
        (
            [ccv(60, None, batch="1"), ccv(100, None, batch="2"), sample(20, None, batch="1")],
            "ccv_low_detected",
        ),
        (
            [ccv(60, None, batch="1"), ccv(100, None, batch="2"), sample(20, None, batch="2")],
            "in_control",
        ),
        ([ccv(60, None), sample(20, None)], "ccv_unknown"),
        ([sample(20, at(2, 9))], "ccv_unknown"),
    ],
)
def test_which_ccv_speaks_for_a_sample(rows, expected):
    assert Run(calibrated(), rows).outcome[1] == expected


@pytest.mark.parametrize(("recovery", "outcome"), [(70, "pass"), (69, "fail")])
def test_an_icv_is_held_to_the_limits_of_a_ccv(recovery, outcome):
    assert Run(calibrated(), [icv(recovery)]).verdicts("icv_recovery")["outcome"].item() == outcome


def test_sensitivity_is_not_judged_where_the_data_has_no_ccvs():
    assert Run(calibrated(1, NOISE), [sample(None, at(2, 9))]).outcome[0] == "not_judged"


def test_a_range_in_another_unit_is_not_guessed():
    rows = [ccv(100, at(2, 8), 10_000.0), sample(20, at(2, 9))]
    assert Run(calibrated(unit="ng/mL"), rows).outcome == ("not_judged", "range_unknown")


def test_a_single_point_takes_the_range_that_was_established():
    standards = [*calibrated(1), *curve([0, 10], calibration="daily", analyzed=at(2, 6))]
    assert Run(standards, [LOW_CHECK, sample(90, at(2, 9))]).outcome == ("report", "in_control")
    assert Run(standards, [LOW_CHECK, sample(110, at(2, 9))]).outcome == ("qualify", "above_range")
    late = Run(standards, [{**LOW_CHECK, "analyzed": at(2, 10)}, sample(90, at(2, 9))])
    assert late.outcome == ("reanalyse", "single_point_not_sensitive")
    assert (
        not Run(standards, rule_sets="epa-1633").curves.filter(calibration="daily")["passes"].item()
    )


def test_every_peak_must_pass():
    run = Run(calibrated(peak="1") + calibrated(1, NOISE, peak="2"))
    assert run.curves.select("n_peaks", "passes").row(0) == (2, False)


@pytest.mark.parametrize(
    ("result", "rule"), [(900, "in_control"), (1001, "above_range"), (9, "below_loq")]
)
def test_a_dilution_moves_the_range_and_the_loq(result, rule):
    rows = [ccv(100, at(2, 8)), sample(result, at(2, 9), dilution=10.0)]
    assert Run(calibrated(), rows).outcome[1] == rule


def test_a_labelled_compound_is_known_without_a_catalogue():
    labelled = curve([10] * 6, analyte="13C8-PFOA", analyzed=at(1, 6))
    run = Run(calibrated() + labelled, [ccv(100, at(2, 8), analyte="13C8-PFOA")])
    assert run.curves.filter(analyte="13C8-PFOA").select("design", "passes").row(0) == (
        "constant",
        True,
    )
    assert run.checks["purpose"].item() == "labelled"


@pytest.mark.parametrize(
    ("flag", "verdict", "outcome"),
    [
        ("J", "pass", ("report", "in_control")),
        ("R", "not_judged", ("not_judged", "ccv_unknown")),
    ],
)
def test_a_rejected_ccv_verifies_nothing(flag, verdict, outcome):
    run = Run(calibrated(), [ccv(100, at(1, 8), qualifier=flag), sample(5, at(1, 9))])
    assert run.verdicts("ccv_recovery")["outcome"].to_list() == [verdict]
    assert run.outcome == outcome


def test_a_valid_ccv_after_a_rejected_one_serves():
    rows = [ccv(40, at(1, 7), qualifier="R"), ccv(100, at(1, 8)), sample(5, at(1, 9))]
    assert Run(calibrated(), rows).outcome == ("report", "in_control")


@pytest.mark.parametrize(("flag", "outcome"), [("J", "report"), ("R", "reanalyse")])
def test_a_rejected_check_shows_no_sensitivity(flag, outcome):
    low = ccv(100, at(1, 7), level=1.0, qualifier=flag)
    assert Run(calibrated(), [low, ccv(60, at(1, 8)), sample(None, at(1, 9))]).outcome[0] == outcome


def test_a_rejected_icv_opens_no_sequence():
    rows = [icv(100) | {"qualifier": "R"}, sample(5, at(1, 9))]
    assert Run(calibrated(), rows).outcome == ("not_judged", "evidence_missing")


@pytest.mark.parametrize("result", [5, 500, None])
def test_a_rejected_field_result_is_not_reported(result):
    rows = [ccv(100, at(1, 8)), sample(result, at(1, 9), qualifier="R")]
    assert Run(calibrated(), rows).outcome == ("not_judged", "has_result")

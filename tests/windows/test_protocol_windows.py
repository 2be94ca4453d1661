"""Section 9.3 of EPA 821-B-98-003, against its printed multipliers and hand calculations."""

from functools import cache

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import stats

from mlv.errors import StudyError
from mlv.stats.lab_recovery import recovery_by_lab
from mlv.stats.mdl import pool_mdl
from mlv.stats.pooled_recovery import pool_labs
from mlv.windows.further_matrices import further_matrices, review_further_matrices
from mlv.windows.multipliers import student
from mlv.windows.notes import minimum_points
from tests.frames import rows
from tests.windows.studies import Study, by_lab, curves, drawn, recoveries


def duplicates(pairs, **shared):
    shared = {"matrix": "WW", "material": "WW1", **shared}
    pairs = np.asarray(pairs)
    return by_lab("MS", pairs[:, :1], **shared) + by_lab("MSD", pairs[:, 1:], **shared)


@cache
def protocol_design(n_labs, multipliers="exact"):
    """Four IPR and one OPR a lab, an MS/MSD pair (or a matrix IPR), and two calibrations."""
    five = drawn(n_labs, 5)
    in_matrix = (
        by_lab("IPR", drawn(1, 4, seed=1), matrix="WW", material="WW1")
        if n_labs == 1
        else duplicates(drawn(n_labs, 2, seed=1))
    )
    calibrations = [
        row | {"analyte": f"{n} points"} for n in (3, 5) for row in curves(*[(n, 6)] * n_labs)
    ]
    return Study(
        by_lab("IPR", five[:, :4]),
        by_lab("OPR", five[:, 4:]),
        in_matrix,
        calibrations=calibrations,
        multipliers=multipliers,
    )


PRINTED = {
    ("ICAL", "rsd", "3 points"): (4.4, 2.3, 1.9),
    ("ICAL", "rsd", "5 points"): (2.5, 1.8, 1.6),
    ("CCV", "recovery", "3 points"): (5.0, 2.8, 2.4),
    ("CCV", "recovery", "5 points"): (3.0, 2.4, 2.2),
    ("IPR", "rsd", "PFOA"): (3.0, 1.9, 1.7),
    ("IPR", "recovery", "PFOA"): (5.3, 3.2, 2.3),
    ("OPR", "recovery", "PFOA"): (6.0, 2.6, 2.1),
    ("MS", "recovery", "PFOA"): (6.0, 2.6, 2.2),
    ("MS", "rpd", "PFOA"): (4.5, 4.5, 3.2),
}


@pytest.mark.parametrize(("tier", "n_labs"), [(1, 1), (2, 3), (3, 9)])
@pytest.mark.parametrize(("test", "metric", "analyte"), PRINTED)
def test_every_printed_multiplier(test, metric, analyte, tier, n_labs):
    where = {"analyte": analyte} | ({"matrix": "RW"} if test == "IPR" else {})
    printed = PRINTED[test, metric, analyte][tier - 1]
    exact = protocol_design(n_labs).window(test, metric, **where)
    assert exact["tier"] == tier
    assert 0 < abs(exact["multiplier"] - printed) < 0.05
    assert protocol_design(n_labs, "printed").window(test, metric, **where)["multiplier"] == printed


@pytest.mark.parametrize(
    ("n_labs", "points", "t"),
    [(1, 3, 4.3), (1, 5, 2.8), (3, 3, 2.4), (3, 5, 2.2), (9, 3, 2.1), (9, 5, 2.0)],
)
def test_printed_t_of_calibration_verification(n_labs, points, t):
    df = protocol_design(n_labs).window("CCV", analyte=f"{points} points")["df"]
    assert round(student(0.05, [df])[0], 1) == t


def test_printed_multipliers_match_a_hand_calculation():
    # Lab means 90, 100 and 110, so sb = 10. Each lab's variance is 10.
    five = np.array([[90], [100], [110]]) + np.array([-4, -2, 0, 2, 4])
    study = Study(by_lab("IPR", five[:, :4]), by_lab("OPR", five[:, 4:]), multipliers="printed")
    ipr, opr = 3.2 * (400 / 3 + 10 / 20) ** 0.5, 2.6 * (400 / 3 + 8) ** 0.5
    assert study.limits("IPR") == approx((100 - ipr, 100 + ipr))
    assert study.limits("OPR") == approx((100 - opr, 100 + opr))
    assert study.limits("IPR", "rsd") == (None, approx(1.9 * 10**0.5))
    assert "pooled" in study.window("OPR")["note"]


UNEVEN = [[96, 104, 99], [88, 91], [112, 107, 118, 109, 111], [101]]


@pytest.mark.parametrize(
    ("test", "sample_type", "role", "df"),
    [
        ("OPR", "OPR", "target", 8),
        ("LLOPR", "LLOPR", "EIS", 8),
        ("MS", "MS", "target", 6),
        ("EIS", "UNSPIKED", "surrogate", 6),
        ("NIS", "MS", "NIS", 6),
    ],
)
def test_a_window_from_its_own_table_agrees_with_that_table(test, sample_type, role, df):
    study = Study(by_lab(sample_type, UNEVEN, role=role, matrix="SW;GW"))
    pooled = pool_labs(recovery_by_lab(study.measurements), ["matrix"])
    assert sorted(pooled["matrix"]) == ["GW", "SW", "aqueous"]
    for row in pooled.iter_rows(named=True):
        window = study.window(test, matrix=row["matrix"])
        half = stats.t.ppf(0.975, df) * row["sc"]
        assert (window["lower"], window["upper"]) == approx(
            (row["mean_pct"] - half, row["mean_pct"] + half), rel=1e-13
        )
        assert (window["sb"], window["sw"], window["n"]) == approx((row["sb"], row["sw"], 11 / 4))
        assert ("no formula" in (window["note"] or "")) == (test in ("EIS", "NIS"))


@pytest.mark.parametrize(
    ("n_opr", "setting", "n_ipr_window", "n_opr_window"),
    [
        (0, "auto", 12, 12),
        (1, "auto", 15, 15),
        (3, "auto", 21, 21),
        (4, "auto", 12, 12),
        (4, "pooled", 24, 24),
        (1, "separate", 12, 3),
    ],
)
def test_when_ipr_and_opr_are_pooled(n_opr, setting, n_ipr_window, n_opr_window):
    opr = by_lab("OPR", drawn(3, n_opr, seed=2), matrix="SW;GW")
    study = Study(by_lab("IPR", drawn(3, 4)), opr, ipr_opr=setting)
    assert study.window("IPR")["n_results"] == n_ipr_window
    assert set(study.windows.filter(test="OPR")["n_results"]) == {n_opr_window}
    assert study.window("OPR")["upper"] is not None


def test_media_are_never_pooled():
    study = Study(by_lab("IPR", drawn(3, 4)), by_lab("OPR", drawn(3, 1, mean=50), matrix="SS"))
    assert study.window("IPR")["n_results"] == 12
    assert study.window("OPR", matrix="solid")["n_results"] == 3


def test_rpd_comes_from_within_the_replicate_sets():
    low, high = [[80, 84], [90, 92], [70, 76]], [[120, 122], [110, 118], [130, 134]]
    study = Study(duplicates(low, spike_level="low"), duplicates(high, spike_level="high"))
    sets = np.array(low + high)
    rsd = 100 * sets.var(axis=1, ddof=1).mean() ** 0.5 / sets.mean()
    assert study.limits("MS", "rpd") == (None, approx((2 * stats.f.ppf(0.95, 1, 6)) ** 0.5 * rsd))


def test_calibrations_of_unequal_size_and_the_cap():
    study = Study(calibrations=curves((6, 5), (7, 12), (4, 14)))
    rsd, n = ((5 * 25 + 6 * 144 + 3 * 196) / 14) ** 0.5, 17 / 3
    assert study.limits("ICAL", "rsd") == (None, approx(stats.f.ppf(0.95, n - 1, 14) ** 0.5 * rsd))
    half = stats.t.ppf(0.975, 14) * (1 + 1 / n) ** 0.5 * rsd
    assert study.limits("CCV") == approx((100 - half, 100 + half))
    assert study.window("CCV")["matrix"] is None
    assert study.findings.select("code", "lab").rows() == [("too_few_points_for_rsd", "L02")]
    assert Study(calibrations=curves((3, 9))).limits("ICAL", "rsd") == (None, 35)


def test_table_d1():
    rsd = pl.Series([0, 1.99, 2, 9.99, 10, 24.9, 25, 60, None], dtype=pl.Float64)
    found = pl.select(minimum_points(pl.lit(rsd))).to_series().to_list()
    assert found == [1, 1, 3, 3, 5, 5, 7, 7, None]


def test_tier_1_judges_further_matrices_by_the_matrix_ipr():
    matrix_ipr = [84, 88, 92, 96]
    study = Study(
        by_lab("IPR", [[98, 99, 101, 102]]),
        by_lab("IPR", [matrix_ipr], matrix="WW", material="WW1"),
        duplicates([[95, 99]], matrix="SW", material="river"),
        duplicates([[50, 52]], material="brine"),
        duplicates([[70, 110]], matrix="BS", material="sludge"),
        by_lab("MS", [[90]], matrix="GW", material="well"),
        multipliers="printed",
    )
    s = np.std(matrix_ipr, ddof=1)
    for matrix in ("WW", "SW", "aqueous", "BS"):
        assert study.limits("MS", matrix=matrix) == approx((90 - 6 * s, 90 + 6 * s))
        assert study.limits("MS", "rpd", matrix=matrix)[1] == approx(4.5 * 100 * s / 90)
    assert study.limits("OPR")[1] == approx(100 + 6 * (10 / 3) ** 0.5)
    judged = further_matrices(study.measurements, study.windows)
    assert dict(judged.select("material", "verdict").rows()) == {
        "river": "pass",
        "brine": "fail",
        "sludge": "fail",
        "well": "not judged",
    }
    assert sorted(review_further_matrices(judged)["matrix"]) == ["BS", "GW", "WW"]


def test_fewer_labs_than_the_tier_asks():
    study = Study(
        *(by_lab("LLOPR", drawn(8, 2), analyte=name) for name in ("PFOA", "PFOS")),
        by_lab("LLOPR", drawn(1, 4), analyte="PFBA"),
        tier=3,
    )
    assert study.window("LLOPR", analyte="PFOS")["tier"] == 3
    alone = study.window("LLOPR", analyte="PFBA")
    assert (alone["tier"], round(alone["multiplier"], 1)) == (1, 6.0)
    found = study.findings.filter(code="too_few_labs", matrix="aqueous").sort("analyte")
    assert found["analyte"].to_list() == [None, "PFBA"]
    assert "PFOA, PFOS rest on 8" in found["message"][0]


@pytest.mark.parametrize(
    ("test", "column"), [("RT", "retention_time"), ("RRT", "relative_retention_time")]
)
def test_retention(test, column):
    times = drawn(3, 4, mean=5, between=0.01, within=0.01)
    peaks = [rows("CCV", lab, column, lab=str(index)) for index, lab in enumerate(times)]
    study = Study(*peaks, rows("MB", [0.0], column))
    half = stats.t.ppf(0.975, 11) * times.std(ddof=1) * (1 + 1 / 12) ** 0.5
    assert study.limits(test, "time") == approx((times.mean() - half, times.mean() + half))
    assert study.findings.is_empty()
    elsewhere = rows("CCV", [8.0, 8.01], column, lab="another column")
    assert Study(*peaks, elsewhere).findings["code"].to_list() == ["retention_differs_between_labs"]


def mdl_study(**settings):
    spikes = drawn(3, 7, mean=2, between=0.1, within=0.2)
    return Study(
        *(rows("MDL_SPIKE", lab, lab=str(index)) for index, lab in enumerate(spikes)),
        rows("MB", [0.1, 0.3, None], lab="0", matrix="WW"),
        rows("MB", [0.2, 0.4], lab="1", matrix="WW"),
        **settings,
    )


def test_blank_limits():
    study = mdl_study()
    pooled = pool_mdl(study.mdl).row(0, named=True)
    window = study.window("MB", "concentration")
    assert (window["upper"], window["matrix"], window["unit"]) == (pooled["ml"], "RW", "ng/L")
    assert window["spread"] == approx(pooled["pooled_mdl"])
    for level, limit in ((0.003, pooled["ml"]), (0.06, 20)):
        given = [{"analyte": "PFOA", "level": level, "unit": "ug/L"}]
        assert mdl_study(compliance_level=given).limits("MB", "concentration") == (None, limit)
    with pytest.raises(StudyError, match="ng/g, which cannot be converted"):
        _ = mdl_study(compliance_level=[{"analyte": "PFOA", "level": 4, "unit": "ng/g"}]).windows
    by_blanks = mdl_study(blank_limit="mean_plus_2sd").limits("MB", "concentration")
    assert by_blanks == (None, approx(0.25 + 2 * np.std([0.1, 0.3, 0.2, 0.4], ddof=1)))


def test_a_blank_with_no_mdl_study():
    blanks = rows("MB", [0.1, None])
    assert Study(blanks).findings["code"].to_list() == ["blank_limit_missing"]
    study = Study(blanks, compliance_level=[{"analyte": "PFOA", "level": 4, "unit": "ng/L"}])
    assert study.limits("MB", "concentration") == (None, approx(4 / 3))
    assert study.evidence_for("MB", "concentration")["n_judged"] == 2


def test_reference_samples():
    certificate = {"analyte": "PFOA", "value": 10, "uncertainty": 1.5, "unit": "ng/L"}
    study = Study(
        rows("SRM", [8.5, 11.0, 11.6], material="SRM 1"),
        rows("SRM", [3.0], material="SRM 2"),
        reference_sample=[certificate | {"material": "SRM 1"}],
    )
    assert study.limits("SRM", "concentration", matrix="SRM 1") == (8.5, 11.5)
    assert study.evidence_for("SRM", "concentration")["n_failing"] == 1
    assert study.findings.select("code", "matrix").rows() == [("reference_value_missing", "SRM 2")]


WIDE = np.array([[10, 14], [35, 50], [90, 120]])


def test_both_remedies_for_a_negative_lower_limit():
    window = Study(by_lab("LLOPR", WIDE)).window("LLOPR")
    assert (window["lower"], window["note"]) == (None, "detected")
    assert window["raw_lower"] < 0 < window["upper"]
    logs = np.log(WIDE)
    sc = (4 / 3 * logs.mean(axis=1).var(ddof=1) + logs.var(axis=1, ddof=1).mean() / 2) ** 0.5
    expected = np.exp(logs.mean() + np.array([-1, 1]) * stats.t.ppf(0.975, 5) * sc)
    study = Study(by_lab("LLOPR", WIDE), by_lab("OPR", drawn(3, 2)), negative_lower_limit="log")
    assert study.limits("LLOPR") == approx(expected)
    assert (study.window("LLOPR")["scale"], study.window("OPR")["scale"]) == ("log", "linear")


def test_a_recovery_with_no_logarithm_leaves_detected():
    study = Study(by_lab("LLOPR", WIDE - 10), negative_lower_limit="log")
    assert study.window("LLOPR")["note"] == "detected"
    assert set(study.findings["code"]) == {"log_window_impossible", "limits_too_wide"}


@pytest.mark.parametrize(
    ("test", "labs", "code"),
    [
        ("OPR", [[100]], "window_too_few_results"),
        ("OPR", [[None, None]], "window_too_few_results"),
        ("IPR", [[90], [100], [110]], "window_too_few_results"),
        ("OPR", [[99.9] * 3] * 3, "window_zero_variance"),
        ("IPR", [[100 * 0.7, 70.00000000000001, 70, 70]], "window_zero_variance"),
        ("MS", [[-5, 1], [-2, 0], [3, -1]], "window_mean_not_positive"),
        ("IPR", [[90, 110], [91, 110], [89, 110]], "window_negative_variance"),
    ],
)
def test_degenerate_data_gives_a_null_and_a_finding(test, labs, code):
    study = Study(by_lab(test, labs))
    assert study.limits(test) == (None, None)
    assert study.window(test)["note"].startswith("No window")
    assert code in study.findings["code"]
    for table in (study.windows, study.evidence):
        assert all(column.is_finite().all() for column in table.select(pl.col(pl.Float64)))


def test_a_study_with_no_qc_has_no_windows():
    study = Study(recoveries("LOQVER", [100]))
    assert study.windows.is_empty() and study.evidence.is_empty() and study.findings.is_empty()

import math
import statistics

import polars as pl
import pytest

import mlv
from mlv.stats.lab_recovery import (
    loq_verification,
    matrix_levels_by_lab,
    matrix_samples_by_lab,
    recovery_by_lab,
)
from mlv.stats.recovery_review import pooled_review, review_lab_recovery
from mlv.stats.row_recovery import review_recoveries
from schemas.settings import Settings
from tests.frames import measurements, rows


def recoveries(sample_type, values, **shared):
    return rows(sample_type, values, "recovery_pct", **shared)


def used(frame, sample_type="MS"):
    return frame.filter(sample_type=sample_type)["used_recovery_pct"].to_list()


def test_native_is_the_labs_own_figure_else_its_mean_unspiked_result():
    ww1 = {"matrix": "WW", "material": "WW1"}
    frame = measurements(
        rows("UNSPIKED", [6, None], **ww1),
        rows("UNSPIKED", [50], lab="B", **ww1),
        rows("UNSPIKED", [70], matrix="WW", material="WW2"),
        rows("MS", [12], spike=10, **ww1),
        rows("MS", [12], spike=10, native=1, **ww1),
        rows("MS", [12], spike=10, role="EIS", analyte="13C8-PFOA", native=5, **ww1),
        rows("OPR", [12], spike=10, **ww1),
    )
    assert used(frame) == [90, 110, 120]
    assert used(frame, "OPR") == [120]


def test_an_unknown_background_is_never_taken_as_zero():
    frame = measurements(rows("MS", [12], spike=10), rows("MS", [12], spike=10, recovery_pct=95))
    assert used(frame) == [None, 95]
    assert review_recoveries(frame)["code"].to_list() == ["native_missing"]


def test_the_setting_chooses_between_two_recoveries_that_disagree():
    given = rows("OPR", [12.1], spike=10, recovery_pct=95)
    reported = measurements(given, settings=Settings(name="x", recovery="reported"))
    assert used(measurements(given), "OPR") == [121]
    assert used(reported, "OPR") == [95]
    assert review_recoveries(reported)["code"].to_list() == ["recovery_mismatch"]


@pytest.mark.parametrize(
    ("result", "native", "spike", "reported", "expected"),
    [
        (0.236, 0.018, 0.25, 87, []),
        (55700, 25000, 25000, 122.8, []),
        (1.2, 0, 1.25, 99.2, []),  # 1.24 rounds to 1.2.
        (1.21, 0, 1.25, 99.2, ["recovery_mismatch"]),
        (10.1, 0, 10, 103, ["recovery_mismatch"]),
        (101, 0, 10, 1010, ["recovery_above_1000"]),
        (100, 0, 10, 1000, []),
    ],
)
def test_row_findings(result, native, spike, reported, expected):
    frame = measurements(rows("MS", [result], native=native, spike=spike, recovery_pct=reported))
    assert review_recoveries(frame)["code"].to_list() == expected


LABS = {"A": [90, 94, 101], "B": [110, 120], "C": [70]}


@pytest.mark.parametrize(
    ("test", "function", "share"), [("IPR", mlv.pool_ipr, 1 / 4), ("OPR", mlv.pool_opr, 1)]
)
def test_pooling_against_a_hand_calculation(test, function, share):
    frame = measurements(
        *(recoveries(test, values, lab=lab) for lab, values in LABS.items()),
        recoveries(test, [None], lab="D"),
    )
    found = function(recovery_by_lab(frame)).filter(matrix="RW").row(0, named=True)
    mean = 585 / 6
    sb = math.sqrt(sum((lab - mean) ** 2 for lab in (95, 115, 70)) / 2)
    sw = math.sqrt((statistics.variance(LABS["A"]) + 50) / 2)
    assert [found[key] for key in ("n_labs", "n_results", "n_non_detects")] == [3, 6, 1]
    assert [found[key] for key in ("mean_pct", "sb", "sw", "sc", "rsd_pct")] == pytest.approx(
        [mean, sb, sw, math.sqrt(4 / 3 * sb**2 + (share - 1 / 2) * sw**2), 100 * sw / mean]
    )
    assert (found["min_pct"], found["max_pct"]) == (70, 120)


def test_a_shared_sample_counts_in_each_matrix_and_once_in_the_medium():
    frame = measurements(
        recoveries("OPR", [90], matrix="SW;GW"),
        recoveries("OPR", [110], matrix="SW"),
        recoveries("OPR", [50], matrix="TS"),
    )
    assert mlv.pool_opr(recovery_by_lab(frame)).select(
        "matrix", "n_results", "mean_pct"
    ).rows() == [
        ("GW", 1, 90),
        ("SW", 2, 100),
        ("TS", 1, 50),
        ("aqueous", 2, 100),
        ("tissue", 1, 50),
    ]


def test_each_role_goes_to_its_tables():
    frame = measurements(
        *(
            recoveries(sample_type, [100], analyte=role, role=role)
            for sample_type in ("IPR", "UNSPIKED", "MS", "MSD", "MB")
            for role in ("target", "EIS", "NIS", "surrogate")
        )
    )
    assert recovery_by_lab(frame).filter(matrix="RW").select(
        "test", "role", "n_results"
    ).rows() == [
        ("EIS", "EIS", 3),
        ("EIS", "surrogate", 3),
        ("IPR", "EIS", 1),
        ("IPR", "surrogate", 1),
        ("IPR", "target", 1),
        ("MS", "target", 2),
        ("NIS", "NIS", 3),
    ]


def test_matrix_spikes_by_material_and_by_level():
    frame = measurements(
        recoveries("MS", [80], matrix="WW", material="WW1", spike_level="low"),
        recoveries("MSD", [90], matrix="WW", material="WW1", spike_level="low"),
        recoveries("MS", [100], matrix="WW", material="WW2", spike_level="high"),
        recoveries("MS", [130], matrix="WW"),
    )
    samples = mlv.pool_matrix_samples(matrix_samples_by_lab(frame))
    assert samples.select("material", "mean_pct").rows() == [("WW1", 85), ("WW2", 100), (None, 130)]
    levels = mlv.pool_matrix_levels(matrix_levels_by_lab(frame)).filter(matrix="WW")
    assert dict(levels.select("spike_level", "mean_pct").rows()) == {
        "all": 100,
        "high": 100,
        "low": 85,
    }


def test_loq_bias_is_positive_when_the_lab_reads_low():
    frame = measurements(rows("LOQVER", [1.5, 1.7], spike=2))
    assert loq_verification(frame)["bias_pct"].item() == pytest.approx(20)


def ipr_findings(*groups):
    by_lab = recovery_by_lab(measurements(*groups))
    pooled = mlv.pool_ipr(by_lab)
    return pooled, pl.concat([review_lab_recovery(by_lab), pooled_review("IPR")(pooled, by_lab)])


def test_a_negative_sum_under_the_root_gives_null_and_a_finding():
    pooled, found = ipr_findings(*(recoveries("IPR", [80, 120], lab=lab) for lab in "AB"))
    assert pooled["sc"].item() is None
    assert sorted(found["code"]) == ["negative_variance", *["too_few_replicates"] * 2]


def test_the_lab_that_spiked_its_ipr_at_another_level_is_named():
    levels = {"A": 10, "B": 10.2, "C": 40}
    _, found = ipr_findings(
        *(
            recoveries("IPR", [90, 95, 100, spike], lab=lab, spike=spike)
            for lab, spike in levels.items()
        )
    )
    assert found.select("code", "lab").rows() == [("spike_levels_differ", "C")]


def test_a_matrix_ipr_that_names_no_material_loses_its_background():
    def spiked(matrix, result):
        return rows("IPR", [result], matrix=matrix, spike=10.0)

    backgrounds = [rows("UNSPIKED", [5.0], matrix=matrix) for matrix in ("WW", "SS")]
    iprs = [spiked("RW", 9.0), spiked("WW", 14.0), spiked("SS", 8.0), spiked("GW", 12.0)]
    table = measurements(*iprs, *backgrounds)
    # The only IPR of the solids is in their reference matrix, a clean sand.
    assert table["used_recovery_pct"].to_list()[:4] == [90, 90, 80, 120]
    assert review_recoveries(table)["code", "matrix"].rows() == [("native_taken_as_zero", "GW")]


def test_a_scan_of_a_release_serves_as_measurements():
    lazy = measurements(recoveries("OPR", [90.0, 110.0])).lazy()
    assert set(recovery_by_lab(lazy)["mean_pct"]) == {100}

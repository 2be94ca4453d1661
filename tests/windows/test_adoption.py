"""Whose results make a final window, which windows need review, and the protocol's conditions."""

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import stats

from mlv.stats.lab_recovery import matrix_samples_by_lab, recovery_by_lab
from mlv.stats.mdl import pool_mdl
from mlv.windows.further_matrices import further_matrices
from mlv.windows.method_criteria import method_criteria
from mlv.windows.spike_conditions import review_spike_levels
from tests.frames import rows
from tests.windows.studies import Study, by_lab, curves, drawn, recoveries


def reasons(study, test, metric="recovery", **where):
    return study.window(test, metric, basis="final", **where)["review_reasons"]


def mdl_spikes(sd, n_labs=3, spike=2.0):
    """Every lab's seven results have this SD, and so an MDL of 3.14 times it."""
    values = spike + sd * stats.zscore(np.arange(7), ddof=1)
    return [
        r for k in range(n_labs) for r in rows("MDL_SPIKE", values, lab=f"L{k:02}", spike=spike)
    ]


@pytest.mark.parametrize(("n_with_four", "n_results"), [(2, 16 + 10), (3, 13)])
def test_oprs_stand_alone_once_most_labs_have_four(n_with_four, n_results):
    oprs = [lab[: 4 if k < n_with_four else 1] for k, lab in enumerate(drawn(4, 4, seed=1))]
    study = Study(by_lab("IPR", drawn(4, 4)), by_lab("OPR", oprs))
    assert study.window("OPR")["n_results"] == n_results


def test_iprs_in_each_labs_own_matrix_make_one_window():
    values, matrices = drawn(3, 4), ("WW", "SW", "DW")
    apart = Study(
        *(recoveries("IPR", x, lab=m, matrix=m) for x, m in zip(values, matrices, strict=True))
    )
    expected = Study(by_lab("IPR", values)).limits("IPR")
    for matrix in matrices:
        assert apart.limits("IPR", basis="final", matrix=matrix) == approx(expected)


def test_the_allowance_counts_analytes_and_not_windows():
    analytes = [by_lab("IPR", drawn(3, 4, seed=k), analyte=f"A{k}") for k in range(4)]
    finals = Study(*analytes, simultaneous_failure_pct=5).windows.filter(basis="final", test="IPR")
    assert finals["nominal_failure_pct"].to_list() == approx([100 * (1 - 0.95**0.25)] * 8)


@pytest.mark.parametrize("test", ["MS", "OPR"])
@pytest.mark.parametrize("n_detected", [0, 3])
def test_a_window_that_leaves_out_non_detects_needs_review(test, n_detected):
    sound = by_lab(test, drawn(9, 4))
    missed = [
        *recoveries(test, [100] * n_detected, lab="L09"),
        *recoveries(test, [None] * (4 - n_detected), lab="L09", status="non_detect"),
    ]
    assert reasons(Study(sound), test) is None
    expected = f"it leaves out {4 - n_detected} spiked result(s) that were not detected"
    assert reasons(Study(sound, missed), test) == expected
    for limit, remains in (({"lower": 55}, None), ({"upper": 150}, expected)):
        override = [{"test": test, "reason": "Agreed", **limit}]
        assert reasons(Study(sound, missed, override=override), test) == remains


def test_a_borrowed_window_needs_review_for_the_non_detects_of_its_medium():
    study = Study(
        by_lab("MS", drawn(9, 2), matrix="WW"),
        recoveries("MS", [None], lab="L00", matrix="WW", status="non_detect"),
        recoveries("MS", [98, 103], lab="L01", matrix="GW"),
    )
    assert "leaves out 1 spiked" in reasons(study, "MS", matrix="GW")


def test_each_reason_for_review_and_an_override_that_settles_it():
    gross = drawn(9, 2)
    gross[4, 0] = 190
    study = Study(
        by_lab("MS", drawn(9, 2), analyte="sound"),
        by_lab("MS", drawn(9, 2, mean=60), analyte="low"),
        by_lab("MS", drawn(9, 2, mean=60), analyte="accepted"),
        by_lab("MS", drawn(9, 2, mean=60), analyte="labelled", role="EIS"),
        by_lab("MS", drawn(9, 2, between=60, within=20), analyte="wide"),
        by_lab("MS", drawn(8, 2), analyte="few"),
        by_lab("MS", gross, analyte="gross"),
        override=[{"test": "MS", "analyte": "accepted", "upper": 80, "reason": "A known loss"}],
    )
    expected = {"low": "excludes 100%", "wide": "too wide", "few": "8 of the 9", "gross": "of 190%"}
    for analyte, words in expected.items():
        assert words in reasons(study, "MS", analyte=analyte)
    assert "of 190%" in reasons(study, "MS", "rpd", analyte="gross")
    table = method_criteria(study.windows, pool_mdl(study.mdl))
    assert set(table.filter("needs_review")["analyte"]) == set(expected)
    assert table.filter(analyte="low")["review_reasons"].item().count("excludes") == 1
    assert table.filter(analyte="accepted")["ms_upper"].item() == 80
    assert table.filter(analyte="labelled")["labelled_lower", "labelled_upper"].row(0) == approx(
        study.limits("MS", analyte="low")
    )


def test_calibration_limits_are_listed_for_each_medium_or_for_none():
    spikes = [by_lab("OPR", drawn(3, 2), matrix=matrix) for matrix in ("RW", "SS")]
    for groups, media in ((spikes, ["aqueous", "solid"]), ([], [None])):
        study = Study(*groups, calibrations=curves(*[(5, 6)] * 3))
        table = method_criteria(study.windows, pool_mdl(study.mdl))
        assert table["medium"].to_list() == media
        assert table["ical_rsd_max"].to_list() == approx(
            [6 * stats.f.ppf(0.95, 4, 12) ** 0.5] * len(media)
        )


def conditions(*groups, **settings):
    study = Study(*groups, **settings)
    pooled, data = pool_mdl(study.mdl), study.measurements
    found = review_spike_levels(
        method_criteria(study.windows, pooled),
        *(pooled, study.mdl, recovery_by_lab(data), matrix_samples_by_lab(data)),
        *(study.settings, study.catalogue),
    )
    return set(found["code", "severity"].rows())


def test_spike_levels_are_noted_near_their_range_and_warned_of_far_from_it():
    def spiked(kind, spike, native=None, **more):
        base = spike + (native or 0)
        return rows(
            kind, base * np.array([0.9, 1, 1, 1.1]), lab="L00", spike=spike, native=native, **more
        )

    # The MDL is 0.63 in each lab and 0.51 pooled, so the ML is 2.
    mdl = mdl_spikes(0.2)
    assert conditions(mdl, spiked("IPR", 10.0), spiked("MS", 10.0, 0.1, matrix="WW")) == set()
    assert conditions(
        mdl_spikes(0.2, spike=4.0),
        spiked("IPR", 20.0),
        spiked("MS", 9.0, 10.0, matrix="WW"),
        spiked("MS", 90.0, 10.0, matrix="SW"),
    ) == {
        ("mdl_spike_too_high", "info"),
        ("ipr_level_outside_range", "info"),
        ("spike_below_background", "info"),
        ("spike_far_above_background", "info"),
    }
    in_sample = spiked("IPR", 5.0, 50.0, matrix="WW", material="M")
    assert conditions(mdl_spikes(0.2, spike=20.0), spiked("IPR", 0.5), in_sample) == {
        ("mdl_spike_too_high", "warning"),
        ("ipr_level_outside_range", "warning"),
        ("spike_below_background", "warning"),
    }
    level = [{"analyte": "PFOA", "level": 0.07, "unit": "ug/L"}]
    assert conditions(mdl, spiked("IPR", 70.0), compliance_level=level) == set()


def test_a_further_matrix_has_a_row_for_whatever_cannot_be_judged():
    first = {"matrix": "WW", "material": "first"}
    study = Study(
        *(by_lab("IPR", [[84, 88, 92, 96]], analyte=name, **first) for name in ("PFOA", "PFOS")),
        rows("MS", [29.0, 30.0], lab="L00", spike=20.0, matrix="SW", material="no background"),
        by_lab("MS", [[90, 92]], matrix="GW", material="one analyte"),
    )
    table = further_matrices(study.measurements, study.windows)
    assert table.filter(pl.col("reason").is_null())["material", "analyte", "verdict"].rows() == [
        ("one analyte", "PFOA", "pass")
    ]
    assert table["verdict"].to_list().count("not judged") == 3


def reasons_by_analyte(study):
    table = method_criteria(study.windows, pool_mdl(study.mdl))
    return dict(table.select("analyte", "review_reasons").rows())


def test_a_target_needs_review_if_it_lacks_a_limit_that_the_others_have():
    parts = [by_lab("IPR", drawn(3, 4), analyte=name) for name in ("whole", "unspiked")]
    parts += [by_lab("MS", drawn(3, 2), analyte="whole")]
    assert reasons_by_analyte(Study(*parts)) == {
        "whole": None,
        "unspiked": "MS: the data give no limit.",
    }


def test_mdl_spikes_that_give_no_mdl_need_review():
    study = Study(by_lab("IPR", drawn(3, 4)), rows("MDL_SPIKE", [2.0], lab="L00", spike=2.0))
    assert list(reasons_by_analyte(study).values()) == ["MDL: the data give no limit."]


def test_an_mdl_from_too_few_labs_needs_review_where_blanks_set_their_own_limit():
    parts = by_lab("IPR", drawn(3, 4)), mdl_spikes(0.2, n_labs=1), rows("MB", [0.1, 0.2], lab="L00")
    (found,) = reasons_by_analyte(Study(*parts, blank_limit="mean_plus_2sd")).values()
    assert "MDL: it rests on too few labs, 1 of the 3 needed." in found


@pytest.mark.parametrize(("matrix", "is_noted"), [("RW", True), ("aqueous", False)])
def test_an_override_that_misses_the_methods_table_is_noted(matrix, is_noted):
    override = {"test": "OPR", "matrix": matrix, "lower": 55, "reason": "Agreed"}
    study = Study(by_lab("OPR", drawn(3, 4)), override=[override])
    assert ("override_of_one_matrix" in study.findings["code"]) == is_noted
    assert (method_criteria(study.windows, pool_mdl(study.mdl))["opr_lower"][0] != 55) == is_noted

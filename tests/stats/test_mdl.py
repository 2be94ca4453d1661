import statistics
from datetime import datetime

import polars as pl
import pytest
from scipy import stats

from mlv.stats.blanks import method_blanks
from mlv.stats.mdl import confidence_factor, mdl_by_lab, minimum_level, pool_mdl
from mlv.stats.mdl_review import review_lab_mdl
from tests.frames import measurements, rows, with_moments

SPIKES = [1.38, 1.39, 1.45, 1.35, 1.28, 1.35, 1.42]
T6 = stats.t.ppf(0.99, 6)


def lab_mdl(*groups):
    return mdl_by_lab(measurements(*groups)).row(0, named=True)


def codes(*groups):
    frame = measurements(*groups)
    return set(review_lab_mdl(mdl_by_lab(frame), frame)["code"])


def test_tni_example_1():
    found = lab_mdl(
        rows("MDL_SPIKE", with_moments(16, 10, 2.34)),
        rows("MDL_BLANK", with_moments(61, 1.03, 1.89)),
    )
    assert (round(found["mdl_s"], 2), round(found["mdl_b"], 2)) == (6.09, 5.55)
    assert (found["mdl"], found["mdl_source"]) == (found["mdl_s"], "spikes")


@pytest.mark.parametrize(
    ("blanks", "rule", "limit"),
    [
        ([], "no_blanks", None),
        ([None] * 7, "none_numerical", None),
        ([None] * 5 + [0.3, 0.62], "highest", 0.62),
        ([None] * 6 + [0.0], "highest", 0.0),
        ([0.4], "highest", 0.4),
        (with_moments(7, 0.5, 0.1), "mean_plus_ts", 0.5 + T6 * 0.1),
        (with_moments(7, -0.5, 0.1), "mean_plus_ts", T6 * 0.1),
        ([None] * 100 + [0.1] * 59 + [1.5, 1.7, 1.9, 5.0, 10], "percentile_99", 1.9),
        ([None] * 97 + [3, 4], "highest", 4),
        ([None] * 98 + [3, 4], "percentile_99", 3),
        ([None] * 147 + [3, 4, 5], "percentile_99", 4),  # Rank 148.5 goes up.
        ([None] * 199 + [3], "percentile_99", None),
    ],
)
def test_blank_rules(blanks, rule, limit):
    found = lab_mdl(rows("MDL_SPIKE", SPIKES), rows("MDL_BLANK", blanks))
    assert (found["blank_rule"], found["n_blanks"]) == (rule, len(blanks))
    assert found["mdl_b"] == pytest.approx(limit)
    assert found["mdl"] == pytest.approx(max(limit or 0, T6 * statistics.stdev(SPIKES)))


def test_method_blanks_serve_only_without_mdl_blanks_and_within_the_medium():
    spikes = rows("MDL_SPIKE", SPIKES)
    water = rows("MB", [None, 0.9], matrix="SW;GW")
    soil = rows("MB", [7.0], matrix="SS")
    found = lab_mdl(spikes, water, soil)
    assert (found["blank_type"], found["n_blanks"], found["mdl"]) == ("MB", 2, 0.9)
    assert lab_mdl(spikes, water, rows("MDL_BLANK", [None] * 7))["mdl_b"] is None
    assert mdl_by_lab(measurements(water)).is_empty()


def test_n_for_pooling_is_the_blank_count_only_where_their_formula_wins():
    spikes = rows("MDL_SPIKE", SPIKES)
    assert lab_mdl(spikes, rows("MDL_BLANK", with_moments(12, 1, 1)))["n_replicates"] == 12
    ranked = lab_mdl(spikes, rows("MDL_BLANK", [None] * 11 + [5]))
    assert (ranked["n_replicates"], ranked["mdl_lcl"]) == (7, None)


def test_confidence_limits_as_appendix_b_prints_them():
    found = lab_mdl(rows("MDL_SPIKE", SPIKES))
    assert [round(found[end] / found["mdl"], 2) for end in ("mdl_lcl", "mdl_ucl")] == [0.64, 2.20]
    at_12 = [pl.select(confidence_factor(p, pl.lit(12))).item() for p in (0.975, 0.025)]
    assert [round(factor, 2) for factor in at_12] == [0.72, 1.65]


def test_pooling_nine_equal_labs():
    labs = mdl_by_lab(measurements(*(rows("MDL_SPIKE", SPIKES, lab=lab) for lab in "ABCDEFGHI")))
    pooled = pool_mdl(labs).row(0, named=True)
    assert round(pooled["pooled_mdl"] / labs["mdl"][0], 5) == 0.76286
    assert round(pooled["pooled_mdl_ida"] / labs["mdl"][0], 5) == 0.79621


def test_the_protocols_factors_for_pooling():
    def t_of_pool(labs):
        groups = (rows("MDL_SPIKE", SPIKES, lab=lab) for lab in labs)
        return pool_mdl(mdl_by_lab(measurements(*groups)))["pooled_mdl"].item() / sd

    sd = statistics.stdev(SPIKES)
    assert [round(t_of_pool(labs), 2) for labs in ("A", "ABC")] == [3.14, 2.55]
    # Section 9.3.3.1 prints 2.41 for nine labs, but t on 54 degrees of freedom is 2.397.
    assert round(t_of_pool("ABCDEFGHI"), 3) == 2.397


def test_pooling_unequal_labs_is_the_pooled_sd_times_t():
    labs = measurements(
        rows("MDL_SPIKE", with_moments(7, 5, 0.2), lab="A"),
        rows("MDL_SPIKE", with_moments(11, 5, 0.5), lab="B"),
        rows("MDL_SPIKE", [5.0], lab="C"),
    )
    pooled = pool_mdl(mdl_by_lab(labs)).row(0, named=True)
    expected = ((6 * 0.2**2 + 10 * 0.5**2) / 16) ** 0.5 * stats.t.ppf(0.99, 16)
    assert (pooled["n_labs"], pooled["pooled_mdl"]) == (2, pytest.approx(expected))


@pytest.mark.parametrize(
    ("level", "ml"),
    [(1.49, 1), (1.5, 2), (3.3, 2), (3.5, 5), (7.4, 5), (7.5, 10), (0.35, 0.5), (4e-6, 5e-6)],
)
def test_minimum_level(level, ml):
    assert pl.select(minimum_level(pl.lit(level / 3.18))).item() == ml


def test_equal_spikes_give_no_limit_rather_than_zero():
    groups = rows("MDL_SPIKE", [0.5] * 7), rows("MDL_BLANK", [0.0] * 7)
    assert lab_mdl(*groups)["mdl"] is None
    assert pool_mdl(mdl_by_lab(measurements(*groups)))["ml"].to_list() == [None]
    assert "no_variation" in codes(*groups)


def test_each_shortfall_has_its_finding_and_a_sound_study_has_none():
    def spread(sample_type, values, days=3, **shared):
        return [
            {**row, "batch": f"B{i % days}", "analyzed": datetime(2024, 1, 1 + i % days, i)}
            for i, row in enumerate(rows(sample_type, values, **shared))
        ]

    spikes, blanks = spread("MDL_SPIKE", SPIKES, spike=1.5), spread("MDL_BLANK", [None] * 7)
    assert codes(spikes, blanks) == set()
    assert codes(spikes[:6], blanks) == {"mdl_too_few_spikes"}
    assert codes(spikes, blanks[:6]) == {"mdl_too_few_blanks"}
    assert codes(spread("MDL_SPIKE", SPIKES), blanks) == {"mdl_spike_level_unknown"}
    assert codes(spikes, spread("MDL_SPIKE", [3], spike=3), blanks) == {"mdl_spike_levels_mixed"}
    assert codes(spikes, spread("MDL_SPIKE", [0], spike=1.5), blanks) == {"mdl_spike_not_positive"}
    two_days = spread("MDL_SPIKE", SPIKES, days=2, spike=1.5)
    assert codes(two_days, blanks) == {"mdl_too_few_batches", "mdl_too_few_dates"}


def test_method_blank_counts():
    frame = measurements(
        rows("MB", [None, 0.0, 0.4], matrix="SW;GW"), rows("MB", [0.7], matrix="WW")
    )
    assert method_blanks(frame).select("matrix", "n_blanks", "n_detected", "max_result").rows() == [
        ("GW", 3, 1, 0.4),
        ("SW", 3, 1, 0.4),
        ("WW", 1, 1, 0.7),
        ("aqueous", 4, 2, 0.7),
    ]

"""MRL confirmation, and the LCMRL against EPA's calculator."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import settings as property_settings
from hypothesis import strategies as st
from scipy import optimize, stats

from mlv.reporting_levels.lcmrl import lcmrl, lcmrl_results, review_lcmrl
from mlv.reporting_levels.mrl import mrl_confirmation, review_mrl
from mlv.reporting_levels.variance_model import fit_variance
from schemas.reporting_levels import LCMRL_RESULTS, MRL_CONFIRMATION
from tests.collaborative.trials import material, results, settings
from tests.published import tables

SEVEN = [1.7, 1.8, 1.9, 2.0, 2.1, 2.2, 2.3]
SPIKES = np.repeat([0, 0.5, 1, 2, 4, 8, 16, 32.0], 4)


def fortified(values, spike=2.0):
    return material([values], sample_type="MRL_SPIKE", spike=spike)


def simulated(seed=1, noise=0.25, spikes=SPIKES):
    return np.abs(np.random.default_rng(seed).normal(spikes, np.hypot(noise, 0.04 * spikes)))


def test_the_half_range_of_seven_results():
    (row,) = mrl_confirmation(fortified(SEVEN)).to_dicts()
    assert row["multiplier"] == tables.as_printed("3.963")
    assert row["upper_pct"] == pytest.approx(50 * (2 + 3.963 * (0.28 / 6) ** 0.5), abs=0.01)


@pytest.mark.parametrize(
    ("values", "spike", "passes"),
    [
        (SEVEN, 2.0, True),
        (SEVEN, 1.9, False),
        (SEVEN, 2.3, False),
        ([*SEVEN, None], 2.0, False),
        ([None] * 7, 2.0, False),
        ([1.99, 2.0, 2.01] * 2, 2.0, None),
        ([2.0], 2.0, None),
        ([2.0] * 7, 2.0, None),
        ([9.0] * 7, 2.0, False),
        (SEVEN, None, None),
        (SEVEN, 0.0, None),
    ],
)
def test_only_seven_detected_results_within_both_limits_pass(values, spike, passes):
    table = mrl_confirmation(fortified(values, spike))
    MRL_CONFIRMATION.validate(table)
    assert table["passes"].item() is passes
    assert review_mrl(table)["message"].count() == table["note"].count() == (not passes)


def test_a_failure_is_settled_by_a_pass_at_a_higher_level():
    table = mrl_confirmation(pl.concat([fortified(SEVEN, 1.0), fortified(SEVEN)]))
    assert table["passes"].to_list() == [False, True]
    assert review_mrl(table).is_empty()


def test_the_lcmrls_of_epas_test_file():
    rows = tables.one_a_row(tables.table("lcmrl"), "result")
    table = lcmrl_results(results(rows, sample_type="LCMRL"))
    # Where there is no LCMRL, the calculator prints 0.
    found = table["lcmrl"].fill_null(0).to_list()
    assert found == pytest.approx([1.613678, 1.316504, 3.428936, 0, 16.33892], rel=0.005)
    assert table["calculator_flag"].to_list() == [1, -1, 1, -2, 1]
    assert found[1] == tables.as_printed("1.3")


@property_settings(max_examples=5)
@given(st.integers(0, 1000), st.sampled_from([1e-6, 0.37, 1e6]))
def test_the_lcmrl_ignores_order_and_scales_with_the_unit(seed, factor):
    values, order = simulated(seed), np.random.default_rng(seed).permutation(len(SPIKES))
    first, second = lcmrl(SPIKES, values), lcmrl(factor * SPIKES[order], factor * values[order])
    assert first["outcome"] == second["outcome"]
    assert second["lcmrl"] == (first["lcmrl"] and pytest.approx(factor * first["lcmrl"], rel=1e-4))


def test_the_variance_model_reaches_the_minimum_of_its_loss():
    x, df = np.array([1, 2, 4, 8, 16.0]), np.array([3, 3, 6, 3, 3.0])
    v = np.array([0.09, 0.05, 0.16, 0.2, 0.9])

    def loss(p):
        fit = p[0] + p[1] * x ** p[2]
        return np.sum(df * (v - fit) ** 2 / fit)

    best = optimize.differential_evolution(loss, [(1e-6, 1), (0, 1), (0, 2)], seed=1, tol=1e-6)
    found = fit_variance(x, v, df)
    assert loss([found.a, found.b, found.c]) <= best.fun + 1e-9


def test_with_negative_results_a_large_study_nears_the_normal_answer():
    spikes = np.repeat([0, 0.5, 1, 2, 3, 4.0], 300)
    row = lcmrl(spikes, np.random.default_rng(3).normal(spikes, 0.3))
    assert row["distribution"] == "t"
    assert row["lcmrl"] == pytest.approx(2 * 0.3 * stats.norm.ppf(0.995), rel=0.06)


def test_a_zero_raises_the_lcmrl_above_its_level():
    values = simulated(noise=0.01)
    assert lcmrl(SPIKES, values)["outcome"] == "below_lowest_spike"
    values[4:7] = 0
    row = lcmrl(SPIKES, values)
    assert (row["outcome"], row["lcmrl"], row["n_levels"]) == ("raised_above_zeros", 1, 6)
    assert "level 0.5 has zeros" in row["note"]


def test_thin_data_gives_an_outcome_with_its_reason():
    cases = {
        "three levels": (SPIKES[:16], simulated()[:16], "too_few_levels"),
        "single results": (SPIKES[::4], simulated()[::4], "too_few_levels"),
        "all zero": (SPIKES, 0 * SPIKES, "too_few_levels"),
        "no spread": (SPIKES, SPIKES, "not_fitted"),
        "wrong unit": (SPIKES, 1000 + simulated(), "not_fitted"),
        "noisy": (SPIKES, simulated(noise=30), "above_highest_spike"),
        "zero at the top": (SPIKES, np.append(simulated()[:-1], 0), "above_highest_spike"),
        "no spikes": ([None] * 4, [1.0] * 4, "too_few_levels"),
    }
    rows = pl.concat(
        results(pl.DataFrame({"spike": x, "result": y}), sample_type="LCMRL", analyte=name)
        for name, (x, y, _) in cases.items()
    )
    table = lcmrl_results(rows)
    LCMRL_RESULTS.validate(table)
    outcomes = dict(table.select("analyte", "outcome").rows())
    assert outcomes == {name: outcome for name, (_, _, outcome) in cases.items()}
    assert (table["lcmrl"].count(), table["note"].count()) == (0, len(cases))
    assert review_lcmrl(table, rows, settings()).height == len(cases) + 1


def test_other_sample_types_count_only_when_named():
    frame = pl.DataFrame({"spike": SPIKES, "result": simulated()})
    kinds = pl.Series("sample_type", ["MDL_BLANK"] * 4 + ["MDL_SPIKE"] * 28)
    rows = results(frame.with_columns(kinds, pl.col("spike").replace(0, None)))
    assert lcmrl_results(rows).is_empty()
    chosen = settings(reporting_levels={"lcmrl_sample_types": ["MDL_SPIKE", "MDL_BLANK"]})
    assert lcmrl_results(rows, chosen)["lcmrl"].item() == lcmrl(SPIKES, simulated())["lcmrl"]

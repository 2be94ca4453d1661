"""The evidence, against plain recomputation of each window without a lab, and exact intervals."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from pytest import approx
from scipy import stats

from mlv.windows.percentiles import Recoveries, outward
from mlv.windows.sorted_values import SortedValues
from tests.frames import rows
from tests.windows.studies import Study, by_lab, curves, drawn

LABS = [lab[: 3 + k] for k, lab in enumerate(drawn(6, 8, seed=5, between=22, within=12))]


def plain_window(labs, basis):
    every = np.concatenate(labs)
    if basis == "percentile":
        low, high = np.percentile(every, [1, 99]).round(9)
        return min(70, 5 * np.floor(low / 5)), max(130, 5 * np.ceil(high / 5))
    m, mean = len(labs), every.mean()
    a = (1 + 1 / m) * sum((lab.mean() - mean) ** 2 for lab in labs) / (m - 1)
    b = (1 - m / len(every)) * np.mean([lab.var(ddof=1) for lab in labs])
    df = 2 * m if basis == "protocol" else (a + b) ** 2 / (a**2 / (m - 1) + b**2 / (len(every) - m))
    half = stats.t.ppf(0.975, df) * (a + b) ** 0.5
    return max(mean - half, 0), mean + half


def outside(values, window):
    return int(((values < window[0]) | (values > window[1])).sum())


@pytest.fixture(scope="module")
def study():
    return Study(by_lab("OPR", LABS), rows("OPR", [None], lab="L00"), bootstrap_resamples=100)


@pytest.mark.parametrize("basis", ["protocol", "satterthwaite", "percentile"])
def test_failures_and_influence(study, basis):
    found = study.evidence_for("OPR", basis=basis)
    whole = plain_window(LABS, basis)
    without = [plain_window(LABS[:k] + LABS[k + 1 :], basis) for k in range(6)]
    assert (found["n_judged"], found["n_failing"]) == (34, 1 + outside(np.concatenate(LABS), whole))
    unseen = 1 + sum(map(outside, LABS, without))
    assert unseen > found["n_failing"]
    assert found["left_out_failing_pct"] == approx(100 * unseen / 34)
    shifts = np.array(without) - whole
    furthest = np.abs(shifts).max(axis=1).argmax()
    assert found["influential_lab"] == f"L{furthest:02}"
    assert (found["lower_shift"], found["upper_shift"]) == approx(shifts[furthest])


def test_the_interval_of_a_limit_on_precision_is_that_of_chi_square():
    study = Study(calibrations=curves(*[(5, 6)] * 6), bootstrap_resamples=4000)
    found = study.evidence_for("ICAL", "rsd")
    factors = np.sqrt(24 / stats.chi2.ppf([0.975, 0.025], 24))
    assert [found["upper_lcl"], found["upper_ucl"]] == approx(found["upper"] * factors, rel=2e-3)
    assert found["interval_note"] is None


def test_the_interval_of_a_limit_on_single_results_is_that_of_noncentral_t():
    values = drawn(7, 1)
    found = Study(by_lab("LLOPR", values), bootstrap_resamples=20_000).evidence_for("LLOPR")
    k = stats.t.ppf(0.975, 14) * np.sqrt(1 + 1 / 7)
    reach = stats.nct.ppf([0.025, 0.975], 6, k * np.sqrt(7)) / np.sqrt(7) * values.std(ddof=1)
    assert np.array([found["upper_lcl"], found["upper_ucl"]]) - values.mean() == approx(reach, 0.02)
    assert values.mean() - np.array([found["lower_ucl"], found["lower_lcl"]]) == approx(reach, 0.02)


def test_few_labs_are_told_what_their_intervals_are_worth():
    few, two = (Study(by_lab("OPR", LABS[:m])).evidence_for("OPR") for m in (5, 2))
    assert few["upper_lcl"] < few["upper"] < few["upper_ucl"]
    assert few["interval_note"].startswith("This is a rough guide")
    assert two["upper_ucl"] is None and "no interval" in two["interval_note"]


@given(st.integers(0, 10_000), st.integers(1, 120), st.sampled_from([40, 100, 150]))
def test_weighted_percentiles_equal_those_of_the_repeated_values(seed, longest, mean):
    generator = np.random.default_rng(seed)
    sizes = generator.integers(1, longest + 1, 4)
    labs = [np.sort(generator.normal(mean, 25, size).round()) for size in sizes]
    recoveries = Recoveries(
        SortedValues.of(pl.Series([list(lab) for lab in labs])),
        sets=np.arange(4),
        row=np.zeros(4, int),
        slot=np.arange(4),
        n_labs=np.array([4]),
    )
    counts = generator.multinomial(4, [0.25] * 4, 20).T.astype(float)

    def weights(n_labs):
        return counts

    repeated = [[labs[k] for k in np.repeat(range(4), n)] for n in weights(4).T.astype(int)]
    expected = np.array([plain_window(sample, "percentile") for sample in repeated])
    for side, tightest, limits in ((-1, 70.0, expected[:, 0]), (1, 130.0, expected[:, 1])):
        bound = np.array([[tightest]])
        found = recoveries.weighted(weights, (sizes @ weights(4))[None], bound, side)
        assert outward(found, bound, side)[0].tolist() == limits.tolist()


def test_ipr_is_judged_on_each_labs_mean_and_rsd():
    labs = [*drawn(8, 4, between=1, within=1), [60, 100, 100, 140]]
    study = Study(by_lab("IPR", labs))
    assert [study.evidence_for("IPR", m)["n_judged"] for m in ("recovery", "rsd")] == [9, 9]
    assert [study.evidence_for("IPR", m)["n_failing"] for m in ("recovery", "rsd")] == [0, 1]
    assert study.evidence_for("IPR", "rsd")["influential_lab"] == "L08"


def test_a_lab_with_no_part_in_a_window_is_judged_by_all_of_it():
    study = Study(by_lab("CCV", [[100], [100, 160]]), calibrations=curves((5, 6)))
    found = study.evidence_for("CCV")
    assert (found["n_judged"], found["n_judged_left_out"]) == (3, 2)
    assert found["left_out_failing_pct"] == 50
    assert (found["influential_lab"], found["upper_ucl"]) == (None, None)


@settings(max_examples=3)
@given(st.randoms(use_true_random=False))
def test_row_order_and_other_analytes_change_no_bit(random):
    def own():
        return by_lab("OPR", LABS) + by_lab("MS", drawn(4, 4), material="M", matrix="WW")

    alone = Study(own(), tier=3, bootstrap_resamples=100)
    mixed = own() + by_lab("OPR", drawn(9, 3), analyte="A") + by_lab("OPR", LABS, analyte="Z")
    random.shuffle(mixed)
    among = Study(mixed, tier=3, bootstrap_resamples=100)
    assert_frame_equal(alone.windows, among.windows.filter(analyte="PFOA"), check_exact=True)
    assert_frame_equal(alone.evidence, among.evidence.filter(analyte="PFOA"), check_exact=True)


def test_published_limits_stand_beside_the_windows():
    labelled = {"analyte": "13C2-PFTeDA", "role": "EIS"}
    study = Study(
        *(by_lab("MS", drawn(3, 2), matrix=matrix, **labelled) for matrix in ("LC", "WW", "SD")),
        method="epa-1633",
    )
    found = study.evidence.filter(basis="final").select("matrix", "published_lower")
    assert dict(found.rows()) == {"LC": 25, "WW": 10, "aqueous": 10, "SD": 20, "solid": 20}


def test_a_window_that_one_gross_result_widens_draws_one_finding():
    labs = drawn(9, 2, seed=2)
    sound = by_lab("MS", labs, matrix="WW", analyte="PFOS")
    labs[4, 0] = 950
    study = Study(sound, by_lab("MS", labs, matrix="WW"))
    (found,) = study.findings.filter(code="window_widened_by_gross_result").to_dicts()
    others = np.delete(labs, 4, axis=0)
    sc = np.sqrt(9 / 8 * others.mean(axis=1).var(ddof=1) + others.var(axis=1, ddof=1).mean() / 2)
    low, high = others.mean() + np.array([-1, 1]) * stats.t.ppf(0.975, 10) * sc
    assert (found["lab"], found["analyte"]) == ("L04", "PFOA")
    assert "runs from detected to" in found["message"]
    assert f"would be {low:.3g} to {high:.3g}% without" in found["message"]
    assert "one gross recovery, of 950%" in found["message"]


def test_notes_say_what_a_window_leaves_out_and_where_it_holds():
    peaks = [rows("FIELD", [t, t + 0.1], "retention_time", lab=str(t)) for t in (5.0, 7.0)]
    assert "same column and conditions" in Study(*peaks).window("RT", "time")["note"]
    study = Study(by_lab("IPR", drawn(1, 4)), by_lab("OPR", [[70]]))
    assert "OPR results are not used" in study.window("OPR")["note"]

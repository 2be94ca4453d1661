"""The calibrated basis, against a plain calculation and on simulated errors."""

import numpy as np
import pytest
from pytest import approx

from benchmarks.coverage import SHAPES, allowed_for
from benchmarks.simulated_windows import failing_runs_pct, future_results, simulated_sets
from mlv.windows.tails import Tail
from tests.windows.studies import Study, by_lab, drawn


def mean_and_sc(labs):
    every, m = np.concatenate(labs), len(labs)
    between = sum((lab.mean() - every.mean()) ** 2 for lab in labs) / (m - 1)
    within = np.mean([lab.var(ddof=1) for lab in labs])
    return every.mean(), np.sqrt((1 + 1 / m) * between + (1 - m / len(every)) * within)


def study_of(analytes, **settings):
    groups = (by_lab("OPR", labs, analyte=f"A{k}") for k, labs in enumerate(analytes))
    return Study(*groups, **settings)


def test_a_window_from_unequal_labs_by_plain_calculation():
    analytes = [[x[: 3 + k] for k, x in enumerate(drawn(7, 9, seed))] for seed in range(6)]
    errors = []
    for labs in analytes:
        for k, lab in enumerate(labs):
            mean, sc = mean_and_sc(labs[:k] + labs[k + 1 :])
            errors += list((lab - mean) / sc)

    def multiplier(z):
        threshold, *tail = np.sort(z)[-16:]
        return threshold + (np.array(tail) - threshold).sum() * ((16 / 253 / 0.025) ** (1 / 15) - 1)

    mean, sc = mean_and_sc(analytes[2])
    window = study_of(analytes, basis="calibrated").window("OPR", analyte="A2", basis="final")
    assert (window["derived_from"], window["n_errors"]) == ("calibrated", 252)
    assert window["lower"] == approx(mean - multiplier(-np.array(errors)) * sc)
    assert window["upper"] == approx(mean + multiplier(errors) * sc)


def test_an_exponential_tail_is_exceeded_as_often_as_asked():
    samples = np.sort(np.random.default_rng(0).exponential(size=(3000, 200)), axis=1)
    exceeded = [np.exp(-Tail.of(errors, 0.002).multiplier) for errors in samples]
    assert np.mean(exceeded) == approx(0.002, rel=0.06)


def test_one_gross_error_moves_a_multiplier_only_so_far():
    errors = np.sort(np.random.default_rng(0).normal(size=2000))
    far, further = (Tail.of(np.append(errors, z), 0.001).multiplier for z in (50, 5000))
    assert far == further < 1.2 * Tail.of(errors, 0.001).multiplier


@pytest.mark.parametrize(
    ("n_labs", "n_analytes", "allowance"), [(5, 8, None), (6, 2, None), (6, 6, 0.1)]
)
def test_too_little_data_falls_back_and_says_so(n_labs, n_analytes, allowance):
    analytes = [drawn(n_labs, 7, seed) for seed in range(n_analytes)]
    study = study_of(analytes, basis="calibrated", simultaneous_failure_pct=allowance)
    window = study.window("OPR", analyte="A0", basis="final")
    assert window["derived_from"] == "protocol" and window["upper"] is not None
    assert "too little data to calibrate" in window["note"]
    assert "basis_not_calibrated" in study.findings["code"]


@pytest.mark.parametrize(
    ("model", "is_told"), list(zip(SHAPES, (False, True, True, False), strict=True))
)
def test_only_a_skewed_study_is_told_of_the_basis(model, is_told):
    found = study_of(model.draw(np.random.default_rng(3), (20, 9), 7)).findings
    assert ("errors_skewed" in found["code"]) == is_told


@pytest.mark.slow
@pytest.mark.parametrize("model", SHAPES, ids=lambda model: model.name)
def test_a_good_lab_fails_about_as_many_runs_as_are_allowed(model):
    sets = simulated_sets([model], 9, 4000, seed=1, unequal=True)
    rows = allowed_for(sets, "calibrated", [future_results(model, 1)])
    assert 3 < failing_runs_pct(rows).mean() < 8

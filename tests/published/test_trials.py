"""The published examples of collaborative trials."""

from math import sqrt

import polars as pl
import pytest

from mlv.collaborative.accuracy import accuracy_profile
from mlv.collaborative.given import Given
from mlv.collaborative.harmonised import collaborative_results
from mlv.collaborative.outlier_cycle import grubbs_critical
from mlv.collaborative.scores import lab_scores, robust_results
from mlv.collaborative.uncertainty import uncertainty
from mlv.screening.precision import replicates_by_lab
from schemas.screening import REPLICATE_LAB_RESULTS
from schemas.settings.collaborative import UncertaintyBudget
from tests.collaborative.trials import results, settings
from tests.published.tables import as_printed, each_as_printed, one_a_row, replicates, table


def test_fibre():
    found = collaborative_results(replicates_by_lab(results(replicates("fibre"), unit="%")))
    assert found["n_labs_before"].unique().to_list() == [9]
    within, overall = found["rsd_repeatability_pct_before"], found["rsd_reproducibility_pct_before"]
    assert [within.max(), overall.min()] == each_as_printed("2.70 2.92")
    # The printed results give 1.47 and 6.24.
    assert within.min() == pytest.approx(1.50, abs=0.035)
    assert overall.max() == pytest.approx(6.25, abs=0.015)


def test_aoac_critical_values():
    printed = table("grubbs_critical_values").select("n_labs", "^aoac_.*$")
    assert printed.shape == (29, 4)
    for labs, *values in printed.rows():
        assert [grubbs_critical(labs, column) for column in range(3)] == values


def test_atrazine():
    found = robust_results(replicates_by_lab(results(replicates("atrazine"))))
    (row,) = found["robust_mean", "robust_sd", "robust_mean_uncertainty"].rows()
    assert list(row) == each_as_printed("0.2570 0.0395 0.0085")


def test_antibody():
    labs = table("antibody").with_columns(
        n_results=4, n_non_detects=0, analyte=pl.lit("X"), matrix=pl.lit("RW")
    )
    (row,) = robust_results(REPLICATE_LAB_RESULTS.pad(labs)).to_dicts()
    assert [row["robust_mean"], row["robust_sd_within"]] == each_as_printed("1.57 0.34")


def test_mercury():
    printed = table("mercury", as_text=True)
    labs = replicates_by_lab(results(table("mercury")["lab", "result"]))
    # The results are in mg/kg, so the given value has to be converted.
    given = {"value": 44.0, "sd": 6.6, "uncertainty": 4.1, "unit": "ug/kg"}
    chosen = settings(assigned_value=[{"material": "M", "analyte": "X", **given}])
    robust = robust_results(labs, chosen)
    assert list(robust["robust_mean", "robust_sd"].row(0)) == each_as_printed("0.03161 0.0164")
    scores = lab_scores(labs, robust)
    for name in ("z", "z_prime"):
        expected = {lab: as_printed(score) for lab, score in printed["lab", name].rows()}
        assert dict(scores["lab", name].rows()) == expected
    assert scores.filter(performance="unsatisfactory").height == 9


def test_uncertainty_of_plate_counts():
    terms = UncertaintyBudget(repeatability_pct=5.0, other_terms_pct=[3.0])
    trial = {"mean": 100.0, "n_labs": 10, "n_results": 20, "n_non_detects": 0}
    foods = [
        uncertainty(
            trial | {"sd_repeatability": s_r, "sd_reproducibility": s_big_r}, terms, Given()
        )
        for s_big_r, s_r in ((11.1, 9.8), (9.2, 6.3), (5.8, 5.3))
    ]
    assert [food["adjusted_sd"] for food in foods] == each_as_printed("7.2 8.4 5.5")
    *first_two, third = (food["standard_uncertainty_pct"] for food in foods)
    assert first_two == each_as_printed("7.8 8.9")
    # The third food's printed inputs give 6.29.
    assert third == pytest.approx(6.4, abs=0.12)
    assert third == pytest.approx(sqrt(5.8**2 - 5.3**2 + 5**2 + 3**2))


def test_accuracy_profile_of_coliform_counts():
    counts = one_a_row(table("coliforms"), "reference", "alternative")
    rows = results(counts.select("lab", material="level", spike="reference", result="alternative"))
    found = accuracy_profile(rows, settings(accuracy_profile={"scale": "log10", "beta": 0.8}))
    printed = {
        "sd_repeatability": "0.141 0.093 0.099",
        "sd_between_labs": "0.092 0.081 0.141",
        "sd_interval": "0.173 0.127 0.178",
        "bias": "0.024 0.055 0.093",
        "lower_error": "-0.206 -0.115 -0.147",
        "upper_error": "0.254 0.225 0.333",
    }
    for column, levels in printed.items():
        assert found[column].to_list() == each_as_printed(levels), column
    assert found["within_limits"].to_list() == [True, True, False]
    # The upper limit rises from 0.225 at 52 to 0.333 at 112, and so passes 0.3 at 88.6.
    assert found.select("valid_from", "valid_to").row(0) == pytest.approx((10, 88.6), abs=0.4)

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
from tests.collaborative.trials import assert_published, data, results, settings


def test_fibre(shared):
    rows = results(data(shared, "collab_fibre.csv"), unit="%")
    table = collaborative_results(replicates_by_lab(rows))
    assert table["n_labs_before"].unique().to_list() == [9]
    found = {}
    for name, kind in (("RSDr", "repeatability"), ("RSDR", "reproducibility")):
        rsds = table[f"rsd_{kind}_pct_before"]
        found[f"min {name} over materials with all 9 labs"] = rsds.min()
        found[f"max {name} over materials with all 9 labs"] = rsds.max()
    tolerances = {
        "min RSDr over materials with all 9 labs": 0.035,
        "max RSDR over materials with all 9 labs": 0.015,
    }
    assert_published(shared, "collab_fibre.csv", found, tolerances)


def test_aoac_critical_values(shared):
    for labs, *values in data(shared, "collab_grubbs_critical_aoac.csv").rows():
        assert [grubbs_critical(labs, column) for column in range(3)] == values


def test_atrazine(shared):
    labs = replicates_by_lab(results(data(shared, "robust_atrazine.csv")))
    (row,) = robust_results(labs).to_dicts()
    found = {"A x*": "robust_mean", "A s*": "robust_sd", "A u": "robust_mean_uncertainty"}
    assert_published(shared, "robust_atrazine.csv", {key: row[x] for key, x in found.items()})


def test_antibody(shared):
    labs = data(shared, "robust_antibody.csv").with_columns(
        n_results="n", n_non_detects=0, analyte=pl.lit("X"), matrix=pl.lit("RW")
    )
    (row,) = robust_results(REPLICATE_LAB_RESULTS.pad(labs)).to_dicts()
    found = {"A x* of means": row["robust_mean"], "S w*": row["robust_sd_within"]}
    assert_published(shared, "robust_antibody.csv", found)


def test_mercury_scores_against_a_given_value_in_another_unit(shared):
    labs = replicates_by_lab(results(data(shared, "robust_mercury_scores.csv")))
    given = {"value": 44.0, "sd": 6.6, "uncertainty": 4.1, "unit": "ug/kg"}
    chosen = settings(assigned_value=[{"material": "M", "analyte": "X", **given}])
    robust = robust_results(labs, chosen)
    found = {"A x*": robust["robust_mean"].item(), "A s*": robust["robust_sd"].item()}
    scores = lab_scores(labs, robust)
    for row in scores.to_dicts():
        found |= {f"lab {row['lab']} {name}": row[name] for name in ("z", "z_prime")}
    assert_published(shared, "robust_mercury_scores.csv", found)
    assert scores.filter(performance="unsatisfactory").height == 9


def test_uncertainty_of_plate_counts(shared):
    found = {}
    for food, s_big_r, s_r, own, extra in data(shared, "mu_iso21748.csv").rows():
        precision = {"mean": 100.0, "n_labs": 10, "n_results": 20, "n_non_detects": 0}
        precision |= {"sd_repeatability": s_r, "sd_reproducibility": s_big_r}
        terms = UncertaintyBudget(repeatability_pct=own, other_terms_pct=[extra])
        row = uncertainty(precision, terms, Given())
        found[f"food {food} adjusted s_R"] = row["adjusted_sd"]
        found[f"food {food} u"] = row["standard_uncertainty_pct"]
    assert_published(shared, "mu_iso21748.csv", found, {"food 3 u": 0.12})
    assert found["food 3 u"] == pytest.approx(sqrt(5.8**2 - 5.3**2 + 5**2 + 3**2))


def test_accuracy_profile_of_coliform_counts(shared):
    counts = data(shared, "interval_coli.csv")
    rows = results(counts.select("lab", material="level", spike="reference", result="alternative"))
    table = accuracy_profile(rows, settings(accuracy_profile={"scale": "log10", "beta": 0.8}))
    columns = {"s_r": "sd_repeatability", "s_L": "sd_between_labs", "s_interval": "sd_interval"}
    columns |= {"bias": "bias", "lower": "lower_error", "upper": "upper_error"}
    found = {
        f"level {row['material']} {name} (log10, beta 0.8)": row[column]
        for row in table.to_dicts()
        for name, column in columns.items()
    }
    assert_published(shared, "interval_coli.csv", found)
    assert table["within_limits"].to_list() == [True, True, False]
    # The upper limit rises from 0.225 at 52 to 0.333 at 112, and so passes 0.3 at 88.6.
    assert table.select("valid_from", "valid_to").row(0) == pytest.approx((10, 88.6), abs=0.4)

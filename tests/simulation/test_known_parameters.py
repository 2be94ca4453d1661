"""Whole runs of simulated studies give back the parameters that the data was drawn from.

Analytes are drawn independently, so their estimates combine into one sharp test. Each test's
limits come from the estimate's sampling distribution, at a two-sided chance of 1 in 1000.
"""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from mlv.simulation import simulate_study
from pipelines.execute import run_study

CHANCE = 0.001
TARGETS = ["PFPeA", "PFHpA", "PFNA", "PFDoA", "PFBS", "PFHxS", "PFDS", "4:2FTS", "NMeFOSE", "ADONA"]
EIS = ["13C4-PFBA", "13C2-PFDoA", "D7-NMeFOSE"]
NIS = ["13C3-PFBA", "13C4-PFOS"]
# The table, its rows, the test whose parameters they have, and the share of sw^2 in sc^2.
POOLED = [
    ("IPR_results", {"matrix": "RW"}, "IPR", 1 / 4),
    ("OPR_results", {"matrix": "aqueous"}, "OPR", 1),
    ("LLOPR_results", {"matrix": "WW"}, "LLOPR", 1),
    ("Matrix_sample_results", {"material": "WW1", "spike_level": "low"}, "MS", 1),
    ("Matrix_compiled_results", {"matrix": "WW", "spike_level": "all"}, "MS", 1),
    ("Matrix_EIS_results", {"matrix": "WW"}, "MS", 1),
    ("Matrix_NIS_results", {"matrix": "aqueous"}, "MS", 1),
]


def run(folder, **arguments):
    study = simulate_study(folder, **arguments)
    run_study(folder, report=False)
    return study


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    """Many labs with equal numbers of results, for which the distributions are exact."""
    return run(
        tmp_path_factory.mktemp("clean"),
        labs=40,
        analytes=TARGETS + EIS + NIS,
        materials=["WW1", "WW2", "WW3"],
        faults=False,
    )


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    analytes = ["PFOA", "PFHxS", "PFOS", "4:2FTS", "13C8-PFOS", "13C4-PFOS"]
    return run(tmp_path_factory.mktemp("faulty"), analytes=analytes)


def table(study, name):
    return pl.read_parquet(study.folder / "out" / "latest" / f"{name}.parquet")


def beside_truth(study, name, test, **where):
    truth = study.true_parameters.filter(test=test)
    wide = truth.pivot("parameter", index="analyte", values="value")
    rows = table(study, name).filter(pl.lit(True), **where).join(wide, on="analyte")
    assert rows.height >= 2
    return rows


def fits_means(estimate, truth, variance):
    z = ((estimate - truth) / np.sqrt(variance)).to_numpy()
    no_bias = abs(z.sum() / np.sqrt(len(z))) < stats.norm.isf(CHANCE / 2)
    return no_bias and (z**2).sum() < stats.chi2.isf(CHANCE, len(z))


def fits_sds(estimate, truth, df):
    """df s^2 / sigma^2 is chi-square with df degrees of freedom, and so is a sum of them."""
    low, high = stats.chi2.interval(1 - CHANCE, df.sum())
    return low < (df * (estimate / truth) ** 2).sum() < high


@pytest.mark.parametrize(("name", "where", "test", "share"), POOLED)
def test_pooled_recovery(clean, name, where, test, share):
    rows = beside_truth(clean, name, test, **where)
    m, total = rows["n_labs"], rows["n_results"]
    n = total / m
    within = rows["within_lab_sd"] ** 2
    of_lab_means = rows["between_lab_sd"] ** 2 + within / n
    assert fits_means(rows["mean_pct"], rows["mean"], of_lab_means / m)
    assert fits_sds(rows["sb"], of_lab_means.sqrt(), m - 1)
    assert fits_sds(rows["sw"], within.sqrt(), total - m)
    # A new lab's result (for IPR, its mean of four) about the study's mean.
    variance = rows["between_lab_sd"] ** 2 + share * within + of_lab_means / m
    parts = ((1 + 1 / m) * of_lab_means) ** 2 / (m - 1) + ((share - 1 / n) * within) ** 2 / (
        total - m
    )
    assert fits_sds(rows["sc"], variance.sqrt(), variance**2 / parts)


def test_the_limits_would_catch_a_wrong_formula(clean):
    ipr = beside_truth(clean, "IPR_results", "IPR")
    df = ipr["n_results"] - ipr["n_labs"]
    divided_by_n = ipr["sw"] * np.sqrt(3 / 4)
    assert not fits_sds(divided_by_n, ipr["within_lab_sd"], df)
    opr = beside_truth(clean, "OPR_results", "OPR", matrix="WW")
    assert not fits_sds(opr["sb"], opr["between_lab_sd"], opr["n_labs"] - 1)


def test_loq_bias(clean):
    rows = beside_truth(clean, "LOQVER_results", "LOQVER")
    variance = rows["between_lab_sd"] ** 2 + rows["within_lab_sd"] ** 2 / rows["n_results"]
    assert fits_means(rows["bias_pct"], 100 - rows["mean"], variance)
    assert not fits_means(-rows["bias_pct"], 100 - rows["mean"], variance)


def test_detection_limits(clean):
    """These analytes have clean blanks, so the spikes set the limits."""
    labs = beside_truth(clean, "MDL_lab_results", "MDL_SPIKE")
    assert fits_sds(labs["mdl_s"], stats.t.ppf(0.99, 6) * labs["sd"], labs["n_spikes"] - 1)
    pooled = beside_truth(clean, "MDL_results", "MDL_SPIKE")
    assert set(pooled["n_labs"]) == {39}
    df = pooled["n_labs"] * 6
    true_mdl = stats.t.ppf(0.99, 39 * 6) * pooled["sd"]
    assert fits_sds(pooled["pooled_mdl"], true_mdl, df)
    assert not fits_sds(pooled["pooled_mdl"] * np.sqrt(6 / 7), true_mdl, df)


def test_blanks_of_labs_that_report_every_number(clean):
    rows = beside_truth(clean, "MDL_lab_results", "MDL_BLANK", blank_rule="mean_plus_ts")
    assert fits_means(rows["blank_mean"], rows["mean"], rows["sd"] ** 2 / rows["n_blanks"])
    assert fits_sds(rows["blank_sd"], rows["sd"], rows["n_blanks"] - 1)


def test_calibration_rsd(clean):
    """McKay's approximation: at an RSD under 10% it has an SD's distribution to within 0.3%."""
    rows = beside_truth(clean, "AverageRF_ICAL_results", "ICAL")
    assert set(rows["n_calibrations"]) == {39 * 3}
    assert fits_sds(rows["pooled_rsd_pct"], rows["rsd"], rows["df"])
    assert not fits_sds(rows["median_rsd_pct"], rows["rsd"], rows["df"])


def test_every_planted_fault_is_found(faulty):
    found = table(faulty, "Findings")
    assert faulty.planted_faults.height == 6
    for fault in faulty.planted_faults.iter_rows(named=True):
        of_its_kind = found.filter(code=fault["finding_code"])
        assert any(
            (row["lab"] == fault["lab"] or fault["lab"] in row["message"])
            and fault["analyte"] in (None, row["analyte"])
            for row in of_its_kind.iter_rows(named=True)
        ), fault


def test_no_such_fault_is_found_in_clean_data(clean, faulty):
    assert not set(table(clean, "Findings")["code"]) & set(faulty.planted_faults["finding_code"])


def test_the_labs_blanks_exercise_each_rule(faulty):
    labs = table(faulty, "MDL_lab_results")
    assert set(labs["blank_rule"]) == {"none_numerical", "highest", "percentile_99", "mean_plus_ts"}
    assert set(labs["mdl_source"]) == {"spikes", "blanks"}
    assert set(labs.filter(blank_type="MB")["lab"]) == {"Lab7"}


def test_every_row_is_accounted_for(faulty):
    rows = table(faulty, "Measurements")
    assert rows.height == faulty.n_results
    assert set(rows.filter(lab="Lab8")["status"]) == {"excluded"}
    assert set(rows.filter(pl.col("lab") != "Lab8")["status"]) == {"used", "non_detect"}

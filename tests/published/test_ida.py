"""The tissue statistics that IDA published for the validation of Method 1633."""

import polars as pl
from pytest import approx
from scipy import stats

import mlv
from mlv.stats.pooling import combined_sd
from tests.frames import with_moments
from tests.published.tables import lab_summaries, table, write_study

METHOD = 'method = "epa-1633"\ntier = 3'


def test_the_120_combined_sds():
    published = table("tissue_combined_sds")
    ours = [
        combined_sd(sb, sw, m, total / m, 4 if test == "IPR" else 1)
        for test, sb, sw, m, total in published["test", "sb", "sw", "n_labs", "n_results"].rows()
    ]
    assert published.height == 120
    assert ours == approx(published["sc"].to_list(), rel=0.01)


def test_pooled_mdls(tmp_path):
    spike = {"sample_type": "MDL_SPIKE", "matrix": "RT", "unit": "ng/g"}
    # The spikes are made up to give each lab's MDL. Their mean has no bearing on it.
    rows = [
        spike | {"lab": lab, "sample_id": number, "analyte": row["analyte"], "result": value}
        for row, lab, n, mdl in lab_summaries("tissue_mdls")
        for number, value in enumerate(with_moments(n, 1, mdl / stats.t.ppf(0.99, n - 1)))
    ]
    data = mlv.read_input(write_study(tmp_path, rows, METHOD)).measurements
    both = table("tissue_mdls").join(mlv.pool_mdl(mlv.mdl_by_lab(data)), "analyte", suffix="_ours")
    assert both.height == 11
    assert both["n_labs_ours"].to_list() == both["n_labs"].to_list()
    assert both["pooled_mdl_ours"].to_list() == approx(both["pooled_mdl"].to_list(), rel=0.01)
    assert (both["pooled_mdl_ida"] / both["pooled_mdl"]).is_between(1.035, 1.05).all()


def test_matrix_spikes(tmp_path):
    spike = {"sample_type": "MS", "matrix": "TS", "spike_level": "low"}
    # No lab's SD was published, so it is made up, and the pooled s_w is not compared.
    rows = [
        spike | {"lab": lab, "sample_id": number, "analyte": row["analyte"], "recovery_pct": value}
        for row, lab, n, mean in lab_summaries("tissue_low_spikes")
        for number, value in enumerate(with_moments(n, mean, 1) if n > 1 else [mean])
    ]
    data = mlv.read_input(write_study(tmp_path, rows, METHOD)).measurements
    ours = mlv.pool_matrix_levels(mlv.matrix_levels_by_lab(data))
    both = table("tissue_low_spikes").join(
        ours.filter(pl.col("spike_level") == "low", matrix="TS"), "analyte", suffix="_ours"
    )
    assert both.height == 40
    for row in both.iter_rows(named=True):
        assert (row["n_labs"], row["n_results"]) == (row["n_labs_ours"], row["n_results_ours"])
        # Three figures were printed, and the lab means behind the replicates were rounded too.
        last_digit = 1 if row["mean_pct"] >= 100 else 0.1
        assert row["mean_pct_ours"] == approx(row["mean_pct"], abs=last_digit / 2 + 0.05)
        assert row["sb_ours"] == approx(row["sb"], abs=0.08)

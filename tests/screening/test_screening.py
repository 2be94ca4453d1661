"""Outlier screens, ISO 5725-2 precision and completeness."""

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import stats

from mlv.screening.completeness import completeness, review_completeness
from mlv.screening.outliers import outlier_flags, review_outliers
from mlv.screening.precision import interlab_precision, replicates_by_lab, review_precision
from mlv.stats.lab_recovery import recovery_by_lab
from tests.frames import measurements, rows
from tests.windows.studies import Study, by_lab, curves, drawn


def flags(study):
    data = study.measurements
    return outlier_flags(recovery_by_lab(data), replicates_by_lab(data), study.calibrations)


@pytest.mark.parametrize(
    ("statistic", "level", "tabulated"),
    [
        ("mandel_h", "critical_half_pct", 2.229),
        ("mandel_k", "critical_half_pct", 1.917),
        ("cochran", "critical_5pct", 0.403),
        ("cochran", "critical_1pct", 0.481),
        ("grubbs", "critical_5pct", 2.215),
        ("grubbs", "critical_1pct", 2.387),
    ],
)
def test_critical_values_for_nine_labs_of_four(statistic, level, tabulated):
    found = flags(Study(by_lab("IPR", drawn(9, 4)))).filter(statistic=statistic)
    assert found[level][0] == approx(tabulated, abs=5e-4)


def test_a_biased_lab_and_an_imprecise_lab_are_flagged():
    labs = drawn(9, 4, between=2, within=2)
    labs[2] -= 40
    labs[5] += [-15, 15, -12, 12]
    table = flags(Study(by_lab("IPR", labs)))

    def values(statistic):
        return table.filter(statistic=statistic)["value"].to_numpy()

    h, variances = stats.zscore(labs.mean(axis=1), ddof=1), labs.var(axis=1, ddof=1)
    assert values("mandel_h") == approx(h)
    assert sorted(values("grubbs")) == approx([h.max(), -h.min()])
    assert values("mandel_k") == approx(np.sqrt(variances / variances.mean()))
    assert values("cochran") == approx([variances.max() / variances.sum()])
    assert values("bartlett") == approx([stats.bartlett(*labs).statistic])
    assert set(table.filter(pl.col("verdict") != "ok")["lab", "statistic", "verdict"].rows()) == {
        ("L02", "mandel_h", "outlier"),
        ("L02", "grubbs", "outlier"),
        ("L05", "mandel_k", "outlier"),
        ("L05", "cochran", "outlier"),
        (None, "bartlett", "unequal"),
    }
    assert sorted(review_outliers(table)["lab"]) == ["L02", "L05"]


def test_bartlett_on_calibration_rsds():
    generator = np.random.default_rng(3)
    factors = [generator.normal(1, sd, n) for sd, n in ((0.02, 7), (0.03, 6), (0.2, 9))]
    scaled = [100 * rf / rf.mean() for rf in factors]
    table = flags(Study(calibrations=curves(*((len(rf), rf.std(ddof=1)) for rf in scaled))))
    found = table.filter(statistic="bartlett").row(0, named=True)
    assert found["value"] == approx(stats.bartlett(*scaled).statistic)
    assert (found["critical_5pct"], found["verdict"]) == (approx(5.991, abs=1e-3), "unequal")
    assert "calibration_rsds_unequal" in review_outliers(table)["code"]


@pytest.mark.parametrize("labs", [[[100, 101]], [[100, 100]] * 4, [[90], [100]], [[None]] * 3])
def test_nothing_to_compare_gives_no_flags(labs):
    assert flags(Study(by_lab("OPR", labs))).is_empty()


def precision(labs, **shared):
    groups = (rows("REPLICATE", lab, lab=str(k), **shared) for k, lab in enumerate(labs))
    return interlab_precision(replicates_by_lab(measurements(*groups)))


def test_precision_by_hand():
    # MS within = (2 + 8) / 3, MS between = 2 x 36 + 3 x 16 and n0 = 5 - 13/5.
    found = precision([[9.0, 11.0], [18.0, 20.0, 22.0]], unit="mg/kg").row(0, named=True)
    reproducibility = (10 / 3 + (120 - 10 / 3) / 2.4) ** 0.5
    assert (found["mean"], found["sd_repeatability"]) == approx((16, (10 / 3) ** 0.5))
    assert found["reproducibility_limit"] == approx(2.8 * reproducibility)
    assert found["horrat"] == approx(100 * reproducibility / 16 / (2 * 16e-6**-0.1505))


@pytest.mark.parametrize(
    ("mean", "unit", "rsd"),
    [
        (50, "ng/L", 22),
        (1, "mg/L", 16),
        (1, "µg/g", 16),
        (1, "%", 4),
        (25, "%", 2),
        (1, "nM", None),
    ],
)
def test_horwitz(mean, unit, rsd):
    found = precision([[0.9 * mean, mean], [mean, 1.1 * mean]], unit=unit)
    assert found["horwitz_rsd_pct"].item() == (rsd and approx(rsd, abs=0.01))


@pytest.mark.parametrize(
    ("labs", "empty", "code"),
    [
        ([[1.0, 2.0]], "sd_reproducibility", "precision_too_few_labs"),
        ([[None], [None]], "mean", "precision_non_detects"),
        ([[1.0], [2.0]], "sd_repeatability", "precision_no_replicates"),
        ([[1.0, 1.0], [1.0, 1.0]], "sd_reproducibility", "precision_zero_variance"),
        ([[-1.0, 0.0], [-2.0, 1.0]], "horrat", "precision_mean_not_positive"),
    ],
)
def test_degenerate_precision_gives_a_null_and_a_finding(labs, empty, code):
    table = precision(labs)
    assert table[empty].item() is None
    assert code in review_precision(table)["code"]
    assert all(column.is_finite().all() for column in table.select(pl.col(pl.Float64)))


def owed(*groups, **settings):
    n_labs = len({row["lab"] for group in groups for row in group})
    study = Study(*groups, **{"calibrations": curves(*[(5, 6)] * n_labs)} | settings)
    table = completeness(study.sets, study.mdl, study.labs, study.calibrations, study.settings)
    assert review_completeness(table).is_empty() == table["complete"].all()
    return {(lab, name): n for lab, name, n in table["lab", "requirement", "n_owed"].rows() if n}


def basics(n_labs):
    spikes = [rows("MDL_SPIKE", lab, lab=f"L{k:02}") for k, lab in enumerate(drawn(n_labs, 7))]
    return [by_lab("IPR", drawn(n_labs, 4)), *spikes]


def test_completeness_at_tiers_2_and_3():
    pairs = by_lab("MS", drawn(3, 2), matrix="WW", material="WW1")
    assert owed(*basics(3), pairs) == {}
    short = owed(*basics(3), pairs, calibrations=curves((5, 6), (1, 0)))
    assert short == {("L01", "calibration"): 1, ("L02", "calibration"): 1}
    assert owed(*basics(3), pairs, tier=3) == {(None, "labs"): 6, (None, "matrix_types"): 8}
    assert owed(*basics(3), pairs[:-1]) == {("L02", "ms_msd"): 1}
    drinking = by_lab("MS", drawn(3, 2), matrix="DW", material="one system")
    assert owed(*basics(3), drinking) == {(None, "matrix_types"): 2}
    missed = owed(*basics(3), pairs, by_lab("IPR", [[99, 98, 97, None]], analyte="PFOS"))
    assert [missed[lab, "ipr_reference"] for lab in ("L00", "L01")] == [1, 4]


def test_completeness_at_tier_1():
    first = by_lab("IPR", drawn(1, 4), matrix="WW", material="WW1")
    assert owed(*basics(1)) == {(None, "matrix_types"): 1, ("L00", "ipr_matrix"): 4}
    assert owed(*basics(1), first) == {}
    further = by_lab("MS", [[90, 91, 92]], matrix="SW") + by_lab("MS", [[90]], matrix="GW")
    assert owed(*basics(1), first, further) == {("L00", "ms_msd"): 1}


def named_labs(values):
    """`values` has a layer for each analyte, and in it a row for each lab."""
    study = Study(*(by_lab("IPR", labs, analyte=f"A{k}") for k, labs in enumerate(values)))
    table = flags(study)
    return table, review_outliers(table).filter(code="lab_flagged")["lab"].to_list()


def test_one_straggler_repeated_over_analytes_names_no_lab():
    # Each lab has one bias for all analytes, and L08's is just short of Grubbs' 1% value.
    means = np.r_[np.linspace(-7, 7, 8), 25.5]
    values = 100 + means[:, None] + np.array([drawn(9, 4, k, 0, 0, 2) for k in range(40)])
    table, named = named_labs(values)
    n_flags = table.filter(statistic="grubbs", verdict="outlier").height
    assert stats.poisson.sf(n_flags - 1, 80 * 0.01 / 9) < 0.05 / 9, "the count alone would name it"
    assert named == []


def test_a_lab_that_is_biased_throughout_is_named():
    values = np.array([drawn(9, 4, seed) for seed in range(40)])
    assert named_labs(values)[1] == []
    values[:, 3] += 20
    assert named_labs(values)[1] == ["L03"]

"""Each procedure on cases that can be worked out by hand, or with another library."""

from math import sqrt

import numpy as np
import polars as pl
import pytest
from scipy import stats

from mlv.catalogue import load_catalogue
from mlv.collaborative.accuracy import with_valid_ranges
from mlv.collaborative.by_level import NoFitError, fit_model
from mlv.collaborative.given import review_given, review_recoveries, review_replicates
from mlv.collaborative.harmonised import collaborative_results, review_collaborative
from mlv.collaborative.outlier_cycle import grubbs_critical
from mlv.collaborative.scores import robust_results
from mlv.collaborative.youden import pair_precision, youden_pairs
from mlv.screening.precision import replicates_by_lab
from tests.collaborative.trials import material, settings, trial_tables

CLEAN = [[mean - 0.1, mean + 0.1] for mean in (9.7, 9.8, 9.9, 10, 10.1, 10.2, 10.3)]


def harmonised(labs, **shared):
    return collaborative_results(replicates_by_lab(material(labs, **shared)))


@pytest.mark.parametrize(
    ("others", "removed", "kept"),
    [
        ([[9.9, 10.1], [10, 10.2]], None, None),
        ([[9, 11], [9.9, 10.1]], "L8 (Cochran)", None),
        ([[9, 11], [13, 13.2]], "L8 (Cochran); L9 (single Grubbs)", None),
        ([[13, 13.2], [13.1, 13.3]], "L8 (pair Grubbs); L9 (pair Grubbs)", None),
        ([[7, 7.2], [13, 13.2]], "L8 (pair Grubbs); L9 (pair Grubbs)", None),
        # Of eight labs, 2/9 allows one.
        ([[13, 13.2]], "L8 (single Grubbs)", None),
        (
            [[9, 11], [13, 13.2], [40, 40.2]],
            "L8 (Cochran); L10 (single Grubbs)",
            "L9 (single Grubbs)",
        ),
    ],
)
def test_the_cycle_removes_up_to_two_ninths(others, removed, kept):
    table = harmonised(CLEAN + others)
    assert table.select("removed", "kept_by_limit").row(0) == (removed, kept)
    assert review_collaborative(table).height == (kept is not None)


def test_a_pair_that_would_pass_the_limit_is_kept_whole():
    (row,) = harmonised([*CLEAN[:6], [13, 13.2], [13.1, 13.3]]).to_dicts()
    assert (row["n_labs"], row["kept_by_limit"]) == (8, "L7 (pair Grubbs); L8 (pair Grubbs)")


def test_precision_before_and_after_and_both_horrats():
    (row,) = harmonised([*CLEAN, [9, 11], [13, 13.2]], unit="ng/kg").to_dicts()
    s_big_r = sqrt(0.28 / 6 + 0.02 / 2)
    assert (row["n_labs"], row["n_labs_before"]) == (7, 9)
    assert row["sd_repeatability"] == pytest.approx(sqrt(0.02))
    assert row["sd_repeatability_before"] == pytest.approx(sqrt((8 * 0.02 + 2) / 9))
    assert row["sd_reproducibility"] == pytest.approx(s_big_r)
    assert row["horrat"] == pytest.approx(10 * s_big_r / 22)
    assert row["horrat_aoac"] == pytest.approx(10 * s_big_r / 2 ** (1 + 11 / 2), rel=1e-3)


def test_critical_values_fall_steadily_between_the_rows_of_the_table():
    for column in range(3):
        assert (np.diff([grubbs_critical(labs, column) for labs in range(4, 501)]) < 0).all()
    t = stats.t.ppf(1 - 0.025 / 200, 98)
    assert grubbs_critical(100, 0) == pytest.approx(100 * (1 - sqrt(99 / (98 + t**2))), abs=0.05)


X = [10.1, 9.6, 10.8, 9.2, 10.4, 9.9, 11.0, 9.5]
Y = [10.5, 9.7, 10.9, 9.7, 10.5, 10.3, 11.1, 9.6]


def test_a_youden_pair_is_found_and_pooled():
    materials = {"P": X, "Q": Y, "far": [3 * x for x in X]}
    rows = pl.concat(material([[x] for x in v], material=name) for name, v in materials.items())
    (row,) = youden_pairs(replicates_by_lab(rows)).to_dicts()
    x, y = np.array(X), np.array(Y)
    assert (row["material"], row["second_material"], row["pooled"]) == ("P", "Q", True)
    assert row["sd_repeatability"] == pytest.approx((x - y).std(ddof=1) / sqrt(2))
    assert row["sd_reproducibility"] == pytest.approx(sqrt(np.trace(np.cov(x, y)) / 2))
    # Pitman's test is that of the correlation between the sums and the differences.
    assert 2 * stats.t.sf(abs(row["t"]), 6) == pytest.approx(stats.pearsonr(x + y, x - y).pvalue)
    named = settings(trial={"youden_pairs": [["P", "far"]]})
    (row,) = youden_pairs(replicates_by_lab(rows), named).to_dicts()
    assert (row["pooled"], row["sd_repeatability"]) == (False, None)
    assert "not within 5%" in row["note"]


def test_an_outlier_in_a_youden_pair_is_noted_or_left_out():
    materials = {"P": [*X, 20.0], "Q": [*Y, 10.0]}
    rows = pl.concat(material([[x] for x in v], material=name) for name, v in materials.items())
    labs = replicates_by_lab(rows)
    (row,) = youden_pairs(labs).to_dicts()
    assert row["n_labs"] == 9
    assert "1 lab(s) that the harmonised protocol removes are counted" in row["note"]
    (row,) = youden_pairs(labs, settings(trial={"labs": "retained"})).to_dicts()
    assert row["sd_reproducibility"] == pytest.approx(sqrt(np.trace(np.cov(X, Y)) / 2))
    assert row["note"] == "1 lab(s) that the harmonised protocol removes are left out."


def test_a_lab_with_a_non_detect_is_not_satisfactory():
    scores = trial_tables(material([*CLEAN, [10.0, None], [5.0, None]]))["scores"].sort("lab")
    assert scores["performance"].to_list() == [*["satisfactory"] * 7, None, "unsatisfactory"]


@pytest.mark.parametrize(
    ("spikes", "codes"),
    [((10, 10, 50, 50), ["replicate_levels_mixed"]), ((10, 10, 11, 11), []), ((5, 9, 9, 14), [])],
)
def test_several_spike_levels_in_one_material_are_reported(spikes, codes):
    rows = material([[float(spike) for spike in spikes]]).with_columns(spike="result")
    assert review_replicates(rows)["code"].to_list() == codes


def test_a_pair_with_unequal_variances_is_not_pooled():
    row = pair_precision(X, [10 + 4 * (y - 10.3) for y in Y])
    assert not row["pooled"]
    assert "variances differ" in row["note"]


def test_models_of_precision_by_level():
    m, s = np.array([3.9, 8.3, 14.2, 15.6, 20.4]), np.array([0.092, 0.179, 0.127, 0.337, 0.393])

    def refitted(x, y):
        first = np.polyfit(x, y, 1, w=1 / y)
        return np.polyfit(x, y, 1, w=1 / np.polyval(first, x))[::-1]

    assert fit_model("proportional", m, s) == (None, pytest.approx(0.01899, abs=1e-5))
    assert fit_model("linear", m, s) == pytest.approx(refitted(m, s))
    assert fit_model("quadrature", m, s) == pytest.approx(np.sqrt(refitted(m**2, s**2)))
    assert fit_model("power", m, s) == pytest.approx(np.polyfit(*np.log10([m, s]), 1)[::-1])
    with pytest.raises(NoFitError, match="negative square"):
        fit_model("quadrature", m, 1 - m / 100)


def test_a_valid_range_ends_where_the_interval_crosses_a_limit():
    def level(reference, lower, upper):
        errors = {"lower_error": lower, "upper_error": upper, "limit": 10, "scale": "linear"}
        within = lower >= -10 and upper <= 10
        return {"reference": reference, "within_limits": within, "n_non_detects": 0, **errors}

    levels = [level(1, -30, 5), level(2, -5, 5), level(4, -5, 5), level(8, 0, 20), level(9, 0, 10)]
    ranges = [(row.get("valid_from"), row.get("valid_to")) for row in with_valid_ranges(levels)]
    # 0.7 + 1.2 (x - 1) = 0.9 x, and 4.2 + 1.35 (x - 4) = 1.1 x.
    first = pytest.approx((5 / 3, 4.8))
    assert ranges == [(None, None), first, first, (None, None), (9, 9)]
    # One material of two fails at 8, so no range reaches 8, whichever of them comes first.
    for twins in ([level(8, -5, 5), level(8, 0, 20)], [level(8, 0, 20), level(8, -5, 5)]):
        rows = with_valid_ranges([level(4, -5, 5), *twins])
        assert [row.get("valid_to") for row in rows] == [pytest.approx(4.8), None, None]


def test_uncertainty_with_a_reference_and_without_the_outliers():
    given = {"material": "M", "analyte": "X", "value": 10.5, "uncertainty": 0.05}
    tables = trial_tables(
        material([*CLEAN, [9, 11], [13, 13.2]]),
        trial={"labs": "retained"},
        assigned_value=[given],
        uncertainty=[{"n_averaged": 5}, {"analyte": "x", "n_averaged": 2, "other_terms_pct": [1]}],
    )
    (row,) = tables["uncertainty"].to_dicts()
    of_means = 0.28 / 6
    assert row["expanded_uncertainty"] == pytest.approx(
        2 * sqrt(of_means + of_means / 7 + 0.05**2 + 0.1**2)
    )
    assert "bias is significant" in row["note"]
    assert tables["accuracy"].select("n_labs", "reference").row(0) == (7, 10.5)
    assert tables["robust"]["n_labs"].item() == 9


def test_an_assigned_value_may_use_any_name_of_the_catalogue():
    labs = replicates_by_lab(material(CLEAN, analyte="PFOA"))
    given = {"material": "M", "analyte": "Perfluorooctanoic acid", "sd": 0.5}
    (row,) = robust_results(
        labs, settings(assigned_value=[given]), load_catalogue("epa-1633")
    ).to_dicts()
    assert (row["scoring_sd"], row["assigned_value"]) == (0.5, pytest.approx(10))


def test_replicates_that_give_only_a_recovery_are_reported():
    rows = material([[9.0, None], [None]])
    assert review_recoveries(rows).is_empty()
    recoveries = rows.with_columns(status=pl.lit("used"), recovery_pct=95.0)
    assert sorted(review_recoveries(recoveries)["lab"]) == ["L1", "L2"]


def test_settings_that_cannot_be_applied_are_reported():
    keys = {
        "assigned_value": [
            {"material": "M", "analyte": "X", "value": 10.0, "unit": "mg/L"},
            {"material": "N", "analyte": "X", "value": 10.0},
        ],
        "uncertainty": [{"analyte": "Y"}],
        "trial": {"youden_pairs": [["M", "Z"]]},
    }
    rows = material(CLEAN)
    found = review_given(replicates_by_lab(rows), settings(**keys), load_catalogue(None))
    assert sorted(found["code"]) == ["assigned_value_unit", *["trial_setting_unused"] * 3]
    assert not trial_tables(rows, **keys)["scores"]["z"].count()

"""`mlv plan`, against the closed forms."""

from math import sqrt

import pytest
from scipy import stats

from mlv.errors import StudyError
from mlv.planning.assumptions import from_pilot, stated
from mlv.planning.designs import plan_study, repeatability_error, reproducibility_error
from mlv.screening.precision import replicates_by_lab
from schemas.recovery import RECOVERY_LAB_RESULTS
from tests.collaborative.trials import material, settings
from tests.published.tables import each_as_printed
from tests.releases import release_of


def test_isos_table_of_errors():
    of_s_big_r = [reproducibility_error(*design) for design in ((5, 2, 1), (10, 3, 2), (40, 4, 5))]
    assert of_s_big_r == each_as_printed("0.46 0.39 0.22")
    assert [repeatability_error(5, 2), repeatability_error(40, 4)] == each_as_printed("0.62 0.13")


def test_the_simulation_agrees_with_the_closed_forms():
    plan = plan_study(stated(8.0), labs=(3, 6, 9, 20), replicates=(4,))
    assert plan["reproducibility_error_pct"].round().to_list() == [66, 42, 33, 22]
    for row in plan.to_dicts():
        # ISO's formulas are first-order, and so hold better with more labs.
        tolerance = 0.15 if row["n_labs"] < 9 else 0.05
        for kind in ("repeatability", "reproducibility"):
            expected = pytest.approx(row[f"{kind}_error_pct"], rel=tolerance)
            assert row[f"simulated_{kind}_error_pct"] == expected
        df, error = 3 * row["n_labs"], row["simulated_repeatability_error_pct"] / 100
        low, high = stats.chi2.cdf([df * (1 - error) ** 2, df * (1 + error) ** 2], df)
        assert high - low == pytest.approx(0.95, abs=0.007)


def test_the_window_for_a_mean_of_four_is_students():
    (row,) = plan_study(stated(8.0, 6.0), (5,), (4,), window="ipr").to_dicts()
    multiplier, sd_of_means = stats.t.ppf(0.975, 5), sqrt(36 + 64 / 4)
    median_sd = sd_of_means * sqrt(stats.chi2.median(4) / 4)
    assert row["half_width"] == pytest.approx(multiplier * sqrt(1.2) * median_sd, rel=0.02)
    assert row["coverage_pct"] == pytest.approx(100 - 200 * stats.t.sf(multiplier, 4), abs=0.3)


def test_a_design_depends_on_the_seed_alone():
    def designs(labs, seed):
        return plan_study(stated(1.0), labs, (2,), n_studies=200, seed=seed).filter(n_labs=6)

    assert designs((3, 6), 1).equals(designs((6,), 1))
    assert not designs((6,), 1).equals(designs((6,), 2))


def test_a_pilot_gives_its_precision(tmp_path):
    labs = replicates_by_lab(material([[8.0, 10.0], [9.0, 11.0], [10.0, 12.0], [9.0, 11.0]]))
    tables = {"Replicate_lab_results": labs, "Recovery_lab_results": RECOVERY_LAB_RESULTS.empty()}
    release = release_of(tmp_path, tables)
    found = from_pilot(release, material="M")
    assert (found.repeatability, found.between_labs) == (pytest.approx(10 * sqrt(2)), 0)
    with pytest.raises(StudyError, match="It has M"):
        from_pilot(release, material="N")


def test_a_pilot_leaves_out_the_labs_that_its_study_does(tmp_path):
    labs = replicates_by_lab(material([[m - 1, m + 1] for m in (9.0, 10.0, 11.0, 10.0, 40.0)]))
    tables = {"Replicate_lab_results": labs, "Recovery_lab_results": RECOVERY_LAB_RESULTS.empty()}
    found = from_pilot(release_of(tmp_path, tables, settings=settings(trial={"labs": "retained"})))
    assert (found.repeatability, found.between_labs) == (pytest.approx(10 * sqrt(2)), 0)
    assert from_pilot(release_of(tmp_path, tables, number=2)).between_labs > 50


def test_the_command_writes_a_table_and_a_figure_that_replaces_none(mlv, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plan.svg").write_text("mine")
    done = mlv("plan", "--repeatability", 8, "--labs", "9", "--replicates", "4,7", "--csv", "p.csv")
    assert done.code == 0
    assert "33%" in done.text
    assert "30%" in done.text
    assert (tmp_path / "plan.svg").read_text() == "mine"
    assert "Laboratories" in (tmp_path / "plan-2.svg").read_text()
    assert len((tmp_path / "p.csv").read_text().splitlines()) == 3


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "Give either"),
        (". --repeatability 1", "Give either"),
        ("--repeatability 0", "above zero"),
        ("--repeatability nan", "above zero"),
        ("--repeatability 2 --reproducibility 1", "cannot be less"),
        ("--repeatability 1 --reproducibility 2 --between-labs 1", "not both"),
        ("--repeatability 1 --labs 1,x", "whole numbers"),
        ("--repeatability 1 --figure plan.pdf", ".svg or .png"),
    ],
)
def test_bad_arguments_are_refused(mlv, arguments, words):
    done = mlv("plan", *arguments.split())
    assert done.code == 1
    assert words in done.text

import csv

import numpy as np
import polars as pl
import pytest

from mlv.judging.calibration.fits import calibration_fits, calibration_readback, review_fits
from schemas.calibration_fits import ICAL_FITS, ICAL_READBACK
from tests.judging.builders import curve, one, points, study

PHOSPHATE = curve([0.05, 0.5, 2.5, 5, 10], [651248, 7605083, 38175481, 79141773, 1.66e8])
LEVELS = [0.2, 0.5, 1.25, 2.5, 5, 12.5, 62.5]


def fit(frame, model, weighting="none", **keys):
    return one(calibration_fits(frame, study(**keys)), model=model, weighting=weighting)


@pytest.mark.parametrize(
    ("model", "weighting", "rse", "passes"),
    [
        ("average", "none", 8.766, True),
        ("linear", "none", 104.0, False),
        ("linear", "1/x", 6.297, True),
        ("linear", "1/x2", 3.615, True),
    ],
)
def test_the_phosphate_example(model, weighting, rse, passes):
    row = fit(points(PHOSPHATE), model, weighting)
    assert float(f"{row['rse_pct']:.4g}") == rse
    assert row["passes"] is passes
    assert row["recommended"] is (model == "average")
    assert model == "average" or row["r"] > 0.999


def test_the_middle_level_gives_the_errors_that_the_draft_prints():
    fits = calibration_fits(points(PHOSPHATE))
    printed = {
        ("linear", "none"): -2.66,
        ("linear_origin", "none"): -3.29,
        ("linear", "1/x"): -1.99,
        ("linear", "1/x2"): 0.23,
    }
    for (model, weighting), error in printed.items():
        # The draft prints its highest response to three figures, which moves these by up to 0.15.
        row = one(fits, model=model, weighting=weighting)
        assert row["re_mid_pct"] == pytest.approx(error, abs=0.15)


@pytest.mark.parametrize(("analyte", "rse"), [("PFBA", 14.699), ("PFOA", 16.319), ("PFOS", 10.251)])
def test_the_utrecht_labs_own_rse(shared, analyte, rse):
    folder = shared / "real/masshunter"
    with (folder / "trial_semicolon.csv").open(encoding="utf-8-sig") as file:
        groups, names, *table = csv.reader(file, delimiter=";")
    start = groups.index(f"{analyte} Results")
    levels = pl.read_csv(folder / "calibration_levels.csv").filter(compound=analyte)
    nominal = dict(levels.select("level", "nominal").rows())
    standards = [row for row in table if row[names.index("Type")] == "Cal"]
    frame = points(
        curve(
            [nominal[row[names.index("Level")]] for row in standards],
            [row[names.index("RR", start)] for row in standards],
            calculated_concentration=[float(row[start + 1]) for row in standards],
        )
    )
    assert fit(frame, "linear")["reported_rse_pct"] == pytest.approx(rse, abs=5e-4)


@pytest.mark.parametrize(("weighting", "power"), [("none", 0), ("1/x", 1), ("1/x2", 2)])
@pytest.mark.parametrize(
    ("model", "terms"), [("linear_origin", [1]), ("linear", [0, 1]), ("quadratic", [0, 1, 2])]
)
def test_ratios_are_fitted_and_read_back_as_numpy_does(model, terms, weighting, power):
    random = np.random.default_rng(1)
    amount, reference = np.array([2.0, 2, 2, 2, 2, 4, 4]), random.uniform(900, 1100, 7)
    x = np.array(LEVELS) / amount
    y = (0.01 + x - 0.004 * x**2) * random.normal(1, 0.03, 7)
    frame = points(
        curve(LEVELS, y * reference, is_concentration=list(amount), is_response=list(reference))
    )
    expected = np.polynomial.Polynomial(
        np.polynomial.polynomial.polyfit(x, y, terms, w=x ** (-power / 2))
    )
    read = np.array([min((expected - value).roots(), key=abs) for value in y])
    errors = 100 * (read - x) / x

    fits = calibration_fits(frame)
    row = one(fits, model=model, weighting=weighting)
    assert [row[f"c{term}"] for term in terms] == pytest.approx(expected.coef[terms], rel=1e-9)
    assert row["rse_pct"] == pytest.approx(np.sqrt((errors**2).sum() / (7 - len(terms))))
    assert [row["re_low_pct"], row["re_mid_pct"]] == pytest.approx(errors[[0, 5]])
    back = calibration_readback(frame, fits).filter(model=model, weighting=weighting)
    assert back["read_back"].to_list() == pytest.approx(read * amount)
    assert back["re_pct"].to_list() == pytest.approx(errors)


def test_bits_depend_on_neither_row_order_nor_other_labs():
    random = np.random.default_rng(2)
    frame = points(
        *(
            curve(LEVELS * k, np.array(LEVELS * k) * random.normal(1, 0.1, 7 * k), lab=lab)
            for k, lab in enumerate("ABC", start=1)
        )
    )
    whole = calibration_fits(frame)
    assert calibration_fits(frame.sample(fraction=1, shuffle=True, seed=1)).equals(whole)
    assert calibration_fits(frame.filter(lab="B")).equals(whole.filter(lab="B"))


def test_the_simplest_model_that_passes_is_recommended():
    x = np.array(LEVELS)
    frame = points(
        curve(x, x, analyte="proportional"),
        curve(x, x + 0.5, analyte="offset"),
        curve(
            [1, 5, 10, 20, 30, 40, 45],
            [k - 0.0105 * k * k for k in (1, 5, 10, 20, 30, 40, 45)],
            analyte="bent",
        ),
        curve(x, [5, 1, 9, 2, 8, 3, 7], analyte="noise"),
    )
    fits = calibration_fits(frame, study(sop=[{"max_rse_pct": 10}]))
    assert dict(fits.filter("recommended").select("analyte", "model").rows()) == {
        "proportional": "average",
        "offset": "linear",
        "bent": "quadratic",
    }
    assert fits.filter("selected")["analyte"].sort().to_list() == sorted(set(frame["analyte"]))


def test_the_labs_own_model_is_selected_even_if_it_fails():
    row = fit(points(PHOSPHATE), "linear", sop=[{"model": "linear", "weighting": "none"}])
    assert (row["selected"], row["recommended"], row["failed_rules"]) == (True, False, "rse")


@pytest.mark.parametrize(
    ("rule_set", "model", "least"),
    [
        ("tni", "average", 3),
        ("tni", "linear", 4),
        ("tni", "quadratic", 5),
        ("epa-1633", "average", 6),
        ("epa-1633", "linear", 6),
        ("epa-1633", "quadratic", 7),
    ],
)
def test_minimum_standards_count_levels_and_not_injections(rule_set, model, least):
    weighting = "none" if model == "average" else "1/x"
    enough, few = points(curve(LEVELS[:least])), points(curve([0, *LEVELS[: least - 1]] * 2))
    assert fit(enough, model, weighting, rule_sets=rule_set)["passes"]
    assert fit(few, model, weighting, rule_sets=rule_set)["failed_rules"] == f"standards_{model}"


def test_method_1633_wants_regressions_weighted_and_not_forced():
    frame = points(curve(LEVELS))
    assert fit(frame, "linear", method="epa-1633")["failed_rules"] == "weighted"
    assert fit(frame, "linear_origin", "1/x", method="epa-1633")["failed_rules"] == "not_forced"


def test_a_lab_may_judge_by_relative_error_alone():
    sop = [{"max_re_low_pct": 200, "max_re_mid_pct": 5}]
    assert fit(points(PHOSPHATE), "linear", sop=sop)["passes"]
    sop = [{"max_re_low_pct": 50, "max_re_mid_pct": 1}]
    assert fit(points(PHOSPHATE), "linear", sop=sop)["failed_rules"] == "re_low, re_mid"


def test_a_curve_that_turns_over_fails_and_a_falling_one_does_not():
    x = np.arange(1.0, 8)
    assert "monotonic" in fit(points(curve(x, 12 * x - x**2)), "quadratic")["failed_rules"]
    falling = fit(points(curve(x, 100 - 5 * x - 0.1 * x**2)), "quadratic")
    assert falling["passes"]
    assert falling["rse_pct"] == pytest.approx(0, abs=1e-9)


def test_a_single_standard_takes_its_slope_from_the_zero_point():
    row = one(calibration_fits(points(curve([0, 10], [50, 1050]))), design="single_point")
    assert (row["model"], row["c0"], row["c1"], row["rse_pct"]) == ("linear", 50, 100, None)


@pytest.mark.parametrize(
    ("analyte", "reference", "technique"),
    [
        ("PFOA", "13C8-PFOA", "isotope_dilution"),
        ("PFBA", "IDA-13C4_PFBA", "isotope_dilution"),
        ("4:2FTS", "13C2-4:2FTS", "isotope_dilution"),
        ("PFOA", "M8PFOA", "isotope_dilution"),
        ("Malathion", "Malathion-d10", "isotope_dilution"),
        ("PFOS", "13C8-PFOSA", "internal_standard"),
        ("PFOS", None, "internal_standard"),
    ],
)
def test_technique(analyte, reference, technique):
    frame = points(curve(LEVELS, analyte=analyte, internal_standard=reference, is_response=9.0))
    assert fit(frame, "average")["technique"] == technique


def test_degenerate_curves_give_nulls_and_never_pass():
    frame = points(
        curve(LEVELS, [0] * 7, analyte="dead"),
        curve(LEVELS, [0.3] * 7, analyte="flat"),
        curve([1, 2], analyte="two"),
        curve([0], analyte="zero"),
        curve([1, 2, 3], analyte="lost", is_response=[5.0, 0.0, None]),
    )
    fits = calibration_fits(frame)
    ICAL_FITS.pandera.validate(fits)
    ICAL_READBACK.pandera.validate(calibration_readback(frame, fits))
    assert not fits["passes"].any()
    assert one(fits, analyte="two", model="quadratic", weighting="none")["c2"] is None
    assert review_fits(frame)["message"].item().startswith("2 calibration point(s)")

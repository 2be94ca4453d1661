"""The precision examples of ASTM and ISO, and NIST's certified values."""

import polars as pl
import pytest
from pytest import approx

from mlv.judging.calibration.fits import calibration_fits
from tests.judging.builders import curve, one, points, study
from tests.published.tables import each_as_printed, one_a_row, table, write_study

# The certified residual SD, and the digits of it to expect. A double cannot hold SmLs07's results.
NIST_ANOVA = {
    "AtmWtAg": (1.51048314446410e-05, 9),
    "SiRstv": (1.04076068334656e-01, 9),
    "SmLs01": (0.1, 9),
    "SmLs04": (0.1, 9),
    "SmLs07": (0.1, 4),
}
# The model, its certified coefficients and its certified R-squared.
NIST_REGRESSIONS = {
    "Norris": ("linear", {"c0": -0.262323073774029, "c1": 1.00211681802045}, 0.999993745883712),
    "Pontius": (
        "quadratic",
        {"c0": 0.673565789473684e-03, "c1": 0.732059160401003e-06, "c2": -0.316081871345029e-14},
        0.999999900178537,
    ),
    "NoInt1": ("linear_origin", {"c1": 2.07438016528926}, 0.999365492298663),
}


def test_precision_through_a_whole_run(mlv, tmp_path):
    examples = table("replicates", as_text=True).rename({"example": "analyte"})
    chosen = examples.filter(pl.col("analyte").is_in(["glucose", "sulfur", *NIST_ANOVA]))
    rows = one_a_row(chosen, "result").with_columns(sample_type=pl.lit("REPLICATE"))
    assert mlv("run", write_study(tmp_path, rows), "--no-report").code == 0
    found = pl.read_parquet(tmp_path / "out/latest/Precision_results.parquet")

    def column(analyte, name):
        return found.filter(analyte=analyte)[name].to_list()

    s_r, s_big_r = "sd_repeatability", "sd_reproducibility"
    assert column("glucose", s_r) == each_as_printed("1.0632 1.4961 2.7509 2.6251 3.9350")
    assert column("glucose", s_big_r) == each_as_printed("1.0632 1.4961 3.4789 3.3657 4.1923")
    assert column("sulfur", "mean") == each_as_printed("0.690 1.252 1.667 3.250")
    assert column("sulfur", s_r) == each_as_printed("0.015 0.029 0.017 0.026")
    assert column("sulfur", s_big_r) == each_as_printed("0.026 0.061 0.035 0.058")
    for name, (certified, digits) in NIST_ANOVA.items():
        assert column(name, s_r) == approx([certified], rel=10.0**-digits, abs=0)


@pytest.mark.parametrize("name", NIST_REGRESSIONS)
def test_nist_certified_coefficients(name):
    model, coefficients, r_squared = NIST_REGRESSIONS[name]
    x, y = table("nist_regressions").filter(example=name)["x", "y"].to_numpy().T
    row = one(calibration_fits(points(curve(x, y)), study()), model=model, weighting="none")
    assert {key: row[key] for key in coefficients} == approx(coefficients, rel=1e-10, abs=0)
    assert row["r"] ** 2 == approx(r_squared, rel=1e-10)

"""The satterthwaite, percentile and final bases."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from mlv.errors import StudyError
from mlv.study.settings import load_settings
from mlv.windows.simultaneous import simultaneous_failure
from tests.windows.studies import Study, by_lab, curves, drawn


def test_satterthwaite():
    values = drawn(5, 3)
    a = (1 + 1 / 5) * values.mean(axis=1).var(ddof=1)
    b = (1 - 1 / 3) * values.var(axis=1, ddof=1).mean()
    df = (a + b) ** 2 / (a**2 / 4 + b**2 / 10)
    window = Study(by_lab("OPR", values)).window("OPR", basis="satterthwaite")
    assert window["df"] == approx(df)
    assert window["upper"] == approx(values.mean() + stats.t.ppf(0.975, df) * (a + b) ** 0.5)


@pytest.mark.parametrize(
    ("test", "role", "values", "limits"),
    [
        # The 1st and 99th percentiles of 0, 1 ... 100 are 1 and 99.
        ("OPR", "target", np.arange(101) + 48, (45, 150)),
        ("OPR", "target", np.arange(101) + 49, (50, 150)),
        ("OPR", "target", [95, 100, 105], (70, 130)),
        ("OPR", "EIS", [95, 100, 105], (40, 130)),
        ("NIS", "NIS", [20, 100, 300], (50, 200)),
        ("OPR", "target", [2, 3, 100], (None, 130)),
    ],
)
def test_percentile(test, role, values, limits):
    study = Study(by_lab("MS" if test == "NIS" else test, np.array_split(values, 3), role=role))
    window = study.window(test, basis="percentile")
    assert (window["lower"], window["upper"]) == limits
    assert (window["raw_lower"], window["raw_upper"]) == approx(np.percentile(values, [1, 99]))


def two_analytes(**settings):
    return Study(
        by_lab("OPR", drawn(4, 3), analyte="PFOA"),
        by_lab("OPR", drawn(4, 3, seed=1), analyte="PFOS"),
        calibrations=curves((5, 6), (5, 8)),
        method="epa-1633",
        **settings,
    )


@pytest.mark.parametrize("basis", ["protocol", "satterthwaite", "percentile"])
def test_final_takes_the_chosen_basis_and_else_the_protocol(basis):
    study = two_analytes(basis=basis)
    final = study.limits("OPR", analyte="PFOA", basis="final")
    assert final == study.limits("OPR", analyte="PFOA", basis=basis)
    assert study.limits("CCV", basis="final") == study.limits("CCV")
    assert study.window("CCV", basis="final")["derived_from"] == "protocol"


def test_overrides_carry_their_reasons():
    study = two_analytes(
        override=[
            {"test": "OPR", "matrix": "aqueous", "upper": 150, "reason": "As Method 1633"},
            {"test": "OPR", "analyte": "335-67-1", "lower": 55.5, "reason": "Known low bias"},
            {"test": "MS", "matrix": "WW", "analyte": "PFBA", "lower": "detected", "upper": 160}
            | {"reason": "From another study"},
            {"test": "OPR", "analyte": "PFXX", "lower": 1, "upper": 2, "reason": "A slip"},
        ]
    )
    both = study.window("OPR", analyte="PFOA", matrix="RW", basis="final")
    assert (both["lower"], both["upper"]) == (55.5, 150)
    assert both["override_reason"] == "Known low bias; As Method 1633"
    assert both["override_reason"] in both["note"]
    computed = study.limits("OPR", analyte="PFOS")
    assert study.limits("OPR", analyte="PFOS", basis="final") == (computed[0], 150)
    assert computed[1] != 150
    assert study.windows.filter(test="MS").select("basis", "lower", "upper", "note").rows() == [
        ("final", None, 160, "detected")
    ]
    assert "#4" in study.findings.filter(code="override_unused")["message"].item()
    evidence = study.evidence_for("OPR", analyte="PFOA", basis="final")
    assert (evidence["lower_lcl"], evidence["upper_shift"]) == (55.5, 0)


def test_an_override_may_not_cross_the_other_limit():
    with pytest.raises(StudyError, match="OPR window of PFOA in RW would run from 190"):
        _ = two_analytes(override=[{"test": "OPR", "lower": 190, "reason": "A slip"}]).windows


def test_half_an_override_makes_no_window():
    study = Study(by_lab("OPR", [[100]]), override=[{"test": "OPR", "upper": 150, "reason": "x"}])
    assert study.limits("OPR", basis="final") == (None, None)
    assert "override_unused" in study.findings["code"]


@pytest.mark.parametrize(
    ("toml", "words"),
    [
        ('[[override]]\ntest="OPR"\nupper=150', "`reason` is required"),
        ('[[override]]\ntest="OPR"\nupper=150\nreason=" "', "reason"),
        ('[[override]]\ntest="OPR"\nreason="x"', "give `lower`, `upper` or both"),
        ('[[override]]\ntest="LCS"\nupper=1\nreason="x"', "Use one of ICAL"),
        ('[[override]]\ntest="OPR"\nmetric="rsd"\nupper=1\nreason="x"', "no metric 'rsd'"),
        ('[[override]]\ntest="OPR"\nlower=130\nupper=70\nreason="x"', "below `upper`"),
        ('[[override]]\ntest="MB"\nupper=1\nreason="x"', "give `unit`"),
        ('basis="percentile"\nsimultaneous_failure_pct=5', "needs the `protocol`"),
    ],
)
def test_faulty_settings_are_refused(tmp_path, toml, words):
    (tmp_path / "study.toml").write_text(f'name="x"\n{toml}')
    with pytest.raises(StudyError, match=words):
        load_settings(tmp_path / "study.toml")


def test_the_simultaneous_allowance_holds_the_chosen_rate():
    analytes = [by_lab("OPR", drawn(9, 3, seed=k), analyte=f"A{k}") for k in range(40)]
    study = Study(*analytes, simultaneous_failure_pct=10)
    table = simultaneous_failure(study.windows, study.evidence, study.settings).filter(matrix="RW")
    chance = dict(table.select("basis", "nominal_chance_pct").rows())
    assert chance["protocol"] == approx(100 * (1 - 0.95**40))
    assert chance["final"] == approx(10)
    each = 1 - 0.9 ** (1 / 40)
    final = study.window("OPR", analyte="A7", basis="final")
    assert final["multiplier"] == approx(stats.t.ppf(1 - each / 2, 18))
    rates = study.evidence.filter(basis="final", matrix="RW")["left_out_failing_pct"].to_numpy()
    seen = dict(table.select("basis", "left_out_chance_pct").rows())
    assert seen["final"] == approx(100 * (1 - np.prod(1 - rates / 100)))
    assert seen["final"] < seen["protocol"] / 2

"""The words that stand for mlv's names in the PDF and Word reports."""

import re

import pytest

from mlv.report.blocks import Equations, Grid
from mlv.report.wording import Wording, heading, without_advice
from schemas.registry import TABLES


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("The bias_pct is high.", "The bias is high."),
        ("2 verdict(s) fail `one_spike_level`.", "2 verdict(s) fail “one spike level”."),
        ("From MDL_results.", "From the table “MDL results”."),
        ("The table MDL_results has all.", "The table “MDL results” has all."),
        ("A cut `nam…", "A cut nam…"),
        ("No row matches [[exclude]] in study.toml.", None),
        ("not_judged", "not judged"),
    ],
)
def test_names_become_words(text, expected):
    expected = expected or "No row matches the exclude setting in the study's settings."
    assert Wording().text(text) == expected


@pytest.mark.parametrize(
    "text",
    [
        "Lab1/n_labs/mean_pct.csv and MDL_results.parquet",
        "The column 'bias_pct' of the lab's file",
        "fish_tissue_2",
        "mean_pct",
        "See `vial 3`, as in [[notes]]",
    ],
)
def test_the_users_words_stay_as_written(text):
    table = Grid("T", ["A"], [[text]], ["prose"])
    assert Wording(["mean_pct", "See `vial 3`, as in [[notes]]"]).block(table).rows == [[text]]


def test_no_declared_name_survives_in_a_heading_or_a_sentence():
    names = {*TABLES, *(name for table in TABLES.values() for name in table.schema)}
    wording = Wording()
    for name in names:
        assert not re.search("[_`]", heading(name) + wording.text(f"Its {name}, or `{name}`."))
    assert [heading(name) for name in ("bias_pct", "n_labs", "mdl_s", "sb")] == [
        *("Bias (%)", "Labs", "MDLs", "sb")
    ]


def test_a_formula_gets_words_and_signs_and_keeps_its_numbers():
    steps = ["sqrt(sum(lab_sd^2) / (1/n_labs - 1))", "sqrt(1e-05 / (-2)^2)", "3.1 ng/ml"]
    written = Wording().block(Equations([("pooled_sd", steps, "lab_sd is of a/lab_sd.csv.")]))
    assert written.lines == [
        (
            "pooled SD",
            ["√(Σ(lab SD²) / (1/number of labs − 1))", "√(1e-05 / (-2)²)", "3.1 ng/ml"],
            "lab SD is of a/lab_sd.csv.",
        )
    ]


def test_advice_goes_and_what_was_found_stays():
    found = "Check standards are missing. It counts as 0.5 ng/L."
    assert without_advice(f"{found} Give `spike`. Or remove it with [[exclude]].") == found

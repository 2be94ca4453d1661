"""Totals, statistics and second curves are told by their numbers, and their harmless twins are not.

All the numbers here are simulated.
"""

import random
import statistics

import pytest

from mlv.reading.layout.derived_series import derived_series
from mlv.reading.reconcile.two_slopes import slope_ratio
from tests.reading.helpers import only, source, values
from tests.reading.layout_cases import counted, problems

A = [1.92, 2.11, 2.04, 1.83, 2.21, 2.06, 1.97]
B = [4.61, 5.32, 4.95, 5.18, 4.77, 5.41, 4.88]
TOTAL = [6.53, 7.43, 6.99, 7.01, 6.98, 7.47, 6.85]
REPS = [f"Rep {n}" for n in range(1, 8)]
ROWS = [["o-Xylene", "ug/L", 2, *A], ["Toluene", "ug/L", 5, *B]]
SPIKED = source('constants = { sample_type = "MDL_SPIKE", unit = "ug/L", spike = 2 }')


def text(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def across(*rows, headings=REPS):
    return text(["MDL study"], ["Analyte", "Units", "Spike", *headings], *rows)


def results(found):
    return [result for (result,) in counted(found, "result")]


def figures(replicates):
    return [round(statistics.mean(replicates), 3), round(statistics.stdev(replicates), 3)]


@pytest.mark.parametrize(
    "row", [["Total", "ug/L", "", *TOTAL], ["Odzysk", "", "", *(round(20 * b, 1) for b in B)]]
)
def test_a_total_or_a_recovery_is_no_analyte(read, row):
    found = read(across(*ROWS, row))
    assert (results(found), problems(found)) == (A + B, [])
    assert values(found, "status")[14:] == ["ignored"] * 7


@pytest.mark.parametrize(
    ("row", "says"),
    [
        (["Toplam", "ug/L", "", *TOTAL], "the sum"),
        (["Keskiarvo", "ug/L", "", *(round(t / 2, 3) for t in TOTAL)], "the mean"),
        (["Total", "ug/L", "", *reversed(TOTAL)], "named as a total"),
        (["Navážka", "g", "", 5.01, 5.02, 4.99, 5.0, 5.03, 4.98, 5.01], "a weight"),
        (["Flakon", "", "", *range(11, 18)], "lacks the unit"),
    ],
)
def test_a_row_that_may_be_no_analyte(read, row, says):
    finding = only(read(across(*ROWS, row)), "row_may_be_summary")
    assert (finding["source_row"], says in finding["message"]) == (5, True)
    line = finding["remedy"].split(": ")[1].split(". If")[0]
    assert problems(read(across(*ROWS, row), source(line))) == []


@pytest.mark.parametrize(
    "row",
    [
        ["Total aromatics", "ug/L", "", *TOTAL],
        ["BTEX", "ug/L", "", *TOTAL],
        ["Xylenes", "ug/L", "", *TOTAL],
        ["Aromaten", "ug/L", 7, *TOTAL],
        ["Styrene", "ug/L", "", 6.58, 7.31, 6.99, 7.12, 6.91, 7.40, 6.77],
    ],
)
def test_an_analyte_that_is_or_resembles_a_sum(read, row):
    found = read(across(*ROWS, row))
    assert (results(found), problems(found)) == (A + B + row[3:], [])


def test_a_second_block_of_the_same_results_as_recoveries(read):
    found = read(across(*ROWS, ["o-Xylene", "%", 2, *(round(50 * a, 1) for a in A)]))
    assert (results(found), problems(found)) == (A + B, [])


def test_a_row_of_blanks_need_not_repeat_the_unit(read):
    found = read(across(*ROWS, ["Toluene (blank)", "", "", *(round(a / 50, 3) for a in A)]))
    assert "row_may_be_summary" not in problems(found)
    assert values(found, "sample_type")[14:] == ["MDL_BLANK"] * 7


def test_field_samples_have_calculated_analytes(read):
    rows = zip(REPS, A, B, TOTAL, strict=True)
    table = text(["Sample ID", "Carbonate", "Bicarbonate", "Alkalinity"], *rows)
    assert problems(read(table, source('constants.sample_type = "FIELD"'))) == []


def test_a_last_numbered_column_that_is_the_mean(read):
    found = read(across([*ROWS[0], 2.02], [*ROWS[1], 5.0171], headings=range(1, 9)))
    assert (results(found), problems(found)) == (A + B, [])


@pytest.mark.parametrize(("second", "warnings"), [(A[3:6], []), (B[:3], ["series_differ"])])
def test_two_series_under_titles(read, second, warnings):
    titles = ["", "", "Mon", "", "", "Tue", "", ""]
    rows = [["Analyte", "Units", *REPS[:3] * 2], ["Zinc", "ug/L", *A[:3], *second]]
    found = read(text(titles, *rows), SPIKED)
    assert (results(found), problems(found)) == (A[:3] + second, warnings)
    assert values(found, "sample_id")[2:4] == ["Mon Rep 3", "Tue Rep 1"]


def test_a_column_of_sums(read):
    rows = list(zip(REPS, A, B, TOTAL, strict=True))
    found = read(text(["Sample ID", "Zinc", "Iron", "Summa"], *rows), SPIKED)
    assert only(found, "column_may_not_be_analyte")["analyte"] == "Summa"
    assert problems(read(text(["Sample ID", "Zinc", "Iron", "Total metals"], *rows), SPIKED)) == []


def test_independent_analytes_are_not_taken_for_sums():
    draw = random.Random(1)
    for _ in range(100):
        levels = [draw.choice([1, 2, 3, 5]) for _ in range(12)]
        series = [[f"{draw.gauss(level, 0.1):.2f}" for _ in range(4)] for level in levels]
        assert derived_series(series) == {}


@pytest.mark.parametrize("headings", [range(1, 10), [*REPS, "", ""], [*REPS, "Medel", "Spridning"]])
def test_figures_beside_the_replicates_under_any_heading(read, headings):
    found = read(across(*([*row, *figures(row[3:])] for row in ROWS), headings=headings))
    assert (results(found), problems(found)) == (A + B, [])
    assert "4 of the lab's 4 figures agree" in found.source_files["note"].item()


def test_one_wrong_figure_does_not_make_replicates_of_the_others(read):
    rows = [
        *([*row, *figures(row[3:])] for row in ROWS),
        ["Styrene", "ug/L", 2, *A[::-1], 2.02, 0.3],
    ]
    found = read(across(*rows, headings=range(1, 10)))
    assert (results(found), problems(found)) == (A + B + A[::-1], ["lab_figure_differs"])


def test_an_eighth_and_a_ninth_replicate(read):
    found = read(across([*ROWS[0], 2.02, 1.99], [*ROWS[1], 5.02, 4.9], headings=range(1, 10)))
    assert (results(found), problems(found)) == ([*A, 2.02, 1.99, *B, 5.02, 4.9], [])


def test_an_unheaded_number_that_is_no_figure(read):
    found = read(across([*ROWS[0], 2.5], [*ROWS[1], 5.9], headings=[*REPS, ""]))
    assert (results(found), "column K" in only(found, "column_not_read")["message"]) == (
        A + B,
        True,
    )
    assert problems(read(across([*ROWS[0], 417], [*ROWS[1], 418], headings=[*REPS, ""]))) == []


def test_each_series_takes_its_own_spike(read):
    found = read(across([*ROWS[0], 5, *B], headings=[*REPS, "Spike", *REPS]))
    assert counted(found, "spike", "result") == [(2, a) for a in A] + [(5, b) for b in B]
    assert problems(found) == []


@pytest.mark.parametrize("names", [("", ""), ("Átlag", "Szórás")])
def test_figures_below_that_agree_with_nothing(read, names):
    def table(*last):
        rows = [*zip(REPS, A, strict=True), *zip(names, last, strict=True)]
        header = ["sample_id", "result", "sample_type", "analyte"]
        return text(header, *([*row, "MDL_SPIKE", "Lead"] for row in rows))

    assert only(read(table(2.09, 0.17)), "row_may_be_summary")["source_row"] == 9
    assert problems(read(table(2.09, 1.88))) == []


def curve(*points):
    rows = (["ICAL", "Aldrin", level, level * factor] for level, factor in points)
    return text(["calibration", "analyte", "concentration", "response"], *rows)


def test_two_interleaved_curves(read):
    levels, factors = [1, 2, 5, 10, 20, 50, 100, 200], [101, 149, 99, 152, 98, 148, 102, 151]
    found = read(curve(*zip(levels, factors, strict=True)))
    assert "1.5 times" in only(found, "calibration_mixed")["message"]
    bent = [152, 149, 146, 138, 129, 117, 108, 98]
    assert problems(read(curve(*zip(levels, bent, strict=True)))) == []


def test_a_second_series_that_starts_again_needs_a_smaller_step():
    factors = [0.01, -0.01, 0.01, -0.01, 0.11, 0.09, 0.11, 0.09]
    assert slope_ratio([1, 5, 20, 100, 2, 10, 50, 200], factors) == pytest.approx(1.1052, abs=1e-4)
    assert slope_ratio([1, 2, 5, 10, 20, 50, 100, 200], factors) is None


def test_scatter_is_not_taken_for_two_curves():
    draw = random.Random(1)
    ratios = [
        slope_ratio(range(1, count + 1), [draw.gauss(0, 0.15) for _ in range(count)])
        for count in range(6, 11)
        for _ in range(400)
    ]
    assert sum(map(bool, ratios)) <= 1

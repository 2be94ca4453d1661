"""Worksheets, exports and drafts in arrangements that no list of headings covers. All made up."""

import pytest

from tests.reading.helpers import codes, only, source, values, workbook

ZINC = [1.92, 2.11, 2.05, 1.87, 2.2, 1.98, 2.08]
IRON = [4.6, 5.3, 5.1, 4.8, 5.5, 4.9, 5.2]
BLANKS = [0.02, 0.05, 0.01, 0.04, 0.03, 0.06, 0.02]
REPS = [f"Rep {n}" for n in range(1, 8)]
FIELD = source('constants.sample_type = "FIELD"')
SPIKES = source('constants = { sample_type = "MDL_SPIKE", spike = 2 }')


def table(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def down(*more):
    rows = zip(REPS, ZINC, IRON, strict=True)
    return table(["Sample ID", "Zinc (ug/L)", "Iron (ug/L)"], *rows, *more)


def beside(heading, cells):
    rows = zip(REPS, cells, ZINC, IRON, strict=True)
    return table(["Sample ID", heading, "Zinc (ug/L)", "Iron (ug/L)"], *rows)


@pytest.mark.parametrize(
    "figures",
    [
        [["", 2.03, 5.057], ["", 0.114, 0.31]],
        [["s(n-1)", 0.114, 0.31], ["3.143 x s", 0.359, 0.975]],
        [["", 2.03, 5.057]],
        [["Mean of 7", 2.03, 5.057], ["SD of 7", 0.114, 0.31]],
        [["Keskiarvo", 2.03, 5.057], ["Hajonta %", 5.6, 6.1]],
        [["Mediaan", 2.05, 5.1], ["Laagste", 1.87, 4.6], ["Spreiding", 0.114, 0.31]],
    ],
)
def test_statistics_are_told_by_their_numbers(read, figures):
    found = read(down(*figures), SPIKES)
    assert sorted(values(found, "result")) == sorted(ZINC + IRON)
    assert codes(found) == []


def test_samples_that_lie_at_the_mean_and_the_median_count(read):
    found = read(down(["Intake", 2.03, 5.06], ["Outfall", 2.05, 5.1]), FIELD)
    assert found.measurements.height == 18


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Sample weight (g)", BLANKS),
        ("Lfd", range(11, 18)),
        ("Zinc RSD", BLANKS),
        ("Iron area", BLANKS),
    ],
)
def test_a_column_that_is_plainly_no_analyte(read, heading, cells):
    assert set(values(read(beside(heading, cells), FIELD), "analyte")) == {"Zinc", "Iron"}


@pytest.mark.parametrize("heading", ["Einwaage", "Prise (g)", "Sc ISTD (%)"])
def test_a_column_that_may_be_no_analyte(read, heading):
    found = only(read(beside(heading, BLANKS), FIELD), "column_may_not_be_analyte")
    assert heading in found["message"]
    line = found["remedy"].partition("[[source]]: ")[2].partition(". If")[0]
    mended = read(beside(heading, BLANKS), FIELD + line)
    assert (set(values(mended, "analyte")), codes(mended)) == ({"Zinc", "Iron"}, [])


@pytest.mark.parametrize("heading", ["pH", "Turbidity (NTU)", "Moisture (%)"])
def test_analytes_in_other_units_are_quiet(read, heading):
    found = read(beside(heading, BLANKS), FIELD)
    assert (found.measurements.height, codes(found)) == (21, [])


def test_a_recovery_after_each_analyte(read):
    header = ["Sample ID", "Zinc", "% Rec", "Iron", "% Rec"]
    found = read(table(header, ["a", 1.9, 95, 5.1, 102]), source('constants.sample_type = "OPR"'))
    assert values(found, "analyte", "result", "recovery_pct") == [
        ("Zinc", 1.9, 95),
        ("Iron", 5.1, 102),
    ]


def test_statistics_under_samples_without_numbers_are_put_to_the_user(read):
    names = ["Weir", "Ford", "Mill", "Lock", "Pier", "Quay", "Dock", "Srednia", "Odchylenie"]
    rows = zip(names, [*ZINC, 2.03, 0.114], strict=True)
    found = read(table(["Sample ID", "Result"], *rows), FIELD + 'constants.analyte = "Zinc"')
    assert (values(found, "result"), codes(found)) == (ZINC, ["row_may_be_summary"])


def test_coarse_results_that_hit_the_mean_and_the_sd_by_chance_count(read):
    # The first three have a mean of 4 and an SD of 2.
    rows = zip(["Weir", "Ford", "Mill", "Lock", "Pier"], [2, 4, 6, 4, 2], strict=True)
    found = read(table(["Sample ID", "Result"], *rows), FIELD + 'constants.analyte = "Zinc"')
    assert values(found, "result") == [2, 4, 6, 4, 2]


TOP, SPIKED = [["MDL study"], ["Analyte", "Spike", *REPS]], ["Zinc", 2, *ZINC]
TWO_SERIES = [f"{stem}{n}" for stem in ("F", "MB") for n in range(1, 8)]


@pytest.mark.parametrize(
    "sheets",
    [
        {"Data": [*TOP, SPIKED, ["Method blanks"], ["Zinc", None, *BLANKS]]},
        {"Spiked blanks": [*TOP, SPIKED], "Blanks": [*TOP, ["Zinc", None, *BLANKS]]},
        {"Data": [TOP[0], ["Analyte", "Spike", *TWO_SERIES], [*SPIKED, *BLANKS]]},
    ],
)
def test_spikes_and_blanks_of_one_worksheet(read, sheets):
    found = read({"A/a.xlsx": workbook(sheets)})
    expected = [("MDL_SPIKE", n) for n in ZINC] + [("MDL_BLANK", n) for n in BLANKS]
    assert sorted(values(found, "sample_type", "result")) == sorted(expected)


@pytest.mark.parametrize("label", ["Sample weight (g)", "Dilution", "% Rec"])
def test_a_row_that_is_no_analyte(read, label):
    found = read({"A/a.xlsx": workbook({"Data": [*TOP, SPIKED, [label, None, *IRON]]})})
    assert (values(found, "result"), codes(found)) == (ZINC, [])


def test_two_rows_of_an_analyte_that_lie_far_apart(read):
    text = table(*TOP, SPIKED, ["Zinc", "", *BLANKS])
    assert 'name = "*(row 4)"' in only(read(text), "series_differ")["remedy"]
    found = read(text, source('samples = [{ name = "*(row 4)", set.sample_type = "MDL_BLANK" }]'))
    assert values(found, "sample_type") == ["MDL_SPIKE"] * 7 + ["MDL_BLANK"] * 7


def test_a_second_series_that_is_not_read(read):
    header = [*TOP[1], *(f"BW{n}" for n in range(1, 8))]
    assert (
        "'BW1' to 'BW7'"
        in only(read(table(TOP[0], header, [*SPIKED, *BLANKS])), "column_not_read")["message"]
    )


def test_a_footnote_that_rejects_a_marked_result(read):
    text = table(*TOP, [*SPIKED[:-1], "9.1*"], ["* outlier excluded"])
    assert codes(read(text)) == ["note_not_read"]


@pytest.mark.parametrize(("suffix", "last"), [(" %R", "Mean"), ("", "Mean Recovery")])
def test_replicates_that_are_recoveries(read, suffix, last):
    header = ["Analyte", "Spike", *(name + suffix for name in REPS[:4]), last]
    found = read(table(["IDC"], header, ["Zinc", 20, 91, 95, 93, 97, 94]))
    assert (values(found, "used_recovery_pct"), codes(found)) == ([91, 95, 93, 97], [])


def raise_last_digit(book, sheet):
    sheet.write_rich_string("D2", "0.5", book.add_format({"font_script": 1}), "1")


def styled(**style):
    return lambda book, sheet: sheet.write("D2", 0.5, book.add_format(style))


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (raise_last_digit, "format_not_read"),
        (styled(bg_color="black", font_color="black"), "hidden_cells"),
        (styled(diag_type=3), "struck_cells"),
        (lambda _, sheet: sheet.insert_textbox("G1", "B1 is a non-detect"), "note_not_read"),
    ],
)
def test_what_else_the_author_of_a_workbook_sees(read, change, code):
    rows = [["sample_id", "sample_type", "analyte", "result"], ["B1", "MB", "Zinc", 0.5]]
    book = workbook({"Data": rows}, lambda book: change(book, book.worksheets()[0]))
    found = read({"A/a.xlsx": book})
    assert (values(found, "result"), codes(found)) == ([0.5], [code])


def two_batches(link, unspiked, spiked):
    return table(
        ["sample_id", "sample_type", "analyte", "result", "spike", "matrix", "batch", link],
        ["Inlet", "UNSPIKED", "Nickel", 2, "", "WW", "B1", unspiked],
        ["Q1", "MS", "Nickel", 22, 20, "WW", "B1", spiked],
        ["Inlet", "UNSPIKED", "Nickel", 30, "", "WW", "B2", unspiked],
        ["Q2", "MS", "Nickel", 49, 20, "WW", "B2", spiked],
    )


def test_a_parent_is_the_one_in_the_spikes_batch_whatever_its_capitals(read):
    found = read(two_batches("parent_sample", "", "INLET"))
    assert values(found, "used_recovery_pct") == [None, 100, None, 95]


def test_a_material_that_differs_between_batches(read):
    assert "backgrounds_differ" in codes(read(two_batches("material", "Raw", "Raw")))


@pytest.mark.parametrize(
    ("levels", "expected"), [([0.5, 3, 8], ["calibration_mixed"]), ([20, 50, 100], [])]
)
def test_one_curves_name_in_two_files(read, levels, expected):
    header = ["calibration", "analyte", "concentration", "response"]
    files = {
        f"A/{name}.csv": table(header, *(["ICAL", "Endrin", level, 100 * level] for level in own))
        for name, own in (("a", [1, 2, 10]), ("b", levels))
    }
    assert codes(read(files)) == expected


@pytest.mark.parametrize(
    "export",
    [
        "No.,Injection Name,Amount,Amount\n,,mg/L,mg/L\n,,Zinc,Iron\n,,ECD_1,ECD_1\n"
        "1,a,1,20\n2,b,2,30\nMaximum,,2,30\nAverage,,1.5,25\n",
        "Sample,,,Iron Results\nName,Type,Total Dil.,Calc. Conc.\na,Sample,10,2\nb,Sample,1,30\n",
        "Compound Name,File Name,Sample Type,Calculated Amount,Theoretical Amount\n"
        "Iron,a,Unknown,20,\nIron,b,Unknown,30,\n",
        ",Compound 1:  Iron,,,\n,,Name,Type,Conc.\n,1,a,Analyte,20\n,2,b,Analyte,30\n",
        "#sample_id,sample_type,analyte,result\n#Text(40),Text(20),Text(60),Numeric\n"
        "a,N,Iron,20\nb,N,Iron,30\n",
    ],
)
def test_exports_in_other_arrangements(read, export):
    found = read(export, FIELD)
    assert found.measurements.filter(analyte="Iron")["result"].to_list() == [20, 30]
    assert codes(found) == []


@pytest.mark.parametrize(
    "text",
    [
        "Parameter,Unit,MW-1,MW-2\nIron,ug/L,15,25\n",
        "R1,Iron,7512,15,ug/L\nR2,Iron,12630,25,ug/L\n",
        "Smp,Cmpd,Raw Amt,DF,Out\na,Iron,1.5,10,15\nb,Iron,25,1,25\n",
        "Sample,Zinc,,Iron,\n,Conc,RSD,Conc,RSD\na,4,1.2,15,2.1\nb,6,1.3,25,2.2\n",
    ],
)
def test_a_draft_reads_the_results_and_no_other_numbers(read, text):
    remedy = only(read(text), "unknown_layout")["remedy"]
    found = read(text, remedy[remedy.index("[[source]]\nfiles") :]).measurements
    assert found.filter(analyte="Iron")["result"].to_list() == [15, 25]
    assert set(found["analyte"]) <= {"Zinc", "Iron"}


@pytest.mark.parametrize(("factor", "expected"), [(5, ["column_not_read"]), (1, [])])
def test_a_multiplier_that_the_calculated_concentration_lacks(read, factor, expected):
    text = f"Sample,,,Iron Results\nName,Type,Multiplier,Calc. Conc.\na,Sample,{factor},2\n"
    assert codes(read(text, FIELD)) == expected

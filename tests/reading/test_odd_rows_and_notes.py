"""Rows, names and notes that could pass for ordinary data. All data is made up."""

from datetime import datetime

import pytest

from tests.reading.helpers import codes, only, source, values, workbook

# Tin has a mean of 3 and an SD of 0.158, and lead has twice those.
TIN = [2.8, 2.9, 3.0, 3.1, 3.2]
SHEET = "Sample,Tin,Lead\n" + "".join(f"R{n},{tin},{2 * tin}\n" for n, tin in enumerate(TIN, 1))
TYPED = 'constants.sample_type = "MDL_SPIKE"'
HEADER = "sample_id,sample_type,analyte,result,spike\n"


def results(*cells, kind="MB"):
    return HEADER + "".join(f"B{n},{kind},Tin,{cell},\n" for n, cell in enumerate(cells))


def test_ld_under_an_sd_is_a_limit_and_no_duplicate(read):
    found = read(SHEET + "Moyenne,3.0,6.0\nÉcart-type,0.158,0.316\nLD,0.47,0.95\n", source(TYPED))
    assert (values(found, "result")[::2], codes(found)) == (TIN, [])


@pytest.mark.parametrize("name", ["Sollwert", "Mediana", "Spec2024"])
def test_a_name_outside_the_series_is_put_to_the_user(read, name):
    text = f"{SHEET}{name},3.0,6.1\n"
    assert name in only(read(text, source(TYPED)), "row_may_be_summary")["message"]
    assert not codes(read(text, source(TYPED, f'values.sample_id.{name} = "{name}"')))
    assert not codes(read(text.replace(name, "R5 again"), source(TYPED)))


@pytest.mark.parametrize(("level", "expected"), [(0.1, ["series_differ"]), (2.5, [])])
def test_a_second_series_far_below_the_first(read, level, expected):
    more = "".join(f"Leer {n},{level + n / 100},6\n" for n in range(1, 4))
    assert codes(read(SHEET + more, source(TYPED))) == expected


def test_nitrogen_is_no_count(read):
    found = read("No,Sample,N,NO3,SO4\n1,A,0.4,3,20\n2,B,0.6,4,22\n", source(TYPED))
    assert set(values(found, "analyte")) == {"N", "NO3", "SO4"}


def test_a_column_of_signs_is_no_analyte(read):
    found = read("Sample,Tin,Kz,Lead\nA,3,<,6\nB,4,,7\n", source(TYPED))
    assert set(values(found, "analyte")) == {"Tin", "Lead"}
    assert only(found, "column_not_read")["source_column"] == "Kz"


def test_a_replicate_outside_the_count_is_put_to_the_user(read):
    text = "Analyte,Rep 1,Rep 2,Rep 2b,Rep 3,Rep 3 %Rec\nTin,2.8,2.9,3.4,3.0,100\n"
    assert "'Rep 2b'" in only(read(text, source(TYPED)), "column_not_read")["message"]
    assert not codes(read(text, source(TYPED, 'ignore_columns = ["Rep 2b"]')))


def test_a_labs_figures_show_its_decimal_mark(read):
    found = read("Analyte;Rep 1;Rep 2;Rep 3;SD\nTin;2,900;3,000;3,100;0,100\n", source(TYPED))
    assert values(found, "result") == [2.9, 3.0, 3.1]


@pytest.mark.parametrize(
    ("text", "is_doubted"),
    [
        ("Non-detects are given as half the limit\n" + results(0.1, 0.25), True),
        (results(0.1, "0.5*") + "\n* below the detection limit\n", True),
        (results(0.1, 0.5) + "\n* below the detection limit\n", False),
        (results(0.1, 0.5) + "\nND = not detected\n", False),
        ("Non-detects are flagged\n" + results(0.1, "0.5 U"), False),
    ],
)
def test_a_note_on_non_detects_that_were_not_read(read, text, is_doubted):
    starred = ["unknown_qualifier"] * ("0.5*" in text)
    assert codes(read(text)) == ["note_not_read"] * is_doubted + starred


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([0.1, -0.7, -0.7, 0.2, -0.7], ["blanks_look_censored"]),
        ([0.01, -0.07, -0.07, -0.02, -0.07], []),
        ([0.1, 0.05, 0.2, -1], ["number_may_be_code"]),
        ([0.1, 0.05, 88888], ["number_may_be_code"]),
        ([0.1, 0.05, 1e30], ["number_may_be_code"]),
    ],
)
def test_blanks_that_hold_codes(read, cells, expected):
    assert codes(read(results(*cells) + "S,MDL_SPIKE,Tin,3,3\n")) == expected


def test_a_fraction_among_percentages(read):
    text = "sample_type,analyte,recovery_pct\nOPR,Tin,94%\nOPR,Tin,1.03\n"
    assert only(read(text), "recovery_looks_fractional")["value"] == "1.03"
    text = "calibration,analyte,n_points,rsd_pct\nK,Tin,6,4.1%\nK,Lead,6,0.22\nK,Zinc,6,0.9%\n"
    assert only(read(text), "rsd_looks_fractional")["value"] == "0.22"


def test_a_surrogate_without_a_role(read):
    found = read(HEADER + "B,MB,Tin,0.1,50\nB,MB,Tin-d4,47,50\nB,MB,Lead-d2 (Surr),48,50\n")
    assert values(found, "role") == ["target", "target", "surrogate"]
    assert only(found, "blank_looks_spiked")["analyte"] == "Tin-d4"


@pytest.mark.parametrize(("second", "expected"), [(14, ["backgrounds_differ"]), (3.5, [])])
def test_spikes_among_unlike_unspiked_samples(read, second, expected):
    text = results(3, second, kind="UNSPIKED") + "B0-MS,MS,Tin,12.5,10\n"
    assert codes(read(text)) == expected


def test_a_lab_keeps_its_zero_unless_the_file_has_both_for_one_sample(read):
    text = "lab,sample_id,sample_type,analyte,result\n07,A,MB,Tin,1\n7,B,MB,Tin,2\n"
    assert values(read(text), "lab") == ["07", "07"]
    assert codes(read(text.replace(",B,", ",A,"))) == ["spellings_differ"]
    assert values(read(text, source('values.lab."7" = "7"')), "lab") == ["07", "7"]


def test_a_number_that_is_flagged_as_not_reported(read):
    text = "sample_type,analyte,result,qualifier\nMB,Tin,{},NR\n"
    assert codes(read(text.format(3))) == ["unknown_qualifier"]
    assert codes(read(text.format(""))) == ["result_missing"]


def test_more_ordinary_spellings(read):
    found = read(
        "sample_type,analyte,result,unit,analyzed\n"
        "MB,Tin,4.8 ± 0.3,micrograms per litre,4. März 2025\n"
        "MB,Tin,0.005+/-10%,milligrams/liter,05-Okt-25\n"
        "MB,Tin,less than 2,ug/L,6 déc. 2025\n"
    )
    assert values(found, "result", "reporting_limit") == [(4.8, None), (5, None), (None, 2)]
    assert values(found, "analyzed") == [datetime(2025, *d) for d in ((3, 4), (10, 5), (12, 6))]


def test_rows_of_recoveries_among_the_replicates(read):
    more = "".join(f"R{n} %R,{tin / 0.03:.0f},98\n" for n, tin in enumerate(TIN, 1))
    assert set(codes(read(SHEET + more, source(TYPED)))) == {"row_may_be_summary"}


@pytest.mark.parametrize(("last", "expected"), [(21, ["column_may_not_be_analyte"]), (2, [])])
def test_a_column_that_only_rises(read, last, expected):
    rows = zip([*TIN, 3.0], (3, 5, 8, 9, 14, last), strict=True)
    text = "Sample,Tin,Lead,Seq\n" + "".join(
        f"R{n},{a},{2 * a},{b}\n" for n, (a, b) in enumerate(rows)
    )
    assert codes(read(text, source(TYPED))) == expected


@pytest.mark.parametrize(
    ("note", "expected"),
    [("Shaded values were discarded", ["note_not_read"]), ("Bold values are above 1", [])],
)
def test_a_note_that_rejects_cells_by_their_look(read, note, expected):
    rows = [line.split(",") for line in results(0.2, 1.3).split()]
    assert codes(read({"A/a.xlsx": workbook({"QC": [*rows, [], [note]]})})) == expected


ACROSS = ["Analyte", "Spike", *(f"Rep {n}" for n in range(1, 6)), "MDL"]


@pytest.mark.parametrize("order", [(7, 6, 5, 4, 3, 2, 1, 0), (0, 1, 4, 2, 6, 3, 5, 7)])
def test_replicates_across_in_another_order(read, order):
    lines = (ACROSS, ["Tin", 3, *TIN, 0.592])  # 3.747 times 0.158
    text = "".join(",".join(str(line[index]) for index in order) + "\n" for line in lines)
    found = read(text, source(TYPED))
    assert sorted(values(found, "sample_id", "result")) == list(zip(ACROSS[2:], TIN, strict=False))
    assert not codes(found)


def test_a_row_that_holds_an_analytes_blanks(read):
    blanks = [0.01, 0.03, 0.02, 0.04, 0.02]
    lines = (["MDL study"], ACROSS[:-1], ["Tin", 3, *TIN], ["Tin - method blank", "", *blanks])
    found = read("".join(",".join(map(str, line)) + "\n" for line in lines))
    assert values(found, "analyte", "sample_type", "result") == [
        *(("Tin", "MDL_SPIKE", value) for value in TIN),
        *(("Tin", "MDL_BLANK", value) for value in blanks),
    ]
    assert not codes(found)


def test_a_fraction_in_words_between_a_spike_and_its_background(read):
    text = (
        "sample_id,sample_type,matrix,analyte,result,spike,Pretreatment\n"
        "W,UNSPIKED,WW,Tin,18,,digested\nW-MS,MS,WW,Tin,32,20,0.45 um\n"
    )
    assert "fraction" in only(read(text), "column_not_read")["message"]

"""What cells show is heeded under any heading, and what is ordinary is not. Data is made up."""

import pytest

from tests.reading.helpers import codes, only, source, values


def table(kind, results, heading=None, cells=None, spike=40):
    lines = ["sample_id,sample_type,analyte,result,spike"]
    lines += [f"S{n},{kind},Tin,{x},{spike}" for n, x in enumerate(results.split())]
    if heading:
        lines = [f"{a},{b}" for a, b in zip(lines, [heading, *cells.split("|")], strict=True)]
    return "\n".join(lines) + "\n"


def blanks(results, heading=None, cells=None):
    return table("MB", results, heading, cells, spike="")


def offered(found):
    return only(found, "column_not_read")["remedy"].split("\n\n")[1]


def warned(read, files):
    """Reads many files at once, and gives the codes of each one's warnings."""
    found = read({f"L{n}/a.csv": text.replace("Tin", f"Tin{n}") for n, text in enumerate(files)})
    spoken = found.findings.filter(found.findings["severity"] != "info")
    return [spoken.filter(source_file=f"L{n}/a.csv")["code"].to_list() for n in range(len(files))]


def test_a_mark_beside_high_blanks_under_a_heading_about_paperwork(read):
    text = blanks("0.12 3 0.07 3 0.2", "Review", "fine|too low|fine|too low|fine")
    pasted = read(text, offered(read(text)))
    assert values(pasted, "status") == ["used", "non_detect", "used", "non_detect", "used"]
    assert not codes(pasted)


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Aliquot (mL)", "100|10|100|20"),
        ("Mass (g)", "2.01|0.198|1.99|0.405"),
        ("Comments", "|run at 10x||diluted fivefold"),
    ],
)
def test_a_dilution_that_the_results_lack_is_followed_to_the_end(read, heading, cells):
    text = table("OPR", "39 4.1 38 8.2", heading, cells)
    pasted = read(text, offered(read(text)))
    assert values(pasted, "dilution")[1::2] == [10, 5]
    assert codes(pasted) == ["dilution_not_applied"]
    assert not codes(read(text, source('columns.dilution = ""')))


def test_a_second_column_of_results_can_be_chosen(read):
    text = table("OPR", "42.3 44.1 41.6", "Less blank value", "40.1|41.9|39.4")
    pasted = read(text, offered(read(text)))
    assert (values(pasted, "result"), codes(pasted)) == ([40.1, 41.9, 39.4], [])


@pytest.mark.parametrize(
    ("cells", "field", "expected"),
    [
        ("whole|0.45 um", "fraction", ["total", "dissolved"]),
        ("air dried|field moist", "basis", ["dry", "wet"]),
        ("Final effluent|Old leachate", "matrix", ["WW", "LC"]),
    ],
)
def test_phrases_for_a_fraction_basis_or_matrix(read, cells, field, expected):
    text = table("OPR", "39 41", "Portion", cells)
    assert values(read(text, offered(read(text))), field) == expected


def test_what_is_put_to_the_user(read):
    recoveries = "sample_type,analyte,recovery_pct\n"
    cases = [
        (blanks("0.12 3 0.07 0.2", "Approval", "|X||"), "column_not_read"),
        (table("OPR", "39 12 41", "Approval", "Done|Cancelled|Done"), "column_not_read"),
        (table("OPR", "39 52 41", "Retest", "|40.5|"), "column_not_read"),
        (table("OPR", "39 42 41 37 44", "Zahl", "37.5|40.6|39.4|35.5|42.4"), "column_not_read"),
        (table("FIELD", "3.9 42 11", "Wdh", "4.2|40|12", spike=""), "column_not_read"),
        (table("OPR", "39 41", "Filtered?", "Y|N"), "column_not_read"),
        (table("OPR", "39 41", "Test medium", "Brine|Brine"), "column_not_read"),
        (blanks("0.12 3 0.07 3", "Record type", "1|2|1|2"), "column_not_read"),
        (blanks("0.12 3", "Printed as", "0.12|less than 3"), "column_not_read"),
        (recoveries + "OPR,Tin,96\nOPR,Tin,999\nOPR,Tin,104\n", "number_may_be_code"),
        (blanks("0.12 0.8* 0.07 0.2"), "unknown_qualifier"),
        (blanks("0.42 -0.37 -1 0.55 -0.18"), "number_may_be_code"),
        (blanks("0.42 0.81 -1 0.55 0.18"), "number_may_be_code"),
        (blanks("0.012 -0.2 0.031 -0.2 0.024"), "number_may_be_code"),
        (table("OPR", "39 -1 41"), "number_may_be_code"),
        (blanks("0.39 777 0.41"), "number_may_be_code"),
        (
            recoveries + "".join(f"OPR,Tin,{x}\n" for x in (96, 1.03, 101, 0.98)),
            "recovery_looks_fractional",
        ),
    ]
    assert warned(read, [text for text, _ in cases]) == [[code] for _, code in cases]


def test_their_ordinary_likenesses_stay_quiet(read):
    files = [
        blanks("0.12 0.3 0.07 0.2", "Review", "fine|again|fine|again"),
        blanks("0.12 3 0.07 0.2", "Comments", "|carry-over||"),
        blanks("0.12* 0.8 0.07* 0.2"),
        blanks("0.4 -0.8 -1 0.5 -0.2"),
        blanks("0.1 -0.1 0 -0.1 0.2 0"),
        table("OPR", "39 41 38 40", "Aliquot (mL)", "100|10|100|20"),
        table("OPR", "39 4.1 38 40", "Vial", "1|10|3|7"),
        table("OPR", "39 41 38", "Dilution", "1|10|5"),
        table("OPR", "39.46 41.52 38.11", "Printed result", "39|42|38"),
        table("OPR", "0.37 0.52 0.61", "Shown result", "<0.5|0.52|0.61", spike=0.5),
        table("OPR", "1.9 2.1 1.8", "Repeat", "1|2|2", spike=2),
        table("OPR", "39 41", "Transport medium", "Courier|Courier"),
        blanks("0.004 -0.05 -0.01 -0.05 0.003 0.007"),
        table("OPR", "39 41 38", "Raw result", "38.2|40.3|37.1"),
        table("OPR", "39 41 38", "Oven", "52|47|61"),
        table("OPR", "39 41", "Cooler", "wet ice|dry ice"),
        table("OPR", "39 41", "Test medium", "Milli-Q water|Milli-Q water"),
    ]
    assert warned(read, files) == [[]] * len(files)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("All results in mg/L\n\n" + blanks("0.002"), (2, "µg/L")),
        (blanks("0.002") + "\nSpiked at 5 ng/L. Values are in mg/L.\n", (2, "µg/L")),
        (blanks("0.002").replace("Tin", "Tin (mg/L)"), (2, "µg/L")),
        (blanks("0.002").replace("spike", "Given as").replace("2,", "2,mg/L"), (2, "µg/L")),
        ("Study at 5 mg/L\n\n" + blanks("0.002"), (0.002, "µg/L")),
        ("Metals in mg/L and mercury in ng/L\n\n" + blanks("0.002"), (0.002, "µg/L")),
    ],
)
def test_a_unit_outside_its_column_is_read_if_it_is_the_only_one(read, text, expected):
    found = read(text, '[units]\naqueous = "ug/L"\n')
    assert values(found, "result", "unit") == [expected]
    assert codes(found) == ([] if expected[0] == 2 else ["unit_assumed"])


def test_a_name_with_a_unit_is_pointed_out_beside_the_bare_name(read):
    text = blanks("0.2")
    found = read({"A/a.csv": text, "B/a.csv": text.replace("Tin", "Tin (mg/L)")})
    assert "'Tin' and 'Tin (mg/L)'" in only(found, "spellings_differ")["message"]


def test_more_ways_to_write_a_number(read):
    text = blanks("1.5x10^-2 2×10⁻³ 4×10² X", "Dilution", "DF10|1|1|1")
    found = read(text.replace("X", "Not detected at 0.5"))
    assert values(found, "result", "reporting_limit", "dilution") == [
        (0.015, None, 10),
        (0.002, None, 1),
        (400, None, 1),
        (None, 0.5, 1),
    ]


def test_long_numbers_under_lab_may_be_samples(read):
    text = table("OPR", "39 41 38", "Lab", "WO250301/1|WO250302/1|WO250303/1")
    assert codes(read(text)) == ["lab_may_be_sample"]

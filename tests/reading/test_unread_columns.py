"""Every column is read, harmless or put to the user, whatever its heading. All data is made up."""

import random
import string
from datetime import datetime

import pytest

from tests.reading.helpers import codes, only, source, values

RESULTS = """\
sample_id,sample_type,matrix,material,spike_level,analyte,role,fraction,result,unit,qualifier,\
detected,spike,spike_unit,native,recovery_pct,analyzed,analyzed_time,parent_sample,storage_days
B1,MB,RW,,,Tin,target,total,4,ng/L,U,Y,,,,,2025-05-13,08:00,,
B2,MB,RW,,,Tin,target,total,3,ng/L,,N,,,,,2025-05-13,08:20,,
B3,MB,RW,,,Tin,target,total,0.7,ng/L,J,Y,,,,,2025-05-13,08:40,,
L1,OPR,RW,,,Tin,target,total,47,ng/L,,Y,0.05,ug/L,,,2025-05-13,09:00,,
L2,OPR,RW,,,Tin,target,total,52,ng/L,,Y,0.05,ug/L,,,2025-05-14,09:20,,
L3,OPR,RW,,,Tin,target,total,,ng/L,,Y,,,,93,2025-05-14,09:40,,
L1,OPR,RW,,,Tin-d4,surrogate,total,44,ng/L,,Y,50,ng/L,,,2025-05-13,09:00,,
P1,UNSPIKED,GW,well,,Tin,target,dissolved,6,ng/L,,Y,,,,,2025-05-14,10:00,,
P2,UNSPIKED,GW,spring,,Tin,target,dissolved,21,ng/L,,Y,,,,,2025-05-14,10:20,,
M1,MS,GW,well,low,Tin,target,dissolved,25,ng/L,,Y,20,ng/L,,,2025-05-14,10:40,,
M2,MS,GW,well,low,Tin,target,dissolved,27,ng/L,,Y,20,ng/L,,,2025-05-14,11:00,,
M3,MS,GW,well,high,Tin,target,dissolved,203,ng/L,,Y,200,ng/L,,,2025-05-14,11:20,,
M4,MS,GW,well,high,Tin,target,dissolved,209,ng/L,,Y,200,ng/L,,,2025-05-14,11:40,,
M5,MS,GW,spring,low,Tin,target,dissolved,40,ng/L,,Y,20,ng/L,22,,2025-05-14,12:00,,
T1,STABILITY,RW,,,Tin,target,total,49,ng/L,,Y,50,ng/L,,,2025-05-14,12:20,,0
T2,STABILITY,RW,,,Tin,target,total,45,ng/L,,Y,50,ng/L,,,2025-05-21,12:20,,7
"""
LINKED = """\
lab,sample_id,sample_type,analyte,result,unit,spike,parent_sample,basis,matrix
North,A,UNSPIKED,Tin,3,ng/g,,,dry,SS
North,B,UNSPIKED,Tin,40,ng/g,,,dry,SS
North,C,MS,Tin,52,ng/g,50,A,dry,SS
South,A,UNSPIKED,Tin,4,ng/g,,,dry,SS
South,B,UNSPIKED,Tin,38,ng/g,,,dry,SS
South,C,MS,Tin,91,ng/g,50,B,dry,SS
"""
STANDARDS = """\
calibration,analyte,concentration,unit,response,is_response,is_concentration,used
K,Tin,2,ng/L,810,8000,25,Y
K,Tin,4,ng/L,2230,11000,25,Y
K,Tin,8,ng/L,3550,9000,25,Y
K,Tin,16,ng/L,9700,12000,25,Y
K,Tin,32,ng/L,11100,7000,25,Y
K,Tin,64,ng/L,19000,10000,25,N
"""
# Without its own column, each of these changes a result in the table beside it.
MEANINGFUL = [
    *((RESULTS, name) for name in RESULTS.split("\n")[0].split(",")[1:] if name != "parent_sample"),
    *((LINKED, name) for name in ("lab", "parent_sample", "basis")),
    *((STANDARDS, name) for name in STANDARDS.split("\n")[0].split(",")[2:]),
]
HARMLESS = {
    "Project": lambda _: "Harbour study",
    "Analyst": lambda r: r.choice(["ND", "SS", "MB", "JU", "DW"]),
    "Checked by": lambda r: r.choice(["U", "LT", "T"]),
    "Vial": lambda r: str(r.randint(1, 96)),
    "Sample volume": lambda r: r.choice(["250", "248.5", "251"]),
    "Received": lambda r: f"2025-05-0{r.randint(1, 9)}",
    "Collection time": lambda r: f"1{r.randint(0, 9)}:30",
    "Comments": lambda r: r.choice(["", "", "cloudy", "cooler at <6 C", "run up to noon"]),
    "Reviewed": lambda r: r.choice("YN"),
    "State": lambda r: r.choice(["ND", "SD", "UT"]),
    "Upper limit": lambda _: "130",
    "Kostenstelle": lambda _: "4711",
    "Barcode": lambda r: str(r.randint(10**8, 10**9)),
    "Ticket": lambda r: f"T-{r.randint(100, 999)}",
    "Shift": lambda r: r.choice(["early", "late"]),
    "Archived": lambda _: "Y",
    "Spare": lambda _: "",
}


def with_column(text, heading, cells):
    lines = text.splitlines()
    return "".join(f"{a},{b}\n" for a, b in zip(lines, [heading, *cells], strict=True))


def spoken_of(found):
    return found.findings.filter(found.findings["severity"] != "info")


def test_a_meaningful_column_under_any_heading_is_named(read):
    seeded, files, headings = random.Random(13), {}, {}
    for number, (text, name) in enumerate(MEANINGFUL):
        header, body = text.split("\n", 1)
        unknown = "Zq" + "".join(seeded.choices("kwxz" + string.digits, k=5))
        renamed = [unknown if heading == name else heading for heading in header.split(",")]
        file = f"L{number}/{name}.csv"
        files[file], headings[file] = f"{','.join(renamed)}\n{body}", unknown
    found = spoken_of(read(files))
    silent = [
        file
        for file, unknown in headings.items()
        if not found.filter(source_file=file)["message"].str.contains(unknown).any()
    ]
    assert not silent


@pytest.mark.parametrize("text", [RESULTS, LINKED.replace("lab,", "batch,", 1), STANDARDS])
def test_harmless_columns_raise_nothing_and_change_nothing(read, text):
    seeded, files = random.Random(13), {}
    for number in range(3):
        wider = text
        for heading in seeded.sample(sorted(HARMLESS), len(HARMLESS)):
            cells = [HARMLESS[heading](seeded) for _ in text.splitlines()[1:]]
            wider = with_column(wider, heading, cells)
        files[f"L{number}/a.csv"] = wider
    plain, found = read(dict.fromkeys(files, text)), read(files)
    assert set(spoken_of(found)["message"]) <= set(spoken_of(plain)["message"])
    assert found.measurements.equals(plain.measurements)
    assert found.calibration_points.equals(plain.calibration_points)


BLANKS = "sample_type,analyte,result,unit,Flag\nMB,Tin,3,ng/L,\nMB,Tin,0.4,ng/L,J\n"


def test_non_detects_are_read_where_heading_and_cells_agree(read):
    columns = {
        "Befund": ["Non-detect", "Detected"],
        "IsDetected": ["FALSE", "TRUE"],
        "Censored": ["TRUE", "FALSE"],
        "ND": ["Y", ""],
        "Final_Qual": ["UJ", "J"],
        "Result Prefix": ["<", "="],
    }
    found = read({f"{h}/a.csv": with_column(BLANKS, h, cells) for h, cells in columns.items()})
    assert values(found, "status") == ["non_detect", "used"] * len(columns)
    assert not codes(found, "error") + [c for c in codes(found) if c == "column_not_read"]


@pytest.mark.parametrize("cells", [["U", ""], ["0", "1"]])
def test_the_offered_lines_read_a_column_or_dismiss_it(read, cells):
    text = with_column(BLANKS + "MB,Tin,0.2,ng/L,\n", "K9", [*cells, cells[1]])
    found = read(text)
    warning = only(found, "column_not_read")
    assert (warning["source_column"], repr(cells[0]) in warning["message"]) == ("K9", True)
    assert found.source_columns.filter(heading="K9")["outcome"].item() == "in_doubt"
    pasted = read(text, warning["remedy"].split("\n\n")[1])
    assert (values(pasted, "status"), codes(pasted)) == (["non_detect", "used", "used"], [])
    dismissed = read(text, source('ignore_columns = ["K9"]'))
    assert (values(dismissed, "status"), codes(dismissed)) == (["used"] * 3, [])


def test_a_word_in_no_list_is_judged_by_the_results_beside_it(read):
    text = "sample_type,analyte,result,Opmerking\n" + "".join(
        f"MB,Tin,{result},{word}\n"
        for result, word in (
            (3, "te laag"),
            (3, "te laag"),
            (0.2, "ja"),
            (0.4, "ja"),
        )
    )
    pasted = read(text, only(read(text), "column_not_read")["remedy"].split("\n\n")[1])
    assert values(pasted, "status") == ["non_detect"] * 2 + ["used"] * 2
    assert not codes(read(text.replace("3,", "0.3,", 1)))


def test_a_spike_level_that_is_an_amount_is_pointed_out(read):
    text = "sample_type,analyte,result,Spike Level\nOPR,Tin,38,40\nOPR,Tin,41,40\n"
    assert 'columns.spike = "Spike Level"' in only(read(text), "column_not_read")["remedy"]
    assert "column_not_read" not in codes(read(text.replace(",40", ",1")))


def test_one_mark_among_thousands_of_comments_is_found(read):
    rows = [f"FIELD,Tin,{n},bottle {n}" for n in range(1, 5000)] + ["MB,Tin,3,not detected (foam)"]
    found = read("sample_type,analyte,result,Comments\n" + "\n".join(rows))
    assert "not detected (foam)" in only(found, "column_not_read")["message"]


def test_marks_that_repeat_what_is_read_are_quiet(read):
    assert not codes(read("sample_type,analyte,result,Shown\nMB,Tin,<3,<3\nMB,Tin,4,4.0\n"))


def test_source_columns_has_every_column(read, write_study, mlv):
    text = "sample_type,Compound,result,Client,,Spare\nMB,Tin,3,Acme,x9,\nMB,Tin,4,Acme,,\n"
    columns = read(text).source_columns
    assert columns.select("position", "heading", "read_as", "examples").rows() == [
        (1, "sample_type", "sample_type", "MB"),
        (2, "Compound", "analyte", "Tin"),
        (3, "result", "result", "3 | 4"),
        (4, "Client", None, "Acme"),
        (5, None, None, "x9"),
        (6, "Spare", None, None),
    ]
    assert columns["reason"].is_null().to_list() == [True] * 3 + [False] * 3
    assert "not read: Client, column 5" in mlv("validate", write_study(text)).text


def test_other_headings_for_units_times_parents_and_surrogates(read):
    found = read(
        "sample_id,sample_type,analyte,result,Reported UoM,spike,Run Date,Time,Source Smp,Surr?\n"
        "R1,UNSPIKED,Tin,0.004,ug/L,,2025-05-13,1:05 PM,,N\n"
        "R2,UNSPIKED,Tin,30,ng/L,,2025-05-13,0930,,N\n"
        "R3,MS,Tin,49,ng/L,50,2025-05-13,14:00,R1,N\n"
        "R3,MS,Tin-d4,40,ng/L,50,2025-05-13,14:00,R1,Y\n"
    )
    assert values(found, "used_recovery_pct", "role")[2:] == [(90, "target"), (80, "surrogate")]
    assert values(found, "analyzed")[:2] == [datetime(2025, 5, 13, *t) for t in ((13, 5), (9, 30))]
    assert not codes(found)


def test_other_headings_for_an_internal_standard(read):
    text = STANDARDS.replace("is_response,is_concentration", "Int. Std. Signal,Int. Std. Amount")
    assert read(text).calibration_points.select("is_response", "is_concentration").row(0) == (
        8000,
        25,
    )


def test_a_laboratory_id_is_judged_by_its_values(read):
    def labs(*names):
        rows = "".join(f"{name},OPR,Tin,{n + 48},50\n" for n, name in enumerate(names))
        return read("Laboratory ID,sample_type,analyte,result,spike\n" + rows)

    assert set(values(labs("580-114023-1", "580-114023-2"), "lab")) == {"A"}
    assert values(twice := labs("7", "7", "9", "9"), "lab") == ["7", "7", "9", "9"]
    assert not codes(twice)
    assert codes(labs("X1", "X2", "X3")) == ["lab_may_be_sample"]


@pytest.mark.parametrize(
    ("results", "cells", "field"),
    [
        ("47 52 49 51", "1 1 10 1", "dilution"),
        ("47 52 49 51", "neat 5x 5x 20x", "dilution"),
        ("47 52 49 51", "1:1 1:10 1:10 1:10", "dilution"),
        ("4.7 5.2 4.9 5.1", "10 10 10 10", "dilution"),
        ("4.7 52 4.9 51", "47 52 49 51", "result"),
        ("47 52 49 51", "10 10 10 10", None),
        ("47 52 49 51", "1 1 2 1", "dilution"),
        ("47 5.2 49 5.1", "1 0.1 1 0.1", "dilution"),
        ("11.75 13 12.25 12.75", "47 52 49 51", "result"),
        ("47 52 49 51", "47000 52000 49000 51000", None),
    ],
)
def test_dilutions_are_told_by_their_cells(read, results, cells, field):
    rows = "".join(f"S{n},OPR,Tin,{result},50\n" for n, result in enumerate(results.split()))
    text = with_column("sample_id,sample_type,analyte,result,spike\n" + rows, "Vd", cells.split())
    remedies = read(text).findings.filter(code="column_not_read")["remedy"]
    assert [f'columns.{field} = "Vd"' in remedy for remedy in remedies] == [True] * bool(field)


def test_an_analysts_note_is_searched_for_marks(read):
    found = read(with_column(BLANKS, "Analyst note", ["ND", ""]))
    assert only(found, "column_not_read")["source_column"] == "Analyst note"


STUDY = "sample_id,sample_type,analyte,result,spike\n" + "".join(
    [f"S{n},MDL_SPIKE,Tin,{result},3\n" for n, result in enumerate([2.8, 3.1, 3.3, 2.9])]
    + [f"B{n},MDL_BLANK,Tin,{result},\n" for n, result in enumerate([0.1, 0.92, 0.2, 0.87])]
)


@pytest.mark.parametrize(
    ("heading", "cells", "field"),
    [
        ("Field7", "A A B B A A B B", "batch"),
        ("Merkmal", "W41 W41 W57 W57 W41 W41 W57 W57", "batch"),
        ("Merkmal", " ".join(["GCMS-2"] * 8), "instrument"),
        ("Appareil", "Tom Tom Ida Ida Tom Tom Ida Ida", "instrument"),
        ("Prüfer", "AB AB CD CD AB AB CD CD", None),
        ("Field7", "A A A A B B B B", None),
        ("Field7", "a b c d e f g h", None),
        ("Technique", " ".join(["GC-MS"] * 8), None),
        ("Merknad", "- - - - - mangler - mangler", "detected"),
        ("Merknad", "- - - - sett sett - -", None),
        ("K2", "N N N N N N N N", "detected"),
        ("K2", "Y Y Y Y Y Y Y Y", None),
        ("Nr", "1 2 1 2 1 2 1 2", None),
    ],
)
def test_labels_are_told_by_the_samples_that_share_them(read, heading, cells, field):
    remedies = spoken_of(read(with_column(STUDY, heading, cells.split())))["remedy"]
    assert [f'columns.{field} = "{heading}"' in text for text in remedies] == [True] * bool(field)


def test_one_answer_beside_blanks_that_look_like_limits(read):
    text = with_column("sample_type,analyte,result\n" + "MB,Tin,3\n" * 3, "Meldung", ["ja"] * 3)
    pasted = read(text, only(read(text), "column_not_read")["remedy"].split("\n\n")[1])
    assert values(pasted, "status") == ["non_detect"] * 3
    assert not codes(read(text.replace("3,", "0.4,", 1)))


def test_times_without_a_colon_are_told_from_serial_numbers(read):
    text = "sample_type,analyte,result,analyzed\n" + "FIELD,Tin,3,2025-05-13\n" * 2
    warning = only(read(with_column(text, "Uhr", ["0815", "1340"])), "column_not_read")
    assert 'columns.analyzed_time = "Uhr"' in warning["remedy"]
    assert not codes(read(with_column(text, "Uhr", ["0815", "0816"])))

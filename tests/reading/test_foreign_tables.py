"""Drafts, flags and codes in words and spellings that are in no list. The numbers are simulated."""

import pytest

from tests.reading.helpers import codes, only, source, values
from tests.reading.layout_cases import counted, problems
from tests.reading.test_mapping import draft

FOUND = {"Atrazin": [1.92, 2.11, 2.04, 1.83], "Diuron": [46.1, 53.2, 49.5, 51.8]}
ADDED = {"Atrazin": 2, "Diuron": 50}
SITES = ["Norr", "Syd", "Inlopp", "Utlopp"]
EXPECTED = sorted((name, result) for name, results in FOUND.items() for result in results)


def drafted(read, text):
    found = read(text, draft(read(text)))
    assert codes(found, "error") == []
    return found


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Plats,Ämne,Halt", "{site},{name},{found}"),
        ("Ämne,Halt,Utbyte", "{name},{found},{recovery:.1f}"),
        ("Ämne,Halt,Osäkerhet,Enhet", "{name},{found},{uncertainty:.3f},ug/L"),
        ("Ämne,Halt,Tid", "{name},{found},{time}"),
        ("Composé,Conc. ajoutée,Trouvé", "{name},{added},{found}"),
    ],
)
def test_a_draft_chooses_by_the_cells_and_says_that_it_is_unsure(read, header, row):
    rows = [
        row.format(
            site=site,
            name=name,
            found=found,
            added=ADDED[name],
            recovery=100 * found / ADDED[name],
            uncertainty=found / 5,
            time=round(7.3 + SITES.index(site) / 1000, 3),
        )
        for name, results in FOUND.items()
        for site, found in zip(SITES, results, strict=True)
    ]
    text = "\n".join([header, *rows])
    assert sorted(values(drafted(read, text), "analyte", "result")) == EXPECTED
    assert "does not settle columns." in only(read(text), "unknown_layout")["remedy"]


def test_a_draft_with_no_other_choice_is_not_unsure(read):
    text = "Prov,Ämne,Halt\nP1,Diuron,1.5\nP2,Diuron,1.7\n"
    assert "Unsure" not in only(read(text), "unknown_layout")["remedy"]


def test_a_draft_tells_rows_of_analytes_from_rows_of_samples(read):
    rows = [",".join(map(str, [name, *found])) for name, found in FOUND.items()]
    found = drafted(read, "\n".join(["Ämne,Mån,Tis,Ons,Tor", *rows]))
    assert sorted(values(found, "analyte", "result")) == EXPECTED
    found = drafted(read, "Plats,PCB 1,PCB 2,PCB 3\nNorr,1.9,46,0.2\nSyd,2.1,53,0.3\n")
    assert values(found, "sample_id", "analyte", "result")[1] == ("Norr", "PCB 2", 46)


@pytest.mark.parametrize("headings", ["Prov 1,Prov 2,Prov 3,Prov 4", "1,2,3,4"])
def test_a_draft_for_numbered_replicates(read, headings):
    rows = [",".join(map(str, [name, ADDED[name], *found])) for name, found in FOUND.items()]
    found = drafted(read, "\n".join([f"Ämne,Tillsats,{headings}", *rows]))
    assert sorted(values(found, "analyte", "result")) == EXPECTED
    assert values(found, "spike") == [2] * 4 + [50] * 4


@pytest.mark.parametrize(
    "head",
    ["Échantillon:;{}\n", "Оператор:;AB\nПроба:;{}\nДата:;1{n}.03.2025\n", "Muestra: {}\n", "{}\n"],
)
def test_a_draft_for_blocks_under_the_names_of_samples(read, head):
    text = "\n".join(
        head.format(f"E{n}", n=n) + f"Composé;Teneur\nAtrazin;{one}\nDiuron;{other}\n"
        for n, (one, other) in enumerate(zip(*FOUND.values(), strict=True))
    )
    assert sorted(values(drafted(read, text), "analyte", "sample_id", "result")) == [
        (name, f"E{n}", result) for name in FOUND for n, result in enumerate(FOUND[name])
    ]


def test_a_draft_for_blocks_under_the_names_of_analytes(read):
    text = "\n".join(
        f"{name}\nMonster,Gehalte\n" + "".join(f"M{n},{x}\n" for n, x in enumerate(results))
        for name, results in FOUND.items()
    )
    assert sorted(values(drafted(read, text), "analyte", "result")) == EXPECTED


def test_a_title_and_a_footnote_are_no_heads(read):
    assert "heads" not in draft(read("Rapport 7\nÄmne,Halt\nAtrazin,1.5\nDiuron,1.7\n\nSida 1\n"))


def test_two_tables_side_by_side(read):
    text = "sample_type,analyte,result,,sample_type,analyte,result\nMB,Zinc,1,,MB,Iron,2\n"
    assert codes(read(text)) == ["second_table"]


def esdat(codes_of_results, *samples):
    results = "".join(f"{code},,Copper,2.5,ug/L\n" for code in codes_of_results)
    return {
        "A/Chemistry2e.csv": "SampleCode,ChemCode,OriginalChemName,Result,Result_Unit\n" + results,
        "A/Sample2e.csv": "SampleCode,Sample_Type,Matrix_Type,Field_ID\n"
        + "".join(f"{sample},Water,\n" for sample in samples),
    }


def test_codes_that_differ_in_capitals(read):
    found = read(esdat(["qc-1", "W1"], "QC-1,MB", "W1,Normal"))
    assert (values(found, "sample_type"), problems(found)) == (["MB", "FIELD"], [])
    found = read(esdat(["Ab1", "AB1", "ab1"], "Ab1,MB", "AB1,Normal"))
    assert values(found, "sample_type") == ["MB", "FIELD", None]


def test_a_sample_that_is_listed_twice(read):
    assert problems(read(esdat(["Q1"], "Q1,MB", "Q1,Normal"))) == ["sample_listed_twice"]
    assert problems(read(esdat(["Q1"], "Q1,MB", "Q1,mb"))) == []


@pytest.mark.parametrize(
    ("flags", "results", "warnings"),
    [
        (("FALSCH", "WAHR"), [0.48], []),
        (("FALSO", "VERDADERO"), [0.48, 10.1], ["column_not_read"]),
        (("FALSO", "FALSO"), [0.48, 10.1], []),
    ],
)
def test_an_instruments_yes_and_no_in_other_languages(read, flags, results, warnings):
    text = (
        "Sample,,,208  Pb  [ He ] \nRjct,Type,Sample Name,Conc. [ ppb ]\n"
        "{},Sample,a,0.48\n{},Sample,b,10.1\n"
    )
    found = read(text.format(*flags), source('constants.sample_type = "FIELD"'))
    assert (counted(found, "result"), problems(found)) == ([(r,) for r in results], warnings)


def test_a_parent_that_has_lost_its_leading_zeros(read):
    found = read(
        "sample_id,sample_type,analyte,result,spike,matrix,parent_sample\n"
        "0071,UNSPIKED,Cu,2,,WW,\n0072,UNSPIKED,Cu,30,,WW,\nQ,MS,Cu,22,20,WW,71\n"
    )
    assert (values(found, "used_recovery_pct")[-1], problems(found)) == (100, [])

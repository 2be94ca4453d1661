"""Words and codes in no list are judged by where they stand. All data is made up."""

from datetime import datetime

import pytest

from tests.reading.helpers import EPA, codes, only, source, values
from tests.reading.test_telling_contents import blanks, offered, table, warned

EVEN = "39 41 38 40 42 39.5"
ONE_LOW = "39 41 24 40 42 39.5"
TWO_GROUPS = "39 41 40 29 30 28"


def third(usual, odd):
    return "|".join([usual, usual, odd, usual, usual, usual])


def of_three_analytes(heading, cell):
    rows = [(n, name) for n in range(4) for name in ("Tin", "Tin A", "Tin B")]
    return f"sample_id,sample_type,analyte,result,spike,{heading}\n" + "".join(
        f"S{n},OPR,{name},{39 + n},40,{cell(n, name)}\n" for n, name in rows
    )


def in_batches(heading, cells, batches):
    both = "|".join(f"{a},{b}" for a, b in zip(cells.split("|"), batches, strict=True))
    return table("OPR", EVEN, f"{heading},batch", both)


def test_a_word_that_sets_a_few_results_apart(read):
    files = [
        table("OPR", EVEN, "Esito", third("Valido", "Cestinato")),
        table("OPR", EVEN, "Approved", third("Approved", "Pulled")),
        table("OPR", EVEN, "Ocena", third("", "Odrzucony")),
        table("OPR", EVEN, "Tila", third("valmis", "hylätty")),
        table("OPR", EVEN, "Skikk", third("Brukbar", "Ubrukbar")),
        table("OPR", EVEN, "Disposition", third("A", "R")),
        table("OPR", ONE_LOW, "Vurdering", third("Brugbar", "Kasseret")),
        table("OPR", ONE_LOW, "Kennziffer", third("0", "7")),
        table("OPR", ONE_LOW, "Comments", third("", "the vial had leaked")),
        table("OPR", EVEN, "Prefix", third("", ">")),
        in_batches("Tila", "hyvä|hyvä|hyvä|hyvä|huono|huono", "121212"),
        of_three_analytes("Durum", lambda *row: "İptal" if row == (1, "Tin A") else "Uygun"),
    ]
    assert warned(read, files) == [["column_not_read"]] * len(files)


def test_names_progress_and_failed_limits_set_nothing_apart(read):
    files = [
        table("OPR", EVEN, "Tekijä", third("Virtanen", "Laine")),
        table("OPR", EVEN, "Tarkastaja", third("", "MK")),
        table("OPR", EVEN, "Approved", third("Kim", "Lee")),
        table("OPR", EVEN, "Status", third("Approved", "Pending")),
        table("OPR", EVEN, "Priority", third("", "rush")),
        table("OPR", EVEN, "Kennziffer", third("0", "7")),
        table("OPR", EVEN, "Comments", third("", "new column")),
        table("OPR", ONE_LOW, "Within range", third("Pass", "Fail")),
        table("OPR", ONE_LOW, "Analyst", third("Kim", "Lee")),
        in_batches("Tekijä", "avirta|avirta|avirta|avirta|mlaine|mlaine", "112233"),
        of_three_analytes("Ryhmä", lambda _, name: "muu" if name == "Tin A" else "metalli"),
        of_three_analytes("Tekijä", lambda n, _: "Laine" if n == 1 else "Virtanen"),
    ]
    assert warned(read, files) == [[]] * len(files)


def test_excluding_the_marked_row_ends_the_warning(read):
    text = table("OPR", ONE_LOW, "Esito", third("valido", "cestinato"))
    assert "'cestinato'" in only(read(text), "column_not_read")["message"]
    found = read(text, '[[exclude]]\nsample_id = "S2"\nreason = "Rejected by the lab"\n')
    assert (values(found, "status").count("used"), codes(found)) == (5, [])


def test_a_word_is_found_far_down_a_long_file(read):
    results, cells = " ".join([EVEN] * 400), "valido|" * 2399 + "cestinato"
    assert codes(read(table("OPR", results, "Esito", cells))) == ["column_not_read"]


def test_labels_are_doubted_only_where_they_sort_the_results(read):
    labels = [("Näyte", "savi|savi|savi|turve|turve|turve"), ("Zusatz", "|||Salz|Salz|Salz")]
    labels += [("Description", "kelp|kelp|kelp|oyster|oyster|oyster")]
    scattered = "47 33 40 26 41 32"
    files = [table("OPR", x, *label) for x in (TWO_GROUPS, EVEN, scattered) for label in labels]
    assert warned(read, files) == [["column_not_read"]] * 3 + [[]] * 6
    found = read(files[0], source('columns.material = "Näyte"'))
    assert (values(found, "material"), codes(found)) == (["savi"] * 3 + ["turve"] * 3, [])


def test_one_repeated_digit_is_doubted_only_far_from_its_kind(read):
    odd = [blanks(f"0.12 {code} 0.07 0.2") for code in ("99.99", "9.999", "88.88", "99")]
    odd += [table("OPR", "39 99.9 41"), table("OPR", "39 9.99 41")]
    odd += [table("FIELD", "1.2 99.99 0.8", spike="")]
    usual = [table("OPR", "97 99.99 103", spike=100), blanks("4.1 9.99 6.3")]
    usual += [table("FIELD", "1.2 99.9 0.8", spike="")]
    assert warned(read, odd + usual) == [["number_may_be_code"]] * len(odd) + [[]] * len(usual)
    for meaning, result in (("ND", None), ("99.99", 99.99)):
        found = read(odd[0], source(f'values.result."99.99" = "{meaning}"'))
        assert (values(found, "result")[1], codes(found)) == (result, [])


def test_a_unit_within_a_description(read):
    text = blanks("2 0.003", "Description", "Tin by ICP (ug/L)|Tin by ICP in mg L-1")
    pasted = read(text, offered(read(text)))
    assert (values(pasted, "result", "unit"), codes(pasted)) == ([(2, "µg/L"), (3, "µg/L")], [])
    remarks = ["reported in mg/L", "Tin (ng/mL)", "hardness 120 mg/L", "mg/L on the invoice"]
    files = [blanks("2 3", "unit,Comments", f"ug/L,|ug/L,{remark}") for remark in remarks]
    assert warned(read, files) == [["column_not_read"], [], [], []]


def test_non_detects_in_other_languages(read):
    cells = ["n.n.", "no detectado", "不検出", "< d.l.", "<LOQ*", "inf. LQ", "n.n. (<0.5)"]
    found = read("sample_type,analyte,result\n" + "".join(f"MB,Tin,{c}\n" for c in cells))
    assert values(found, "status") == ["non_detect"] * len(cells)
    assert values(found, "reporting_limit")[-1] == 0.5
    # `n.b.` is either "not determined" or "too low to determine", and NN may be initials.
    files = [blanks("0.2 n.b."), blanks("0.2 0.3", "Analyst", "NN|N.N.")]
    assert warned(read, files) == [["not_a_number"], []]


@pytest.mark.parametrize(
    ("head", "analytes"),
    [
        ("Sample ID,Tin,pH,Fee\n-,ug/L,-,$", ["Tin", "pH"]),
        ("Sample ID,Tin,pH,Turbidity\n,ug/L,s.u.,NTU", ["Tin", "pH", "Turbidity"]),
        ("Sample ID,Tin (ug/L),Lead (ug/L),Fee ($)", ["Tin", "Lead"]),
        ("Sample ID,Tin (ug/L),Lead (ug/L),Salinity", ["Tin", "Lead", "Salinity"]),
    ],
)
def test_columns_with_no_unit_of_concentration(read, head, analytes):
    found = read(f"{head}\nA,4.1,7.2,31\nB,4.4,7.1,33\n", source('constants.sample_type = "FIELD"'))
    assert (values(found, "analyte"), codes(found)) == (analytes * 2, [])
    assert values(found, "result", "unit")[0] == (4.1, "µg/L")


def test_a_row_of_units_is_told_from_a_row_that_has_slipped(read):
    text = "sample_type,analyte,result,Fee,Tax\n{}\nMB,Tin,0.2,12,1\n"
    assert values(read(text.format("-,-,ug/L,$,$")), "result", "unit") == [(0.2, "µg/L")]
    assert "not_a_number" in codes(read(text.format("MB,Tin,ug/L,12,1")))


@pytest.mark.parametrize(
    ("first", "second", "recovery"),
    [("EPA 200.8", "E200.8", 100), ("SW-846 6020B", "6020b", 100), ("EPA 200.8", "E200.7", None)],
)
def test_two_spellings_of_a_method_are_one_method(read, first, second, recovery):
    head = "sample_type,analyte,result,spike,material,method\n"
    found = read(
        {
            "A/a.csv": f"{head}UNSPIKED,Tin,2,,W,{first}\n",
            "A/b.csv": f"{head}MS,Tin,22,20,W,{second}\n",
        }
    )
    assert values(found, "used_recovery_pct")[1] == recovery
    assert ("mixed_method" in codes(found)) == (recovery is None)


def two_labs(first, second):
    head = "sample_type,result,spike,analyte,cas,role\nOPR,39,40,Tin,,\n"
    return {
        f"{lab}/a.csv": f"{head}OPR,41,40,{name}{',' * (2 - name.count(','))}\n"
        for lab, name in (("A", first), ("B", second))
    }


@pytest.mark.parametrize(
    ("first", "second", "severities"),
    [
        ("PFOA", "Perfluorooctanoic acid", ["warning"]),
        ("Pb", "Lead", ["warning"]),
        ("Atrazin", "Atrazine", ["warning"]),
        ("Blei,7439-92-1", "Lead,7439-92-1", ["warning"]),
        ("Blei", "Lead", ["info"]),
        ("Nitrate", "Nitrite", ["info"]),
        ("Iron,7439-89-6", "Lead,7439-92-1", []),
        ("Toluene-d8,,surrogate", "BFB,,surrogate", []),
        ("Lead", "Tin", []),
    ],
)
def test_one_analyte_under_two_names(read, first, second, severities):
    found = read(two_labs(first, second)).findings.filter(code="analyte_names_differ")
    assert found["severity"].to_list() == severities


def test_names_are_settled_by_a_mapping_or_a_catalogue(read):
    files = two_labs("PFOA", "Perfluorooctanoic acid")
    for toml, n_names in (
        (source('values.analyte."PFOA" = "Perfluorooctanoic acid"'), 2),
        (source('values.analyte."PFOA" = "PFOA"'), 3),
        (EPA + 'unknown_analytes = "keep"\n', 2),
    ):
        found = read(files, toml)
        assert "analyte_names_differ" not in codes(found)
        assert len(set(values(found, "analyte"))) == n_names


@pytest.mark.parametrize(
    ("heading", "is_warned"), [("level", True), ("Stufe", True), ("day", False)]
)
def test_numbers_that_stand_for_the_materials_of_replicates(read, heading, is_warned):
    low, high = ([5, 6, 7], [52, 49, 55]) if is_warned else ([50, 53, 48], [52, 49, 55])
    rows = [f"REPLICATE,Tin,{x},mg/L,{n}\n" for n, xs in ((1, low), (2, high)) for x in xs]
    found = read({"A/a.csv": f"sample_type,analyte,result,unit,{heading}\n" + "".join(rows)})
    assert codes(found, "warning") == (["column_not_read"] if is_warned else [])
    if is_warned:
        assert f'columns.material = "{heading}"' in only(found, "column_not_read")["remedy"]


@pytest.mark.parametrize("time", ["9h{}", "9 h {}", "9:{}"])
def test_times_of_day_under_any_heading(read, time):
    rows = [f"OPR,Tin,{39 + n},40,mg/L,2026-02-17,{time.format(10 + n)}\n" for n in range(4)]
    head = "sample_type,analyte,result,spike,unit,analyzed,Klokke\n"
    found = read({"A/a.csv": head + "".join(rows)})
    assert 'columns.analyzed_time = "Klokke"' in only(found, "column_not_read")["remedy"]


@pytest.mark.parametrize(("heading", "is_warned"), [("Injection", False), ("Kanal", True)])
def test_standards_injected_twice_are_one_series(read, heading, is_warned):
    rows = [f"C1,Tin,{x},mg/L,{100 * x + n},{n}\n" for x in (1, 2, 5, 10, 20) for n in (1, 2)]
    head = f"calibration,analyte,concentration,unit,response,{heading}\n"
    assert ("column_not_read" in codes(read({"A/a.csv": head + "".join(rows)}))) == is_warned


@pytest.mark.parametrize("heading", ["Approved By", "Client", "Container"])
def test_paperwork_beside_columns_of_analytes(read, heading):
    head = f"sample_id,sample_type,Arsenic (mg/kg),Zinc (mg/kg),{heading}\n"
    found = read({"A/a.csv": head + "S1,FIELD,1.5,30,North\nS2,FIELD,2.5,41,South\n"})
    assert values(found, "analyte", "result") == [
        *(("Arsenic", 1.5), ("Zinc", 30)),
        *(("Arsenic", 2.5), ("Zinc", 41)),
    ]
    assert codes(found, "warning") == []


def test_a_column_that_may_name_the_analytes_is_no_paperwork(read):
    head = "sample_id,sample_type,Gehalt (mg/kg),Abweichung (mg/kg),Ordered test\n"
    found = read({"A/a.csv": head + "S1,FIELD,1.5,0.2,Arsenic\nS1,FIELD,30,4,Zinc\n"})
    assert codes(found, "error") == ["unknown_layout"]


@pytest.mark.parametrize("time", ["9:10", "9h10"])
def test_a_time_of_day_beside_columns_of_analytes(read, time):
    head = "Sample ID,Sample Type,Analysis Date,Analysis Time,Arsenic (mg/kg),Zinc (mg/kg)\n"
    found = read({"A/a.csv": head + f"S1,FIELD,2026-02-17,{time},1.5,30.2\n"})
    moment = datetime(2026, 2, 17, 9, 10)
    assert values(found, "analyte", "analyzed") == [("Arsenic", moment), ("Zinc", moment)]


def test_the_draft_keeps_every_analyte_beside_a_column_of_unknown_words(read):
    head = "sample_id,sample_type,Arsenic (mg/kg),Zinc (mg/kg),Farbe\n"
    rows = "S1,FIELD,1.5,30,braun\nS2,FIELD,2.5,41,braun\nS3,FIELD,1.1,57,grau\n"
    draft = only(read({"A/a.csv": head + rows}), "unknown_layout")["remedy"]
    assert 'analyte_columns = ["Arsenic (mg/kg)", "Zinc (mg/kg)"]' in draft
    assert 'Or does "Farbe" name the analyte?' in draft


def test_a_unit_in_full_width_brackets(read):
    found = read({"A/a.csv": "sample_type,analyte,result \uff08mg/L\uff09\nFIELD,Tin,3\n"})
    assert values(found, "result", "unit") == [(3, "mg/L")]

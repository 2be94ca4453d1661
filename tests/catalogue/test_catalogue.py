"""Which compound a lab's name means, and the user's own catalogue."""

import csv
import re
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlv.catalogue import Compound, compound_names, load_catalogue
from mlv.errors import StudyError

EPA = load_catalogue("epa-1633")
PFOS_CAS = "1763-23-1"


def analyte(name, cas=None, catalogue=EPA):
    found = catalogue.resolve(name, cas)
    return found and found.analyte


def own(folder, content):
    (folder / "mine.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_catalogue("mine.csv", folder)


def test_method_1633_has_its_71_compounds():
    assert Counter(EPA.analytes["role"]) == {"target": 40, "EIS": 24, "NIS": 7}
    assert EPA.resolve("M3PFBA") == Compound("13C3-PFBA", "NIS")
    assert (EPA.default_units["aqueous"], EPA.default_units["tissue"]) == ("ng/L", "ng/g")
    assert EPA.path is None
    numbers = [*EPA.analytes["cas"].drop_nulls(), *EPA.analytes["anion_cas"].drop_nulls()]
    assert all(map(compound_names.has_valid_check_digit, numbers))


def test_no_method_knows_no_name():
    empty = load_catalogue(None)
    assert empty.is_empty and not EPA.is_empty
    assert (empty.resolve("PFOS", PFOS_CAS), empty.suggest("PFOS"), empty.order) == (None, [], [])


@pytest.mark.parametrize(
    ("expected", "written"),
    {
        "PFOA": [" pfoa\u00a0", "Perfluorooctanoic Acid (PFOA)", "335-67-1", "0000335-67-1"],
        "PFOS": ["45298-90-6", "Perfluorooctane sulphonate", "PFOS (1763-23-1)", "1763231"],
        "PFBS": ["L-PFBS"],
        "PFEESA": ["Perfluoro[2-ethoxyethane]sulfonic acid (PFEESA)"],
        "6:2FTS": ["6:2 FTS", "6:2-FTS", "1H, 1H, 2H, 2H-Perfluorooctane sulfonic acid"],
        "HFPO-DA": ["HFPO\u2013DA", "HFPODA-GenX", "HFPO-DA (Gen X)", "GenX/HFPO-DA"],
        "13C4-PFBA": ["M4PFBA", "PFBA-13C4", "IDA-13C4_PFBA", "¹³C₄\u2011PFBA", "[13C4]PFBA"],
        "13C3-PFBA": ["13C3-PFBA (ISTD)", "PFBA (13C3)", "13C3PFBA"],
        "13C5-PFPeA": ["M5PFPeA-13C5", "Perfluoro-n-[13C5]pentanoic acid"],
        "13C4-PFOA": ["Perfluoro-n-[1,2,3,4-13C4]octanoic acid", "MPFOA-13C4"],
        "13C2-4:2FTS": ["IDA-13C2 4:2 FTS", "4:2-FTS-13C2", "¹³C₂4:2FTS", "M2-4:2 FTS"],
        "13C7-PFUnA": ["M7PFUdA-13C7", "13C7-PFUnDA (M7PFUnA)"],
        "13C3-HFPO-DA": ["HFPODA-13C3", "M3HFPO-13C3", "13C3-GenX"],
        "18O2-PFHxS": ["¹⁸O₂-PFHxS", "PFHxS-18O2"],
        "D3-NMeFOSAA": ["MeFOSAA-d3", "d3-N-MeFOSAA"],
    }.items(),
)
def test_a_compound_is_known_by_its_usual_names(expected, written):
    assert [analyte(name) for name in written] == [expected] * len(written)


@pytest.mark.parametrize(
    "name",
    [
        *["13C2-PFOS", "13C-PFOS", "M4PFOS-13C8", "13C4-PFOS-13C8", "MPFOS-13C8", "d3-M8PFOS"],
        *["L-PFOS", "Br-PFOS", "n-PFOS", "PFOS (linear)", "PFOS branched", "brPFOS", "PFOS-LN"],
        *["PFOS (ISTD)", "IDA-PFOS", "PFOS (PFOA)", "PFOA/PFOS", "13C2D4-6:2FTS", "M2PFOS"],
    ],
)
def test_a_variant_is_never_taken_for_another_even_with_the_parents_cas(name):
    assert analyte(name) is None
    assert analyte(name, PFOS_CAS) is None


def test_the_name_decides_and_the_cas_number_stands_in():
    assert analyte("PFOA", PFOS_CAS) == "PFOA"
    assert analyte("13C8-PFOS", PFOS_CAS) == "13C8-PFOS"
    assert analyte("", PFOS_CAS) == analyte("Heptadecafluorooctanesulfonate", PFOS_CAS) == "PFOS"
    assert analyte("", "") is analyte("-") is analyte("", "71-43-2") is None


def test_a_typo_gets_a_suggestion_only():
    assert analyte("PFPHpA") is None
    assert EPA.suggest("PFPHpA")[0] == "PFHpA"
    assert EPA.suggest("Benzene") == []


def test_no_two_compounds_collide():
    full_names = EPA.analytes.select("name", "analyte").drop_nulls().rows()
    for name, expected in [*zip(EPA.order, EPA.order, strict=True), *full_names]:
        assert analyte(name.swapcase()) == expected
    for name, expected in EPA.synonyms.items():
        assert analyte(name.swapcase().replace("-", "\u2013")) == expected


def test_every_label_on_every_target_gives_that_compound_or_none():
    labels = [f"{isotope}{count}" for isotope in ("13C", "18O", "D") for count in range(1, 10)]
    for target in EPA.order[:40]:
        for label in labels:
            name = f"{label}-{target}"
            expected = name if name in EPA.order else None
            assert analyte(f"{label} {target}") == analyte(f"{target}-{label}") == expected


@given(st.text("13CMd-_ ()[]/₄PFOS", max_size=30), st.text(max_size=12))
def test_any_text_gives_a_compound_or_none(name, cas):
    assert analyte(name, cas) in [None, *EPA.order]


def test_every_name_in_real_files(shared):
    with (shared / "reference/synonyms.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            assert analyte(row["synonym"]) == row["compound"]
    real = shared / "real"
    waters = (real / "targetlynx/offshore_water.txt").read_text("latin-1")
    compounds = re.findall(r"^Compound \d+: +(.+?)\s*$", waters, re.MULTILINE)
    assert len({analyte(name) for name in compounds} - {None}) == len(compounds) == 46

    header = (real / "masshunter/Data_TestCalib_09122025.csv").read_text("latin-1").split("\n")[0]
    written = set(re.findall(r"([^,;]+) Results", header))
    with (real / "sciex/calibration.txt").open(encoding="latin-1") as file:
        for row in csv.DictReader(file, delimiter="\t"):
            written |= {row["Component Name"], row["IS Name"]}
    isomers = {"L-PFOS", "Br-PFOS", "L-PFHxS", "Br-PFHxS"}
    outside_the_method = {"10:2 FTS", "FBSA", "FPeSA", "FHxSA", "FHpSA"}
    unknown = {name for name in written if not analyte(name)}
    assert unknown == {"PFPHpA"} | isomers | outside_the_method


OWN = [
    ["Analyte", "Role", "CAS No.", "Synonyms", "Quantification reference", "Notes"],
    ["1,2-Dichloroethane", "", "107-06-2", "EDC; 1,2-DCA", "Toluene-d8", "µg/L"],
    ["Toluène", "Target", "108-88-3", "", "", ""],
    ["Toluene-d8", "Surrogate", "N/A", "", "", ""],
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize("separator", ",;\t")
def test_own_catalogue_in_any_form_that_excel_saves(tmp_path, encoding, separator):
    with (tmp_path / "mine.csv").open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=separator).writerows([["Our list"], *OWN, [""] * 6])
    mine = load_catalogue("mine.csv", tmp_path)
    assert mine.order == ["1,2-Dichloroethane", "Toluène", "Toluene-d8"]
    assert mine.resolve("1,2-dca") == mine.resolve("107-06-2") == Compound(OWN[1][0], "target")
    assert mine.resolve("D8-Toluene (Surr)") == Compound("Toluene-d8", "surrogate")
    assert mine.resolve("1,1-Dichloroethane") is mine.resolve("", "N/A") is None
    assert mine.path == tmp_path / "mine.csv"


def test_one_column_of_names_with_commas(tmp_path):
    assert own(tmp_path, 'analyte\n"1,2-DCA"\nEDB\n').order == ["1,2-DCA", "EDB"]
    assert own(tmp_path, "analyte\n1,2-DCA\nEDB\n").order == ["1,2-DCA", "EDB"]


def test_own_names_that_differ_only_in_form_stay_apart(tmp_path):
    mine = own(tmp_path, "analyte,cas\nCo\nCO\nPCB 1-1\nPCB 11\nA,71-43-2\nB,71-43-2\n")
    written = ["Co", "CO", "co", "pcb1 1", "pcb-11", "71-43-2"]
    expected = ["Co", "CO", None, "PCB 1-1", "PCB 11", None]
    assert [analyte(name, catalogue=mine) for name in written] == expected


def test_the_fingerprint_follows_content_and_not_form(tmp_path):
    def fingerprint(text):
        return own(tmp_path, text).fingerprint

    assert fingerprint("analyte,role\nA,\n") == fingerprint("Role;Analyte\r\ntarget;A\r\n")
    changed = ["analyte\nA\nB", "analyte\nB\nA", "analyte,role\nA,EIS\nB", "analyte,cas\nA,x\nB"]
    assert len({*map(fingerprint, [*changed, "analyte,synonyms\nA,a1\nB"])}) == 5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "`analyte` column"),
        ('analyte\n"A\nB\n', "open quote"),
        ("analyte\n", "lists no compound"),
        (b"PK\x03\x04", "Save it as CSV"),
        (b"\x81\x8d", "CSV UTF-8"),
        ("analyte,roles\nA,EIS\n", "looks like `role`"),
        ("analyte,compound\nA,B\n", "two columns"),
        ("analyte,role\nA,\n\nB,standard\n", "row 4: `role` is 'standard'"),
        ("analyte,role\n,EIS\n", "row 2: `analyte` is empty"),
        ("analyte,role\n1,2-DCA,target\n", "row 2: there are more cells"),
        ("analyte\nA\nA\n", "row 3: 'A' is in row 2"),
        ("analyte,synonyms\nA,X\nB,X\n", "row 3: 'X' is in row 2"),
        ("analyte,cas\nA,9/7/7440\n", "row 2: `cas` is '9/7/7440', a date"),
        ("analyte,cas\nA,71-43-3\n", "check digit"),
        ("analyte,quantification_reference\nA,B\n", "row 2: `quantification_reference` 'B'"),
    ],
)
def test_a_faulty_catalogue_is_explained(tmp_path, content, message):
    with pytest.raises(StudyError, match=rf"mine\.csv.*{re.escape(message)}"):
        own(tmp_path, content)


def test_an_unknown_method_names_the_built_in_ones(tmp_path):
    with pytest.raises(StudyError, match="epa-1633"):
        load_catalogue("1633", tmp_path)

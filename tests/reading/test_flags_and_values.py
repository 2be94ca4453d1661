"""Flags, codes and spellings are read rightly or put to the user. All data is made up."""

from datetime import datetime

import pytest

from mlv.reading.cells.dates import year_place
from mlv.reading.cells.flags import is_detection_flag, is_non_detect_flag
from mlv.reading.cells.numbers import Reading, dilution_factor, parse_number
from mlv.units import power_between
from tests.reading.helpers import HEADER, codes, only, source, values


def test_flags_of_non_detects_and_of_detections():
    for flag in ("≤", "<,B", "<RL J", "BRL", "J<", "less than", "Below Reporting Limit", "<0.5"):
        assert is_non_detect_flag(flag), flag
    for flag in ("J", "J+", "B,J", "F1", "JB", "EMPC", "=", "*", "Detected", "D"):
        assert (is_non_detect_flag(flag), is_detection_flag(flag)) == (False, True), flag
    for flag in ("K", "BD", "NQ", "n.b.", "RPD <20", "see narrative", "не обн."):
        assert (is_non_detect_flag(flag), is_detection_flag(flag)) == (False, False), flag


def test_an_unknown_flag_is_put_to_the_user(read):
    text = HEADER + "B1,MB,Tin,3,ng/L,NQ,\n"
    assert 'values.qualifier."NQ" = "U"' in only(read(text), "unknown_qualifier")["remedy"]
    for meaning, status in (("U", "non_detect"), ("NQ", "used")):
        told = read(text, source(f'values.qualifier."NQ" = "{meaning}"'))
        assert (values(told, "status"), codes(told)) == ([status], [])


def test_ordinary_spellings():
    for cell in ("< MDL (0.3)", "<LOQ=0.3", "ND (<0.3)", "BDL [0.3]", "<0.3 (RL)"):
        assert parse_number(cell, ".") == Reading(0.3, below=True), cell
    assert parse_number("7.5J-", ".") == Reading(7.5, flags="J-")
    assert {dilution_factor(cell) for cell in ("25X", "x25", "1/25", "1 in 25", "25-fold")} == {
        "25"
    }
    assert power_between("mg P/L", "ug/l as P") == 3
    assert power_between("g/m³", "mg/L") == 0
    assert power_between("mg/L as N", "mg/L as NO3") is None
    assert power_between("mg/L as N", "mg/L") is None


def test_codes_among_numbers(read):
    blanks = {
        "Tin": [0.2, -0.1, -9999],
        "Lead": [0.2, 0.3, 99999],
        "Zinc": [0.2, 0.1, -88],
        "Iron": [-99, -80, 45],
        "Boron": [0.2, 0.1, -9.99],
        "Gold": [-1, -0.6, 0.4],
    }
    rows = [f"MB,{name},{value}" for name, own in blanks.items() for value in own]
    found = read("sample_type,analyte,result\n" + "\n".join(rows))
    assert sorted(found.findings.select("analyte", "code").rows()) == [
        ("Boron", "number_may_be_code"),
        ("Lead", "number_may_be_code"),
        ("Tin", "code_for_no_value"),
        ("Zinc", "number_may_be_code"),
    ]
    assert values(found, "status").count("used") == 17


def test_percent_as_a_concentration(read):
    header = "sample_type,analyte,result,unit,spike,recovery_pct\n"
    found = read(header + "OPR,Fat,11.4,%,12,95\nOPR,Ash,1.9,%,2%,\nOPR,Tin,96,%,20,\n")
    assert values(found, "used_recovery_pct") == pytest.approx([95, 95, 96])
    assert not codes(found)
    unsure = header + "OPR,Fat,11.4,%,12,\n"
    assert codes(read(unsure)) == ["percent_may_be_concentration"]
    assert not codes(read(unsure, source('values.unit."%" = "% recovery"')))


def test_spreads_as_fractions(read):
    header = "calibration,analyte,n_points,rsd_pct,mean_rf,sd_rf\n"
    settled = read(header + "K,Tin,6,0.25,2,0.5\nK,Lead,6,0.5,2,0.01\nK,Zinc,6,0.4%,,\n")
    assert settled.calibration_summaries["rsd_pct"].to_list() == [0.5, 25, 0.4]
    assert not codes(settled, "warning")
    assert codes(read(header + "K,Tin,6,0.22,,\n")) == ["rsd_looks_fractional"]
    assert not codes(read(header + "K,Tin,6,0.9,,\nK,Lead,6,7.1,,\n"))


def test_the_place_of_a_short_year(read):
    assert year_place(["24/11/05", "24/11/19", "24/12/03"]) == "first"
    assert year_place(["24/11/25", "27/11/25", "03/12/25"]) == "last"
    assert year_place(["24/11/25"]) == "last"
    found = read("sample_type,analyte,result,analyzed\nMB,Tin,1,24-11-05\n")
    assert values(found, "analyzed") == [datetime(2005, 11, 24)]
    assert "ymd" in only(found, "date_order_assumed")["remedy"]


def test_na_is_sodium_only_among_elements(read):
    header = "sample_type,analyte,result\n"
    assert not codes(read(header + "MB,Mg,1\nMB,NA,2\nMB,Fe,3\n"))
    assert "sodium" in only(read(header + "MB,PFOA,1\nMB,NA,2\n"), "value_missing")["remedy"]


def test_text_that_may_be_in_another_code_page(read):
    text = "sample_type,analyte,result,Analyst\nMB,{},1,{}\n"
    assert codes(read(text.format("Měď", "AB").encode("cp1250")), "warning") == ["encoding_assumed"]
    assert not codes(read(text.format("Tin", "Zoë").encode("cp1252")), "warning")
    assert codes(read(text.format("Benzène".encode().decode("cp1252"), "AB"))) == ["text_garbled"]


def test_recoveries_and_percent_by_mass_of_several_analytes_in_one_file(read):
    found = read(
        "sample_id,sample_type,analyte,result,unit,spike\n"
        "a,OPR,Tin,96,% recovery,2\nb,OPR,Tin,98,% recovery,2\nc,FIELD,Solids,41,%,\n"
    )
    assert values(found, "result", "recovery_pct") == [(None, 96), (None, 98), (41, None)]

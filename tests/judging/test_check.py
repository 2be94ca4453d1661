"""mlv check."""

import polars as pl
import pytest
from pytest import approx

from mlv.judging.check import Standard, check_qc, open_standard, unreported_analytes
from mlv.windows.pairs import duplicate_pairs
from schemas.inputs import CALIBRATION_SUMMARIES
from tests.frames import measurements, rows
from tests.windows.studies import Study, by_lab, drawn, recoveries

METHOD = open_standard("epa-1633")


def verdicts(standard, *groups, **options):
    table = check_qc(measurements(*groups), standard, **options)
    return table.sort("source_row", "metric")["verdict"].to_list()


def by_hand(*overrides, **settings):
    given = [{"analyte": "PFOA", "reason": "Agreed", **override} for override in overrides]
    return Standard("A study", Study(override=given, method="epa-1633", **settings).windows)


def test_limits_are_inclusive_and_a_non_detect_fails():
    # Method 1633A allows 70 to 150% for PFOA in an aqueous OPR.
    found = verdicts(METHOD, recoveries("OPR", [69.99, 100 * (0.7 - 1e-16), 150, 150.01, None]))
    assert found == ["fail", "pass", "pass", "fail", "fail"]


def test_a_result_with_no_limit_or_no_value_is_never_a_pass():
    found = verdicts(
        METHOD,
        recoveries("MS", [100]),
        rows("MB", [None]),
        recoveries("OPR", [100], analyte="Lead"),
        rows("OPR", [5.0]),
    )
    assert found == ["not judged"] * 4


def test_an_eis_is_judged_in_every_sample_by_the_limits_of_its_matrix():
    eis = {"analyte": "13C2-PFTeDA", "role": "EIS"}
    samples = [("FIELD", "WW"), ("FIELD", "LC"), ("OPR", "SW;GW"), ("IPR", "RW"), ("MB", "SS")]
    groups = (recoveries(kind, [15], matrix=matrix, **eis) for kind, matrix in samples)
    table = check_qc(measurements(*groups), METHOD).sort("source_row")
    assert set(table["test"]) == {"EIS"}
    assert table["lower"].to_list() == [10, 25, 10, 10, 20]
    assert table["verdict"].to_list() == ["pass", "fail", "pass", "pass", "fail"]


@pytest.mark.parametrize(
    ("values", "mean_and_rsd"),
    [
        ([60, 100, 100, 100], ["pass", "pass"]),
        ([50, 150, 60, 140], ["pass", "fail"]),
        ([60, 61, 62, 63], ["fail", "pass"]),
        ([100, 101, 99], ["not judged", "not judged"]),
        ([100, 101, 99, None], ["fail", "not judged"]),
    ],
)
def test_an_ipr_is_judged_on_its_mean_and_rsd(values, mean_and_rsd):
    assert verdicts(METHOD, recoveries("IPR", values)) == mean_and_rsd


def test_two_whole_iprs_are_judged_apart():
    low, high = (recoveries("IPR", [x] * 4, batch=str(x)) for x in (50, 160))
    assert verdicts(METHOD, low, high) == ["fail", "pass"] * 2


def test_calibrations():
    sent = [(7, 20.0, None), (7, 20.1, None), (7, 30.0, 12.0), (5, 4.0, None), (7, None, None)]
    summaries = CALIBRATION_SUMMARIES.pad(
        pl.DataFrame(sent, ["n_points", "rsd_pct", "rse_pct"], orient="row")
        .with_row_index("source_row")
        .with_columns(
            calibration="source_row", lab=pl.lit("A"), analyte=pl.lit("PFOA"), status=pl.lit("used")
        )
    )
    found = verdicts(METHOD, rows("FIELD", [1.0]), summaries=summaries)
    assert found == ["pass", "fail", "pass", "fail", "not judged"]


def test_blanks_are_converted_and_must_be_below_the_limit():
    standard = by_hand({"test": "MB", "matrix": "RW", "upper": 2, "unit": "ng/L"})
    found = verdicts(
        standard,
        rows("MB", [0.0019, 0.002, None], unit="µg/L", matrix="WW"),
        rows("MB", [None], reporting_limit=5.0),
        rows("MB", [0.1], unit="nM"),
        rows("MB", [0.1], matrix="SS"),
    )
    assert found == ["pass", "fail", "pass"] + ["not judged"] * 3


def test_detected_and_the_reason_of_an_override():
    standard = by_hand({"test": "MS", "matrix": "aqueous", "lower": "detected", "upper": 200})
    table = check_qc(measurements(recoveries("MS", [0.5, 0, None])), standard)
    assert table["verdict"].to_list() == ["pass", "fail", "fail"]
    assert table["limit_note"][0] == "detected: Agreed"


def test_a_matrix_with_no_window_of_its_own_takes_its_mediums():
    study = Study(by_lab("MS", drawn(3, 2), matrix="WW"))
    spikes = (recoveries("MS", [100], matrix=matrix) for matrix in ("WW", "GW", "LC", "SS"))
    table = check_qc(measurements(*spikes), Standard("A study", study.windows)).sort("source_row")
    assert table["limit_matrix"].to_list() == ["WW", "aqueous", "aqueous", None]


def test_retention_is_judged_on_request():
    standard = by_hand({"test": "RT", "matrix": "aqueous", "lower": 5, "upper": 6})
    peaks = rows("FIELD", [5.5, 6.5], "retention_time")
    assert verdicts(standard, peaks) == []
    assert verdicts(standard, peaks, retention=True) == ["pass", "fail"]


def test_a_ccv_is_held_to_70_to_130():
    assert verdicts(METHOD, recoveries("CCV", [69, 70, 130, 131])) == [
        "fail",
        "pass",
        "pass",
        "fail",
    ]


def test_an_analyte_left_out_of_a_test_that_was_sent_is_named():
    places = [("OPR", "aqueous"), ("OPR", "solid"), ("LLOPR", "aqueous"), ("CCV", None)]
    standard = by_hand(
        *(
            {"test": test, "matrix": matrix, "analyte": analyte, "lower": 70, "upper": 130}
            for test, matrix in places
            for analyte in ("PFOA", "PFOS")
        )
    )
    sent = measurements(
        recoveries("OPR", [100], matrix="WW"),
        recoveries("CCV", [100], analyte="PFOS"),
        recoveries("OPR", [100], lab="B"),
        recoveries("OPR", [None], lab="B", analyte="PFOS"),
    )
    assert unreported_analytes(check_qc(sent, standard), standard).rows() == [
        ("A", "CCV", None, "PFOA"),
        ("A", "OPR", "aqueous", "PFOS"),
    ]


def pairs(*spikes, **shared):
    given = [
        {"sample_type": kind, "sample_id": name, "result": float(result), **shared}
        for kind, name, result in spikes
    ]
    return duplicate_pairs(measurements(given)).sort("sample_id")["sample_id", "value"].rows()


def test_pairing():
    two = [("MSD", "b2", 30), ("MS", "a1", 90), ("MS", "b1", 10), ("MSD", "a2", 110)]
    assert pairs(*two) == [("a1 / a2", 20), ("b1 / b2", 100)]
    assert pairs(*two[:3]) == [("b2", None)]
    unnamed = [(kind, None, result) for kind, _, result in two]
    assert pairs(*unnamed) == [(None, None)] * 2
    assert pairs(unnamed[1], unnamed[3]) == [(None, 20)]
    triplicate = [("MS", "1", 90), ("MS", "2", 110), ("MS", "3", 50)]
    assert pairs(*triplicate, material="WW1") == [("1 / 2", 20)]
    assert pairs(*triplicate) == []


HEADER = "sample_id,sample_type,analyte,result,spike,unit\n"


def test_the_command_on_a_plain_folder(mlv, tmp_path):
    (tmp_path / "qc.csv").write_text(
        HEADER + "=1+1,OPR,Perfluorooctanoic acid,15.001,10,ng/L\nb,MB,PFOA,0.2,,ng/L\n"
    )
    failed = mlv("check", tmp_path, "--against", "epa-1633")
    assert failed.code == 1
    assert "150.01 %" in failed.text and "70.000 to 150.00" in failed.text
    assert "0 pass, 1 fail, 1 not judged, 39 not reported" in failed.text
    assert "'=1+1" in (tmp_path / "out/check/Check_results.csv").read_text()

    (tmp_path / "qc.csv").write_text(HEADER + "a,OPR,PFOA,9,10,ng/L\nb,MB,Lead,0.2,,ng/L\n")
    assert mlv("check", tmp_path, "--against", "epa-1633").code == 0
    assert mlv("check", tmp_path / "qc.csv", "--against", "epa-1633", "--strict").code == 1
    table = pl.read_parquet(tmp_path / "out/check/Check_results.parquet")
    assert table["test", "verdict", "source_row"].rows() == [
        ("MB", "not judged", 3),
        ("OPR", "pass", 2),
    ]

    (tmp_path / "qc.csv").write_text(HEADER + "a,OPR,PFOA,9,10,ng/L\n")
    assert mlv("check", tmp_path, "--against", "epa-1633", "--strict").code == 1
    assert pl.read_csv(tmp_path / "out/check/Check_unreported.csv").height == 39


@pytest.mark.parametrize(
    ("line", "against", "words"),
    [
        ("a,OPR,PFOA,nine,10,ng/L", "epa-1633", "qc.csv, row 2, column result"),
        ("a,FIELD,PFOA,9,,ng/L", "epa-1633", "no QC result to judge"),
        ("a,OPR,PFOA,9,10,ng/L", "epa-1634", "neither a folder nor a built-in method"),
        ("a,OPR,PFOA,9,10,ng/L", None, "has no release"),
    ],
)
def test_the_command_explains_what_stops_it(mlv, tmp_path, line, against, words):
    (tmp_path / "qc.csv").write_text(HEADER + line)
    outcome = mlv("check", tmp_path, "--against", against or tmp_path)
    assert (outcome.code, words in outcome.text) == (1, True)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_the_command_against_a_release(mlv, tmp_path):
    study, lab = tmp_path / "study", tmp_path / "lab"
    for folder in (study, lab):
        (folder / "exports").mkdir(parents=True)
    (study / "compounds.csv").write_text("analyte,name\nPb,Lead\n")
    (study / "study.toml").write_text(
        'name = "Lead"\nmethod = "compounds.csv"\nmultipliers = "printed"\n'
        '[[override]]\ntest = "OPR"\nupper = 120\nreason = "Permit condition"\n'
    )
    lines = [f"{mean},OPR,Pb,{mean + d}\n" for mean in (90, 100, 110) for d in (-1, 1)]
    (study / "exports/qc.csv").write_text("lab,sample_type,analyte,recovery_pct\n" + "".join(lines))
    (lab / "study.toml").write_text('name = "A new lab"')
    (lab / "exports/qc.csv").write_text(
        "lab,sample_type,analyte,recovery_pct\nN,OPR,Lead,119\nN,OPR,Lead,121\n"
    )
    assert mlv("run", study, "--no-report").code == 0
    assert mlv("check", lab, "--against", study).code == 1
    table = pl.read_parquet(lab / "out/check/Check_results.parquet")
    assert table["verdict"].to_list() == ["pass", "fail"]
    assert table["lower"][0] == approx(100 - 2.6 * (400 / 3 + 1) ** 0.5)
    assert "Permit condition" in table["limit_note"][0]
    assert [path.name for path in (lab / "out").iterdir()] == ["check"]

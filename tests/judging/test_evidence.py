"""Rows of a simulated batch that were sent but show nothing give neither a pass nor a failure."""

import polars as pl
import pytest

from tests.judging.batches import (
    ANALYTE,
    KIND,
    NAME,
    PFOA,
    RESULTS,
    SAMPLE,
    changed,
    checked,
    copy,
    put,
    small_batch,
)

ISOMER = KIND == "ISOMER"
QC = ("OPR", "LLOPR", "MB", "IB", "CCV", "ISC")
INCOMPLETE = {
    **{f"rejected {kind}": [put(PFOA & KIND.eq(kind), qualifier="R")] for kind in QC},
    **{f"whole {kind}": [put(KIND.eq(kind), qualifier="J,R")] for kind in (*QC, "ISOMER", "BILE")},
    "rejected non-detect": [put(PFOA & (KIND == "MB"), qualifier="UR")],
    "rejected and low": [put(PFOA & (KIND == "OPR"), qualifier="R", result="1")],
    "rejected EIS": [put(SAMPLE & (ANALYTE == "13C8-PFOA"), qualifier="R")],
    "rejected NIS": [put(SAMPLE & (ANALYTE == "13C4-PFOA"), qualifier="R")],
    "rejected result": [put(PFOA & SAMPLE, qualifier="R")],
    "empty result": [put(PFOA & SAMPLE, result=None)],
    "empty sample": [put(SAMPLE, result=None, recovery_pct=None, peak_area=None)],
    "blank beside empty results": [
        put(PFOA & (KIND == "FIELD"), result=None),
        put(PFOA & (KIND == "MB"), result="3"),
    ],
    "empty isomers": [put(ISOMER, result=None, retention_time=None)],
    "undetected isomers": [put(ISOMER, result="ND")],
    "labelled isomers": [
        put(ISOMER & PFOA, analyte="13C8-PFOA"),
        put(ISOMER & (ANALYTE != "13C8-PFOA"), result=None, retention_time=None),
    ],
}
PASSING = {
    "complete": [],
    "other flag": [put(KIND == "OPR", qualifier="RE")],
    "isomers by time": [put(ISOMER, result=None)],
    "filled by another run": [
        copy("FIELD-1-1", "again"),
        put((NAME == "again") & PFOA, result=None),
        put(SAMPLE & (ANALYTE == "PFOS"), result=None),
        put(NAME == "again", sample_id="FIELD-1-1"),
    ],
    "unconcerned": [put(PFOA & SAMPLE, result=None)],
}


@pytest.fixture(scope="module")
def check(tmp_path_factory):
    batch = small_batch(3)
    batch[RESULTS] = batch[RESULTS].with_columns(qualifier=pl.lit(None, pl.String))
    labs = {lab: changed(batch, *changes) for lab, changes in (INCOMPLETE | PASSING).items()}
    sop = [{"lab": "unconcerned", "analyte": "PFOA", "of_concern": False}]
    return checked(tmp_path_factory.mktemp("evidence"), labs, sop=sop)


def test_what_shows_nothing_leaves_a_batch_incomplete_and_a_sound_one_passes(check):
    expected = dict.fromkeys(INCOMPLETE, "incomplete") | dict.fromkeys(PASSING, "pass")
    assert dict(check.summary.select("lab", "verdict").rows()) == expected


@pytest.mark.parametrize("lab", ["empty result", "rejected result"])
def test_a_field_result_that_shows_nothing_has_an_outcome_of_its_own(check, lab):
    rows = check.outcomes.filter(pl.col("outcome") != "report", lab=lab)
    assert rows.select("sample_id", "analyte", "outcome", "rule").rows() == [
        ("FIELD-1-1", "PFOA", "not_judged", "has_result")
    ]


def test_a_rejected_opr_is_named_and_holds_back_its_analyte(check):
    rows = check.outcomes.filter(pl.col("outcome") != "report", lab="rejected OPR")
    assert rows.select("analyte", "outcome").rows() == [("PFOA", "not_judged")] * 3
    assert rows["note"].str.contains("rejected it (flag R)", literal=True).all()

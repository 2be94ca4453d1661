"""Method 1633A on simulated batches. The limits broken here are those of the method's text."""

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlv.criteria.check import open_standard
from mlv.simulation.batches import simulate_batches, write_batches
from schemas.measures import MEASURES
from tests.judging.batches import (
    ANALYTE,
    KIND,
    LIMITS,
    NAME,
    PFOA,
    POINTS,
    RESULTS,
    SAMPLE,
    changed,
    checked,
    copy,
    drop,
    move,
    older,
    put,
    small_batch,
)
from tests.judging.builders import one

LEVEL, RESPONSE, EVERY = pl.col("level"), pl.col("response"), pl.lit(True)
EIS, NIS = ANALYTE == "13C8-PFOA", ANALYTE == "13C4-PFOA"
IPR = [copy("OPR-1-1", f"IPR-{n}", n, sample_type="IPR") for n in range(1, 5)]
SPIKES = [
    copy("OPR-1-1", kind, n, sample_type=kind, matrix="WW", native=0.0, parent_sample="FIELD-1-1")
    for n, kind in enumerate(("MS", "MSD"), 5)
]
DUPLICATE = copy("FIELD-1-1", "D", sample_type="DUP", parent_sample="FIELD-1-1")
SOIL = [put(KIND == "FIELD", matrix="SS", unit="ng/g")]
TISSUE = [put(KIND == "FIELD", matrix="TS", unit="ng/g")]
FEW = drop(PFOA & LEVEL.is_in(["CS6", "CS7"]), POINTS)


def more_levels(exports):
    top = exports[POINTS].filter(
        LEVEL == "CS7", ANALYTE.is_in(exports[LIMITS]["analyte"].implode())
    )
    more = top.with_columns(pl.col("concentration", "response") * 2, level=pl.lit("CS8"))
    return exports | {POINTS: pl.concat([exports[POINTS], more])}


# Each rule, with changes that break its limit.
BROKEN = {
    "standards_average": [FEW],
    "standards_linear": [FEW],
    "standards_quadratic": [drop(PFOA & (LEVEL == "CS7"), POINTS)],
    "multi_point": [put(PFOA, POINTS, concentration=2.5)],
    "contiguous_standards": [drop(PFOA & (LEVEL == "CS4"), POINTS)],
    "standards_from_loq": [put(PFOA, LIMITS, loq=25.0)],
    "quadratic_standards_from_loq": [put(PFOA, LIMITS, loq=12.5)],
    "rse": [put(PFOA & LEVEL.is_in(["CS2", "CS5"]), POINTS, response=RESPONSE * 2.2)],
    "weighted": [],
    "not_forced": [],
    "monotonic": [put(PFOA & (LEVEL == "CS7"), POINTS, response=RESPONSE / 10)],
    "reads_back": [put(PFOA & (LEVEL == "CS4"), POINTS, response=RESPONSE * 100)],
    "lowest_standard": [put(PFOA, LIMITS, loq=1.9)],
    "lowest_standard_noise": [put(PFOA, POINTS, signal_to_noise=2.9)],
    "lowest_standard_noise_one_ion": [put(ANALYTE == "PFBA", POINTS, signal_to_noise=9.9)],
    "ccv_recovery": [put(PFOA & (NAME == "CCV-1-2"), result="3.26")],
    "sensitivity_recovery": [put(PFOA & (KIND == "ISC"), result="0.139")],
    "sensitivity_level": [put(PFOA & (KIND == "ISC"), result="0.5", spike=0.5)],
    "instrument_blank": [put(PFOA & (NAME == "IB-1-2"), result="0.05")],
    "ccv_frequency": [copy("FIELD-1-1", "eleventh")],
    "bile_salt_gap": [put(KIND == "BILE", retention_time=pl.col("retention_time") + 0.7)],
    "checks_before_samples": [move(KIND == "BILE", 16)],
    "opening_order": [move(KIND == "ISC", 16)],
    "opening_order_llopr": [move(KIND == "MB", 16)],
    "batch_size": [copy("FIELD-1-1", f"more-{n}", n) for n in range(1, 12)],
    "kinds_of_sample": [put(SAMPLE, matrix="LC")],
    "qc_before_samples": [move(KIND == "OPR", 31)],
    "method_blank": [put(PFOA & (KIND == "MB"), result="2.1")],
    "opr_recovery": [put(PFOA & (KIND == "OPR"), result="17.4")],
    "llopr_recovery": [put(PFOA & (KIND == "LLOPR"), result="6.1")],
    "llopr_level": [put(PFOA & (KIND == "LLOPR"), result="5", spike=5.0)],
    "ms_recovery": [*SPIKES, put(PFOA & (KIND == "MS"), result="12")],
    "ms_rpd": [*SPIKES, put(PFOA & (KIND == "MS"), result="12")],
    "dup_rpd": [DUPLICATE, put(PFOA & (KIND == "DUP"), result="12")],
    "ipr_recovery": [*IPR, put(PFOA & (KIND == "IPR"), result="16")],
    "ipr_rsd": [*IPR, put(PFOA & (NAME == "IPR-1"), result="50")],
    "eis_recovery": [put(EIS & SAMPLE, recovery_pct=39.0)],
    "nis_recovery": [put(NIS & SAMPLE, peak_area=23_000.0)],
    "retention_shift": [put((PFOA | EIS) & SAMPLE, retention_time=pl.col("retention_time") + 0.45)],
    "retention_from_analogue": [put(PFOA & SAMPLE, retention_time=pl.col("retention_time") + 0.15)],
    "ion_ratio": [put(PFOA & SAMPLE, ion_ratio=4.6)],
    "ion_ratio_below_loq": [put(PFOA & SAMPLE, ion_ratio=1.0, result="1")],
    "signal_to_noise": [put(PFOA & SAMPLE, signal_to_noise=2.9)],
    "signal_to_noise_one_ion": [put((ANALYTE == "PFBA") & SAMPLE, signal_to_noise=9.9)],
    "share_of_range": [put(PFOA & SAMPLE, result="626")],
    "sample_holding": [older("collected", 87)],
    "water_holding": [older("collected", 25)],
    "sulfonamide_holding": [older("collected", 4)],
    "nfdha_solid_holding": SOIL,
    "nfdha_tissue_holding": TISSUE,
    "extract_holding": [older("prepared", 90), older("collected", 90)],
    "ether_sulfonate_holding": [older("prepared", 28), older("collected", 28)],
}
# Each rule that asks for something, with the change that takes it away.
ABSENT = {
    "opening_blank": drop(NAME == "IB-1-1"),
    "has_sensitivity_check": drop(KIND == "ISC"),
    "opening_ccv": drop(NAME == "CCV-1-1"),
    "closing_ccv": drop(NAME == "CCV-1-2"),
    "blank_after_ccv": drop(NAME == "IB-1-3"),
    "has_isomer_standard": drop(KIND == "ISOMER"),
    "has_bile_salt_check": drop(KIND == "BILE"),
    "has_method_blank": drop(KIND == "MB"),
    "has_llopr": drop(KIND == "LLOPR"),
    "has_opr": drop(KIND == "OPR"),
    "has_calibration": drop(EVERY, POINTS),
    "analytes_reported": drop(PFOA & (KIND == "MB")),
    "standards_reported": drop(EIS & SAMPLE),
}
NO_PEAKS = dict.fromkeys(("retention_time", "ion_ratio", "signal_to_noise"))
FRESH = put(KIND == "FIELD", collected=pl.col("prepared"))
OTHERS = {
    "complete": [],
    "with extras": [*IPR, *SPIKES, DUPLICATE],
    "fresh soil": [*SOIL, FRESH],
    "fresh tissue": [*TISSUE, FRESH],
    "linear": [],
    "six in a row": [more_levels, drop(PFOA & (LEVEL == "CS2"), POINTS)],
    "quadratic": [],
    "bare": [
        *IPR[:2],
        SPIKES[1],
        copy("FIELD-1-1", "D", sample_type="DUP"),
        put(EVERY, **NO_PEAKS, spike=None, collected=None, prepared=None, batch=None),
        put(EIS, result="1", recovery_pct=None),
        put(NIS, result="1", peak_area=None),
        put(EVERY, analyzed=pl.col("analyzed").dt.truncate("1d")),
        put(EVERY, POINTS, **NO_PEAKS, unit=None),
        drop(EVERY, LIMITS),
        copy("FIELD-1-1", "eleventh", 0),
    ],
    "bare soil": [*SOIL, put(EVERY, collected=None)],
    "bare tissue": [*TISSUE, put(EVERY, collected=None)],
    "bare quadratic": [drop(EVERY, LIMITS), drop(PFOA & ~LEVEL.is_in(["CS1", "CS2"]), POINTS)],
    "unknown storage": [older("collected", 25)],
    "frozen": [older("collected", 25)],
    "high EIS": [put(EIS & SAMPLE, recovery_pct=200.0), put(PFOA & SAMPLE, result="ND")],
    "blank under a tenth": [
        put(PFOA & (KIND == "FIELD"), result="40"),
        put(PFOA & (KIND == "MB"), result="3"),
    ],
    "leachate": [
        put(KIND == "FIELD", matrix="LC"),
        put((ANALYTE == "13C8-PFOS") & (KIND == "OPR"), recovery_pct=135.0),
    ],
}
QUADRATIC = ["standards_quadratic", "quadratic_standards_from_loq", "monotonic", "reads_back"]
SOP = [
    {"lab": [*BROKEN], "frozen": False},
    {"lab": "frozen", "frozen": True},
    {"lab": ["standards_linear", "linear"], "model": "linear", "weighting": "1/x2"},
    {"lab": [*QUADRATIC, "quadratic", "bare quadratic"], "model": "quadratic", "weighting": "1/x2"},
    {"lab": ["weighted"], "model": "linear", "weighting": "none"},
    {"lab": ["monotonic", "reads_back"], "model": "quadratic", "weighting": "none"},
    {"lab": "not_forced", "model": "linear_origin", "weighting": "1/x"},
    {"lab": "standards_average", "model": "average"},
    {"min_ms_pct": 50, "max_ms_pct": 150, "max_rpd_pct": 30},
]
BATCH = small_batch()
RUNS = BATCH[RESULTS].filter(KIND != "FIELD")["sample_id"].unique().sort().to_list()


@pytest.fixture(scope="module")
def check(tmp_path_factory):
    variants = {
        **BROKEN,
        **{rule: [change] for rule, change in ABSENT.items()},
        **{f"without {name}": [drop(name == NAME)] for name in RUNS},
        **OTHERS,
    }
    labs = {lab: changed(BATCH, *changes) for lab, changes in variants.items()}
    return checked(tmp_path_factory.mktemp("batches"), labs, sop=SOP)


def verdict(check, lab):
    return one(check.summary, lab=lab)["verdict"]


def outcomes(check, lab):
    rows = check.outcomes.filter(pl.col("outcome") != "report", lab=lab)
    return set(rows.select("sample_id", "analyte", "outcome").rows())


def test_a_complete_batch_passes_and_its_results_are_reported(check):
    for lab in ("complete", "with extras", "linear", "quadratic", "frozen"):
        row = one(check.summary, lab=lab)
        assert (lab, row["verdict"], row["failed"], row["missing"]) == (lab, "pass", None, None)
    assert set(check.outcomes.filter(lab="complete")["rule"]) == {"in_control"}


@pytest.mark.parametrize("rule", BROKEN)
def test_a_broken_limit_fails_the_batch_and_is_named(check, rule):
    row = one(check.summary, lab=rule)
    assert row["verdict"] == "fail"
    assert rule in row["failed"].replace(";", "").split()


@pytest.mark.parametrize("rule", ABSENT)
def test_what_is_absent_is_named_and_is_no_failure(check, rule):
    row = one(check.summary, lab=rule, batch="B001")
    assert row["verdict"] == "incomplete"
    assert rule in row["missing"].replace(";", "").split()


@given(st.sampled_from(RUNS), st.sampled_from(sorted(BROKEN)))
def test_without_any_qc_sample_it_is_incomplete_and_with_any_limit_broken_it_fails(
    check, name, rule
):
    assert (verdict(check, f"without {name}"), verdict(check, rule)) == ("incomplete", "fail")


def test_every_rule_has_a_case_that_passes_one_that_fails_and_one_without_evidence(check):
    rules = open_standard("epa-1633").rules
    # The first has no verdict of its own in a check, and the second only gives an outcome.
    own = {name for name, rule in rules.items() if (rule.measure or name) in MEASURES}
    own -= {"ccv_calibration", "below_loq"}
    seen = {v: set(check.results.filter(verdict=v)["rule"]) for v in ("pass", "fail", "not judged")}
    assert own == {*BROKEN, *ABSENT}
    assert own - seen["pass"] == {"multi_point"}
    assert own - seen["fail"] == set(ABSENT)
    # A curve's levels and form are known whenever there is a curve. `has_calibration` asks for it.
    of_any_curve = {"standards_average", "standards_linear", "standards_quadratic", "multi_point"}
    of_any_curve |= {"contiguous_standards", "weighted", "not_forced"}
    assert sorted(own - seen["not judged"]) == sorted(of_any_curve)
    assert {verdict(check, lab) for lab in ("unknown storage", "bare")} == {"incomplete"}


def test_each_failure_reaches_the_results_that_the_method_says(check):
    samples = [f"FIELD-1-{n}" for n in range(1, 11)]
    detected = check.outcomes.filter(lab="complete", analyte="PFOA").drop_nulls("result")[
        "sample_id"
    ]
    assert 0 < len(detected) < 10
    # 14.3.4: a high CV spares non-detects. 14.5.3: a failed OPR spares nothing.
    assert outcomes(check, "ccv_recovery") == {(name, "PFOA", "reanalyse") for name in detected}
    assert outcomes(check, "opr_recovery") == {(name, "PFOA", "reextract") for name in samples}
    # 9.5.2: the blank holds 2.1, and the samples that have PFOA hold more than ten times that.
    assert outcomes(check, "method_blank") >= {
        (n, "PFOA", "reextract") for n in {*samples} - {*detected}
    }
    assert verdict(check, "blank under a tenth") != "fail"
    # 15.3.2: an EIS speaks for its own targets, and a high one spares non-detects.
    assert outcomes(check, "eis_recovery") == {("FIELD-1-1", "PFOA", "reanalyse")}
    assert outcomes(check, "high EIS") == set()
    assert outcomes(check, "ion_ratio") == {("FIELD-1-1", "PFOA", "qualify")}
    assert outcomes(check, "sulfonamide_holding") == {("FIELD-1-1", "NMeFOSAA", "qualify")}
    assert {outcome for *_, outcome in outcomes(check, "has_opr")} == {"not_judged"}


def test_the_qc_of_a_leachate_batch_takes_the_limits_of_leachate(check):
    row = one(check.results, lab="leachate", test="EIS", sample_type="OPR", analyte="13C8-PFOS")
    assert row["limit_matrix"] == "LC"


def test_a_failed_cv_reaches_no_further_than_the_cvs_on_either_side(tmp_path):
    batch = changed(small_batch(20), put(PFOA & (NAME == "CCV-1-3"), result="1"))
    found = outcomes(checked(tmp_path, {"A": batch}), "A")
    assert found == {(f"FIELD-1-{n}", "PFOA", "reanalyse") for n in range(11, 21)}


@pytest.mark.slow
def test_the_command_on_a_whole_batch(mlv, tmp_path):
    exports = simulate_batches()
    hostile = "<script>alert(1)</script>"
    folder = write_batches(tmp_path / "whole", changed(exports, put(SAMPLE, sample_id=hostile)))
    done = mlv("check", folder, "--against", "epa-1633")
    assert (done.code, "PASS" in done.text.splitlines()[-1]) == (0, True)
    page = (folder / "out/check/Check_report.html").read_text()
    assert "&lt;script&gt;" in page and "<script" not in page and "SIMULATED DATA" in page

    folder = write_batches(tmp_path / "short", changed(exports, drop(KIND == "LLOPR")))
    done = mlv("check", folder, "--against", "epa-1633")
    assert (done.code, "incomplete" in done.text.splitlines()[-1]) == (0, True)
    assert (
        pl.read_csv(folder / "out/check/Check_summary.csv")["missing"].item() == "LLOPR has_llopr"
    )
    page = (folder / "out/check/Check_report.html").read_text()
    assert "Evidence is missing for: A batch has an LLOPR" in page
    assert mlv("check", folder, "--against", "epa-1633", "--strict").code == 1

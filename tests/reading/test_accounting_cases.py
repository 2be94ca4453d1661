"""Small made-up studies in which something was once passed over, each with its right reading."""

from datetime import datetime
from statistics import mean, stdev

import polars as pl
import pytest

from mlv.reading.standalone import read_input
from mlv.stats.ical import calibrations
from mlv.stats.mdl import mdl_by_lab
from mlv.windows.pairs import duplicate_pairs
from schemas.settings import Settings
from tests.reading.helpers import codes, values

MDL = 3.143 * stdev([1.9, 2.1, 2.0, 2.2, 1.8, 2.05, 1.95])


@pytest.fixture
def case(shared):
    return lambda name: read_input(shared / "cases/reading" / name)


def doubts(found):
    return codes(found, "warning") + codes(found, "error")


def curves(found):
    table = calibrations(found.calibration_points, found.calibration_summaries)
    return table.sort("calibration").select("calibration", "n_points", "rsd_pct").rows()


@pytest.mark.parametrize(
    ("name", "n_limits", "warnings"),
    [
        ("non-detect-column-unread", 3, []),
        ("less-than-in-qualifier", 5, []),
        ("sentinel-in-blank", 1, ["code_for_no_value"]),
    ],
)
def test_no_mark_or_code_raises_the_mdl(case, name, n_limits, warnings):
    found = case(name)
    limits = mdl_by_lab(found.measurements).filter(matrix="RW")
    assert limits["mdl"].to_list() == pytest.approx([MDL] * n_limits, rel=1e-3)
    assert doubts(found) == warnings


def test_a_background_of_another_fraction_or_basis_is_not_taken_off(case):
    found = case("background-of-another-fraction-or-basis")
    assert values(found, "used_recovery_pct") == [None] * 4
    assert set(doubts(found)) == {"native_missing", "mixed_fraction", "mixed_basis"}


def test_eim_units_and_flags_are_read_though_empty_columns_are_mapped(case, shared):
    unedited = shared / "cases/reading/eim-units-unread/exports/Lab1"
    for found in (case("eim-units-unread"), read_input(unedited, Settings(name="No mapping"))):
        nitrogen = found.measurements.filter(analyte="Nitrogen")
        assert nitrogen.select("result", "unit", "status").rows() == [
            (440, "µg/L", "used"),
            (510, "µg/L", "used"),
            (None, "µg/L", "non_detect"),
        ]
        assert not doubts(found)


def test_element(case):
    found = case("element-edd-columns")
    assert values(found, "role", "spike", "native", "used_recovery_pct") == [
        ("target", None, None, None),
        ("surrogate", 50, None, 92),
        ("target", 10, None, pytest.approx(87)),
        ("surrogate", 50, None, 88),
        ("target", 10, 3, 90),
    ]
    assert values(found, "sample_id", "analyzed")[0] == ("B1-BLK1", datetime(2025, 3, 18, 10))
    assert not doubts(found)


def test_an_equis_duplicate_keeps_its_own_figures(case):
    found = case("equis-duplicate-takes-twin")
    rows = {row["sample_id"]: row for row in found.measurements.to_dicts()}
    for name in ("bd-own", "bd-both", "bd-both-novalue", "bd-both-digits", "bd-both-pct"):
        assert (rows[name]["result"], rows[name]["used_recovery_pct"]) == (21, 105)
    assert rows["sd-both-rounded"]["recovery_pct"] == 107
    assert [rows[name]["status"] for name in ("tr", "lt")] == ["used", "non_detect"]
    assert [rows[name]["sample_type"] for name in ("rm", "kd")] == ["SRM", "SRM"]
    assert not doubts(found)


def test_esdat_4(case):
    found = case("esdat-4-columns")
    assert set(values(found, "batch", "dilution", "reporting_limit", "unit")) == {
        ("B1", 1, 2, "ng/L")
    }
    assert values(found, "spike") == [20, 20, None, None]
    assert not doubts(found)


def test_esdat_passes_over_an_empty_twin_column(case):
    assert values(case("esdat-empty-twin-column"), "used_recovery_pct") == pytest.approx([96, 101])


def test_esdat_sample_types(case):
    found = case("esdat-sample-types")
    status = dict(values(found, "sample_id", "status"))
    assert (status["SB"], status["LAB_T"], codes(found, "error")) == ("ignored", "ignored", [])


def test_esdat_spike_columns_show_the_labs_slip(case):
    found = case("esdat-spike-columns-unread")
    assert values(found, "used_recovery_pct") == pytest.approx([96, 101])
    assert doubts(found) == ["recovery_mismatch"]


def test_internal_standard_columns(case):
    assert curves(case("internal-standard-column-unread")) == [
        ("C1", 6, pytest.approx(0, abs=1e-9))
    ]


def test_a_labs_code_for_a_sample_is_no_lab(case):
    found = case("lab-code-read-as-lab")
    assert values(found, "lab", "status") == [("Lab1", "used")] * 4
    assert mean(values(found, "used_recovery_pct")) == pytest.approx(99)
    assert not doubts(found)


def test_a_lab_that_lost_its_zero(case):
    found = case("lab-leading-zero")
    assert (values(found, "lab"), doubts(found)) == (["01"] * 4 + ["02"] * 4, [])


def test_an_lcs_and_its_duplicate_under_one_id_both_count(case):
    found = case("lcs-lcsd-one-id")
    assert values(found, "used_recovery_pct") == [60, 95]
    assert not codes(found)


def test_one_curve_name_on_two_instruments(case):
    found = case("one-curve-name-two-instruments")
    assert curves(found) == [("ICAL (GC1)", 5, 0), ("ICAL (GC2)", 5, 0)]
    assert codes(found) == ["calibration_parted"]


def test_ordinary_spellings(case):
    found = case("ordinary-spellings-refused")
    rows = {row["sample_id"]: row for row in found.measurements.to_dicts()}
    assert (rows["L1"]["dilution"], rows["L2"]["dilution"]) == (10, 10)
    assert (rows["L3"]["result"], rows["L3"]["qualifier"]) == (19, "J+")
    assert (rows["B1"]["status"], rows["B1"]["reporting_limit"]) == ("non_detect", 0.5)
    assert [rows[name]["result"] for name in ("L4", "L5", "L6", "L7")] == [1000, 980, 10, 9.8]
    assert not doubts(found)


def test_spikes_follow_their_parents(case):
    spikes = case("parent-sample-ignored").measurements.drop_nulls("spike")
    assert spikes["used_recovery_pct"].to_list() == pytest.approx([100, 100, 95, 102])
    assert dict(duplicate_pairs(spikes).select("sample_id", "value").rows()) == pytest.approx(
        {"Q101 / Q104": 200 * 0.4 / 44.4, "Q102 / Q103": 200 / 99}
    )


def test_percent_by_mass(case):
    found = case("percent-concentration")
    assert values(found, "used_recovery_pct") == pytest.approx([97.5, 102.5, 100, 95])
    assert not doubts(found)


def test_rsd_as_a_fraction(case):
    assert doubts(case("rsd-as-fraction")) == ["rsd_looks_fractional"]


def test_sgs_codes(case):
    found = case("sgs-codes")
    assert values(found, "sample_type", "medium") == [("CCV", "aqueous"), ("MS", "aqueous")]
    assert values(found, "used_recovery_pct") == pytest.approx([98, 102])


def test_a_curve_integrated_again_stays_whole(case):
    found = case("shared-standards-split")
    assert curves(found)[1] == ("batch2", 6, pytest.approx(8.813, abs=5e-4))
    assert "standards_shared" in doubts(found)


def test_na_is_sodium_among_elements(case):
    assert values(case("sodium-NA"), "analyte", "used_recovery_pct")[0] == ("NA", 95)


def test_a_time_in_its_own_column(case):
    assert case("time-in-own-column").measurements["analyzed"].dt.hour().to_list() == [7, 8, 9]


def test_a_short_year_first(case):
    days = case("year-first-two-digit").measurements.select(pl.col("analyzed").unique().sort())
    assert days.to_series().to_list() == [datetime(2025, 3, day) for day in (4, 11, 18)]

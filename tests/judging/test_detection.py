from datetime import date, datetime

import numpy as np
import polars as pl
import pytest
from scipy import stats

from mlv.judging.detection.schedule import has_schedule, mdl_schedule
from mlv.judging.detection.verdicts import detection_verdicts
from mlv.judging.detection.verification import (
    mdl_verification,
    review_verification,
    verification_samples,
)
from mlv.stats.mdl import mdl_by_lab, mdl_rounds, pool_mdl
from mlv.stats.mdl_review import review_lab_mdl
from tests.frames import measurements, rows, with_moments
from tests.judging.builders import limits, one, study

REVISION_1_11 = study(mdl_procedure="revision-1.11")


def on(year, month, day=15):
    return {"analyzed": datetime(year, month, day)}


def verified(*groups, existing=None, loq=None, **keys):
    in_force = limits({"existing_mdl": existing, "loq": loq})
    return one(mdl_verification(measurements(*groups), in_force, study(**keys)), lab="A")


def tables(*groups, existing=1.0, **keys):
    frame, settings = measurements(*groups), study(**keys)
    verification = mdl_verification(frame, limits({"existing_mdl": existing}), settings)
    return detection_verdicts(frame, verification, settings), mdl_schedule(
        frame, verification, settings
    )


def spikes_giving(mdl, spike=5.0, **shared):
    return rows(
        "MDL_SPIKE", with_moments(7, spike, mdl / stats.t.ppf(0.99, 6)), spike=spike, **shared
    )


UNDETECTED = rows("MB", [None] * 7)


def test_tni_example_1():
    row = verified(
        rows("MDL_SPIKE", with_moments(16, 10, 2.34), spike=10.0),
        rows("MDL_BLANK", with_moments(61, 1.03, 1.89)[:7]),
        rows("MB", with_moments(61, 1.03, 1.89)[7:]),
        existing=6.53,
        loq=10.0,
    )
    assert [round(row[name], 2) for name in ("mdl_s", "mdl_b", "verified_mdl")] == [
        6.09,
        5.55,
        6.09,
    ]
    assert (row["may_keep"], row["action"]) == (True, "keep")


def test_tni_example_2():
    row = verified(spikes_giving(1.9, 1.0), UNDETECTED, existing=0.9, loq=1.0)
    assert (row["may_keep"], row["action"], row["loq_verified"]) == (False, "replace", False)
    assert row["raise_loq_above"] == pytest.approx(1.9)


def test_tnis_table_of_t():
    column = (
        "3.143 2.998 2.896 2.821 2.764 2.718 2.681 2.650 2.624 2.602 2.583 2.567 2.552 2.539 2.528 "
        "2.518 2.508 2.500 2.492 2.485 2.479 2.473 2.467 2.462 2.457 2.423 2.390 2.374 2.364 2.330"
    )
    printed = dict(
        zip([*range(6, 31), 40, 60, 80, 100, 1000], map(float, column.split()), strict=True)
    )
    frame = measurements(
        *(rows("MDL_SPIKE", with_moments(df + 1, 9, 1), lab=str(df)) for df in printed)
    )
    table = mdl_verification(frame)
    assert {int(lab): round(t, 3) for lab, t in table.select("lab", "mdl_s").rows()} == printed


@pytest.mark.parametrize(
    ("mdl", "may_keep"), [(0.49, False), (0.5, True), (2, True), (2.01, False)]
)
def test_the_ratio_may_reach_a_half_and_two(mdl, may_keep):
    assert verified(spikes_giving(mdl), UNDETECTED, existing=1.0)["may_keep"] is may_keep


@pytest.mark.parametrize(("n_above", "may_keep"), [(2, True), (3, False)])
def test_under_3_percent_of_blanks_may_be_above(n_above, may_keep):
    blanks = rows("MB", [1.1] * n_above + [1.0] + [None] * (99 - n_above))
    row = verified(spikes_giving(1), blanks, existing=1.0)
    assert (row["blanks_above_pct"], row["may_keep"]) == (n_above, may_keep)


@pytest.mark.parametrize(("n_good", "action"), [(19, "keep"), (18, "new_study")])
def test_5_percent_of_spikes_may_fail(n_good, action):
    spikes = rows("MDL_SPIKE", [*with_moments(n_good, 5, 0.4), None], spike=5.0)
    assert verified(spikes, UNDETECTED, existing=1.0)["action"] == action


def test_thin_data_is_not_judged():
    assert verified(spikes_giving(1)[:6], UNDETECTED, existing=1.0)["may_keep"] is None
    assert verified(spikes_giving(1), existing=1.0)["may_keep"] is None
    assert verified(spikes_giving(1), UNDETECTED)["loq_verified"] is None
    assert "level is unknown" in verified(rows("MDL_SPIKE", with_moments(7, 5, 1)))["note"]


@pytest.mark.parametrize(
    ("mdl", "existing", "n_blanks", "action"),
    [
        (0.1, 1.0, 0, "not_judged"),
        (0.1, 1.0, 6, "not_judged"),
        (0.1, 1.0, 7, "replace"),
        (3.0, 1.0, 0, "replace"),
        (1.0, None, 6, "not_judged"),
        (1.0, None, 7, "adopt"),
    ],
)
def test_it_takes_seven_blanks_to_lower_or_adopt_an_mdl(mdl, existing, n_blanks, action):
    row = verified(spikes_giving(mdl), UNDETECTED[:n_blanks], existing=existing)
    assert row["action"] == action
    assert row["mdl_to_use"] == (existing if action == "not_judged" else pytest.approx(mdl))
    assert ("blanks" in row["note"]) == (n_blanks < 7)


def test_the_verdicts_call_for_no_replacement_that_the_table_does_not():
    verdicts, _ = tables(spikes_giving(0.1))
    assert one(verdicts, rule="mdl_ratio")["outcome"] == "not_judged"
    verdicts, _ = tables(spikes_giving(9)[:6], UNDETECTED)
    assert one(verdicts, rule="mdl_ratio", outcome="fail")["note"] is None
    verdicts, _ = tables(spikes_giving(9), UNDETECTED)
    assert "replaces" in one(verdicts, rule="mdl_ratio")["note"]


def test_an_mdl_in_force_that_matches_no_study_is_a_finding():
    in_force = limits(
        {"existing_mdl": 1.0},
        {"existing_mdl": 1.0, "analyte": "PFOS"},
        {"existing_mdl": 1.0, "matrix": "SD", "medium": "solid", "unit": "ng/g"},
        {"loq": 1.0, "analyte": "PFBA"},
    )
    table = mdl_verification(measurements(spikes_giving(1), UNDETECTED), in_force)
    found = review_verification(table, in_force)
    assert set(found.select("code", "analyte", "matrix").rows()) == {
        ("mdl_not_verified", "PFOS", None),
        ("mdl_not_verified", "PFOA", "SD"),
    }


@pytest.mark.parametrize(("day", "is_too_old"), [(14, True), (15, False)])
def test_an_mdl_from_over_24_months_of_data_is_a_finding(day, is_too_old):
    frame = measurements(spikes_giving(1, **on(2025, 6)), rows("MB", [None], **on(2023, 6, day)))
    assert ("mdl_data_too_old" in review_lab_mdl(mdl_by_lab(frame), frame)["code"]) is is_too_old


def test_the_spikes_alone_give_the_record_and_tell_if_anything_is_due():
    spikes = [*spikes_giving(1, **on(2023, 5)), *spikes_giving(1, **on(2024, 1))]
    verification = mdl_verification(measurements(spikes, rows("MB", [None], **on(2025, 6))))
    record = verification_samples(measurements(spikes), verification=verification)
    assert record["analyzed"].to_list() == [datetime(2024, 1, 15)] * 7
    assert has_schedule(measurements(spikes), verification, study())
    assert not has_schedule(measurements(spikes[7:]), verification, study())


def test_an_unconfirmed_limit_says_so_and_an_instruments_blanks_need_two_days():
    blanks = rows("MB", [None] * 7, **on(2025, 6))
    verdicts, _ = tables(spikes_giving(1), blanks, rule_sets="epa-1633")
    row = one(verdicts, rule="blank_days_per_instrument")
    assert (row["outcome"], row["value"], row["limit_unconfirmed"]) == ("fail", 1, True)
    says_so = verdicts["note"].str.contains("not confirmed").fill_null(False)
    assert says_so.to_list() == verdicts["limit_unconfirmed"].to_list()
    assert not one(verdicts, rule="spikes")["limit_unconfirmed"]


def test_only_24_months_at_the_newest_level_count():
    groups = (
        spikes_giving(1, **on(2023, 6, 14)),
        spikes_giving(1, **on(2023, 6, 15)),
        spikes_giving(9, 50.0, **on(2024, 1)),
        rows("LOQVER", [5.2], spike=5.1, **on(2025, 1)),
        rows("MDL_SPIKE", [5.0], spike=5.0, **on(2025, 6)),
    )
    row = verified(*groups)
    assert (row["as_of"], row["n_spikes"], row["n_spikes_left_out"]) == (date(2025, 6, 15), 9, 7)
    assert verified(*groups, as_of=date(2023, 12, 31))["n_spikes"] == 14
    assert verified(*groups, as_of=date(2030, 1, 1))["n_spikes"] == 0
    record = verification_samples(measurements(*groups), study(sop=[{"technology": "LC-MS"}]))
    assert (record.height, record["verifies_dl"].sum(), set(record["technology"])) == (
        16,
        9,
        {"LC-MS"},
    )


def test_a_limit_of_another_medium_is_not_used():
    in_force = limits({"existing_mdl": 1.0, "matrix": "SD", "medium": "solid", "unit": "ng/g"})
    assert mdl_verification(measurements(spikes_giving(1)), in_force)["existing_mdl"].item() is None


def test_tni_asks_one_spike_a_quarter_and_epa_two_in_separate_batches():
    verdicts, schedule = tables(
        rows("MDL_SPIKE", [5.0, 5.1], spike=5.0, batch="1", **on(2024, 2)),
        rows("MDL_SPIKE", [4.9], spike=5.0, batch="2", **on(2024, 5)),
        rows("FIELD", [9.0], **on(2024, 8)),
        rows("MDL_SPIKE", [4.8], spike=5.0, batch="3", **on(2025, 2)),
        rule_sets=["tni", "epa-1633"],
    )

    def quarters(rule_set, rule):
        return verdicts.filter(rule_set=rule_set, rule=rule)["outcome"].to_list()

    assert quarters("tni", "quarterly_spikes") == ["pass", "pass", "fail", "not_judged"]
    assert quarters("epa-1633", "quarterly_spikes") == ["pass", "fail", "fail", "not_judged"]
    assert quarters("epa-1633", "quarterly_batches") == ["fail", "fail", "fail", "not_judged"]
    assert schedule.filter(task="quarterly_spikes").select(
        "rule_set", "due", "n_needed"
    ).rows() == [
        ("epa-1633", date(2025, 3, 31), 1),
        ("tni", date(2025, 6, 30), 1),
    ]


def test_a_failed_spike_and_a_late_recalculation_fall_due():
    verdicts, schedule = tables(
        spikes_giving(1, **on(2024, 1)),
        rows("MDL_SPIKE", [None], spike=5.0, **on(2025, 2, 20)),
        sop=[{"last_verified": date(2024, 1, 19)}],
    )
    due = {task: rest for task, *rest in schedule.select("task", "due", "overdue").rows()}
    assert due["new_dl_study"] == [date(2025, 3, 22), False]
    assert due["recalculation_interval"] == [date(2025, 2, 19), True]
    assert one(verdicts, rule="recalculation_interval")["outcome"] == "fail"


def test_the_guidances_plan_for_four_instruments_passes():
    prepared = {1: 3, 2: 3, 3: 4, 4: 4, 5: 5, 6: 5, 7: 5}
    plan = [
        (1, 3, "ab"),
        (2, 4, "ab"),
        (3, 4, "cd"),
        (4, 5, "cd"),
        (5, 5, "a"),
        (6, 5, "c"),
        (7, 5, "d"),
    ]
    spikes = [
        {"sample_type": "MDL_SPIKE", "result": 5.0 + extract / 10, "spike": 5.0, "instrument": name}
        | {"batch": str(prepared[extract]), "prepared": datetime(2025, 3, prepared[extract])}
        | on(2025, 3, day)
        for extract, day, names in plan
        for name in names
    ]
    verdicts, _ = tables(spikes, existing=None)
    design = verdicts.filter(pl.col("rule").str.starts_with("spike"))
    assert design.height == 9
    assert set(design["outcome"]) == {"pass"}
    # Instrument b has two extracts of one day, which Appendix B does not allow.
    verdicts, _ = tables(spikes, existing=None, rule_sets="epa-1633")
    assert (
        verdicts.filter(outcome="fail", rule="spike_preparations_per_instrument")["subject"].item()
        == "initial study, b"
    )


def test_an_instrument_without_spikes_fails_and_missing_dates_are_not_judged():
    verdicts, _ = tables(
        spikes_giving(1, instrument="X"), rows("MB", [None], instrument="Y"), existing=None
    )
    assert verdicts.filter(rule="spike_days_per_instrument")["outcome"].to_list() == [
        "not_judged",
        "fail",
    ]
    assert one(verdicts, rule="spike_batches")["outcome"] == "not_judged"


def rounds(*levels_and_sds, **shared):
    return measurements(
        *(
            rows(
                "MDL_SPIKE",
                with_moments(7, level, sd),
                spike=float(level),
                **on(2025, month),
                **shared,
            )
            for month, (level, sd) in enumerate(levels_and_sds, start=1)
        ),
        rows("MDL_BLANK", [50.0, 60.0]),
    )


def test_revision_1_11_uses_spikes_alone_and_gives_its_printed_limits():
    row = one(mdl_by_lab(rounds((5, 1)), REVISION_1_11), lab="A")
    assert (round(row["mdl"], 3), row["mdl_b"], row["blank_rule"]) == (3.143, None, "not_used")
    assert [round(row[end] / row["mdl"], 2) for end in ("mdl_lcl", "mdl_ucl")] == [0.64, 2.20]


def test_revision_1_11_pools_two_rounds():
    frame = rounds((20, 9), (6, 1.5), (4, 1))
    assert round(mdl_rounds(frame)["f_critical"][-1], 2) == 3.05
    assert mdl_rounds(frame)["f_ratio"].to_list() == pytest.approx([None, 36, 2.25])
    table = mdl_by_lab(frame, REVISION_1_11)
    row = one(table, lab="A")
    assert round(row["mdl"] / np.sqrt((6 * 1.5**2 + 6) / 12), 3) == 2.681
    assert [round(row[end] / row["mdl"], 2) for end in ("mdl_lcl", "mdl_ucl")] == [0.72, 1.65]
    assert pool_mdl(table).select("df", "pooled_mdl").row(0) == pytest.approx((12, row["mdl"]))
    assert review_lab_mdl(table, frame, REVISION_1_11).is_empty()


@pytest.mark.parametrize(
    ("levels_and_sds", "reason"),
    [([(3, 1)], "below the MDL"), ([(32, 1)], "10 times"), ([(9, 1.75), (5, 1)], "variances")],
)
def test_revision_1_11_withholds_an_mdl(levels_and_sds, reason):
    frame = rounds(*levels_and_sds)
    table = mdl_by_lab(frame, REVISION_1_11)
    assert table["mdl"].item() is None
    assert pool_mdl(table)["n_labs"].item() == 0
    assert (
        reason in one(review_lab_mdl(table, frame, REVISION_1_11), code="mdl_withheld")["message"]
    )


def test_revision_1_11_holds_a_matrix_against_the_mdl_in_reagent_water():
    frame = pl.concat([rounds((1, 0.1)), rounds((5, 1), matrix="WW")])
    assert mdl_by_lab(frame, REVISION_1_11)["mdl"].is_null().to_list() == [False, True]


@pytest.mark.parametrize(
    ("spikes", "blanks", "existing", "outcomes"),
    [
        ([5.0, 5.1], [None, 0.5], 1.0, ["pass"] * 4),
        ([9.0], [1.0], 1.0, ["fail"] * 4),
        ([5.0, 5.1], [None, 0.5], None, ["not_judged", "pass", "not_judged", "pass"]),
    ],
)
def test_an_instrument_that_is_added_later(spikes, blanks, existing, outcomes):
    later = {"instrument": "new", **on(2025, 5)}
    verdicts, _ = tables(
        spikes_giving(1.0, instrument="old", **on(2025, 1)),
        rows("MDL_SPIKE", spikes, spike=5.0, **later),
        rows("MB", blanks, **later),
        existing=existing,
        rule_sets="epa-1633",
        sop=[{"initial_study_end": "2025-01-31"}],
    )
    found = verdicts.filter(subject="new instrument new").sort("rule")
    assert found["outcome"].to_list() == outcomes


def test_the_99th_percentile_is_an_option_where_every_blank_is_numerical():
    # Of 164 blanks the 162nd counts.
    frame = measurements(rows("MDL_BLANK", [0.1] * 159 + [1.5, 1.7, 1.9, 5.0, 10.0]))
    assert mdl_by_lab(frame)["blank_rule"].item() == "mean_plus_ts"
    assert mdl_by_lab(frame, study(blank_percentile=True))["mdl_b"].item() == 1.9


@pytest.mark.parametrize(("n_recent", "n_counted"), [(10, 50), (60, 60)])
def test_the_last_six_months_or_fifty_blanks_are_an_option(n_recent, n_counted):
    groups = (
        spikes_giving(1.0, **on(2025, 6)),
        rows("MB", [None] * 70, **on(2024, 6)),
        rows("MB", [None] * n_recent, **on(2025, 5)),
    )
    assert verified(*groups)["n_blanks"] == 70 + n_recent
    assert verified(*groups, verification_blanks="recent")["n_blanks"] == n_counted


def test_an_loq_is_verified_only_with_the_evidence_of_its_study():
    dated = [
        row
        | on(2025, 3, 1 + n % 3)
        | {"batch": str(n % 3), "prepared": datetime(2025, 3, 1 + n % 3)}
        for n, row in enumerate(spikes_giving(1.0))
    ]
    assert verified(dated, UNDETECTED, loq=5.0)["loq_verified"] is True
    row = verified([row | {"batch": None} for row in dated], UNDETECTED, loq=5.0)
    assert (row["loq_verified"], row["loq_decided_by"]) == (None, "spike_batches")


@pytest.mark.parametrize(("first_year", "outcome"), [(2026, "not_judged"), (2020, "fail")])
def test_a_spike_without_a_date_earns_no_pass_for_the_age_of_the_data(first_year, outcome):
    verdicts, _ = tables(
        rows("MDL_SPIKE", [4.0, 5.0, 6.0], spike=5.0, **on(first_year, 1)),
        rows("MDL_SPIKE", [4.5, 5.5, 5.0], spike=5.0, **on(2026, 2)),
        rows("MDL_SPIKE", [5.2], spike=5.0),
    )
    assert set(verdicts.filter(rule="data_age")["outcome"]) == {outcome}

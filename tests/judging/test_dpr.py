import numpy as np
import pytest
from scipy import optimize, stats

from mlv.judging.dpr import dpr_verdicts
from mlv.judging.stability import review_stability, storage_stability
from mlv.stats.mdl import mdl_by_lab
from schemas.verification import STORAGE_STABILITY
from tests.frames import measurements, rows
from tests.judging.builders import limits, one, study

DAYS = np.repeat([0.0, 7, 14, 28], 2)


def stored(recoveries, days=DAYS):
    results = rows("STABILITY", recoveries, spike=100.0)
    return [row | {"storage_days": day} for row, day in zip(results, days, strict=True)]


def verdicts(*groups, in_force=None, sop=()):
    frame = measurements(*groups)
    tables = mdl_by_lab(frame), storage_stability(frame), limits(in_force or {"analyte": "none"})
    return dpr_verdicts(frame, *tables, study(sop=sop))


@pytest.mark.parametrize("rate", [0.013, 0.02, 0.05])
def test_decay_and_holding_time_agree_with_scipy(rate):
    recoveries = 100 * np.exp(-rate * DAYS + np.random.default_rng(3).normal(0, 0.02, 8))
    line = stats.linregress(DAYS, np.log(recoveries))
    s = line.stderr * np.sqrt(((DAYS - DAYS.mean()) ** 2).sum())

    def margin(day):
        se = np.hypot(s / np.sqrt(8), (day - DAYS.mean()) * line.stderr)
        return line.intercept + line.slope * day - stats.t.ppf(0.95, 6) * se - np.log(70)

    row = one(storage_stability(measurements(stored(list(recoveries)))), lab="A")
    assert [row["decay_per_day"], row["decay_se"]] == pytest.approx([-line.slope, line.stderr])
    assert row["half_life_days"] == pytest.approx(np.log(2) / -line.slope)
    assert row["holding_time_days"] == int(optimize.brentq(margin, 0, 28))


@pytest.mark.parametrize(
    ("recoveries", "holding_time"),
    [
        ([99.0, 101] * 4, 28),
        ([100.0] * 8, 28),
        ([99.0, 101] * 3 + [None, None], 14),
        ([99.0, 101, 110, 112, 125, 127, 140, 142], 7),
        ([60.0, 61] * 4, 0),
    ],
)
def test_the_holding_time_never_outruns_the_data(recoveries, holding_time):
    row = one(storage_stability(measurements(stored(recoveries))), lab="A")
    assert (row["holding_time_days"], row["half_life_days"]) == (holding_time, None)


@pytest.mark.parametrize("days", [[0.0, 0.0], [0.0, 7.0], [0.0, None]])
def test_a_thin_series_gives_no_holding_time(days):
    frame = measurements(stored([100.0, 90.0], days))
    table = storage_stability(frame)
    STORAGE_STABILITY.pandera.validate(table)
    assert table["holding_time_days"].item() is None
    assert "stability_not_fitted" in review_stability(frame, table)["code"]


def test_recoveries_may_reach_their_limits_and_the_rsd_may_not():
    table = verdicts(rows("MDL_SPIKE", [0.8, 1.0, 1.2], spike=1.0))
    assert one(table, rule="mdl_recovery")["outcome"] == "pass"
    assert one(table, rule="mdl_rsd")["value"] == pytest.approx(20)
    assert one(table, rule="mdl_rsd")["outcome"] == "fail"


def test_the_reporting_limit_in_sediment():
    sediment = {"matrix": "SD", "medium": "solid", "unit": "ng/kg"}
    table = verdicts(
        rows("MDL_SPIKE", [950.0, 1000, 1050], spike=1000.0, **sediment),
        in_force={"loq": 1200.0, **sediment},
        sop=[{"lc50": 0.024, "unit": "mg/kg"}, {"medium": "aqueous", "lc50": 1, "unit": "ng/L"}],
    )
    expected = {
        "rl_over_mdl": (1200 / (50 * stats.t.ppf(0.99, 2)), "pass"),
        "rl_share_of_lc50": (5, "pass"),
        "rl_in_sediment": (1.2, "fail"),
    }
    for rule, (value, outcome) in expected.items():
        row = one(table, rule=rule)
        assert (row["value"], row["outcome"]) == (pytest.approx(value), outcome)


@pytest.mark.parametrize(("n_high", "outcome"), [(5, "pass"), (4, "fail")])
def test_validation_takes_five_replicates_at_two_levels(n_high, outcome):
    low = rows("MS", [1.0] * 5, spike=1.0, native=0.0)
    high = rows("MSD", [10.0] * n_high, spike=10.0, native=0.0)
    assert one(verdicts(low, high), rule="validation_levels")["outcome"] == outcome


@pytest.mark.parametrize(("n_samples", "outcome"), [(27, "pass"), (28, "fail")])
def test_an_extraction_set_counts_samples_and_not_analytes(n_samples, outcome):
    groups = [
        rows(kind, [1.0] * n, batch="B1", analyte=analyte)
        for kind, n in (("FIELD", n_samples), ("MB", 1), ("OPR", 1), ("MS", 1))
        for analyte in ("PFOA", "PFOS")
    ]
    table = verdicts(*groups)
    assert one(table, rule="set_qc_share")["outcome"] == outcome
    assert one(table, rule="set_reagent_blanks")["value"] == 1

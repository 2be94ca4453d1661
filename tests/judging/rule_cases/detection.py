"""Simulated MDL studies for TNI and both revisions of Appendix B."""

from datetime import date, datetime
from functools import cache

import polars as pl

from mlv.judging.detection.schedule import mdl_schedule
from mlv.judging.detection.verdicts import detection_verdicts
from mlv.judging.detection.verification import mdl_verification
from tests.frames import measurements, rows, with_moments
from tests.judging.builders import limits, study
from tests.judging.rule_cases.table import COUNT, Cases, NoCase
from tests.judging.test_detection import spikes_giving


def over_days(own, n_days, year=2025, month=1):
    """Spreads the rows over so many days, with a batch on each."""
    days = (datetime(year, month, 10 + n % n_days) for n in range(len(own)))
    return [
        {"analyzed": day, "prepared": day, "batch": str(day), **row}
        for row, day in zip(own, days, strict=True)
    ]


def spikes(results, month, spike=5.0, kind="MDL_SPIKE", **shared):
    return over_days(rows(kind, results, spike=spike, **shared), 2, month=month)


def blanks(results, month, **shared):
    return over_days(rows("MB", results, **shared), 2, month=month)


def initial(mdl=1.0, n=7, n_days=3, year=2025, month=1, **shared):
    own = (spikes_giving(mdl, **shared)[:n], rows("MDL_BLANK", [None] * n, **shared))
    return [row for part in own for row in over_days(part, n_days, year, month)]


def undated(own):
    return [row | dict.fromkeys(("analyzed", "prepared", "batch", "spike")) for row in own]


def with_loq_spikes(*months):
    return [row for month in months for row in spikes([4.0], month, 4.0, "LOQVER")]


OLD, NEW = {"instrument": "old"}, {"instrument": "new"}
GOOD = [*initial(), *spikes([4.9, 5.1], 4), *blanks([None], 4)]
IDLE = [*initial(), *with_loq_spikes(1)]
# Each is judged as of 30 June 2025. The MDL in force is 1, and the LOQ and the spikes are at 5.
LABS = {
    "good": GOOD,
    "own LOQ level": [*GOOD, *with_loq_spikes(1, 4)],
    "six on two days": initial(n=6, n_days=2),
    "one day": initial(n_days=1),
    "bare": undated(initial()),
    "undetected": [*initial(), *spikes([None], 1), *spikes([None], 4)],
    "two levels": [*initial(), *spikes([10.0], 1, 10.0)],
    "25 months": initial(year=2023, month=5),
    "low recovery": [*spikes(with_moments(7, 2.45, 0.3), 1), *spikes([2.45], 4)],
    "LOQ at the MDL": GOOD,
    "LOQ under the spikes": GOOD,
    "no limits": [*initial(), *spikes([5.0], 4)],
    "no MDL": spikes([5.0], 4),
    "no spike level": [row | {"spike": None} for row in GOOD],
    "second instrument": [*initial(**OLD), *over_days(rows("FIELD", [9.0], **NEW), 1)],
    "unnamed instrument": [*initial(), *blanks([None], 1, **OLD), *blanks([None], 1, **NEW)],
    "samples alone": [*IDLE, *over_days(rows("FIELD", [9.0, 9.0]), 2, month=4)],
    "undated": [*undated(initial()), *undated(with_loq_spikes(1))],
    "MDL doubled": initial(2.01),
    "high blanks": [*initial(), *blanks([1.1] + [None] * 25, 4)],
    "late": GOOD,
    "added": [*initial(**OLD), *spikes([4.9, 5.1], 5, **NEW), *blanks([None, 0.9], 5, **NEW)],
    "badly added": [*initial(**OLD), *spikes([9.0], 5, **NEW), *blanks([1.0], 5, **NEW)],
    "failed lately": [*GOOD, *spikes([None], 6)],
}
LABS["added without MDL"] = LABS["added"]
LABS["one undated spike"] = [*LABS["samples alone"], *rows("MDL_SPIKE", [5.0], spike=5.0)]
LABS["spikes too old"] = initial(year=2023, month=1)
IN_FORCE = {
    "LOQ at the MDL": {"loq": 1.0},
    "LOQ under the spikes": {"loq": 4.9},
    **{lab: {"existing_mdl": None} for lab in ("no MDL", "added without MDL")},
    "no limits": {"existing_mdl": None, "loq": None},
}
UNENDED = ("bare", "undated", "25 months")
SOP = [
    {"lab": [lab for lab in LABS if lab not in UNENDED], "initial_study_end": date(2025, 1, 31)},
    {"lab": "late", "last_verified": date(2024, 5, 29)},
]


def good(fails, lacks="bare"):
    return Cases("good", fails, lacks)


QUARTER = good("samples alone", "undated")
SHARED = {
    **dict.fromkeys(("spikes", "blanks", "verification_spikes"), good("six on two days", COUNT)),
    **dict.fromkeys(
        ("spike_batches", "spike_preparation_days", "spike_analysis_days"), good("six on two days")
    ),
    **dict.fromkeys(("blank_batches", "blank_analysis_days"), good("six on two days")),
    "spike_days_per_instrument": good("one day"),
    "spikes_positive": good("undetected", COUNT),
    "one_spike_level": good("two levels"),
    "data_age": good("25 months"),
    "blanks_per_instrument": good("second instrument", "unnamed instrument"),
    "loq_above_dl": good("LOQ at the MDL", "no limits"),
    "quarterly_spikes": QUARTER,
    "spikes_failed": good("undetected", "spikes too old"),
    "mdl_ratio": good("MDL doubled", "no limits"),
    # One of 33 is 3.03%.
    "blanks_above_mdl": good("high blanks", "no limits"),
    "recalculation_interval": good("late"),
}
TASK = NoCase("It is a task of the schedule, which has a date and no verdict.")
CASES = {
    "tni": {
        **SHARED,
        "blank_preparation_days": good("one day"),
        "loq_mean_recovery": good("low recovery", "no spike level"),
        "loq_at_or_above_spike": good("LOQ under the spikes", "no limits"),
        "quarterly_blanks": QUARTER,
        "quarterly_loq_spikes": Cases("own LOQ level", "samples alone", "undated"),
        "spike_detected": good("undetected", NoCase("Only a spike with a result is judged.")),
        "loq_spike_above_dl": good("undetected", "no MDL"),
        "loq_spike_recovery": good("low recovery", "no spike level"),
        "tabulation_interval": good("late", TASK),
        "new_dl_study": Cases("failed lately", "undetected", TASK),
        "loq_corrective_action": Cases("failed lately", "undetected", TASK),
    },
    "appendix-b": {
        **SHARED,
        "blank_preparation_days": good("six on two days"),
        "spike_preparations_per_instrument": good("one day"),
        "blank_days_per_instrument": good("one day"),
        "blank_preparations_per_instrument": good("one day"),
        "quarterly_batches": QUARTER,
        "verification_blanks": good("six on two days", COUNT),
        "new_instrument_spikes": Cases("added", "badly added", COUNT),
        "new_instrument_blanks": Cases("added", "badly added", COUNT),
        "new_instrument_blank_level": Cases("added", "badly added", "added without MDL"),
        "new_instrument_mdl_ratio": Cases("added", "badly added", "added without MDL"),
    },
    "revision-1.11": {
        "round_replicates": Cases("two rounds", "six", COUNT),
        "f_ratio": Cases("two rounds", "unlike rounds", "no scatter"),
        "level_above_mdl": Cases("two rounds", "low level", "no scatter"),
        "level_near_mdl": Cases("two rounds", "high level", "no scatter"),
    },
}
# Seven spikes with an SD of 1 give an MDL of 3.143, and the variances may differ 3.05 times.
ROUNDS = {
    "two rounds": [*spikes(with_moments(7, 9, 1.74), 1, 9.0), *spikes(with_moments(7, 5, 1), 2)],
    "unlike rounds": [*spikes(with_moments(7, 9, 1.75), 1, 9.0), *spikes(with_moments(7, 5, 1), 2)],
    "no scatter": [*spikes(with_moments(7, 9, 1), 1, 9.0), *spikes([5.0] * 7, 2)],
    "six": spikes(with_moments(6, 5, 1), 1),
    "low level": spikes(with_moments(7, 3.1, 1), 1, 3.1),
    "high level": spikes(with_moments(7, 31.5, 1), 1, 31.5),
}


@cache
def verdicts(name):
    labs, keys = LABS, {"sop": SOP, "as_of": date(2025, 6, 30)}
    if name == "revision-1.11":
        labs, keys = ROUNDS, {"mdl_procedure": name}
    settings = study(**keys)
    frame = measurements(*([{"lab": lab, **row} for row in own] for lab, own in labs.items()))
    usual = {"existing_mdl": 1.0, "loq": 5.0}
    in_force = limits(*({"lab": lab, **usual, **IN_FORCE.get(lab, {})} for lab in labs))
    verification = mdl_verification(frame, in_force, settings)
    found = detection_verdicts(frame, verification, settings, sets=[name] * (labs is LABS))
    if name != "tni":
        return found
    # A task that is overdue counts as a failure here.
    tasks = mdl_schedule(frame, verification, settings).select(
        "lab",
        rule="task",
        outcome=pl.when("overdue").then(pl.lit("fail")).otherwise(pl.lit("pass")),
    )
    return pl.concat([found, tasks.join(found, on="rule", how="anti")], how="diagonal")

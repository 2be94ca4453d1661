"""Simulated method validations, on either side of the limits of the DPR guide."""

from functools import cache

from mlv.judging.dpr import dpr_verdicts
from mlv.judging.stability import storage_stability
from mlv.stats.mdl import mdl_by_lab
from tests.frames import measurements, rows, with_moments
from tests.judging.builders import limits, study
from tests.judging.rule_cases.table import COUNT, Cases
from tests.judging.test_detection import spikes_giving

SEDIMENT = {"matrix": "SD", "medium": "solid", "unit": "ng/g"}


def method(n_mdl, n_validation, days, n_stored, recovery, rsd, spike=1.0):
    """Gives the three studies, all with this mean recovery and RSD."""

    def replicates(kind, n, level=1, **shared):
        mean = level * recovery / 100
        results = with_moments(n, mean, mean * rsd / 100) if n > 1 else [mean]
        return rows(kind, results, spike=spike and spike * level, **shared)

    return [
        *replicates("MDL_SPIKE", n_mdl),
        *replicates("MS", n_validation, native=0.0),
        *replicates("MS", n_validation, 10, native=0.0),
        *(row for day in days for row in replicates("STABILITY", n_stored, storage_days=day)),
    ]


def extraction_set(n_samples, *kinds, batch="B1"):
    return [
        row for kind in ["FIELD"] * n_samples + [*kinds] for row in rows(kind, [1.0], batch=batch)
    ]


DAYS = (0.0, 7.0, 14.0, 28.0)
LABS = {
    "good": method(7, 5, DAYS, 2, 95, 5),
    "full set": extraction_set(27, "MB", "OPR", "MS"),
    "thin": method(6, 4, (0.0, 7.0, 27.0), 1, 95, 5),
    "low": method(7, 5, DAYS, 2, 69, 0.1),
    "scattered": method(7, 5, DAYS, 2, 95, 20),
    "no levels": method(7, 5, DAYS, 2, 95, 5, spike=None),
    "no storage times": method(7, 5, [None] * 4, 2, 95, 5),
    "singles": method(1, 1, DAYS, 1, 95, 5),
    "crowded set": extraction_set(28, "MB", "OPR", "MS"),
    "set without QC": extraction_set(5),
    "no batch": extraction_set(5, "MB", "OPR", "MS", batch=None),
    **{lab: spikes_giving(0.2, 1.0, **SEDIMENT) for lab in ("RL 1", "RL 1.01", "no RL")},
}
# With an MDL of 0.2 µg/kg and an LC50 of 10, a reporting limit of 1 is at all three limits.
LOQS = {"RL 1": 1.0, "RL 1.01": 1.01}
CASES = {
    "dpr": {
        **dict.fromkeys(("mdl_replicates", "validation_replicates"), Cases("good", "thin", COUNT)),
        "validation_levels": Cases("good", "thin", "no levels"),
        **{
            f"{name}_{figure}": Cases("good", fails, lacks)
            for name in ("mdl", "validation", "stability")
            for figure, fails, lacks in (
                ("recovery", "low", "no levels"),
                ("rsd", "scattered", "singles"),
            )
        },
        **dict.fromkeys(
            ("rl_over_mdl", "rl_share_of_lc50", "rl_in_sediment"), Cases("RL 1", "RL 1.01", "no RL")
        ),
        **dict.fromkeys(
            ("stability_duration", "stability_intervals", "stability_replicates"),
            Cases("good", "thin", "no storage times"),
        ),
        "set_qc_share": Cases("full set", "crowded set", "no batch"),
        **dict.fromkeys(
            ("set_reagent_blanks", "set_blank_spikes", "set_matrix_spikes"),
            Cases("full set", "set without QC", "no batch"),
        ),
    }
}


@cache
def verdicts(_):
    frame = measurements(*([{"lab": lab, **row} for row in own] for lab, own in LABS.items()))
    in_force = limits(*({"lab": lab, "loq": loq, **SEDIMENT} for lab, loq in LOQS.items()))
    settings = study(sop=[{"lc50": 10, "unit": "ug/kg"}])
    return dpr_verdicts(frame, mdl_by_lab(frame), storage_stability(frame), in_force, settings)

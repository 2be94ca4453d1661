"""How often a clean study gets a warning, and how often a planted fault does.

Each study follows the protocol's design. A lab has 7 MDL spikes and blanks, a calibration of five
points, 4 IPR, an OPR, a blank, and a sample of its own with an MS/MSD pair. Errors are normal.
"""

from collections import Counter
from datetime import datetime
from typing import Literal

import numpy as np
import polars as pl

from assets.graph import STAGES
from benchmarks.simulated_windows import print_table
from mlv.reading.reconcile.review import compare_labs, profile
from mlv.stats.row_recovery import add_recoveries, review_recoveries
from schemas.inputs import MEASUREMENTS
from tests.releases import computed

DESIGNS = ((9, 40), (9, 6), (3, 40), (3, 6))
# The fault that is planted in each of the first analytes, and the warning that should name it.
FAULTS = {
    "An MS result ten times too high": "window_widened_by_gross_result",
    "An IPR result spiked twice": "window_widened_by_gross_result",
    "A matrix spike at a tenth of its background": "spike_below_background",
    "MDL spikes at 30 times the MDL": "mdl_spike_too_high",
    "An IPR at 25 times the ML": "ipr_level_outside_range",
    "A mean recovery of 65%": "limits_exclude_100",
    "An SD of 50 points": "limits_too_wide",
    "One lab's MDL eight times the others'": "ml_below_lab_mdl",
}
BIASED_LAB = "One lab 25 points high throughout"

Planted = Literal["faults", "lab"] | None

_TYPES = np.repeat(
    ["MDL_SPIKE", "MDL_BLANK", "IPR", "OPR", "MB", "UNSPIKED", "MS", "MSD"],
    [7, 7, 4, 1, 1, 1, 1, 1],
)
_SPIKES = {"MDL_SPIKE": 2.0, "IPR": 5.0, "OPR": 5.0, "MS": 20.0, "MSD": 20.0}
_MATRICES = ("WW", "SW", "GW", "WW", "DW", "WW", "SW", "WW", "LC")
_STANDARDS = (1.0, 3.0, 10.0, 30.0, 100.0)
# These have no findings that depend on chance, as no rule set is chosen and no limit is in force.
_UNNEEDED = (
    "Window_evidence",
    "Simultaneous_failure",
    *(s.table.name for s in STAGES["single_lab"]),
)


def _results(random: np.random.Generator, m: int, k: int, planted: Planted) -> pl.DataFrame:
    """A lab's bias has an SD of 6 points, half of its variance common to all analytes."""
    shape = (k, m, len(_TYPES))
    is_mdl, in_sample = _TYPES == "MDL_SPIKE", np.isin(_TYPES, ["UNSPIKED", "MS", "MSD"])
    bias = 0.06 / 2**0.5 * (random.normal(size=(1, m, 1)) + random.normal(size=(k, m, 1)))
    error = bias + random.normal(0, 0.05, shape)
    noise = random.normal(0, 0.2, shape)
    spike = np.broadcast_to([_SPIKES.get(kind, 0.0) for kind in _TYPES], shape).copy()
    background = np.broadcast_to(10.0 * in_sample, shape).copy()
    if planted == "lab":
        error[:, 1] += 0.25
    if planted == "faults":
        background[2] *= 20
        spike[3, :, is_mdl] *= 10
        spike[4, :, np.isin(_TYPES, ["IPR", "OPR"])] *= 10
        error[5] = 0.65 * (1 + error[5]) - 1
        error[6] *= 0.5 / np.hypot(0.06, 0.05)
        noise[7, 0] *= 8
    result = np.where(is_mdl, spike * (1 + bias) + noise, (spike + background) * (1 + error))
    if planted == "faults":
        result[0, 0, _TYPES == "MS"] *= 10
        result[1, 0, np.argmax(_TYPES == "IPR")] *= 2
    analyte, lab, place = (axis.ravel() for axis in np.indices(shape))
    is_blank, own = pl.col("sample_type").is_in(["MDL_BLANK", "MB"]), pl.Series(in_sample[place])
    day = pl.Series([datetime(2025, 3, 1 + n % 3) for n in range(len(_TYPES))])[place]
    rows = pl.DataFrame(
        {
            "analyte": analyte,
            "lab": lab,
            "sample_type": _TYPES[place],
            "result": result.ravel(),
            "spike": spike.ravel(),
            "matrix": np.where(in_sample[place], np.array(_MATRICES)[lab], "RW"),
            "batch": place % 3,
            "prepared": day,
            "analyzed": day,
        }
    ).with_columns(
        result=pl.when(~is_blank).then("result"),
        spike=pl.col("spike").replace(0, None),
        status=pl.when(is_blank).then(pl.lit("non_detect")).otherwise(pl.lit("used")),
        material=pl.when(own).then("lab"),
        medium=pl.lit("aqueous"),
        role=pl.lit("target"),
        unit=pl.lit("ng/L"),
    )
    return add_recoveries(MEASUREMENTS.pad(rows))


def _calibrations(random: np.random.Generator, m: int, k: int) -> pl.DataFrame:
    analyte, lab, level = (axis.ravel() for axis in np.indices((k, m, len(_STANDARDS))))
    amount = np.array(_STANDARDS)[level]
    response = 1000 * amount * random.normal(1, 0.05, len(amount))
    return pl.DataFrame(
        {"analyte": analyte, "lab": lab, "concentration": amount, "response": response}
    ).with_columns(calibration=1, role=pl.lit("target"), status=pl.lit("used"))


def simulated_findings(
    n_labs: int, n_analytes: int, seed: int, planted: Planted = None
) -> pl.DataFrame:
    random = np.random.default_rng([seed, n_labs, n_analytes])
    results = _results(random, n_labs, n_analytes, planted)
    points = _calibrations(random, n_labs, n_analytes)
    tables = computed(Measurements=results, Calibration_points=points, without=_UNNEEDED)
    of_input = [review_recoveries(results), compare_labs(profile(results).lazy())]
    return pl.concat([tables["Findings"], *of_input])


def print_warnings(n_studies: int, seed: int) -> None:
    n_clean, n_faulty = max(n_studies // 20, 1), max(n_studies // 100, 1)
    rows = []
    for m, k in DESIGNS:
        warned, named, codes = 0, 0, Counter[str]()
        for index in range(n_clean):
            found = simulated_findings(m, k, seed + index)
            warnings = set(found.filter(severity="warning")["code"])
            warned += bool(warnings)
            named += "lab_flagged" in found["code"]
            codes.update(warnings)
        which = ", ".join(f"`{code}` {n}" for code, n in sorted(codes.items()))
        rows.append([str(m), str(k), str(warned), str(named), which])
    heading = ["Labs", "Analytes", "Any warning", "`lab_flagged`", "Warnings"]
    print_table(f"Clean studies, of {n_clean}, with a finding", heading, rows)
    caught = {m: Counter[str]() for m in (9, 3)}
    for m, counts in caught.items():
        for index in range(n_faulty):
            found = simulated_findings(m, 40, seed + index, "faults")
            for analyte, (fault, code) in enumerate(FAULTS.items()):
                of_code = found.filter(severity="warning", code=code)
                is_listed = pl.col("message").str.contains(rf"concerns (\d+, )*{analyte},")
                is_named = pl.col("analyte").eq_missing(str(analyte)) | is_listed
                counts[fault] += not of_code.filter(is_named).is_empty()
            found = simulated_findings(m, 40, seed + index, "lab")
            counts[BIASED_LAB] += "1" in found.filter(code="lab_flagged")["lab"]
    print_table(
        f"Planted faults that are found, in % of {n_faulty} studies of 40 analytes",
        ["Fault", "Finding", *(f"{m} labs" for m in caught)],
        (
            [fault, f"`{code}`", *(f"{100 * n[fault] / n_faulty:.0f}" for n in caught.values())]
            for fault, code in (FAULTS | {BIASED_LAB: "lab_flagged"}).items()
        ),
    )

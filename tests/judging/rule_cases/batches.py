"""Simulated batches of Methods 537.1, 8327 and 624.1, each just past one limit of the text.

The LOQ is 2 ng/L and the MDL 0.5. Method 624.1's limits are those of benzene in its Table 7.
"""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from mlv.criteria.check import open_standard
from tests.judging.batches import (
    ANALYTE,
    KIND,
    LIMITS,
    NAME,
    PFOA,
    POINTS,
    SAMPLE,
    changed,
    checked,
    copy,
    drop,
    move,
    older,
    put,
)
from tests.judging.rule_cases.table import ASKS, Cases, Silent
from tests.judging.test_batches import BATCH, EIS, EVERY, FRESH, NIS, NO_PEAKS
from tests.judging.test_methods import EXTRAS, NAMES


def finds(name, result):
    return put(PFOA & (name == NAME), result=str(result))


def recovers(name, pct):
    result = (pl.col("spike") * pct / 100).round(6).cast(pl.String)
    return [put(PFOA & NAME.str.contains(f"^{name}$"), result=result)]


def spikes_apart(rpd, level=""):
    return [*recovers(f"{level}MS", 100 + rpd / 2), *recovers(f"{level}MSD", 100 - rpd / 2)]


def duplicates_apart(rpd, mean):
    return [finds("FIELD-1-1", mean * (1 + rpd / 200)), finds("FD", mean * (1 - rpd / 200))]


def ipr_scatter(step):
    """The SD and RSD are `step` times the root of 4/3."""
    return [*recovers("IPR-[12]", 100 + step), *recovers("IPR-[34]", 100 - step)]


def samples(n):
    return [copy("FIELD-1-1", f"more-{i}", 2 + i) for i in range(n - 10)]


def blank(name, result):
    """The samples hold too little to excuse it."""
    return [put(PFOA & (KIND == "FIELD"), result="3"), finds(name, result)]


def later_peak(where, minutes):
    return [put(where & SAMPLE, retention_time=pl.col("retention_time") + minutes)]


def old_extract(days):
    return [older("prepared", days - 1), older("collected", days - 1)]


def last_sample_later(minutes):
    return [move(NAME.is_in(["FIELD-1-10", "CCV-1-2", "IB-1-3"]), minutes)]


def without(*kinds):
    return [drop(KIND.is_in(kinds))]


OF_ALL = {"batch_size": samples(21), "share_of_range": [finds("FIELD-1-1", 626)]}
OF_PFAS = {
    **OF_ALL,
    "ccv_recovery": recovers("CCV-1-2", 131),
    "icv_recovery": recovers("ICV", 69),
    "opr_recovery": recovers("OPR-1-1", 69),
    "llopr_recovery": recovers("LLOPR-1-1", 49),
    "llopr_level": [put(PFOA & (KIND == "LLOPR"), spike=4.2)],
    "ms_rpd": spikes_apart(31),
    "dup_rpd": duplicates_apart(31, 20),
    "ipr_recovery": recovers("IPR-.", 69),
    "ipr_rsd": ipr_scatter(17.5),
    "eis_recovery": [put(EIS & SAMPLE, recovery_pct=69.0)],
    "sample_holding": [older("collected", 15)],
}
BROKEN = {
    "epa-537.1": {
        **OF_PFAS,
        "sensitivity_recovery": recovers("ISC-1-1", 49),
        "sensitivity_level": [put(PFOA & (KIND == "ISC"), spike=0.22)],
        "ccv_frequency": samples(11),
        "method_blank": blank("MB-1-1", 0.67),
        "field_blank": blank("FB", 0.67),
        "low_opr_recovery": recovers("low OPR", 49),
        "ms_recovery": recovers("MS", 69),
        "low_ms_recovery": recovers("low MS", 49),
        "low_ms_rpd": spikes_apart(51, "low "),
        "low_dup_rpd": duplicates_apart(51, 3),
        "nis_recovery": [put(NIS & SAMPLE, peak_area=23_000.0)],
        "area_from_last_check": [
            put(NIS, peak_area=50_000.0),
            put(NIS & SAMPLE, peak_area=34_500.0),
        ],
        "extract_holding": old_extract(29),
    },
    "epa-8327": {
        **OF_PFAS,
        "ccv_frequency": samples(21),
        # The CCV is 240 minutes before the last sample.
        "ccv_hours": last_sample_later(481),
        "instrument_blank": blank("IB-1-2", 0.1),
        "method_blank": blank("MB-1-1", 1),
        "loqver_recovery": recovers("LOQVER", 49),
        "ms_recovery": recovers("MS", 49),
        "retention_from_analogue": later_peak(PFOA, 0.15),
        "retention_shift": later_peak(ANALYTE == "PFOS", 0.25),
        "ion_ratio": [put(PFOA & SAMPLE, ion_ratio=1.3)],
        "extract_holding": old_extract(31),
    },
    "epa-624.1": {
        **OF_ALL,
        "opening_order": [move(KIND == "MB", -40)],
        # The blank is 160 minutes before the last sample.
        "shift_hours": last_sample_later(561),
        "method_blank": blank("MB-1-1", 0.51),
        "opr_recovery": recovers("OPR-1-1", 64),
        "ccv_recovery": recovers("CCV-1-2", 136),
        "ms_recovery": recovers("MS", 36),
        "ms_rpd": spikes_apart(62),
        "ipr_recovery": recovers("IPR-.", 74),
        "ipr_sd": ipr_scatter(29),
        "eis_recovery": [put(EIS & SAMPLE, recovery_pct=59.0)],
        "nis_recovery": [put(NIS & SAMPLE, peak_area=22_000.0)],
        "retention_shift": later_peak(PFOA, 0.21),
        "ion_ratio": [put(PFOA & SAMPLE, ion_ratio=6.1)],
        # The samples are analysed a day after they are collected.
        "sample_holding": [older("collected", 14)],
        "acrolein_holding": [older("collected", 3)],
        "aromatics_holding": [older("collected", 7)],
    },
}
NO_CURVE = {"has_calibration": [put(EVERY, POINTS, response=None)]}
IN_ANY = {
    **NO_CURVE,
    "analytes_reported": [drop(PFOA & (KIND == "MB"))],
    "standards_reported": [drop(EIS & SAMPLE)],
}
IN_PFAS = {
    **IN_ANY,
    "closing_ccv": [drop(NAME == "CCV-1-2")],
    "has_method_blank": without("MB"),
    "has_opr": without("OPR", "LLOPR"),
}
SPIKED = {"has_matrix_spike": without("MS"), "has_duplicate": without("MSD", "FD")}
ABSENT = {
    "epa-537.1": {**IN_PFAS, **SPIKED, "opening_ccv": without("ISC")},
    "epa-8327": {
        **IN_PFAS,
        "has_icv": without("ICV"),
        "opening_ccv": [drop(NAME == "CCV-1-1"), drop(EVERY, POINTS)],
        "blank_after_ccv": without("IB", "MB"),
    },
    "epa-624.1": {
        **IN_ANY,
        **SPIKED,
        "opening_lcs": without("OPR", "CCV"),
        "opening_blank": without("MB"),
    },
}
OTHERS = {
    "good": [],
    "close duplicates": duplicates_apart(50, 3),
    "bare": [
        *samples(21),
        put(EVERY, **NO_PEAKS, spike=None, collected=None, prepared=None, batch=None),
        put(ANALYTE.str.starts_with("13C8"), result="1", recovery_pct=None),
        put(NIS, result="1", peak_area=None),
        put(EVERY, analyzed=pl.col("analyzed").dt.truncate("1d")),
        put(EVERY, POINTS, **NO_PEAKS, unit=None),
        drop(EVERY, LIMITS),
        drop(KIND == "MS"),
        put(KIND == "FD", parent_sample=None),
    ],
    # The level is known to be low, but not the background or the other of the pair.
    "bare low": [
        put(NAME == "low MSD", native=None, parent_sample=None),
        drop(NAME == "low MS"),
    ],
    "low without LOQ": [
        *recovers("low OPR", 60),
        *duplicates_apart(40, 3),
        drop(EVERY, LIMITS),
    ],
}
PASSES = {"low_dup_rpd": "close duplicates"}
LACKS = {"low_ms_recovery": "bare low", "low_ms_rpd": "bare low"}
LACKS |= {f"low_{rule}": Silent("low without LOQ", rule) for rule in ("opr_recovery", "dup_rpd")}

CASES = {
    method: {
        **{rule: Cases(PASSES.get(rule, "good"), rule, LACKS.get(rule, "bare")) for rule in broken},
        **{rule: Cases("good", ASKS, rule) for rule in ABSENT[method]},
    }
    for method, broken in BROKEN.items()
}


@cache
def verdicts(method):
    names = NAMES[method]
    batch = {file: rows.filter(ANALYTE.is_in(list(names))) for file, rows in BATCH.items()}
    batch = changed(batch, *EXTRAS, FRESH)
    labs = {
        lab: {
            file: rows.with_columns(ANALYTE.replace(names))
            for file, rows in changed(batch, *changes).items()
        }
        for lab, changes in (BROKEN[method] | ABSENT[method] | OTHERS).items()
    }
    unused = [name for name in open_standard(method).catalogue.order if name not in names.values()]
    sop = [
        {"analyte": unused, "of_concern": False},
        # Method 8327 leaves these to the lab.
        {"min_ms_pct": 50, "max_ms_pct": 150, "min_ipr_pct": 70, "max_ipr_pct": 130},
        {"max_ipr_scatter_pct": 20, "acidified": False},
    ]
    with TemporaryDirectory() as folder:
        results = checked(Path(folder), labs, method, sop=sop).results
    return results.with_columns(outcome=pl.col("verdict").replace("not judged", "not_judged"))

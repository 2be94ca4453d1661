"""What a verdict was given on: the value, the rule, and the rows concerned."""

import re

import polars as pl

from mlv.explain import fits
from mlv.explain.case import Case, Working
from mlv.explain.generic import declared, on_same_subject, source_row
from mlv.judging.detection.spikes import SPIKE_TYPES
from mlv.judging.dpr import DPR_SAMPLE_TYPES
from schemas.calibration_fits import ICAL_FITS

# How a verdict on a single result ends its subject.
_PLACE = re.compile(r" \((.+), row (\d+)\)$", re.DOTALL)
_SAMPLE_TYPES = {
    "ICAL_verdicts": ("CCV",),
    "MDL_verdicts": (*SPIKE_TYPES, "MDL_BLANK", "MB"),
    "DPR_verdicts": DPR_SAMPLE_TYPES,
}


def verdict(case: Case) -> Working:
    row, subject = case.row, case.row["subject"] or ""
    working = Working()
    if place := _PLACE.search(subject):
        working.details += source_row(case, place[1], int(place[2]))
    elif case.table.name == "ICAL_verdicts" and (fit := _judged_fit(case, subject)):
        working = fits.fit(case.about(ICAL_FITS, fit))
    if not (working.sources or any(listing.rows for listing in working.details)):
        working.details += on_same_subject(case, _SAMPLE_TYPES[case.table.name])
    working.equations.append(case.equation("value", note=f"{row['quantity']}."))
    allowed = " ".join(filter(None, [row["limit"], row["unit"]])) if row["limit"] else "unknown"
    working.notes += [f"The limit is {allowed} ({row['clause']}). Outcome: {row['outcome']}."]
    working.notes += [row["note"]] if row["note"] else []
    if (row["n_checked"] or 0) > 1:
        working.notes.append(f"Of {row['n_checked']} like checks, this is nearest its limit.")
    return working


def _judged_fit(case: Case, subject: str) -> dict[str, object] | None:
    """Finds a verdict's fit. Its subject starts with the calibration's name, then the peak's."""
    name = pl.concat_str("calibration", "peak " + pl.col("peak"), separator=", ", ignore_nulls=True)
    found = (
        case.read(ICAL_FITS, lab=case.row["lab"], selected=True)
        .filter(pl.lit(f"{subject}, ").str.starts_with(name + ", "))
        .sort(name.str.len_chars())
    )
    return found.row(-1, named=True) if found.height else None


def curve(case: Case) -> Working:
    """Explains a row of `ICAL_curves`."""
    working = declared(case)
    working.sources.append(fits.curve_sources(case, **case.key("lab", "calibration")))
    return working

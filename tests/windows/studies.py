"""Small studies, taken through the library's functions as the pipeline takes them."""

from functools import cached_property

import numpy as np
import polars as pl

from mlv.catalogue import load_catalogue
from mlv.stats.mdl import mdl_by_lab
from mlv.windows.acceptance import acceptance_windows
from mlv.windows.evidence import window_evidence
from mlv.windows.qc_sets import qc_sets
from mlv.windows.review import review_windows
from schemas.calibration import ICAL_CALIBRATION
from schemas.detection import MDL_LAB_RESULTS
from schemas.settings import Settings
from tests.frames import measurements, rows


def recoveries(sample_type, values, **shared):
    return rows(
        sample_type, [v if v is None else float(v) for v in values], "recovery_pct", **shared
    )


def by_lab(sample_type, labs, **shared):
    """`labs` holds each lab's recoveries."""
    return [
        row
        for index, values in enumerate(labs)
        for row in recoveries(sample_type, values, lab=f"L{index:02}", **shared)
    ]


def drawn(n_labs, n, seed=0, mean=100, between=6, within=4):
    generator = np.random.default_rng(seed)
    return generator.normal(mean, between, (n_labs, 1)) + generator.normal(0, within, (n_labs, n))


def curves(*points_and_rsd):
    """One calibration a lab."""
    return [
        {"lab": f"L{index:02}", "calibration": "1", "n_points": n, "rsd_pct": float(rsd)}
        for index, (n, rsd) in enumerate(points_and_rsd)
    ]


class Study:
    def __init__(self, *groups, calibrations=(), **settings):
        self.settings = Settings(name="Test", **settings)
        self.catalogue = load_catalogue(self.settings.method)
        self.measurements = measurements(*(groups or [rows("FIELD", [1.0])]))
        filled = [{"analyte": "PFOA", "role": "target", **row} for row in calibrations]
        self.calibrations = ICAL_CALIBRATION.pad(pl.DataFrame(filled))
        self.sets = qc_sets(self.measurements)
        has_mdl = "MDL_SPIKE" in self.measurements["sample_type"]
        self.mdl = mdl_by_lab(self.measurements) if has_mdl else MDL_LAB_RESULTS.empty()
        labs = {*(self.measurements["lab"] if groups else ()), *self.calibrations["lab"]}
        self.labs = pl.DataFrame({"lab": sorted(labs)}).with_columns(participates=True)
        self._inputs = (self.sets, self.calibrations, self.mdl, self.labs)

    @cached_property
    def windows(self):
        return acceptance_windows(*self._inputs, self.settings, self.catalogue)

    @cached_property
    def evidence(self):
        return window_evidence(self.windows, *self._inputs, self.settings, self.catalogue)

    @cached_property
    def findings(self):
        return review_windows(
            self.windows,
            self.sets,
            self.calibrations,
            self.labs,
            self.settings,
            self.catalogue,
            self.mdl,
        )

    def window(self, test, metric="recovery", **where):
        return _one(self.windows, test, metric, where)

    def evidence_for(self, test, metric="recovery", **where):
        return _one(self.evidence, test, metric, where)

    def limits(self, test, metric="recovery", **where):
        row = self.window(test, metric, **where)
        return row["lower"], row["upper"]


def _one(table, test, metric, where):
    """The medium's row, where a matrix and its medium each have one."""
    found = table.filter(test=test, metric=metric, **{"basis": "protocol", **where})
    if found.height > 1:
        found = found.filter(pl.col("matrix") == pl.col("medium"))
    assert found.height == 1, found
    return found.row(0, named=True)

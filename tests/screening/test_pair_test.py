"""Grubbs' test for two outlying means."""

import numpy as np
import polars as pl

from mlv.screening.outliers import outlier_flags, review_outliers
from mlv.screening.pair_test import critical_values
from mlv.screening.precision import replicates_by_lab
from schemas.calibration import ICAL_CALIBRATION
from schemas.recovery import RECOVERY_LAB_RESULTS
from tests.collaborative.trials import material, results
from tests.published import tables

ALIKE = [[9.8], [9.9], [10.0], [10.05], [10.1], [10.2]]


def flags(labs):
    return outlier_flags(RECOVERY_LAB_RESULTS.empty(), labs, ICAL_CALIBRATION.empty())


def test_sulfur_in_coal():
    labs = replicates_by_lab(results(tables.replicates("sulfur")))
    # ISO takes the statistic from means that it has rounded to three decimals.
    labs = labs.with_columns((pl.col("mean") + 1e-9).round(3))
    pairs = flags(labs).filter(statistic="grubbs_pair").join(labs, on=["material", "lab"])
    by_level = pairs.sort("material", "mean").partition_by("material")
    lowest, highest = ([level["value"][end] for level in by_level] for end in (0, -1))
    assert lowest == tables.each_as_printed("0.539 0.699 0.378 0.679")
    assert highest == tables.each_as_printed("0.298 0.108 0.460 0.132")
    flagged = pairs.filter(pl.col("verdict") != "ok")
    assert flagged.select("material", "verdict").rows() == [("2", "straggler")] * 2


def test_critical_values():
    printed = tables.table("grubbs_critical_values")["n_labs", "iso_pair_1pct", "iso_pair_5pct"]
    assert printed.drop_nulls()["n_labs"].to_list() == list(range(4, 21))
    for labs, *values in printed.drop_nulls().rows():
        assert list(critical_values(labs)) == values
    assert (np.diff([critical_values(labs) for labs in range(4, 501)], axis=0) > 0).all()


def test_two_labs_that_hide_each_other_are_flagged_without_a_finding():
    table = flags(replicates_by_lab(material([*ALIKE, [13.0], [13.1]])))
    assert table.filter(verdict="outlier").select("lab", "statistic").rows() == [
        ("L7", "grubbs_pair"),
        ("L8", "grubbs_pair"),
    ]
    assert review_outliers(table).is_empty()


def test_it_is_not_made_after_a_single_outlier_or_with_three_labs():
    for labs in ([*ALIKE, [13.0]], ALIKE[:3]):
        statistics = flags(replicates_by_lab(material(labs)))["statistic"]
        assert "grubbs" in statistics
        assert "grubbs_pair" not in statistics

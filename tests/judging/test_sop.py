import polars as pl
import pytest
from pydantic import ValidationError

from mlv.judging.review import review_sop, sop_in_force
from mlv.judging.sop import with_sop
from tests.frames import measurements, rows
from tests.judging.builders import curve, points, study


def test_the_most_specific_entry_counts_wherever_it_stands():
    settings = study(
        sop=[
            {"lab": 8, "analyte": "x", "max_rse_pct": 1},
            {"analyte": ["x", "y"], "max_rse_pct": 2},
            {"max_rse_pct": 3},
            {"analyte": "y", "max_rse_pct": 4},
        ]
    )
    frame = pl.DataFrame({"lab": ["8", "9", "9", "9"], "analyte": ["x", "x", "y", "z"]})
    assert with_sop(frame, settings, "max_rse_pct")["max_rse_pct"].to_list() == [1, 2, 4, 3]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"sop": [{"lc50": 1}]}, "need a `unit`"),
        ({"sop": [{"model": "linear"}]}, "needs its `weighting`"),
        ({"sop": [{"min_ccv_pct": 120, "max_ccv_pct": 80}]}, "a higher `max_ccv_pct`"),
        ({"sop": [{"medium": "solid", "max_rse_pct": 9}]}, "has no medium"),
        ({"as_of": 2025}, "give a date"),
        ({"rule_sets": ["iso"]}, "'tni', 'dpr', 'method', 'epa-1633'"),
    ],
)
def test_settings_that_cannot_be_meant_are_refused(keys, words):
    with pytest.raises(ValidationError, match=words):
        study(**keys)


def test_a_misspelt_name_is_reported():
    settings = study(sop=[{"analyte": ["PFOS", "PFOA", "PFOX"], "bracketing": True}])
    table = sop_in_force(
        measurements(rows("MB", [1.0])), points(curve([1], analyte="PFOS")), settings
    )
    assert review_sop(table)["message"].item().endswith("not in the data: analyte PFOX.")

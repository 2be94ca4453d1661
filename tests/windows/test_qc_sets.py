"""What `QC_sets` keeps of a lab's results."""

from math import sqrt

from pytest import approx

from mlv.windows.qc_sets import qc_sets
from tests.frames import measurements
from tests.windows.studies import recoveries


def test_spikes_of_all_materials_form_one_set_that_remembers_its_replicates():
    sets = qc_sets(
        measurements(
            recoveries("MS", [110, 90], material="B", spike_level="low"),
            recoveries("MS", [80, 70, 60], material="B", spike_level="high"),
            recoveries("MS", [100], material="A"),
            recoveries("MS", [None], material="C", status="non_detect"),
        )
    )
    (found,) = sets.filter(metric="recovery").to_dicts()
    assert found["values"] == [60, 70, 80, 90, 100, 110]
    assert (found["n_results"], found["n_non_detects"], found["n_replicate_sets"]) == (6, 1, 3)
    assert found["replicate_materials"] == ["A", "B", "B", "C"]
    assert found["replicate_sizes"] == [1, 3, 2, 0]
    assert (found["mean"], found["sw"]) == approx((85, sqrt((200 + 200) / (1 + 2))))


def test_a_retention_time_of_zero_is_no_result():
    sets = qc_sets(
        measurements(
            recoveries("OPR", [100], retention_time=5.0, relative_retention_time=0.0),
            recoveries("OPR", [100], retention_time=0.0),
            recoveries("MB", [100], retention_time=4.5),
        )
    )
    assert sets.filter(metric="time").select("test", "values").rows() == [("RT", [4.5, 5.0])]

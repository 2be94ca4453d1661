"""The method's limits as they are printed, and whether they are called ready."""

from functools import partial

import polars as pl

from mlv.report.limits import limit_grids, readiness, review_grids
from tests.frames import measurements, rows
from tests.report.inline import tables_of

RESULTS = measurements(rows("MDL_SPIKE", [1.0, 1.1]))
PFOA = {"medium": "aqueous", "analyte": "PFOA", "role": "target", "needs_review": False}
FINAL = {**PFOA, "basis": "final", "metric": "recovery", "for_medium": True}


def tables(limits, windows=(), **more):
    frames = {"Method_criteria": limits, "Acceptance_windows": windows, **more}
    return tables_of(RESULTS, **{name: pl.DataFrame(list(each)) for name, each in frames.items()})


def test_a_limit_is_marked_where_it_needs_review_or_was_set_by_judgement():
    limits = {"unit": "ng/L", "mdl": 0.4444, "ml": 1.0, "ical_rsd_max": 55.0, "ms_upper": 488.0}
    limits |= {"opr_lower": 70.0, "opr_upper": 130.0, "needs_review": True}
    windows = [
        FINAL | {"test": "MS", "needs_review": True},
        FINAL | {"test": "OPR", "override_reason": "Agreed"},
        FINAL | {"test": "OPR", "for_medium": False, "needs_review": True},
        FINAL | {"test": "ICAL", "metric": "rsd", "medium": None, "needs_review": True},
        FINAL | {"test": "IPR", "needs_review": True},
    ]
    mdls = [PFOA | {"pooled_mdl": 0.4444, "max_mdl": 1.2}]
    (table,) = limit_grids(tables([PFOA | limits], windows, MDL_results=mdls))
    assert table.rows == [
        ["PFOA", "0.444", "† 1.00", "† ≤55.0", "† none", "* 70.0–130", "† D–488", "yes"]
    ]
    assert table.groups[1] == ("Concentration (ng/L)", 2)
    assert table.flagged == [0]
    assert all(meaning in table.note for meaning in ("detected", "review", "judgement"))


def test_each_medium_has_its_targets_and_then_its_labelled_compounds():
    labelled = PFOA | {"analyte": "13C8-PFOA", "role": "EIS", "labelled_lower": 40.0}
    solid = [
        PFOA | {"medium": "solid", "analyte": name, "mdl": 1.0, "unit": unit}
        for name, unit in (("A", "ng/g"), ("B", "ng/kg"))
    ]
    grids = list(limit_grids(tables([labelled, *solid, PFOA])))
    assert [table.title.split(": ")[1] for table in grids] == [
        "aqueous, target analytes",
        "aqueous, labelled compounds and surrogates",
        "solid, target analytes",
    ]
    assert grids[1].rows == [["13C8-PFOA", "EIS", "≥40.0"]]
    assert grids[2].rows == [["A", "ng/g", "1.00"], ["B", "ng/kg", "1.00"]]


def test_limits_are_ready_only_if_there_are_some_and_none_needs_review():
    ready = partial(readiness, is_complete=True)
    assert ready(tables([PFOA])).is_good
    early = readiness(tables([PFOA]), is_complete=False)
    assert (early.is_good, early.headline) == (False, "Limits provisional")
    assert not ready(tables([])).is_good
    doubted = ready(tables([PFOA, PFOA | {"analyte": "PFOS", "needs_review": True}]))
    assert doubted.sentences.endswith(
        "not ready to adopt. Limits of 1 of 2 compounds need review: PFOS."
    )
    certified = FINAL | {"test": "SRM", "matrix": "1947", "needs_review": True}
    with_sample = tables([PFOA], [certified | {"review_reasons": "the data give no limit"}])
    assert not ready(with_sample).is_good
    assert review_grids(with_sample)[0].rows == [
        ["aqueous", "PFOA", "1947: the data give no limit."]
    ]

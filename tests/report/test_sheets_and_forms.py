"""The overview, feedback sheets and PDF tables, from small tables."""

import re
from html import unescape
from types import SimpleNamespace

import polars as pl
import pytest

from mlv.report import overview
from mlv.report.feedback import write_feedback
from mlv.report.sections import document
from mlv.report.sections.calculations import chosen_examples
from mlv.report.sections.criteria import window_grids
from mlv.report.sections.forms import bound_forms, forms
from mlv.report.sections.results import screen_grids
from tests.frames import measurements, rows
from tests.report.inline import tables_of

PLACE = {"matrix": "RW", "medium": "aqueous", "analyte": "PFOA"}
LABS = ["1", "2", "10"]
RESULTS = measurements(*(rows("MDL_SPIKE", [1.0, 1.1, 0.9], lab=lab) for lab in LABS))


def contents_of(tables, folder=None):
    release = SimpleNamespace(folder=folder, manifest=SimpleNamespace(skipped_rows=0))
    return SimpleNamespace(tables=tables, release=release, narrative={}, labels={"study": "x"})


@pytest.fixture
def sheet(tmp_path):
    """The rows of lab 1's sheet, each as whether it is shaded and its cells."""

    def write(**frames):
        contents = contents_of(tables_of(RESULTS, **frames), tmp_path)
        contents.labels |= dict.fromkeys(("simulated", "release", "made", "software"), "")
        write_feedback(contents)
        html = (tmp_path / "feedback/1.html").read_text(encoding="utf-8")
        assert "<h1>Lab 1</h1>" in html
        found = re.findall(r'<tr( class="flagged")?>(<td class="left">.*)</tr>', html)
        return [(bool(mark), re.findall(">([^<]+)</td>", unescape(row))) for mark, row in found]

    return write


def form_grids(results, **frames):
    return [b for b in next(forms(tables_of(results, **frames))).blocks if b.kind == "grid"]


def test_a_sheet_holds_no_other_labs_own_bias(sheet):
    biases = pl.DataFrame(PLACE | {"lab": LABS, "bias_pct": [1.0, 7.0, 22.0]})
    assert sheet(LOQVER_results=biases) == [(False, ["RW", "PFOA", "1.00", "10.0"])]


def test_a_sheet_shades_a_spike_that_was_not_detected(sheet):
    own = pl.DataFrame(PLACE | {"test": "OPR", "lab": "1", "n_non_detects": 1})
    assert sheet(Recovery_lab_results=own) == [(True, ["RW", "PFOA", "1"])]


def test_a_sheet_tells_a_lab_that_its_replicates_stand_apart(sheet):
    own = pl.DataFrame(PLACE | {"lab": "1", "material": ["A", "B"], "unit": "%"})
    flag = own.head(1).with_columns(
        test=pl.lit("REPLICATE"), statistic=pl.lit("grubbs"), verdict=pl.lit("outlier")
    )
    assert sheet(Replicate_lab_results=own, Outlier_flags=flag.drop("medium")) == [
        (True, ["A", "PFOA", "%", "Grubbs outlier"]),
        (False, ["B", "PFOA", "%", "–"]),
    ]


def test_a_flag_that_a_medium_repeats_counts_once_and_a_numbered_lab_is_called_one():
    flag = {"test": "MS", "analyte": "PFOA", "lab": "10", "statistic": "grubbs", "value": 2.5}
    flags = pl.DataFrame(flag | {"verdict": "outlier", "matrix": ["TS", "tissue"]})
    finding = pl.DataFrame({"severity": "warning", "code": "late", "lab": "2", "message": "Late."})
    tables = tables_of(RESULTS, Outlier_flags=flags, Findings=finding)
    late, outliers = overview.concerns(contents_of(tables))
    assert late.detail.strip() == "Lab 2: Late."
    assert outliers.headline == "1 distinct outlier flag"
    assert "Lab 10 (1)" in outliers.detail
    assert screen_grids(tables)[0].rows == [["10", "1", *"0000000", "1", *"00"]]


def test_a_table_of_windows_names_the_analytes_that_have_none():
    shared = {"test": "IPR", "metric": "rsd", "basis": "final"}
    windows = pl.DataFrame(PLACE | shared | {"analyte": ["PFOA", "PFOS"], "upper": [20.0, None]})
    (table,) = window_grids(tables_of(RESULTS, Acceptance_windows=windows), "IPR")
    assert table.rows == [["PFOA", "≤ 20.0"]]
    assert table.note == "No window could be made for PFOS."


def test_an_example_calculation_is_of_an_analyte_that_has_a_result():
    pooled = pl.DataFrame(PLACE | {"analyte": ["PFOA", "PFOS"], "pooled_mdl": [None, 2.0]})
    tables = tables_of(RESULTS, MDL_results=pooled, OPR_results=pl.DataFrame(PLACE))
    found = [(table.name, analyte) for _, table, analyte, _ in chosen_examples(tables)]
    assert found == [("MDL_results", "PFOS")]


def test_a_form_says_when_the_mdl_is_not_that_of_its_spikes():
    limits = pl.DataFrame(PLACE | {"lab": "1", "mdl_s": 0.7, "mdl_b": 2.0, "mdl": 2.0})
    table, *_ = form_grids(RESULTS, MDL_lab_results=limits)
    assert table.title.startswith("Lab 1: ")
    assert table.headings[-3:] == ["Spikes", "Blanks", "Final"]
    assert table.rows[0][-3:] == ["0.700", "2.00", "2.00"]


def test_a_form_of_recoveries_alone_is_not_missing_a_unit():
    results = measurements(rows("IPR", [90, 110], column="recovery_pct", unit=None))
    table, *_ = form_grids(results)
    assert table.title.endswith("(recovery)")
    assert table.rows[0][-2:] == ["90.0%", "110%"]


def test_a_form_prefers_a_curve_to_one_point_and_its_response_factors_can_be_recomputed():
    curve = {"lab": "1", "analyte": "PFOA"}
    calibrations = pl.DataFrame(curve | {"calibration": ["daily", "range"], "rsd_pct": [None, 5.0]})
    standards = {"point": [1, 2], "concentration": [1.0, 5.0], "x": [0.4, 2.0], "y": [0.5, 2.2]}
    points = pl.DataFrame(curve | standards | {"calibration": "range", "model": "average"})
    table, *_ = form_grids(RESULTS, ICAL_calibration=calibrations, ICAL_readback=points)
    ((_, is_concentration, _, *cells),) = table.rows
    assert len(cells) == 2
    for concentration, response, rf in (map(float, cell.split()) for cell in cells):
        assert rf == pytest.approx(response * float(is_concentration) / concentration)


def test_bound_forms_give_the_criteria_once_and_separate_ones_each_have_them(monkeypatch):
    limits = pl.DataFrame(PLACE | {"pooled_mdl": 0.5, "ml": 2.0})
    tables = tables_of(RESULTS, MDL_results=limits)

    def n_criteria(blocks):
        return sum("acceptance criteria, aqueous" in getattr(b, "title", "") for b in blocks)

    assert n_criteria(bound_forms(tables)) == 1
    contents = contents_of(tables)
    contents.release.manifest.inputs = {}
    assert not list(document.separate_forms(contents))
    monkeypatch.setattr(document, "MOST_FORMS_BOUND_IN", 2)
    separate = {name: n_criteria(form.blocks) for name, form in document.separate_forms(contents)}
    assert separate == dict.fromkeys(LABS, 1)

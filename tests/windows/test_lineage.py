"""Data runs from the per-lab tables through the pooled tables to the windows."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mlv
from assets.graph import STAGES
from mlv.windows.acceptance import windows_from_tables
from mlv.windows.pooled_tables import POOLED_TABLES
from schemas.settings import Settings
from tests.explain.studies import inputs
from tests.releases import computed

SETTINGS = Settings(name="Trial", negative_lower_limit="log")
PER_LAB = ("QC_sets", "ICAL_calibration", "MDL_lab_results", "Laboratories")


@pytest.fixture(scope="module")
def tables():
    return computed(SETTINGS, **inputs())


def windows(tables, **changed):
    pooled = {name: tables[name] for name in POOLED_TABLES} | changed
    return windows_from_tables(*(tables[name] for name in PER_LAB), SETTINGS, None, **pooled)


@pytest.mark.parametrize(
    ("table", "column", "moved"),
    [
        ("AverageRF_ICAL_results", "pooled_rsd_pct", {"ICAL rsd", "CCV recovery"}),
        ("MDL_results", "pooled_mdl", {"MB concentration"}),
        ("IPR_results", "sb", {"IPR recovery"}),
        ("IPR_results", "sw", {"IPR rsd"}),
        ("OPR_results", "mean_pct", {"OPR recovery"}),
        ("Matrix_compiled_results", "sb", {"MS recovery"}),
        ("Matrix_EIS_results", "sb", {"EIS recovery"}),
        ("Matrix_NIS_results", "sw", {"NIS recovery"}),
        ("Pooled_QC_results", "sd_within_sets", {"MS rpd"}),
        ("Pooled_QC_results", "sd", {"RT time"}),
        # This study's low-level recoveries scatter so widely that their window is of logarithms.
        ("Pooled_QC_results", "sb", {"LLOPR recovery"}),
    ],
)
def test_a_pooled_value_moves_its_windows_and_no_others(tables, table, column, moved):
    after = windows(tables, **{table: tables[table].with_columns(pl.col(column) * 2.5)})
    differing = after.filter(after["upper"].ne_missing(tables["Acceptance_windows"]["upper"]))
    assert set(differing["test"] + " " + differing["metric"]) == moved


def test_a_window_has_the_very_numbers_of_its_pooled_row(tables):
    found = tables["Acceptance_windows"].filter(test="OPR", basis="protocol")
    expected = tables["OPR_results"].filter(pl.col("sc").is_not_null())
    assert found.height == 4
    assert found["matrix", "centre", "sb", "sw", "spread"].rows() == (
        expected["matrix", "mean_pct", "sb", "sw", "sc"].rows()
    )


def test_a_pooled_table_of_other_results_is_refused(tables):
    with pytest.raises(ValueError, match="OPR_results lacks a row of PFOA"):
        windows(tables, OPR_results=tables["OPR_results"].clear())


def test_the_documented_call_gives_the_pipelines_windows(tables):
    found = mlv.acceptance_windows(*(tables[name] for name in PER_LAB), SETTINGS)
    assert_frame_equal(found, tables["Acceptance_windows"], check_exact=True)


def test_the_assets_run_from_labs_to_pooled_tables_to_windows():
    from pipelines.definitions import defs

    graph = defs.resolve_asset_graph()
    parents = {
        key.path[-1]: {parent.path[-1] for parent in graph.get(key).parent_keys}
        for key in graph.get_all_asset_keys()
    }
    per_lab, pooled = ({step.table.name for step in STAGES[s]} for s in ("per_lab", "pooled"))
    used = {
        *("AverageRF_ICAL_results", "MDL_results", "IPR_results", "OPR_results", "LLOPR_results"),
        *("Matrix_compiled_results", "Matrix_EIS_results", "Matrix_NIS_results"),
        "Pooled_QC_results",
    }
    assert parents["Acceptance_windows"] - per_lab == used <= pooled
    assert all(parents[name] and parents[name] <= per_lab for name in used)

"""Forms of one study that must give the same numbers, to the last bit."""

import random
import shutil
from decimal import Decimal

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from assets.graph import INPUT_TABLES, STEPS
from benchmarks.agreement import assert_agreement
from benchmarks.baseline import core_tables
from mlv.simulation import simulate_study
from mlv.steps.calculation import Calculation
from pipelines.execute import run_study

pytestmark = pytest.mark.slow

PROVENANCE = ("source_file", "source_sheet", "source_row")


def results(study):
    run_study(study, report=False)
    return released(study)


def released(study):
    names = [step.table.name for step in STEPS if step.table not in INPUT_TABLES]
    tables = {name: pl.read_parquet(study / "out/latest" / f"{name}.parquet") for name in names}
    del tables["Findings"]
    return {name: without_provenance(table) for name, table in tables.items()}


def without_provenance(table):
    """A verdict on one sample gives that sample's file and row in its `subject`."""
    subject = pl.selectors.by_name("subject", require_all=False)
    return table.drop(PROVENANCE, strict=False).with_columns(
        subject.str.replace(r" \(.*, row \d+\)", "")
    )


def assert_same(found, expected):
    for name, table in expected.items():
        assert_frame_equal(found[name], table, check_exact=True, check_row_order=False)


def shuffle(path, frame, draw):
    path.unlink()
    renamed = path.with_name(f"{draw.random()}.csv")
    frame.sample(fraction=1, shuffle=True, seed=draw.randrange(10**6)).write_csv(renamed)


def split(path, frame, draw):
    cut = draw.randrange(1, frame.height)
    frame[:cut].write_csv(path)
    frame[cut:].write_csv(path.with_name(f"also_{path.name}"))


def change_unit(path, frame, draw):
    def convert(row):
        if row["unit"] != "ng/L":
            return row
        unit, power = draw.choice([("ng/L", 0), ("µg/L", -3), ("ng/mL", -3), ("pg/L", 3)])
        amounts = {key: row[key] for key in ("result", "spike") if row[key] is not None}
        scaled = {key: format(Decimal(text).scaleb(power), "f") for key, text in amounts.items()}
        return row | scaled | {"unit": unit}

    if "result" in frame.columns:
        pl.DataFrame(map(convert, frame.to_dicts()), schema=frame.schema).write_csv(path)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("rewrite", [shuffle, split, change_unit])
def test_the_form_of_the_files_changes_no_number(study, rewrite, seed):
    expected = released(study)
    draw = random.Random(seed)
    for path in sorted(study.glob("exports/*/*.csv")):
        rewrite(path, pl.read_csv(path, infer_schema=False), draw)
    assert_same(results(study), expected)
    assert len(list(study.glob("out/V*"))) == 2


def test_a_resubmission_gives_what_a_run_from_nothing_gives(study, monkeypatch):
    before = released(study)
    computed, compute = [], Calculation._compute

    def noting_labs(step, study, warehouse, labs=None):
        computed.extend(labs or [])
        return compute(step, study, warehouse, labs)

    monkeypatch.setattr(Calculation, "_compute", noting_labs)
    path = study / "exports/Lab2/samples.csv"
    pl.read_csv(path, infer_schema=False).filter(pl.col("sample_type") != "OPR").write_csv(path)
    incremental = results(study)
    assert set(computed) == {"Lab2"}
    findings = pl.read_parquet(study / "out/latest/Findings.parquet")
    assert not incremental["OPR_results"].equals(before["OPR_results"])
    # And as in a large study: no long table stays in memory, and each lab is a batch of its own.
    for module in ("warehouse.tables", "steps.calculation", "reading.reconcile.reconciliation"):
        monkeypatch.setattr(f"mlv.{module}.BATCH_ROWS", 1)
    shutil.rmtree(study / ".mlv")
    shutil.rmtree(study / "out")
    assert_same(results(study), incremental)
    assert_frame_equal(pl.read_parquet(study / "out/latest/Findings.parquet"), findings)


def test_an_independent_pandas_script_gives_the_same_tables(tmp_path):
    study = tmp_path / "study"
    simulate_study(study, analytes=["PFOA", "PFOS", "4:2FTS", "13C8-PFOA", "13C4-PFOA"])
    run_study(study, report=False)
    for name, table in core_tables(study).items():
        table.to_csv(tmp_path / f"{name}.csv")
    assert assert_agreement(tmp_path, study / "out/latest") > 2000

"""Whole runs: the simulated single-lab example, and real laboratories' files."""

import runpy
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from mlv.judging.calibration.continuing import ccv_checks
from mlv.judging.calibration.curves import calibration_curves
from mlv.judging.calibration.fits import calibration_fits
from mlv.judging.calibration.verdicts import calibration_verdicts
from mlv.judging.detection.verdicts import detection_verdicts
from mlv.judging.detection.verification import mdl_verification
from mlv.reading.standalone import read_input
from mlv.rules.sets import RULE_SETS, rule_set
from mlv.study.settings import load_settings
from pipelines.cli import main
from tests.judging.builders import one

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "data" / "single-lab"
HAVE_OWN_TESTS = (
    *("new_instrument", "icv_", "low_check", "ccv_too_high", "evidence_missing", "has_result"),
)


def run(source, folder):
    shutil.copytree(
        source, folder, ignore=shutil.ignore_patterns("out", ".mlv"), copy_function=shutil.copyfile
    )
    folder.chmod(0o755)
    with pytest.raises(SystemExit) as stop:
        main(["run", str(folder), "--no-report"])
    assert not stop.value.code
    return lambda name: pl.read_parquet(folder / "out" / "latest" / f"{name}.parquet")


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return run(EXAMPLE, tmp_path_factory.mktemp("single") / "study")


def judged(table, shuffle=False, **changes):
    """The example's calibration and detection verdicts under other settings."""
    settings = load_settings(EXAMPLE / "study.toml").model_copy(update=changes)
    points, rows, limits = (
        table(name).sample(fraction=1, shuffle=shuffle, seed=1)
        for name in ("Calibration_points", "Measurements", "Limits_in_force")
    )
    fits = calibration_fits(points, settings, limits)
    curves = calibration_curves(points, fits, settings)
    checks = ccv_checks(rows, curves, limits, settings)
    return pl.concat(
        [
            calibration_verdicts(fits, curves, checks, limits, settings),
            detection_verdicts(rows, mdl_verification(rows, limits, settings), settings),
        ]
    )


def test_the_exports_are_what_the_script_writes(tmp_path):
    runpy.run_path(str(EXAMPLE / "simulate.py"))["write"](tmp_path)
    committed = {file.name: file.read_text() for file in (EXAMPLE / "exports" / "Lab1").iterdir()}
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == committed


def test_every_rule_passes_and_fails(table):
    verdicts = pl.concat(
        [
            *(table(f"{topic}_verdicts") for topic in ("ICAL", "MDL", "DPR")),
            judged(table, rule_sets=("epa-1633",)),
            judged(table, mdl_procedure="revision-1.11"),
        ],
        how="diagonal",
    )
    seen = set(verdicts.select("rule_set", "rule", "outcome").rows())
    acted_on = {*table("Sample_outcomes")["rule"], *table("MDL_schedule")["task"]}
    acted_on |= set(table("Sample_outcomes")["other_rules"].str.split(", ").explode())
    acted_on |= {"ccv_unknown", "range_unknown", "sensitivity_unknown"}  # For data that is missing.
    acted_on -= set(verdicts["rule"])
    missing = {
        (file.stem.replace("appendix-b", "epa-1633"), rule, outcome)
        for file in RULE_SETS.iterdir()
        for rule in rule_set(file.stem)
        for outcome in ("pass", "fail")
        if rule not in acted_on and not rule.startswith(HAVE_OWN_TESTS)
    } - seen
    assert missing == set()
    assert verdicts.filter(outcome="not_judged")["note"].null_count() == 0
    assert verdicts.filter(pl.col("outcome") != "not_judged")["value"].null_count() == 0


def test_row_order_changes_nothing(table):
    released = pl.concat([table("ICAL_verdicts"), table("MDL_verdicts")])
    assert judged(table, shuffle=True).equals(released.drop("matrix_kind"))


def test_the_walk_through(table):
    verification = table("MDL_verification")
    assert [
        one(verification, analyte=name)["action"] for name in ("Atrazine", "Simazine", "Diazinon")
    ] == [
        "keep",
        "replace",
        "new_study",
    ]
    assert one(table("Storage_stability"), analyte="Atrazine")["holding_time_days"] == 22
    assert one(table("ICAL_curves"), analyte="Simazine")["max_concentration"] == 20


def test_the_docs_name_every_rule():
    pages = "".join(page.read_text() for page in (ROOT / "docs").rglob("*-rules.md"))
    rules = {rule for file in RULE_SETS.iterdir() for rule in rule_set(file.stem)}
    assert {rule for rule in rules if f"`{rule}`" not in pages} == set()


def test_a_lims_export_runs_as_a_yearly_verification(shared, tmp_path):
    source = shared / "real/studies/voc-lims-mdl"
    table = run(source, tmp_path / "study")
    export = pl.read_excel(
        source / "exports/Lab1/lims_export.xlsx", columns=["analyte_name", "sample_type", "result"]
    )
    benzene = export.filter(analyte_name="Benzene")
    spikes = benzene.filter(sample_type="MDLREP")["result"].cast(pl.Float64)
    row = one(table("MDL_verification"), analyte="Benzene")
    assert (row["n_spikes"], row["n_blanks"]) == (len(spikes), benzene.height - len(spikes))
    assert row["spike_sd"] == pytest.approx(spikes.std())
    assert "level is unknown" in row["note"]
    assert table("MDL_verdicts").filter(analyte="Benzene", rule="quarterly_spikes").height == 4
    assert "recalculation_interval" in table("MDL_schedule")["task"]


def test_a_sciex_export_gives_fits_for_its_quantifier_channels(shared, tmp_path):
    source = shared / "real/sciex/calibration.txt"
    (tmp_path / "exports/URI").mkdir(parents=True)
    shutil.copyfile(source, tmp_path / "exports/URI" / source.name)
    (tmp_path / "study.toml").write_text('name = "SCIEX"')
    fits = calibration_fits(read_input(tmp_path).calibration_points)

    export = pl.read_csv(source, separator="\t", infer_schema=False)
    quantifiers = export.filter(pl.col("Component Type") == "Quantifiers")
    assert set(fits.drop_nulls("c1")["analyte"]) == set(quantifiers["Component Name"])
    x, y = (
        quantifiers.filter(pl.col("Component Name") == "PFOA", Used="True")
        .select(pl.col("Concentration Ratio", "Area Ratio").cast(pl.Float64))
        .filter(pl.col("Concentration Ratio") > 0)
        .to_numpy()
        .T
    )
    row = one(fits, analyte="PFOA", model="linear", weighting="1/x")
    assert [row["c1"], row["c0"]] == pytest.approx(np.polyfit(x, y, 1, w=x**-0.5), rel=1e-6)

"""What a sound simulated batch gives: its exit status, its warnings, and gaps in its dates."""

import polars as pl
import pytest

from mlv.criteria.check import open_standard
from mlv.reading.standalone import read_input
from pipelines.check_report import show_tally
from tests.judging.batches import (
    KIND,
    RESULTS,
    SAMPLE,
    changed,
    checked,
    copy,
    put,
    small_batch,
)
from tests.judging.builders import study


def test_strict_passes_a_good_batch_whose_checks_report_their_eis(tmp_path):
    # Method 1633A, 14.1 and 14.3.3, limit the targets of an ISC and a CV, and not their EIS.
    batch = small_batch()
    sent = batch[RESULTS].filter(KIND.is_in(["CCV", "ISC"]), pl.col("recovery_pct").is_not_null())
    check = checked(tmp_path, {"A": batch})
    assert show_tally(check, strict=True)
    unlimited = check.passed_over.filter(pl.col("reason").str.contains("no limit on EIS recovery"))
    assert unlimited["n_rows"].sum() == check.passed_over["n_rows"].sum() == sent.height > 0


def test_strict_counts_a_result_with_no_limit_though_its_batch_passes(tmp_path):
    spiked = copy("OPR-1-1", "MS", sample_type="MS", matrix="WW", native=0.0)
    check = checked(tmp_path, {"A": spiked(small_batch())})
    assert check.summary["verdict"].to_list() == ["pass"]
    assert show_tally(check, strict=False)
    assert not show_tally(check, strict=True)


def test_a_sample_with_no_time_is_not_taken_to_have_run_first(tmp_path):
    time = pl.col("analyzed")
    midnight = time.first().dt.truncate("1d") + pl.duration(days=1)
    changes = {
        "no date": put(SAMPLE, analyzed=None),
        "no time": put(SAMPLE, analyzed=time.dt.truncate("1d")),
        "run at midnight": put(
            pl.lit(True), analyzed=time + (midnight - time.filter(SAMPLE).first())
        ),
    }
    check = checked(tmp_path, {lab: changed(small_batch(), one) for lab, one in changes.items()})
    assert dict(check.summary.select("lab", "verdict").rows()) == {
        "no date": "incomplete",
        "no time": "incomplete",
        "run at midnight": "pass",
    }


@pytest.mark.parametrize(("kind", "warns"), [("BILE", False), ("FIELD", True)])
def test_a_bile_salt_is_unknown_only_outside_its_check(tmp_path, kind, warns):
    batch = changed(small_batch(), put(KIND == "BILE", sample_type=kind))
    batch[RESULTS].write_csv(tmp_path / RESULTS, datetime_format="%Y-%m-%d %H:%M")
    read = read_input(tmp_path / RESULTS, open_standard("epa-1633").settings_for(study()))
    assert ("unknown_analyte" in read.findings["code"]) == warns

"""`mlv explain` and `mlv diff` as a user meets them."""

import csv
import shutil
from pathlib import Path

import polars as pl
import pytest

from mlv.explain import explain
from mlv.release import open_release
from tests.frames import measurements, rows
from tests.releases import computed, release_of

pytestmark = pytest.mark.slow

SMALL_STUDY = Path(__file__).parents[2] / "data" / "small-study"


def test_a_real_release_is_traced_to_the_files_own_rows(mlv, tmp_path):
    study = shutil.copytree(SMALL_STUDY, tmp_path / "study")
    assert mlv("run", study, "--no-report").code == 0
    alone = shutil.copytree(open_release(study).folder, tmp_path / "sent" / "release")
    (found,) = explain(open_release(alone), "IPR_results", "PFOA", every_row=True)
    listed = [dict(zip(found.source_rows.headings, r, strict=True)) for r in found.source_rows.rows]
    assert len(listed) == 3 * 4
    for row in listed:
        with (study / "exports" / row["file"]).open(newline="") as export:
            written = list(csv.DictReader(export))[int(row["row"]) - 2]
        assert (written["sample_type"], written["analyte"]) == ("IPR", "PFOA")
        assert float(written["result"]) == float(row["result"])
    shown = mlv("explain", alone, "IPR_results", "PFOA")
    assert shown.code == 0
    assert "SIMULATED" in shown.text
    assert f"sc={found.published['sc']}," in shown.text


def test_many_matches_are_cut_short_with_the_way_to_narrow(mlv, release):
    study = release.folder.parent.parent
    text = mlv("explain", study, "Recovery_lab_results", "PFOA", "--test", "opr").text
    assert text.count("\nRecovery_lab_results: ") == 3
    assert "3 of 16 matching rows" in text
    assert "--lab A | B | C | D" in text
    whole = mlv("explain", study, "Recovery_lab_results", "PFOA", "--where", "test=IPR", "--all")
    assert whole.text.count("\nRecovery_lab_results: ") == 8


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (("explain", "MDL_results", "PFOA", "--release", "V9"), 1, "no release V9"),
        (("explain", "MDL_results", "PFOA", "--where", "matrix"), 2, "not COLUMN=VALUE"),
        (("explain", "Summary", "PFOA", "--test", "MDL"), 0, "the name PFOA is not used"),
        (("diff", "V1", "V7"), 1, "no release V7"),
        (("diff", "V1", "V1", "--analyte", "PFOAA"), 1, "Did you mean PFOA"),
        (("diff", "1", "latest"), 0, "No value, limit or verdict"),
    ],
)
def test_messages_and_exit_status(mlv, release, arguments, code, message):
    outcome = mlv(arguments[0], release.folder.parent.parent, *arguments[1:])
    assert outcome.code == code
    assert message in outcome.text


def test_a_damaged_table_is_a_message(mlv, tmp_path, tables):
    release_of(tmp_path, tables, 1)
    (release_of(tmp_path, tables, 2).folder / "Measurements.parquet").write_bytes(b"PAR1 cut short")
    for arguments in (("explain", tmp_path, "MDL_results", "PFOA"), ("diff", tmp_path, "1", "2")):
        outcome = mlv(*arguments)
        assert outcome.code == 1
        assert "mlv verify" in outcome.text


def test_diff_tells_close_numbers_apart_and_can_be_narrowed(mlv, tmp_path, tables):
    release_of(tmp_path, tables | {"MDL_results": tables["MDL_results"].with_columns(ml=2.0001)}, 1)
    later = {
        "MDL_results": tables["MDL_results"].with_columns(ml=2.0004),
        "IPR_results": tables["IPR_results"].with_columns(pl.col("sw") * 2),
        "Outlier_flags": tables["Outlier_flags"].with_columns(verdict=pl.lit("outlier")),
    }
    release_of(tmp_path, tables | later, 2)
    text = mlv("diff", tmp_path, "V1", "V2", "--top", "1").text
    assert ["2.0001", "2.0004", "ng/L", "+0.0150%"] in [x.split()[-4:] for x in text.splitlines()]
    assert "+100%" in text
    assert "and 1 more" in text
    assert "Verdicts" in text
    narrow = mlv("diff", tmp_path, "V1", "V2", "--table", "mdl", "--analyte", "pfoa").text
    assert "2.0004" in narrow
    assert "IPR_results" not in narrow


def test_a_labs_text_stays_text(mlv, tmp_path):
    odd = "[red]{x}\x1b[2J"
    for number, last in ((1, 3.0), (2, 4.0)):
        names = {"lab": odd, "analyte": odd, "source_file": odd, "sample_id": odd, "unit": odd}
        data = measurements(rows("IPR", [1.0, 2.0, last], spike=2.0, **names))
        release_of(tmp_path, computed(Measurements=data), number)
    for outcome in (
        mlv("explain", tmp_path, "IPR_results", odd),
        mlv("explain", tmp_path, "Acceptance_windows", odd),
        mlv("diff", tmp_path, "V1", "V2"),
    ):
        assert outcome.code == 0
        assert "[red]{x}\\x1b[2J" in outcome.text
        assert "\x1b" not in outcome.text

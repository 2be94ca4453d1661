"""Real laboratories' studies, run as they are, against their published answers."""

import shutil

import polars as pl
import pytest

pytestmark = pytest.mark.slow


@pytest.fixture
def run(shared, tmp_path, mlv):
    def run_copy(name):
        folder = tmp_path / name
        shutil.copytree(shared / "real/studies" / name, folder)
        for path in (folder, *folder.rglob("*")):
            path.chmod(0o755)
        outcome = mlv("run", folder, "--no-report")
        assert outcome.code == 0, outcome.text
        return folder

    return run_copy


def table(folder, name):
    return pl.read_parquet(folder / "out/latest" / f"{name}.parquet")


def test_fluorotelomer_alcohol_mdls(run):
    folder = run("ftoh-mdl")
    both = pl.read_csv(folder / "published.csv").join(table(folder, "MDL_lab_results"), "analyte")
    assert both.height == 7
    # The lab took t as 3.143.
    assert both["mdl"].to_list() == pytest.approx(both["lab_mdl_nM"].to_list(), rel=2e-4)
    assert set(both["unit"]) == {"nM"}


def test_tissue_counts_means_and_between_lab_sds(run):
    folder = run("tissue-low-spike")
    ours = table(folder, "Matrix_compiled_results").filter(matrix="TS")
    both = pl.read_csv(folder / "published.csv").join(
        ours, ["spike_level", "analyte"], suffix="_ours"
    )
    assert both.height == 40
    for row in both.iter_rows(named=True):
        assert (row["n_labs"], row["n_results"]) == (row["n_labs_ours"], row["n_results_ours"])
        # Three figures were printed, and the lab means behind the replicates were rounded too.
        last_digit = 1 if row["mean_pct"] >= 100 else 0.1
        assert row["mean_pct_ours"] == pytest.approx(row["mean_pct"], abs=last_digit / 2 + 0.05)
        assert row["sb_ours"] == pytest.approx(row["sb"], abs=0.08)


def test_every_row_of_the_lims_export_is_accounted_for(run):
    folder = run("voc-lims-mdl")
    rows = table(folder, "Measurements")
    assert sorted(rows["source_row"]) == list(range(2, 6111))
    assert dict(rows["status"].value_counts().rows()) == {"used": 5996, "excluded": 113}
    assert "mdl_spike_level_unknown" in table(folder, "Findings")["code"]

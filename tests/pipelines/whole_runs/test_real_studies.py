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


def test_every_row_of_the_lims_export_is_accounted_for(run):
    folder = run("voc-lims-mdl")
    rows = table(folder, "Measurements")
    assert sorted(rows["source_row"]) == list(range(2, 6111))
    assert dict(rows["status"].value_counts().rows()) == {"used": 5996, "excluded": 113}
    assert "mdl_spike_level_unknown" in table(folder, "Findings")["code"]

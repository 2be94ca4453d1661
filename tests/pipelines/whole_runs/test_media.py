import polars as pl
import pytest

from pipelines.execute import run_study

pytestmark = pytest.mark.slow

UNITS = {"GW": "ng/L", "SW": "ng/L", "WW": "ng/L", "LC": "ng/L"} | dict.fromkeys(
    ("SS", "SD", "BS", "TS"), "ng/g"
)


def test_the_eight_media_of_method_1633_keep_their_units_and_stay_apart(tmp_path):
    (tmp_path / "exports").mkdir()
    (tmp_path / "study.toml").write_text('name = "Eight media"\nmethod = "epa-1633"')
    rows = [
        {"lab": "A", "sample_id": f"{matrix}-{kind}-{step}", "sample_type": kind, "matrix": matrix}
        | {"analyte": "PFOA", "result": 10 + size * step, "spike": 10, "unit": unit}
        for size, (matrix, unit) in enumerate(UNITS.items(), start=1)
        for kind in ("MDL_SPIKE", "OPR")
        for step in (-1, -1, -1, 0, 1, 1, 1)  # Their SD is 1.
    ]
    pl.DataFrame(rows).write_csv(tmp_path / "exports/a.csv")
    run_study(tmp_path, report=False)

    mdl = pl.read_parquet(tmp_path / "out/latest/MDL_results.parquet")
    assert dict(mdl.select("matrix", "unit").rows()) == UNITS
    expected = {matrix: 3.143 * size for size, matrix in enumerate(UNITS, start=1)}
    assert dict(mdl.select("matrix", "pooled_mdl").rows()) == pytest.approx(expected, rel=2e-4)
    opr = pl.read_parquet(tmp_path / "out/latest/OPR_results.parquet")
    media = opr.filter(pl.col("matrix") == pl.col("medium")).select("matrix", "n_results")
    assert dict(media.rows()) == {"aqueous": 28, "solid": 14, "biosolids": 7, "tissue": 7}

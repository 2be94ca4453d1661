"""`mlv init`."""

import re
import tomllib

import polars as pl
import pytest

from mlv.catalogue import load_catalogue
from mlv.study import Study
from mlv.study.starter import init_study
from schemas.vocabulary import MEDIUM_OF_MATRIX, SAMPLE_TYPES

A_SETTING = r"(?m)^#(?=\S)"


@pytest.mark.parametrize("name", ["PFAS in water", 'The "µ" study \\ 2', "Untitled study"])
def test_a_new_study_is_valid_and_named_after_its_folder(mlv, tmp_path, name):
    done = mlv("init", tmp_path / name)
    assert done.code == 0 and "mlv run" in done.text
    study = Study.open(tmp_path / name)
    assert study.settings.name == name
    assert list(study.exports.iterdir()) == []


def test_every_commented_setting_is_valid_alone_and_with_the_rest(tmp_path):
    init_study(tmp_path)
    path = tmp_path / "study.toml"
    text = path.read_text()
    examples = [block for block in text.split("\n\n") if re.search(A_SETTING, block)]
    assert len(examples) >= 10
    for block in [*examples, text]:
        changed = text.replace(block, re.sub(A_SETTING, "", block))
        path.write_text(changed)
        assert len(tomllib.loads(changed)) > 1
        study = Study.open(tmp_path)
        assert study.catalogue.is_empty == (study.settings.method is None)


def test_nothing_is_overwritten(mlv, tmp_path):
    mine = [tmp_path / "templates/results.csv", tmp_path / "exports/data.csv"]
    for path in mine:
        path.parent.mkdir()
        path.write_text("mine")
    assert mlv("init", tmp_path).code == 0
    mine.append(tmp_path / "study.toml")
    mine[-1].write_text("mine")
    again = mlv("init", tmp_path)
    assert again.code == 1 and "exists already" in again.text
    assert mlv("init", mine[0]).code == 1
    assert [path.read_text() for path in mine] == ["mine"] * 3


def test_the_guide_names_every_code(tmp_path):
    init_study(tmp_path)
    guide = (tmp_path / "templates/README.md").read_text()
    assert {*SAMPLE_TYPES, *MEDIUM_OF_MATRIX} <= set(re.findall(r"`(\w+)`", guide))


def test_the_catalogue_template_is_read_once_filled(tmp_path):
    init_study(tmp_path)
    with (tmp_path / "templates/analytes.csv").open("a") as file:
        file.write("Pb,target,Lead,7439-92-1,Plumbum,Metals,\n")
    assert load_catalogue("templates/analytes.csv", tmp_path).resolve("plumbum").analyte == "Pb"


def test_the_templates_are_read_once_filled_with_the_guides_rows(mlv, tmp_path):
    init_study(tmp_path)
    guide = (tmp_path / "templates/README.md").read_text()
    examples = re.findall(r"(?s)## (\w+\.csv)\n[^#]*?```csv\n(.*?)```", guide)
    assert len(examples) == 4
    (tmp_path / "exports/Lab1").mkdir()
    for name, rows in examples:
        template = pl.read_csv(tmp_path / "templates" / name, infer_schema=False)
        filled = pl.concat(
            [template, pl.read_csv(rows.encode(), infer_schema=False)], how="diagonal"
        )
        assert filled.columns == template.columns
        filled.write_csv(tmp_path / "exports/Lab1" / name)
    done = mlv("run", tmp_path, "--no-report")
    assert done.code == 0, done.text
    files = pl.read_parquet(tmp_path / "out/latest/Source_files.parquet")
    assert (files["kind"].n_unique(), files["n_rows"].sum()) == (4, 5 + 3 + 1 + 1)
    spiked = pl.read_parquet(tmp_path / "out/latest/Matrix_sample_results.parquet")
    assert spiked.select("material", "mean_pct").row(0) == ("WW1", pytest.approx(96.5))

"""The simulated study: its shape, its seeding, and its care for the user's files."""

import tomllib
from pathlib import Path

import polars as pl
import pytest

from mlv.errors import StudyError
from mlv.simulation import simulate_study

SMALL_STUDY = Path(__file__).parents[2] / "data" / "small-study"
SMALL = {
    "labs": 3,
    "analytes": ["PFOA", "PFHxS", "PFOS", "13C8-PFOA", "13C8-PFOS", "13C4-PFOS"],
    "materials": ["WW1", "WW2", "WW3", "SW1", "SW2", "SW3", "GW1", "GW2", "GW3"],
}
TINY = {"labs": 2, "analytes": ["PFOA"], "materials": ["WW1"]}


def files(folder):
    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {
        path.as_posix(): (folder / path).read_bytes()
        for path in paths
        if path.parts[0] not in ("out", ".mlv")
    }


def read(folder, *patterns):
    paths = sorted(path for pattern in patterns for path in folder.glob(f"exports/*/{pattern}"))
    return pl.concat(pl.read_csv(path, infer_schema=False) for path in paths)


def results(folder):
    return read(folder, "demonstration.csv", "samples.csv")


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    return simulate_study(tmp_path_factory.mktemp("example"))


def test_the_example_has_the_shape_of_idas_study(example):
    rows = results(example.folder)
    assert 85_000 < rows.height == example.n_results < 95_000
    assert (rows["lab"].n_unique(), rows["analyte"].n_unique()) == (10, 71)
    assert not rows.select("lab", "sample_id", "analyte").is_duplicated().any()
    # IDA's Table 1, with the excluded lab.
    study_samples = rows.drop_nulls("material").group_by("matrix")
    counts = study_samples.agg(pl.col("material", "sample_id", "lab").n_unique())
    assert set(counts.rows()) == {("WW", 7, 49, 9), ("SW", 3, 21, 10), ("GW", 3, 21, 9)}
    shared = rows.filter(matrix="SW;GW")
    assert set(shared["sample_type"]) == {"OPR", "LLOPR", "MB", "CCV"}
    assert set(rows.filter(qualifier="U")["sample_type"]) == {"MDL_BLANK", "MB", "UNSPIKED"}
    spikes = rows.filter(sample_type="MDL_SPIKE").group_by("lab", "analyte")
    spread = spikes.agg(pl.len(), pl.col("batch", "prepared").n_unique())
    assert set(spread.drop("lab", "analyte").rows()) == {(7, 3, 3)}


def test_each_lab_has_three_calibrations_of_six_or_seven_standards(example):
    curve = ["lab", "calibration", "analyte"]
    points = read(example.folder, "calibration_points.csv").group_by(curve).len("n_points")
    summaries = read(example.folder, "calibration_summaries.csv").select(points.columns)
    curves = pl.concat([points, summaries], how="vertical_relaxed")
    assert (points["lab"].n_unique(), summaries["lab"].n_unique()) == (7, 3)
    assert curves.height == 10 * 3 * 64
    assert set(curves["n_points"]) == {"6", "7"}


def test_it_says_that_it_is_simulated(example):
    settings = tomllib.loads((example.folder / "study.toml").read_text())
    assert settings["simulated"] is True and "simulated" in settings["name"]
    assert [rule["lab"] for rule in settings["exclude"]] == ["Lab8"]
    assert "simulated" in (example.folder / "README.md").read_text()


def test_a_labs_numbers_do_not_depend_on_other_labs_or_analytes(example, tmp_path):
    simulate_study(tmp_path, labs=2, analytes=["PFOS", "13C4-PFOS"])
    part = pl.col("lab").is_in(["Lab1", "Lab2"]) & pl.col("analyte").is_in(["PFOS", "13C4-PFOS"])
    assert results(tmp_path).equals(results(example.folder).filter(part))
    assert "exclude" not in (tmp_path / "study.toml").read_text()


def test_another_seed_gives_other_numbers(tmp_path):
    first, second = (simulate_study(tmp_path / str(seed), seed=seed, **TINY) for seed in (0, 1))
    for name, content in files(first.folder / "exports").items():
        assert content != (second.folder / "exports" / name).read_bytes()


def test_scale_multiplies_materials_and_batches(tmp_path):
    simulate_study(tmp_path, labs=1, scale=20, analytes=["PFOA"])
    rows = read(tmp_path, "samples.csv")
    assert rows["material"].drop_nulls().n_unique() == 13 * 20
    assert rows["batch"].n_unique() == 13 * 20 / 2
    assert rows["sample_id"].n_unique() == rows.height == 13 * 20 * 7 + 130 * 4


def test_faults_change_only_the_rows_that_are_listed(example, tmp_path):
    assert simulate_study(tmp_path, faults=False).planted_faults.is_empty()
    faulty = results(example.folder)
    changed = faulty.join(results(tmp_path), on=faulty.columns, how="anti", nulls_equal=True)
    is_ipr = (pl.col("lab") == "Lab5") & (pl.col("sample_type") == "IPR")
    assert changed.filter(is_ipr).height == 4 * 40
    listed = example.planted_faults.filter(~pl.col("where").is_in(["IPR", "ICAL-2"]))
    assert sorted(changed.filter(~is_ipr).select("lab", "analyte", "sample_id").rows()) == sorted(
        listed.select("lab", "analyte", "where").rows()
    )


def test_the_committed_small_study_is_what_the_generator_writes(tmp_path):
    simulate_study(tmp_path, **SMALL)
    assert files(tmp_path) == files(SMALL_STUDY)
    assert sum(map(len, files(SMALL_STUDY).values())) < 300_000


def test_an_untouched_example_may_be_written_again_and_keeps_its_releases(tmp_path):
    simulate_study(tmp_path, **TINY)
    before = files(tmp_path)
    (tmp_path / "out").mkdir()
    (tmp_path / "out/release").write_text("kept")
    simulate_study(tmp_path, **TINY)
    assert files(tmp_path) == before
    assert (tmp_path / "out/release").read_text() == "kept"


@pytest.mark.parametrize(
    ("touched", "seed", "message"),
    [
        ("study.toml", 1633, "changed since"),
        ("exports/Lab1/samples.csv", 1633, "changed since"),
        ("exports/Lab1/mine.csv", 1633, "changed since"),
        ("simulation.json", 1633, "not empty"),
        (".hidden", 2, "other arguments"),
    ],
)
def test_a_users_files_are_never_replaced(tmp_path, touched, seed, message):
    simulate_study(tmp_path, **TINY)
    (tmp_path / touched).write_text("mine")
    before = files(tmp_path)
    with pytest.raises(StudyError, match=message):
        simulate_study(tmp_path, seed=seed, **TINY)
    assert files(tmp_path) == before


def test_an_interrupted_example_leaves_nothing(tmp_path):
    def interrupt(lab):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate_study(tmp_path, on_lab=interrupt, **TINY)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "wrong", [{"labs": 0}, {"scale": 0}, {"seed": -1}, {"analytes": []}, {"materials": ["WW8"]}]
)
def test_wrong_arguments_are_named(tmp_path, wrong):
    with pytest.raises(StudyError, match=next(iter(wrong))):
        simulate_study(tmp_path, **wrong)


def test_the_command(mlv, tmp_path):
    done = mlv("example", tmp_path / "s", "--labs", 1)
    assert done.code == 0 and "simulated" in done.text and "mlv run" in done.text
    assert [path.name for path in (tmp_path / "s/exports").iterdir()] == ["Lab1"]
    assert mlv("example", tmp_path).code == mlv("example", tmp_path / "s/study.toml").code == 1
    assert mlv("example", tmp_path / "t", "--labs", 0).code == 2

"""Words that mlv prints for the user to replace."""

import re
import tomllib

import pytest

from mlv import read_input
from mlv.findings import gather
from mlv.reading.files.problems import PASS_OVER
from mlv.study import Study
from mlv.study.placeholders import override_placeholders, reading_placeholders
from mlv.study.starter import init_study
from mlv.study.trial import Changes
from schemas.settings import Settings
from tests.tiny_study import add_settings, make_study


def messages(settings):
    found = gather([*reading_placeholders(settings), *override_placeholders(settings)])
    return found["message"].to_list()


def test_the_lines_of_a_trial_take_effect_and_warn_until_they_have_a_reason(tmp_path):
    study = make_study(tmp_path)
    rules = ["sample_id=S1", "sample_id=S2,reason=Spilled"]
    add_settings(study, Changes.parse(rules, []).as_toml({}))
    data = read_input(study)
    assert data.measurements.filter(status="excluded").height == 2
    (found,) = data.findings.filter(code="placeholder_left").to_dicts()
    assert found["severity"] == "warning"
    assert found["message"].startswith("[[exclude]] #1 in study.toml has no real reason")


def test_the_examples_of_a_new_study_offer_no_reason_that_could_pass_for_real(tmp_path):
    init_study(tmp_path)
    path = tmp_path / "study.toml"
    path.write_text(re.sub(r"(?m)^#(?=\S)", "", path.read_text()))
    assert len(messages(Study.open(tmp_path).settings)) == path.read_text().count("\nreason =") > 0


@pytest.mark.parametrize(
    ("keys", "n_warnings"),
    [
        (re.search('ignore = ".*"', PASS_OVER)[0], 1),
        ('constants = { lab = "..." }', 1),
        ('samples = [{ name = "W*", ignore = "say why here." }]', 1),
        ('ignore = "The reason is that it holds chromatograms"', 0),
        ('constants = { lab = "Lab1", matrix = "" }', 0),
    ],
)
def test_the_placeholders_of_remedies(keys, n_warnings):
    written = tomllib.loads(f'name = "A"\n[[source]]\nfiles = "*"\n{keys}')
    assert len(messages(Settings(**written))) == n_warnings


@pytest.mark.slow
def test_a_run_ends_with_the_warning(mlv, tmp_path):
    override = '[[override]]\ntest = "OPR"\nupper = 130\nreason = "Say why here"'
    done = mlv("run", make_study(tmp_path, override), "--no-report", "--workers", "1")
    assert done.code == 0
    assert "Warning: [[override]] #1 in study.toml has no real reason" in " ".join(
        done.text.split()
    )

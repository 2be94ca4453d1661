"""A release's manifest spells out every setting, and they must read back the same."""

import re
import tomllib

import pytest

from mlv.study.starter import init_study
from schemas.settings import Settings
from tests.study.test_starter import A_SETTING

SHORTEST_SECTIONS = """
name = "A"
source = [{files = "*.csv"}]
exclude = [{lab = "1", reason = "Spilt"}]
override = [{test = "OPR", lower = 50, reason = "Agreed"}]
schedule.cron = "@daily"
notify = {}
"""


def assert_reads_back(text):
    settings = Settings.model_validate(tomllib.loads(text))
    spelt_out = settings.model_dump_json(by_alias=True)
    assert Settings.model_validate_json(spelt_out).model_dump_json(by_alias=True) == spelt_out


@pytest.mark.parametrize("mirror", ["../copy", "s3://bucket/pfas"])
def test_the_keys_that_were_left_out_read_back(mirror):
    assert_reads_back(f'{SHORTEST_SECTIONS}mirror.to = "{mirror}"')


def test_every_example_of_a_new_study_reads_back(tmp_path):
    init_study(tmp_path / "study")
    assert_reads_back(re.sub(A_SETTING, "", (tmp_path / "study/study.toml").read_text()))

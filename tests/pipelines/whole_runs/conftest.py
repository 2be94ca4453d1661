import shutil
from pathlib import Path

import pytest

from pipelines.execute import run_study

SMALL_STUDY = Path(__file__).parents[3] / "data/small-study"


@pytest.fixture(scope="session")
def _published(tmp_path_factory):
    folder = tmp_path_factory.mktemp("published") / "study"
    shutil.copytree(SMALL_STUDY, folder, ignore=shutil.ignore_patterns("out", ".mlv"))
    run_study(folder, report=False)
    return folder


@pytest.fixture
def study(_published, tmp_path):
    """A copy of the small study, with its first release."""
    return Path(shutil.copytree(_published, tmp_path / "study", symlinks=True))

"""Fixtures for the whole suite."""

import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from pipelines.cli import main

pytest_plugins = ["tests.browser", "tests.loopback", "tests.tiny_fixtures"]

os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=20,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of test inputs beside the checkout. Its real lab files may not be passed on."""
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "real").is_dir():
        stop = pytest.fail if os.environ.get("MLV_REQUIRE_SHARED") else pytest.skip
        stop("needs ../shared, whose laboratory files and test studies are not in this repository")
    return folder


@dataclass
class Outcome:
    code: int
    text: str


@pytest.fixture
def mlv(capfd):
    """Runs the command line in this process, which spares each test the imports."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        printed = capfd.readouterr()
        return Outcome(stop.value.code or 0, printed.out + printed.err)

    return run

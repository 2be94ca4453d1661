import pytest

from schemas.settings import Settings
from tests.explain.studies import inputs
from tests.releases import computed, release_of

SETTINGS = Settings(
    name="Trial",
    method="epa-1633",
    simulated=True,
    rule_sets=["tni", "dpr"],
    sop=[{"max_rse_pct": 15.0}],
)


@pytest.fixture(scope="session")
def tables():
    return computed(SETTINGS, **inputs())


@pytest.fixture(scope="session")
def release(tables, tmp_path_factory):
    return release_of(tmp_path_factory.mktemp("study"), tables, settings=SETTINGS)

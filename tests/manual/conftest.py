import pytest


@pytest.fixture(autouse=True)
def _wide_terminal(monkeypatch):
    """The pages quote lines that a narrow terminal would wrap."""
    monkeypatch.setenv("COLUMNS", "200")

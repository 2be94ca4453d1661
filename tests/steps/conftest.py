from tests.reading.conftest import write_study

__all__ = ["write_study"]

from pathlib import Path

import pytest

from schemas.finding_codes import load_stages
from tests.schemas.given_codes import Source

ROOT = Path(__file__).parents[2]
DECLARED = [pair for stage in load_stages() for pair in stage.codes.items()]


@pytest.fixture(scope="module")
def given():
    texts = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text(encoding="utf-8")
        for package in ("assets", "mlv", "pipelines", "schemas")
        for path in (ROOT / package).rglob("*.py")
    }
    return Source(texts).codes()


def test_every_code_that_the_source_gives_is_declared(given):
    undeclared = given.keys() - dict(DECLARED).keys()
    assert not undeclared, "declare them in schemas/finding_codes/, and run `make docs`"


def test_every_declared_code_is_given_and_is_declared_once(given):
    assert sorted(name for name, _ in DECLARED) == sorted(given.keys() & dict(DECLARED).keys())


def test_a_severity_that_the_source_writes_out_is_declared(given):
    assert [name for name, code in DECLARED if given.get(name, set()) - {*code.severities}] == []


def test_codes_that_are_put_together_at_run_time_are_found():
    text = """
from shared import KINDS
def review(rows):
    for kind in KINDS:
        findings(rows, "warning", f"mixed_{kind}", "Text.")
    causes = {"low": (1, "Text."), "high": (2, "Text.")}
    [finding("info", code, text) for code, (_, text) in causes.items()]
    _report("one" if rows else "other")
    block.remarks.append(("remarked", f"{rows} rows.", "Do this."))
def _report(name):
    raise CellError(f"unknown_{name}", "Text.", "Do this.")
"""
    assert Source({"mlv.reading.own": text, "shared": 'KINDS = ("a", "b")'}).codes() == {
        **{"mixed_a": {"warning"}, "mixed_b": {"warning"}, "low": {"info"}, "high": {"info"}},
        **{"unknown_one": set(), "unknown_other": set(), "remarked": {"warning"}},
    }


def test_a_code_that_cannot_be_followed_is_not_passed_over():
    with pytest.raises(LookupError, match=r"own, line 1: .*`choose\(\)`"):
        Source({"own": 'finding("info", choose(), "Text.")'}).codes()

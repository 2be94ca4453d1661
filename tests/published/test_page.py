"""The auditor's page names tests that exist, and says truly where they run."""

import importlib
import inspect
import re
from pathlib import Path

CHECKOUT = Path(__file__).parents[2]
PAGE = (CHECKOUT / "docs/background/published-values.md").read_text(encoding="utf-8")
ANYWHERE, WITH_FILES = PAGE.split("## Tests that need laboratories' own files")


def named_in(text):
    """Gives each test that a text names, as its module and its function."""
    names = set(re.findall(r"(tests/\S+)\.py::(\w+)", text))
    assert names
    modules = {path: importlib.import_module(path.replace("/", ".")) for path, _ in names}
    return [(modules[path], getattr(modules[path], name)) for path, name in sorted(names)]


def needs_shared(module, function):
    """Tells whether a test takes `shared`, itself or through a fixture of its module."""
    fixtures = inspect.signature(function).parameters
    own = (vars(module).get(name) for name in fixtures)
    return "shared" in fixtures or any(needs_shared(module, f) for f in own if callable(f))


def test_the_tests_for_any_clone_are_quick_and_need_no_outside_files():
    for module, function in named_in(ANYWHERE):
        assert not needs_shared(module, function), function
        marks = getattr(function, "pytestmark", [])
        assert {mark.name for mark in marks} <= {"parametrize"}, function
        assert not hasattr(module, "pytestmark"), module


def test_the_other_tests_do_need_outside_files():
    for module, function in named_in(WITH_FILES):
        assert needs_shared(module, function), function


def test_every_test_of_this_folder_is_listed():
    for path in set(Path(__file__).parent.glob("test_*.py")) - {Path(__file__)}:
        for name in re.findall(r"^def (test_\w+)", path.read_text(encoding="utf-8"), re.MULTILINE):
            assert f"`tests/published/{path.name}::{name}`" in PAGE

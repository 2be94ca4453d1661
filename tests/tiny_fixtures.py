"""Copies of the tiny study, for the tests of the warehouse, releases and the service."""

import errno
import os
import shutil

import pytest

from pipelines.execute import run_study
from tests.tiny_study import copy, make_study, run_few, submit


@pytest.fixture(scope="session")
def _first_release(tmp_path_factory):
    folder = make_study(tmp_path_factory.mktemp("service") / "original")
    run_few(folder)
    return folder


@pytest.fixture(scope="session")
def _second_release(_first_release):
    folder = copy(_first_release, _first_release.with_name("second"))
    submit(folder, 2)
    run_few(folder)
    return folder


@pytest.fixture(scope="session")
def _whole_release(tmp_path_factory):
    folder = make_study(tmp_path_factory.mktemp("service") / "whole", "watch.quiet_seconds = 0")
    run_study(folder, report=False)
    return folder


@pytest.fixture
def study(_first_release, tmp_path):
    """A study of the test's own, with one release of a few tables."""
    return copy(_first_release, tmp_path / "study")


@pytest.fixture
def two_releases(_second_release, tmp_path):
    return copy(_second_release, tmp_path / "study")


@pytest.fixture
def whole_study(_whole_release, tmp_path):
    """With one release of every table, and no report."""
    return copy(_whole_release, tmp_path / "study")


@pytest.fixture
def no_links(monkeypatch):
    def refuse(*arguments, **named):
        raise OSError(errno.EPERM, "A required privilege is not held by the client")

    monkeypatch.setattr(os, "symlink", refuse)


@pytest.fixture(params=["link", "copies"])
def latest_kind(request, tmp_path):
    """Comes after a study's fixture. `copies` is what a copy that follows links leaves."""
    latest = tmp_path / "study/out/latest"
    if request.param == "copies":
        target = latest.resolve()
        latest.unlink()
        shutil.copytree(target, latest)
    return request.param

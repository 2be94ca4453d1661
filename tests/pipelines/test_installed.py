"""`mlv ui` from a wheel, away from the checkout."""

import sys

import pytest

from mlv.release import verify_releases
from tests.pipelines.servers import serving
from tests.pipelines.test_packaging import from_wheel, uv
from tests.tiny_study import make_study

pytestmark = pytest.mark.packaging


def test_the_installed_ui_runs_a_study(tmp_path):
    uv("venv", "--python", sys.executable, "env", cwd=tmp_path)
    uv("pip", "install", "--python", "env", from_wheel(tmp_path), cwd=tmp_path)
    study = make_study(tmp_path / "my study", "watch.quiet_seconds = 0")
    # A study's own folders are not code, whatever they are called.
    (study / "assets").mkdir()
    (study / "assets/__init__.py").write_text("raise SystemExit")
    command = (tmp_path / "env/bin/mlv", "ui", ".", "--port", 0)
    with serving(
        tmp_path / "ui.log", *command, cwd=study, interpreter=tmp_path / "env/bin/python"
    ) as server:
        assert [run["status"] for run in server.finished(1)] == ["SUCCESS"]
    assert str(tmp_path / "env") in (study / ".mlv-ui/workspace.yaml").read_text()
    assert verify_releases(study).is_empty()

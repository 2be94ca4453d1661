"""mlv installed away from the checkout, as a user gets it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]

pytestmark = pytest.mark.packaging


def run(*command, cwd):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def uv(*arguments, cwd):
    run(sys.executable, "-m", "uv", *arguments, cwd=cwd)


def from_wheel(folder):
    uv("build", "--wheel", "--out-dir", folder, ROOT, cwd=folder)
    return next(folder.glob("*.whl"))


def from_git(folder):
    return f"mlv @ git+{ROOT.as_uri()}@{run('git', 'rev-parse', 'HEAD', cwd=ROOT).strip()}"


@pytest.mark.parametrize("source", [from_wheel, from_git])
def test_the_example_runs(source, tmp_path):
    uv("venv", "--python", sys.executable, "env", cwd=tmp_path)
    uv("pip", "install", "--python", "env", source(tmp_path), cwd=tmp_path)
    mlv = tmp_path / "env/bin/mlv"
    run(mlv, "init", "mine", cwd=tmp_path)
    run(mlv, "example", "s", "--labs", "3", cwd=tmp_path)
    assert "Published" in run(mlv, "run", "s", cwd=tmp_path)
    assert (tmp_path / "s/out/latest/Acceptance_windows.parquet").is_file()

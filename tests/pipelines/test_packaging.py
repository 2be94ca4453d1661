"""mlv installed away from the checkout, as a user gets it."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.manual.pages import README, ROOT, Page

pytestmark = pytest.mark.packaging


def run(*command, cwd, **variables):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    environment |= {name: str(value) for name, value in variables.items()}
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


@pytest.mark.parametrize(
    "command",
    [words for words in Page.read(README).commands if words[0] in ("pip", "pipx")],
    ids=" ".join,
)
def test_the_readmes_ways_to_install(command, tmp_path):
    source, programs = tmp_path / "source", tmp_path / "env/bin"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "data", "site", "__pycache__")
    )
    run(sys.executable, "-m", "venv", "env", cwd=tmp_path)
    if command[0] == "pipx":
        # pipx installs with uv where it finds it, which saves a minute.
        uv("pip", "install", "--python", "env", "pipx[uv]", cwd=tmp_path)
    run(
        programs / command[0],
        *command[1:],
        cwd=source,
        PIP_COMPILE=0,
        PIPX_HOME=tmp_path / "pipx",
        PIPX_BIN_DIR=programs,
        PIPX_MAN_DIR=tmp_path / "man",
    )
    shutil.rmtree(source)
    run(programs / "mlv", "example", "pfas", "--tutorial", cwd=tmp_path)
    assert "can be read" in run(programs / "mlv", "validate", "pfas/exports/Lab2", cwd=tmp_path)

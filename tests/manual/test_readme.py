"""The README's commands and its table of limits."""

import re
from pathlib import Path

import pytest

from tests.manual.pages import README, ROOT, Page, commands_in, follow, published_limits

PAGE = Page.read(README)


@pytest.mark.slow
def test_its_commands_give_its_table(mlv, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = follow(PAGE, mlv)
    assert [outcome.code for _, outcome in done] == [0, 0]
    assert published_limits(Path("demo"), PAGE.limits) == PAGE.limits
    (report,) = re.findall(r"`(demo/[^`]+)`", PAGE.prose)
    assert Path(report).is_file()


def mlv_commands_in_blocks():
    blocks = "\n".join(block for kind, block in PAGE.blocks if kind == "sh")
    return [words for words in commands_in(blocks) if words[0] == "mlv"]


def test_make_run_is_the_same_commands_in_another_folder():
    recipe = re.search(r"^run:.*\n((?:\t.*\n)+)", (ROOT / "Makefile").read_text(), re.MULTILINE)[1]
    recipe = recipe.replace("$(BIN)/", "").replace("$(EXAMPLE)", "demo")
    recipe = recipe.replace("test -f demo/study.toml || ", "")
    assert commands_in(recipe) == mlv_commands_in_blocks()


def test_something_runs_each_of_its_commands():
    in_ci = re.findall(r"^make .*", (ROOT / ".ci/run").read_text(), re.MULTILINE)
    run = [*mlv_commands_in_blocks(), ["make", "run"], *commands_in("\n".join(in_ci))]
    assert ["make", "test-packaging"] in run
    # tests/pipelines/test_packaging.py runs every line of these two programs.
    others = [words for words in PAGE.commands if words[0] not in ("pip", "pipx")]
    assert [words for words in others if words not in run] == []
    assert {kind for kind, _ in PAGE.blocks} <= {"sh", "text"}

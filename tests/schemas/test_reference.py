import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from assets.graph import STEPS
from schemas.reference import PAGES
from schemas.registry import TABLES
from schemas.settings import Settings
from schemas.table_index import QUESTIONS

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("name", PAGES)
def test_the_reference_pages_are_current(name):
    assert (ROOT / "docs/reference" / name).read_text(encoding="utf-8") == PAGES[name](), (
        "run `make docs`"
    )


def test_every_table_of_a_release_is_in_the_reference():
    assert {step.table.name for step in STEPS} <= set(TABLES)


def test_the_index_has_one_question_for_each_table():
    assert sorted(name for group in QUESTIONS.values() for name in group) == sorted(TABLES)


def test_the_example_on_the_page_of_settings_is_valid():
    example = re.search(r"```toml\n(.*?)```", PAGES["settings.md"](), re.DOTALL)[1]
    assert Settings(**tomllib.loads(example)).exclude[0].conditions["lab"] == ["Lab2"]


def test_links_in_the_docs_lead_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/**/*.md")):
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "pipelines", "--help"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"dagster", "polars", "scipy"}


def test_the_python_page_runs_and_names_the_whole_api(monkeypatch):
    page = (ROOT / "docs/reference/python.md").read_text(encoding="utf-8")
    monkeypatch.chdir(ROOT)
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    assert set(names["pooled"]["n_labs"]) == {3}
    assert set(
        names["windows"].filter(test="IPR", metric="recovery", basis="protocol")["multiplier"]
    ) == {3.2}
    assert [name for name in dir(names["mlv"]) if not re.search(rf"[`.]{name}\b", page)] == []

"""`make site`, on the manual and on copies with a broken link."""

import re
import shlex
import shutil
import subprocess
import sys

import pytest

from tests.tiny_study import CHECKOUT


def build(folder):
    """Runs the Makefile's own Sphinx command in a folder that holds `docs`."""
    recipe = re.search(r"\$\(BIN\)/sphinx-build (.*)", (CHECKOUT / "Makefile").read_text())[1]
    command = [sys.executable, "-m", "sphinx", *shlex.split(recipe)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("link", "builds"),
    [("other.md#a-heading", True), ("other.md#gone", False), ("gone.md", False), ("#gone", False)],
)
def test_a_broken_link_fails_the_build(tmp_path, link, builds):
    docs = tmp_path / "docs"
    shutil.copytree(CHECKOUT / "docs/_static", docs / "_static")
    shutil.copy(CHECKOUT / "docs/conf.py", docs)
    (docs / "_toc.yml").write_text("root: index\nentries:\n  - file: other\n")
    (docs / "index.md").write_text(f"# First\n\n[A link]({link})\n")
    (docs / "other.md").write_text("# Other\n\n## A heading\n")
    done = build(tmp_path)
    assert (done.returncode == 0, "gone" not in done.stderr) == (builds, builds)


@pytest.mark.browser
def test_the_site_is_searched_from_its_files_with_no_network(tmp_path, page):
    shutil.copytree(CHECKOUT / "docs", tmp_path / "docs")
    done = build(tmp_path)
    assert done.returncode == 0, done.stderr
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.goto((tmp_path / "site/index.html").as_uri())
    page.get_by_placeholder("Search").fill("unit_assumed")
    page.keyboard.press("Enter")
    page.locator("#search-results").get_by_role("link", name="Findings").first.click()
    page.get_by_role("heading", name="unit_assumed").wait_for()
    assert [url for url in asked if not url.startswith(("file:", "data:"))] == []

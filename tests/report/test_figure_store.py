"""Which figures are drawn again, and what the caches under .mlv/ keep."""

import gzip
from types import SimpleNamespace

import polars as pl
import pytest

from mlv.report.figures import store
from mlv.report.figures.figure import figure, layer, quantity
from mlv.report.html import vega_script
from mlv.study import Study


@pytest.fixture
def draw(tmp_path):
    """Draws a set with a one-point figure for each value, from tables that change with them."""
    (tmp_path / "study.toml").write_text('name = "x"')

    def draw(force=False, **values):
        def figures(tables):
            for name, value in values.items():
                chart = layer(pl.DataFrame({"x": [value]}), {"type": "point"}, x=quantity("x"))
                yield figure(tables, name, "MDL", name, "", chart)

        stored = SimpleNamespace(fingerprint=repr(values))
        warehouse = SimpleNamespace(stored=lambda table: stored, scan=None)
        sets = [store.FigureSet("Set", "", figures, ())]
        (drawn,) = store.draw_figures(sets, Study.open(tmp_path), warehouse, force=force)
        return [each.name for each in drawn.redrawn]

    return draw


@pytest.fixture
def folder(tmp_path):
    return tmp_path / ".mlv/figures/Set"


def test_only_a_figure_whose_data_changed_is_drawn_again(draw, folder):
    assert draw(a=1.0, b=2.0) == ["a", "b"]
    assert draw(a=1.0, b=2.0) == []
    assert draw(a=1.0, b=700.0) == ["b"]
    assert ">700<" in (folder / "b.svg").read_text()
    assert draw(a=1.0, b=700.0, force=True) == ["a", "b"]


def test_new_libraries_or_fonts_redraw_every_figure(draw, monkeypatch):
    draw(a=1.0, b=2.0)
    monkeypatch.setattr(store, "drawing_fingerprint", lambda: "newer")
    assert draw(a=1.0, b=2.0) == ["a", "b"]


def test_damaged_and_missing_images_are_drawn_again(draw, folder):
    draw(a=1.0, b=2.0, c=3.0)
    whole = {path: path.read_bytes() for path in folder.iterdir()}
    (folder / "a.png").write_bytes(b"damaged")
    (folder / "c.svg").unlink()
    assert draw(a=1.0, b=2.0, c=3.0) == ["a", "c"]
    (folder / "figures.json").write_text("[")
    assert draw(a=1.0, b=2.0, c=3.0) == ["a", "b", "c"]
    assert {path: path.read_bytes() for path in folder.iterdir()} == whole


def test_images_that_are_no_longer_used_are_removed(draw, folder):
    draw(a=1.0, b=2.0)
    assert draw(a=1.0) == []
    assert {path.name for path in folder.iterdir()} == {"a.svg", "a.png", "figures.json"}


def test_the_chart_library_is_bundled_again_only_if_its_copy_is_damaged(tmp_path, monkeypatch):
    bundles = iter(["first", "second"])
    monkeypatch.setattr("vl_convert.javascript_bundle", lambda: next(bundles))
    assert [vega_script(tmp_path), vega_script(tmp_path)] == ["first", "first"]
    (kept,) = tmp_path.iterdir()
    kept.write_bytes(gzip.compress(b"first")[:-3])
    assert vega_script(tmp_path) == "second"

"""Draws the figures and keeps their images under .mlv/, so that only changed ones are redrawn."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path

from mlv.fingerprint import code_fingerprint, file_sha256, fingerprint
from mlv.report.figures import (
    calibration,
    collaborative,
    detection,
    horwitz,
    recovery,
    screening,
    windows,
)
from mlv.report.figures.figure import Figure
from mlv.report.figures.style import Spec
from mlv.report.tables import StudyTables
from mlv.report.typesetting import png_fingerprint, typeset
from mlv.study import Study
from mlv.warehouse import Warehouse
from mlv.workers import map_in_processes
from schemas.calibration import ICAL_CALIBRATION
from schemas.inputs import MEASUREMENTS
from schemas.overview import LABORATORIES
from schemas.table import Table

IMAGE_FORMATS = ("svg", "png")
_INDEX = "figures.json"
# These give the order of the analytes and the colours of the labs.
_ALWAYS_READ = (MEASUREMENTS, ICAL_CALIBRATION, LABORATORIES)


@dataclass(frozen=True)
class FigureSet:
    """Figures that are drawn together, as one asset."""

    name: str
    description: str
    draw: Callable[[StudyTables], Iterable[Figure]]
    reads: Sequence[Table]

    @property
    def tables(self) -> list[Table]:
        return list(dict.fromkeys((*_ALWAYS_READ, *self.reads)))


FIGURE_SETS = (
    FigureSet(
        "Calibration_figures",
        "The z-scores of the calibrations' RSDs, and their residuals.",
        calibration.draw,
        calibration.TABLES,
    ),
    FigureSet(
        "Detection_figures",
        "Lab and pooled MDLs, bias at the LOQ, and the study's concentrations.",
        detection.draw,
        detection.TABLES,
    ),
    FigureSet(
        "Recovery_figures",
        "Box plots of recovery, and precision against concentration and by matrix.",
        recovery.draw,
        recovery.TABLES,
    ),
    FigureSet("Horwitz_figure", "The modified Horwitz curve.", horwitz.draw, horwitz.TABLES),
    FigureSet(
        "Window_figures",
        "The final windows over the data, and control charts.",
        windows.draw,
        windows.TABLES,
    ),
    FigureSet("Screening_figures", "Mandel's h and k.", screening.draw, screening.TABLES),
    FigureSet(
        "Collaborative_figures",
        "Youden plots, scores, precision against level, accuracy profiles and LCMRL curves.",
        collaborative.draw,
        collaborative.TABLES,
    ),
)


@dataclass(frozen=True)
class Drawn:
    """A set's figures and the folder of their images. `redrawn` are those drawn just now."""

    folder: Path
    fingerprint: str
    figures: list[Figure]
    is_new: bool
    redrawn: list[Figure]

    def image(self, figure: Figure, kind: str) -> Path:
        return self.folder / f"{figure.name}.{kind}"


@cache
def drawing_fingerprint() -> str:
    """Hashes all that turns a specification into images: the libraries and the fonts."""
    return fingerprint(version("vl-convert-python"), png_fingerprint())


def draw_figures(
    figure_sets: Iterable[FigureSet], study: Study, warehouse: Warehouse, *, force: bool = False
) -> list[Drawn]:
    """Brings the sets' images up to date with the stored tables.

    A figure is drawn if its specification changed, if an image of it is damaged or missing, or
    with `force`.
    """
    sets: list[Drawn] = []

    def specs() -> Iterator[Spec]:
        # Workers draw one set while the next is specified.
        for figure_set in figure_sets:
            sets.append(_specify(figure_set, study, warehouse, force))
            yield from (figure.spec for figure in sets[-1].redrawn)

    images = iter(list(map_in_processes(render, specs())))
    for drawn in sets:
        drawn.folder.mkdir(parents=True, exist_ok=True)
        for figure in drawn.redrawn:
            for kind, image in next(images).items():
                drawn.image(figure, kind).write_bytes(image)
        if drawn.is_new:
            _write_index(drawn)
    return sets


def render(spec: Spec) -> dict[str, bytes]:
    """Draws a specification in each of the image formats."""
    import vl_convert

    vl_convert.configure(allowed_base_urls=[])  # A figure never loads anything.
    svg: str = vl_convert.vegalite_to_svg(spec)
    return {"svg": svg.encode(), "png": typeset("png.typ", svg, "png")}


def _specify(figure_set: FigureSet, study: Study, warehouse: Warehouse, force: bool) -> Drawn:
    """Works out a set's figures from the stored tables, and which of them must be drawn."""
    stored = {table.name: warehouse.stored(table) for table in figure_set.tables}
    sources = {name: record.fingerprint for name, record in stored.items() if record}
    settings = study.settings
    made_from = fingerprint(
        code_fingerprint(),
        drawing_fingerprint(),
        sources,
        study.catalogue.fingerprint,
        settings.simulated,
        settings.significant_figures,
    )
    folder = study.scratch / "figures" / figure_set.name
    kept_from, figures, images = ("", [], {}) if force else _read_index(folder)
    if is_stale := kept_from != made_from:
        tables = StudyTables(warehouse.scan, sources, settings, study.catalogue)
        figures = list(figure_set.draw(tables))
    changed = [f for f in figures if images.get(f.name) != _image_fingerprint(f, folder)]
    return Drawn(folder, made_from, figures, is_stale or bool(changed), changed)


def _image_fingerprint(figure: Figure, folder: Path) -> str:
    """Hashes a figure's specification together with its images as they now are."""
    paths = [folder / f"{figure.name}.{kind}" for kind in IMAGE_FORMATS]
    images = [file_sha256(path) if path.is_file() else None for path in paths]
    return fingerprint(drawing_fingerprint(), figure.spec, images)


def _read_index(folder: Path) -> tuple[str, list[Figure], dict[str, str]]:
    """Reads a kept set's fingerprint, its figures, and the `_image_fingerprint` of each."""
    try:
        index = json.loads((folder / _INDEX).read_bytes())
        if index["checksum"] != fingerprint(index["figures"]):
            return "", [], {}
        figures = [Figure(**figure) for figure in index["figures"]]
        return index["fingerprint"], figures, dict(index["images"])
    except (OSError, ValueError, KeyError, TypeError):
        return "", [], {}


def _write_index(drawn: Drawn) -> None:
    """Records the set's images, and removes those of figures that it no longer has."""
    used = {drawn.image(figure, kind) for figure in drawn.figures for kind in IMAGE_FORMATS}
    for path in set(drawn.folder.iterdir()) - used:
        path.unlink()
    images = {figure.name: _image_fingerprint(figure, drawn.folder) for figure in drawn.figures}
    figures = [vars(figure) for figure in drawn.figures]
    index = {
        "fingerprint": drawn.fingerprint,
        "figures": figures,
        "checksum": fingerprint(figures),
        "images": images,
    }
    (drawn.folder / _INDEX).write_text(json.dumps(index), encoding="utf-8")

"""Runs Typst, which sets the PDF and turns the figures into PNG."""

import re
from collections.abc import Mapping
from datetime import datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from mlv.fingerprint import file_sha256, fingerprint

if TYPE_CHECKING:
    import typst

TEMPLATES = Path(__file__).parent / "templates"
_FONTS = Path(__file__).parent / "fonts"
PNG_PIXELS_AN_INCH = 150
# Beyond Latin, Greek, Cyrillic, punctuation and mathematical signs.
_NEEDS_OTHER_FONTS = re.compile("[^\x00-\u052f\u1d00-\u22ff]")


@cache
def _fonts(*, with_system: bool) -> "typst.Fonts":
    import typst

    return typst.Fonts(include_system_fonts=with_system, font_paths=[_FONTS])


def typeset(
    template: str,
    content: str,
    kind: Literal["pdf", "png"],
    *,
    images: Mapping[str, bytes] | None = None,
    made_at: datetime | None = None,
) -> bytes:
    """Fills a Typst template and returns the PDF or PNG.

    `content` reaches the template as a string, so nothing in it is ever read as markup.
    The machine's fonts are used only for scripts that those of mlv lack.
    """
    import typst

    files = {"main.typ": (TEMPLATES / template).read_bytes(), **(images or {})}
    output = typst.compile(  # type: ignore[call-overload]
        files,
        font_paths=_fonts(with_system=bool(_NEEDS_OTHER_FONTS.search(content))),
        format=kind,
        ppi=PNG_PIXELS_AN_INCH,
        sys_inputs={"content": content},
        timestamp=made_at,
        pdf_tags=False,  # Tagging every cell would double the time and the size.
    )
    return bytes(output)


def png_fingerprint() -> str:
    """Hashes all that a PNG depends on besides its SVG."""
    files = [TEMPLATES / "png.typ", *sorted(_FONTS.iterdir())]
    return fingerprint(version("typst"), PNG_PIXELS_AN_INCH, [file_sha256(path) for path in files])

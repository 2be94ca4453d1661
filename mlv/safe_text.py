"""Keeps text from a lab's file or study.toml from acting as anything but text."""

from __future__ import annotations

import hashlib
import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl

# C0 and C1 controls, the marks that reorder text on screen, and a file name's undecodable bytes.
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_SPELT_OUT = {c: ascii(c)[1:-1] for c in _CONTROLS.findall("".join(map(chr, range(0x2070))))}
_FORMULA_START = r"^(\s*[=+\-@]|[\t\r])"
_PLAIN_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"


def for_terminal(value: object) -> str:
    """Control characters are spelt out, so that a cell cannot move the cursor or recolour."""
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], str(value))


def for_csv(text: pl.Expr) -> pl.Expr:
    """Spells out control characters, and puts an apostrophe before what would run as a formula."""
    import polars as pl  # `mlv --help` loads this module, and must not load polars.

    runs = text.str.contains(_FORMULA_START) & ~text.str.contains(_PLAIN_NUMBER)
    inert = pl.when(runs).then("'" + text).otherwise(text)
    lines = inert.str.replace_all("\r\n", "\n", literal=True)
    return lines.str.replace_many(_SPELT_OUT).name.keep()


def for_file_name(text: str) -> str:
    """A name that is safe on any file system. Different texts keep different names."""
    if re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}", text):
        return text
    readable = re.sub(r"[^A-Za-z0-9]+", "-", text).strip("-")[:32] or "x"
    return f"{readable}-{hashlib.sha256(text.encode()).hexdigest()[:6]}"

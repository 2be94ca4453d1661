"""Vendors' formats. Each module here that has no leading underscore has `read(sheet, context)`.

`read` returns None for a sheet that is not its own. A module whose format has supporting files
also has `companion(sheet)`, which names the kind of supporting table that a sheet is, or None.
It may have `companion_origin(sheet)` too, which says what is taken from that table.
"""

import importlib
import pkgutil
from functools import cache
from types import ModuleType

from mlv.reading.cleaning.side_tables import LEVEL_TABLE, is_level_table
from mlv.reading.files.sheet import Sheet
from mlv.reading.layout.block import Block, Context, Origin
from mlv.reading.layout.replicates import read_replicates
from mlv.reading.layout.source_columns import plain_origin
from mlv.reading.layout.tables import read_table


@cache
def _modules() -> list[ModuleType]:
    names = sorted(module.name for module in pkgutil.iter_modules(__path__))
    return [importlib.import_module(f"{__name__}.{name}") for name in names if name[0] != "_"]


def companion_kind(sheet: Sheet) -> str | None:
    for module in _modules():
        if hasattr(module, "companion") and (kind := module.companion(sheet)):
            return str(kind)
    return LEVEL_TABLE if is_level_table(sheet) else None


def companion_origin(sheet: Sheet) -> Origin:
    """Says which columns of a supporting table are read."""
    for module in _modules():
        if hasattr(module, "companion_origin") and module.companion(sheet):
            found: Origin = module.companion_origin(sheet)
            return found
    origin = plain_origin(sheet)
    origin.read = {i: "supporting table" for i, text in enumerate(origin.headings) if text}
    return origin


def read_blocks(sheet: Sheet, context: Context) -> list[Block]:
    for module in _modules() if context.source.format == "auto" else ():
        blocks: list[Block] | None = module.read(sheet, context)
        if blocks is not None:
            return blocks
    return [read_replicates(sheet, context) or read_table(sheet, context)]

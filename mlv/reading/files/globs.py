"""Matches paths under exports/ against the globs of study.toml."""

import re
from functools import lru_cache

from schemas.settings.reading import ReadingSettings, Source

_WILDCARDS = {"**/": "(?:.*/)?", "**": ".*", "*": "[^/]*", "?": "[^/]"}


@lru_cache(maxsize=1024)
def _pattern(glob: str) -> re.Pattern[str]:
    pieces = []
    for piece in re.split(r"(\*\*/|\*+|\?|\[[\w-]+\])", glob.rstrip("/")):
        if re.fullmatch(r"\[\w(-?\w)*\]", piece):
            pieces.append(f"(?:{piece}|{re.escape(piece)})")  # A set, or "results [2].csv".
        else:
            pieces.append(_WILDCARDS.get(piece, re.escape(piece)))
    try:
        return re.compile("".join(pieces) + "(?:/.*)?", re.IGNORECASE | re.DOTALL)
    except re.error:
        return re.compile(re.escape(glob))


def matches(glob: str, name: str) -> bool:
    """Matches a path, ignoring case as the labs' computers do. A folder matches all it holds."""
    return bool(_pattern(glob).fullmatch(name))


def blocks_for(settings: ReadingSettings, name: str) -> list[Source]:
    return [block for block in settings.source if matches(block.files, name)]


def merged_source(blocks: list[Source], sheet: str | None = None) -> Source:
    """Merges the blocks that apply to this worksheet."""
    merged = Source(files="**")
    for block in blocks:
        if block.sheets and not (sheet and any(matches(glob, sheet) for glob in block.sheets)):
            continue
        update = {key: getattr(block, key) for key in block.model_fields_set}
        update["columns"] = merged.columns | block.columns
        update["ignore_columns"] = merged.ignore_columns + block.ignore_columns
        update["constants"] = merged.constants | block.constants
        update["heads"] = merged.heads | block.heads
        if "header_row" in update:
            update.setdefault("header_rows", None)
        update["samples"] = block.samples + merged.samples
        update["values"] = merged.values | {
            name: merged.values.get(name, {}) | values for name, values in block.values.items()
        }
        merged = merged.model_copy(update=update)
    return merged

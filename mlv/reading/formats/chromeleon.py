"""Thermo Chromeleon's summary report: a row for each injection, under a header of four rows."""

import re
from dataclasses import replace

from mlv.reading.files.sheet import Sheet, squash
from mlv.reading.formats._injections import type_samples
from mlv.reading.layout.block import Block, Context
from mlv.reading.layout.header_search import Header
from mlv.reading.layout.headers import names_column, unit_in
from mlv.reading.layout.headings import match_headings
from mlv.reading.layout.tables import table_block

NAME = "Chromeleon"
_NO_PEAK = "n.a."
_HEADER_ROWS = 4
_CHANNEL = re.compile(r"[A-Z_]+_\d(_Total)?")
_OWN = {
    "sample_id": ("name", "injectionname", "samplename"),
    "sample_type": ("type", "injectiontype"),
    "injection": ("no", "injno", "sampleno"),
    "dilution": ("dilution", "dilfac", "dilutionfactor"),
    "analyzed": ("injecttime", "injectdatetime", "injectiontime", "injdatetime"),
}


def read(sheet: Sheet, context: Context) -> list[Block] | None:
    source = context.source
    first = next((n for n, _, keys in sheet.top_keys if _is_header(keys)), None)
    if first is None or source.header_rows or source.kind not in (None, "results"):
        return None
    top, *lower = (sheet.row(first + step) for step in range(_HEADER_ROWS))
    keys = list(map(squash, top))
    named = next(index for index, key in enumerate(keys) if key in _OWN["sample_id"])
    under = next((step for step, row in enumerate(lower) if row[named] or row[0]), len(lower))
    if under < 2:
        return None
    units, channels, names = lower[0], lower[under - 2], lower[under - 1]
    if under > 2 and _are_channels(names, keys) and not _are_channels(channels, keys):
        channels, names = names, channels
    amounts = [i for i, key in enumerate(keys) if key == "amount" and names[i]]
    # One compound on two detectors is told apart by its channel.
    twice = {names[i] for i in amounts if [names[j] for j in amounts].count(names[i]) > 1}
    headings = [
        f"{name} {channels[index]}" if index in amounts and name in twice
        else name if index in amounts
        else f"{name} {top[index]}".strip()
        for index, name in enumerate(names)
    ]  # fmt: skip
    own = {ours: top[i] for ours, theirs in _OWN.items() for i, k in enumerate(keys) if k in theirs}
    mapped = own | source.columns
    match = match_headings(
        ["" if i in amounts else h for i, h in enumerate(headings)], "results", mapped
    )
    patterns = source.analyte_columns or ["*"]
    chosen = [i for i in amounts if any(names_column(pattern, headings[i]) for pattern in patterns)]
    if not chosen or "result" in source.columns:
        return None
    stated = {index: unit for index in chosen if (unit := unit_in(units[index]))}
    header = Header(first + under, headings, match, chosen, stated, is_typed=True)
    block = table_block(sheet, context, header)
    if block.origin:
        others = [i for i, name in enumerate(names) if name]
        block.origin.notes |= {
            i: "It is not one of the amounts that study.toml asks for"
            for i in others
            if i not in chosen
        }
    block = replace(block, format=NAME, codes={"result": {_NO_PEAK: "ND"}})
    return [type_samples(block, context)]


def _are_channels(cells: list[str], keys: list[str]) -> bool:
    """Tells whether a row of the header names detectors, which many amounts share."""
    texts = [cell for cell, key in zip(cells, keys, strict=True) if key == "amount"]
    return all(map(_CHANNEL.fullmatch, texts)) or 2 * len(set(texts)) <= len(texts)


def _is_header(keys: set[str]) -> bool:
    return "amount" in keys and not keys.isdisjoint(_OWN["sample_id"])

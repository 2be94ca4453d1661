"""Columns that are not read, and that may name each sample's batch or instrument."""

import re

import polars as pl

from mlv.reading.layout.column_contents import Unread
from mlv.reading.layout.doubts import CELL, IS_SPIKED, Doubt, Evidence, share
from mlv.stats.scopes import IS_BLANK

_INSTRUMENT = re.compile(
    r"((u?h?p?lc|gc|icp|ic|ms|oes|aes|aas?|ecd|fid|msd|qqq|tof|inst(r(ument)?)?)[ /_-]?)+"
    r"(#?\d{1,2}|(?<=[ _-])[a-z])|(agilent|thermo|waters|sciex|shimadzu|perkin|dionex|metrohm).*",
    re.IGNORECASE,
)
_SAYS_INSTRUMENT = r"instr|strument|ger[aä]t|appar|equip|analy[sz]er|machine|system"
_SAYS_BATCH = r"batch|\bcharge|\bs[eé]rie|\blote|\blotto|\bansatz|work ?(group|list)|\brun\b"


def doubt_batches(column: Unread, evidence: Evidence) -> Doubt | None:
    """Finds labels that sort the samples into groups, as batches and instruments do."""
    if evidence.block.kind != "results" or evidence.is_vendors or column.is_descriptive:
        return None
    if column.says("status"):
        return None
    if column.is_limit or column.is_yes_or_no or column.holds_dates or column.holds_times:
        return None
    if column.is_numeric and not column.mostly(re.compile(r"\d{3,}").fullmatch):
        return None
    rows = evidence.sample(column).filter(pl.col("sample_type") != "FIELD")
    if share(rows, CELL.is_not_null()) < 0.9:
        return None
    if column.all_are(_INSTRUMENT.fullmatch) and not column.says("method|techn|detect"):
        is_new = evidence.lacks("instrument") and not share(rows, pl.col("sample_id") == CELL)
        return Doubt("instrument", "what may be the names of instruments") if is_new else None
    if not _groups_samples(rows.drop_nulls("_cell")):
        return None
    if column.says(_SAYS_INSTRUMENT):
        names = ["instrument"]
    elif (
        column.says(_SAYS_BATCH)
        or column.mostly(re.compile(_SAYS_BATCH, re.IGNORECASE).match)
        or (column.mostly(_has_digit) and _have_own_controls(rows))
    ):
        names = ["batch"]
    else:
        names = ["batch", "instrument"] if column.is_nameless else []
    return next(
        (
            Doubt(name, f"labels that group the samples, as their {name} would")
            for name in filter(evidence.lacks, names)
        ),
        None,
    )


def _has_digit(cell: str) -> bool:
    return any(map(str.isdecimal, cell))


def _groups_samples(rows: pl.DataFrame) -> bool:
    """Tells whether samples share each label, in groups that no column which is read gives."""
    of_analytes = rows.group_by("lab", "analyte").agg(pl.len(), n_labels=CELL.n_unique())
    if share(of_analytes, pl.col("n_labels").is_between(2, pl.col("len") / 2)) < 0.5:
        return False
    known = ("sample_type", "matrix", "material", "spike_level", "spike", "batch", "instrument")
    return all(
        share(rows, CELL.n_unique().over("lab", "analyte", name) > 1) for name in ("status", *known)
    )


def _have_own_controls(rows: pl.DataFrame) -> bool:
    """Tells whether each label has a blank and a spiked sample of its own, as a batch does."""
    is_spike = IS_SPIKED & (pl.col("role") == "target")
    return share(rows, (IS_BLANK.any() & is_spike.any()).over("_cell")) == 1

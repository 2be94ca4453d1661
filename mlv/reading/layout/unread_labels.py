"""Columns of words that are not read, judged by what they say and which rows they set apart."""

import re

import polars as pl

from mlv.reading.cells import codes
from mlv.reading.files.sheet import squash
from mlv.reading.layout.column_contents import MOST_CODES, Unread, is_concentration_unit
from mlv.reading.layout.doubts import CELL, IS_SPIKED, Doubt, Evidence, share
from mlv.units import parse_unit
from schemas.vocabulary import DEFAULT_MATRIX, MATRIX_SPIKES, MEASURAND

_POOLED = ("lab", "sample_type", "matrix", "material", "spike_level", *MEASURAND)
_ANALYSIS = (*_POOLED, "sample_id", "batch", "analyzed", "injection", "storage_days", "dilution")
_STANDARD = ("lab", "calibration", "analyte", "concentration", "peak", "instrument")
_LAB = re.compile(r"lab(oratory)?\W*(\d+|[a-z])", re.IGNORECASE)


def doubt_units(column: Unread, evidence: Evidence) -> Doubt | None:
    if not column.holds_units:
        return None
    if evidence.lacks("unit"):
        return Doubt("unit", "units")
    if evidence.block.kind != "results" or column.is_descriptive:
        return None
    is_limit = column.is_limit or column.says(r"\brl\b")
    amounts = {"limit_unit": "reporting_limit"} | ({} if is_limit else {"spike_unit": "spike"})
    for cell in column.written(is_concentration_unit):
        rows = evidence.marked(column, [cell])
        own = parse_unit(cell, "aqueous" if "aqueous" in rows["medium"] else "solid")
        others = [
            name
            for name in rows["unit"].drop_nulls().unique()
            if own and (unit := parse_unit(name)) and unit.scale != own.scale
        ]
        differing = rows.filter(pl.col("unit").is_in(others))
        for name, amount in reversed(amounts.items()):
            if evidence.lacks(name) and differing[amount].count():
                return Doubt(name, "units other than those of the results")
    return None


def doubt_dates(column: Unread, evidence: Evidence) -> Doubt | None:
    if column.is_descriptive or "analyzed" not in evidence.rows.columns:
        return None
    if column.holds_dates:
        if column.says("prep|extract|digest"):
            return Doubt("prepared", "dates") if evidence.lacks("prepared") else None
        return Doubt("analyzed", "dates") if evidence.lacks("analyzed") else None
    if column.holds_times and evidence.lacks("analyzed_time") and not column.says("prep|extr|ret"):
        moments = evidence.rows["analyzed"].drop_nulls()
        if len(moments) and (moments == moments.dt.truncate("1d")).all():
            return Doubt("analyzed_time", "times of day, which the dates of analysis lack")
    return None


def doubt_codes(column: Unread, evidence: Evidence) -> Doubt | None:
    """Finds the words of a matrix, fraction, basis, role or sample type."""
    if len(column.distinct) > MOST_CODES or column.is_descriptive or column.is_numeric:
        return None
    matrices = codes.Matrices(evidence.context.settings.matrices)
    named = {matrices.parse(cell) for cell in column.values if matrices.knows(cell)}
    if evidence.lacks("matrix") and column.mostly(matrices.knows) and named - {DEFAULT_MATRIX}:
        return Doubt("matrix", "matrices")
    if evidence.lacks("lab") and len(column.values) > 1 and column.all_are(_LAB.fullmatch):
        return Doubt("lab", "the names of laboratories")
    if evidence.block.kind != "results":
        return None
    if evidence.lacks("fraction") and column.all_are(
        lambda cell: codes.fraction(cell) in ("total", "dissolved", None)
    ):
        found = set(map(codes.fraction, column.values))
        if "dissolved" in found and ("total" in found or len(column.values[0]) > 1):
            return None if column.is_yes_or_no else Doubt("fraction", "fractions")
    are_bases = column.all_are(lambda cell: codes.basis(cell) in ("dry", "wet"))
    if evidence.lacks("basis") and are_bases and len("".join(column.values)) > 1:
        return Doubt("basis", "a dry or wet basis")
    if evidence.lacks("role") and column.mostly(codes.is_role):
        labelled = column.written(lambda c: codes.is_role(c) and codes.role(c) != "target")
        if "target" in evidence.marked(column, labelled)["role"]:
            return Doubt("role", "the roles of compounds that are read as targets")
    if column.mostly(codes.is_sample_type) and not evidence.context.source.samples:
        quality = column.written(
            lambda c: codes.is_sample_type(c) and codes.sample_type(c) in ("MB", "OPR", "MS", "MSD")
        )
        if {"FIELD", "REPLICATE"} & {*evidence.marked(column, quality)["sample_type"].unique()}:
            return Doubt("sample_type", "QC types for rows that are read as ordinary samples")
    return None


def doubt_links(column: Unread, evidence: Evidence) -> Doubt | None:
    """Finds what ties a spike to its sample."""
    if evidence.block.kind != "results" or evidence.is_vendors or column.is_limit:
        return None
    rows = evidence.sample(column).drop_nulls("_cell")
    spikes = rows.filter(pl.col("sample_type").is_in(MATRIX_SPIKES))
    if spikes.is_empty() or column.is_yes_or_no or (column.is_numeric and column.is_descriptive):
        return None
    if evidence.lacks("parent_sample"):
        names_another = CELL.is_in(evidence.unspiked_ids.implode())
        is_link = share(spikes, names_another & (pl.col("sample_id") != CELL)) > 0.5
        if is_link and (evidence.lacks("material") or share(spikes, pl.col("material") != CELL)):
            return Doubt("parent_sample", "the names of other samples")
    if evidence.lacks("material") and evidence.lacks("parent_sample") and not column.is_descriptive:
        unspiked = rows.filter(sample_type="UNSPIKED")
        own = set(unspiked["_cell"])
        is_label = not column.is_numeric and not column.holds_dates
        by_matrix = share(unspiked, CELL.n_unique().over("lab", "matrix") > 1)
        if (
            is_label
            and by_matrix
            and set(spikes["_cell"]) <= own
            and spikes["_cell"].n_unique() > 1
        ):
            return Doubt("material", "labels that tie each spike to an unspiked sample")
    return None


def doubt_groups(column: Unread, evidence: Evidence) -> Doubt | None:
    """Finds a label that tells apart rows which would otherwise be pooled."""
    kind = evidence.block.kind
    if evidence.is_vendors or column.is_descriptive or column.is_limit or column.is_yes_or_no:
        return None
    if not 1 < len(column.values) <= MOST_CODES or kind not in ("results", "calibration_points"):
        return None
    rows = evidence.sample(column).drop_nulls("_cell")
    if column.is_numeric and not column.all_are(str.isdecimal):
        return None
    if kind == "calibration_points":
        is_whole = pl.col("concentration").n_unique().over(*_STANDARD[:3], "_cell") > 2
        if share(rows, is_whole & (CELL.n_unique().over(_STANDARD) > 1)) > 0.5:
            name = "peak" if column.says("peak|isomer|ion|trans") else "instrument"
            return Doubt(name, "labels that separate several series of standards")
        return None
    named = rows.drop_nulls("sample_id")
    is_key = (pl.len().over(_ANALYSIS) > 1) & (pl.len().over(*_ANALYSIS, "_cell") == 1)
    spans_samples = pl.col("sample_id").n_unique().over("_cell") > 1
    if share(named, is_key & spans_samples) > 0.5:
        return Doubt(
            _likeliest(column, evidence, "lab"),
            "labels that separate samples which are otherwise the same",
        )
    if column.is_numeric or column.holds_dates:
        return None
    groups = (
        rows.filter(IS_SPIKED | (pl.col("sample_type") == "REPLICATE"))
        .group_by(*_POOLED, "_cell")
        .agg(
            low=pl.coalesce("spike", "result").min(),
            high=pl.coalesce("spike", "result").max(),
            n=pl.len(),
        )
        .filter(pl.col("n") > 1, pl.col("low") > 0)
        .filter(pl.len().over(_POOLED) > 1)
    )
    if (
        share(groups, pl.col("low").max().over(_POOLED) > 1.5 * pl.col("high").min().over(_POOLED))
        > 0.5
    ):
        usual = "spike_level" if rows["spike"].count() else "material"
        return Doubt(
            _likeliest(column, evidence, usual), "labels that separate high results from low ones"
        )
    return None


def _likeliest(column: Unread, evidence: Evidence, usual: str) -> str:
    names = (usual, "batch", "method", "material", "spike_level", "instrument", "lab")
    free = [name for name in names if evidence.lacks(name)] or [usual]
    return next((n for n in free if n.split("_")[-1] in squash(column.heading)), free[0])

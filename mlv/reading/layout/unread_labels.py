"""Columns of words that are not read, judged by what they say and which rows they set apart."""

import re

import polars as pl

from mlv.reading.cells import codes
from mlv.reading.files.sheet import squash
from mlv.reading.layout.column_contents import MOST_CODES, Unread
from mlv.reading.layout.doubts import CELL, IS_SPIKED, POOLED, Doubt, Evidence, quoted, share
from schemas.vocabulary import DEFAULT_MATRIX, MATRIX_SPIKES

_ANALYSIS = (*POOLED, "sample_id", "batch", "analyzed", "injection", "storage_days", "dilution")
_STANDARD = ("lab", "calibration", "analyte", "concentration", "peak", "instrument")
# Two groups differ if their means lie apart by this share, and by this many standard errors.
_LEAST_GAP, _LEAST_ERRORS = 0.15, 5
_FEWEST_IN_GROUP = 3
_LAB = re.compile(r"lab(oratory)?\W*(\d+|[a-z])", re.IGNORECASE)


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
        if column.is_numeric and column.says(r"\binj"):
            return None  # Each standard was injected again, which makes no other curve.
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
    if column.holds_dates:
        return None
    is_replicate = pl.col("sample_type") == "REPLICATE"
    # A run's number may well follow the spike, but among replicates it stands for the material.
    is_unspiked = is_replicate & pl.col("spike").is_null()
    groups = (
        rows.filter(is_unspiked if column.is_numeric else IS_SPIKED | is_replicate)
        .group_by(*POOLED, "_cell")
        .agg(
            low=pl.coalesce("spike", "result").min(),
            high=pl.coalesce("spike", "result").max(),
            n=pl.len(),
        )
        .filter(pl.col("n") > 1, pl.col("low") > 0)
        .filter(pl.len().over(POOLED) > 1)
    )
    if (
        share(groups, pl.col("low").max().over(POOLED) > 1.5 * pl.col("high").min().over(POOLED))
        > 0.5
    ):
        usual = "spike_level" if rows["spike"].count() else "material"
        name = _likeliest(column, evidence, usual)
        # Replicates are pooled by material, even where the heading speaks of a level.
        field = usual if name == "spike_level" else name
        return Doubt(field, "labels that separate high results from low ones")
    return None


def doubt_populations(column: Unread, evidence: Evidence) -> Doubt | None:
    """Finds words that sort results of one spike into higher and lower ones, as matrices would."""
    if evidence.block.kind != "results" or evidence.is_vendors or column.is_limit:
        return None
    if column.is_descriptive and not column.is_remark:
        return None
    if not column.varies or len(column.distinct) > MOST_CODES or column.holds_dates:
        return None
    if column.is_numeric and not column.all_are(lambda cell: len(cell) == 1):
        return None
    kind, result = [*POOLED, "spike", "instrument"], pl.coalesce("result", "recovery_pct")
    n, mean = pl.col("n"), pl.col("mean")
    sets = (
        evidence.sample(column)
        .filter(IS_SPIKED | (pl.col("sample_type") == "REPLICATE"), result > 0, role="target")
        .group_by(*kind, "_cell")
        .agg(n=pl.len(), mean=result.mean(), variance=result.var())
        .filter(n >= _FEWEST_IN_GROUP)
        .group_by(kind)
        .agg(
            pl.len(),
            gap=mean.max() - mean.min(),
            level=mean.max(),
            error=(2 * pl.col("variance").mean() / n.min()).sqrt(),
        )
        .filter(pl.col("len") > 1)
    )
    gap = pl.col("gap")
    are_apart = (gap > _LEAST_GAP * pl.col("level")) & (gap > _LEAST_ERRORS * pl.col("error"))
    if share(sets, are_apart) < 1 / 3:
        return None
    advice = (
        f"If it names a matrix, fraction, basis or method, read it there, as in columns.fraction = "
        f"{quoted(column.heading)}. If it names a test material, read it as `material`."
    )
    holds = "labels that sort results of one kind into a higher and a lower group"
    return Doubt("material", holds, advice=advice)


def _likeliest(column: Unread, evidence: Evidence, usual: str) -> str:
    names = (usual, "batch", "method", "material", "spike_level", "instrument", "lab")
    free = [name for name in names if evidence.lacks(name)] or [usual]
    return next((n for n in free if n.split("_")[-1] in squash(column.heading)), free[0])

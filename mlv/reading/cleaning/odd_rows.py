"""Rows that are pooled with numbered replicates or labs, but whose names say they are not such."""

import re
from collections import Counter

import polars as pl

from mlv.reading.cleaning.draft import Draft, lookup
from mlv.reading.files.sheet import squash
from mlv.reading.layout.doubts import quoted
from mlv.reading.layout.lab_figures import AS_RECOVERY, numbered
from mlv.reading.layout.summary_rows import given_names

_FEWEST_IN_SERIES = 4
_MOST_NAMES = 500
_FAR = 3


def check_odd_rows(draft: Draft) -> None:
    """Warns of a name such as `Sollwert` that is pooled with R1 to R7 for want of a sample type."""
    block = draft.block
    is_plain = block.format in ("table", "one column per analyte")
    if block.kind != "results" or not is_plain or "sample_type" in block.headings:
        return
    name = "sample_id" if draft.has("sample_id") else "lab"
    if len(draft.distinct(name)) > _MOST_NAMES:
        return
    settled = given_names(draft.context.source)
    pooled = ["sample_type", "material", "spike_level"]
    rows = draft.rows.filter(pl.col("sample_type") != "FIELD", pl.col("result").is_not_null())
    groups = rows.group_by(pooled, maintain_order=True).agg(
        pl.col(name).drop_nulls().unique(maintain_order=True)
    )
    if name == "sample_id":
        _check_series(draft)
    what = "lab" if name == "lab" else "sample"
    for kind, _, _, labels in groups.iter_rows():
        series, odd = _series_and_others(labels)
        for label in [label for label in odd if squash(label) not in settled]:
            draft.remark(
                (pl.col(name) == label) & (pl.col("sample_type") == kind),
                name,
                "row_may_be_summary",
                f"{label!r} counts as a {what}, but is not numbered as {series[0]!r} to "
                f"{series[-1]!r} are. It may be a nominal value, a limit, a recovery or a "
                "statistic.",
                f"If it is a {what}, say so in [[source]]: values.{name}.{quoted(label)} = "
                f"{quoted(label)}. If it is not, leave it out with [[exclude]].",
            )


def _check_series(draft: Draft) -> None:
    """Warns of a second series of names, such as `Blindwert 1` on, whose results lie far lower."""
    stems = {name: parts[0] for name in draft.distinct("sample_id") if (parts := numbered(name))}
    if len(set(stems.values())) < 2:
        return
    draft.set(_series=lookup(draft.rows["sample_id"], stems, pl.String()))
    pooled = ["lab", "analyte", "unit", "sample_type", "matrix", "material", "spike_level", "spike"]
    own, result = [*pooled, "_series"], pl.col("result")
    is_series = (pl.len().over(own) > 2) & pl.col("_series").is_not_null()
    draft.set(_low=pl.when(is_series).then(result.min().over(own)), _high=result.max().over(own))
    is_replicate = pl.col("sample_type").is_in(["REPLICATE", "MDL_SPIKE", "IPR"])
    draft.remark(
        is_series
        & is_replicate
        & (_FAR * pl.col("_high").abs() < pl.col("_low").max().over(pooled)),
        "sample_id",
        "series_differ",
        "The samples that are named like this one have far lower results than the others, but all "
        "count as replicates of one material.",
        "If they are blanks or another material, give them a `sample_type` or `material` with a "
        "rule under `samples` in [[source]].",
    )


def _series_and_others(labels: list[str]) -> tuple[list[str], list[str]]:
    """Gives the longest numbered series of names, and the few names outside any series."""
    stems = {label: parts[0] for label in labels if (parts := numbered(label))}
    counts = Counter(stems.values())
    for stem, count in counts.most_common(1):
        # `MDL` beside `MDL 2`, and `MDL 3 rerun`, belong to the series.
        belongs = re.compile(rf"{re.escape(stem)}(\d|$)")
        odd = [label for label in labels if label not in stems and not belongs.match(squash(label))]
        # `Spec 2024` has a number, but is alone under its word.
        odd += [
            label
            for label, own in stems.items()
            if counts[own] == 1 and (own + stem).isalpha() and own and stem not in own
        ]
        if count >= max(_FEWEST_IN_SERIES, len(odd) + 1):
            odd += [name for name in labels if AS_RECOVERY.fullmatch(name)]
            return [label for label in stems if stems[label] == stem], list(dict.fromkeys(odd))
    return [], []

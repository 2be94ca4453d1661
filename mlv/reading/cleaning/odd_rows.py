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
_REPLICATES = ["REPLICATE", "MDL_SPIKE", "IPR"]


def check_odd_rows(draft: Draft) -> None:
    """Warns of a name such as `Sollwert` that is pooled with R1 to R7 for want of a sample type."""
    block = draft.block
    is_plain = block.format in ("table", "one column per analyte")
    if block.kind != "results" or not is_plain:
        return
    _check_last_rows(draft)
    if "sample_type" in block.headings:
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


def _check_last_rows(draft: Draft) -> None:
    """Warns of a few rows without a name under named replicates, where a lab puts its figures.

    Where each row has a sample type, one of them must also lie far below, as an SD does. A name
    without a number, under numbered spikes, is then as doubtful as none.
    """
    name = "sample_id" if draft.has("sample_id") else "lab"
    if not draft.has(name):
        return
    names, is_typed = draft.rows[name], "sample_type" in draft.block.headings
    is_named, result, row = pl.col(name).is_not_null(), pl.col("result"), pl.col("source_row")
    last = names[-1] or ""
    is_spiked = draft.rows["sample_type"][-1] in _REPLICATES
    if is_typed and is_spiked and name == "sample_id" and not re.search(r"\d", last):
        settled = given_names(draft.context.source)
        plain = [n for n in draft.distinct(name) if numbered(n) or squash(n) in settled]
        is_named &= pl.col(name).is_in(plain) | ~pl.col("sample_type").is_in(_REPLICATES)
    elif not names.has_nulls():
        return
    pooled = [*(["lab"] if name != "lab" else []), "analyte", "sample_type", "matrix", "spike"]
    are_last = (is_named.sum() >= pl.max_horizontal(_FEWEST_IN_SERIES, (~is_named).sum())) & (
        row.filter(~is_named).min() > row.filter(is_named).max()
    )
    if is_typed:
        are_last &= _FAR * result.filter(~is_named).min() < result.filter(is_named).min()
    draft.remark(
        ~is_named
        & result.is_not_null()
        & are_last.over(pooled)
        & (pl.col("sample_type") != "FIELD"),
        name,
        "row_may_be_summary",
        "This row is not named as the replicates above it are. It counts as a result, but may be "
        "a mean, an SD or another figure, which does not agree with them.",
        f'If it is a result, map its name to itself under `values.{name}` in [[source]], or "" '
        "to a name if it has none. If it is not, leave it out with [[exclude]].",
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
    is_replicate = pl.col("sample_type").is_in(_REPLICATES)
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

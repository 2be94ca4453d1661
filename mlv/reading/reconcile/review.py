"""What is odd about results that could all be read."""

import re
from collections import defaultdict

import polars as pl

from mlv.findings import findings, gather, shown
from mlv.reading.files.sheet import squash
from mlv.reading.layout.headings import split_unit
from mlv.reading.reconcile.analyte_names import unmatched_names
from mlv.reading.reconcile.statuses import is_counted
from mlv.stats.scopes import IS_BLANK
from mlv.study import Study
from schemas.vocabulary import VARIANTS

_SET = ["medium", "analyte", "sample_type", "material", "spike_level"]
# Sample types whose results meet in one statistic.
_MEET = {"MDL_BLANK": "MDL_SPIKE", "MB": "MDL_SPIKE", "MSD": "MS", "UNSPIKED": "MS", "IPR": "OPR"}
_NAMES = ["lab", "analyte", "material", "spike_level"]
# Halfway, on a log scale, between a hundredfold and a thousandfold.
_SCALE_GAP = 2.5


def censored_blanks(rows: pl.DataFrame) -> pl.DataFrame:
    """Blanks that stand at one value are a limit written in place of a result."""
    result, lowest, n_lowest = pl.col("result"), pl.col("lowest"), pl.col("n_lowest")
    is_limit = (pl.col("n_at_limit") >= 3) | ((n_lowest == pl.col("n")) & (n_lowest >= 4))
    # Some databases write -0.5 for <0.5. Noise would give other values near and below zero.
    is_negative_limit = (
        (n_lowest >= 3)
        & (n_lowest == pl.col("n_not_positive"))
        & (-lowest > 3 * pl.col("highest").clip(lower_bound=0))
    )
    groups = (
        rows.lazy()
        .filter(IS_BLANK, status="used", role="target")
        .group_by("lab", "medium", "analyte", "sample_type")
        .agg(
            pl.col("source_file", "source_sheet", "source_row").first(),
            n=pl.len(),
            lowest=result.min(),
            n_lowest=(result == result.min()).sum(),
            highest=result.max(),
            n_not_positive=(result <= 0).sum(),
            n_at_limit=((result == result.min()) & (result == pl.col("reporting_limit"))).sum(),
        )
        .filter(((lowest > 0) & is_limit) | is_negative_limit)
        .collect()
    )
    limit = (
        pl.when(pl.col("n_at_limit") > 0)
        .then(pl.lit(", the reporting limit,"))
        .otherwise(pl.lit(""))
    )
    return findings(
        groups,
        "warning",
        "blanks_look_censored",
        pl.format(
            "{} of {} {} results are exactly {}{} with no flag. They look censored, "
            "but count as numbers.",
            "n_lowest",
            "n",
            "sample_type",
            shown("lowest"),
            limit,
        ),
        "Ask the lab for uncensored results, or map the value to `ND` in [[source]].",
        matrix=pl.col("medium"),
    )


def profile(rows: pl.DataFrame) -> pl.DataFrame:
    """The little of each lab's results that comparing labs needs."""
    keys = ["lab", *_SET, "unit", *VARIANTS]
    # Grouping by one hash is several times quicker than by ten columns of text.
    alike = rows.select(*_SET, "unit").hash_rows()
    group = rows.select("lab", *(n for n in VARIANTS if rows[n].count()), alike=alike).hash_rows()
    groups = (
        rows.select(
            group=group,
            level=pl.when(pl.col("result") > 0, ~IS_BLANK).then("result"),
            compared=is_counted & (pl.col("sample_type") != "FIELD"),
        )
        .with_row_index()
        .filter("compared")
        .group_by("group")
        .agg(pl.col("index").min(), pl.col("level").median())
    )
    groups = groups.sort("index")  # Runs of one value are quicker to store and to read.
    first = rows.select(*keys, "role", "cas", "source_file", alike=alike)[groups["index"]]
    return first.drop("unit").with_columns(groups["level"])


def compare_labs(profiles: pl.LazyFrame, study: Study | None = None) -> pl.DataFrame:
    """A large study's profiles run to millions of rows, so each question loads only its own."""
    names = profiles.select(pl.col(_NAMES).unique().implode()).collect()
    spellings = [near_spellings(names.select(name).explode(name), name) for name in _NAMES]
    spellings += unmatched_names(profiles, study) if study else []
    return gather([_scales(profiles), _pooled_variants(profiles), *spellings])


def _scales(profiles: pl.LazyFrame) -> pl.DataFrame:
    level, alike = pl.col("level").log10(), "alike"
    spreads = profiles.group_by(alike).agg(ratio=pl.col("level").max() / pl.col("level").min())
    wide = spreads.filter(pl.col("ratio") > 10 ** (_SCALE_GAP / 2)).collect()[alike]
    if wide.is_empty():
        return gather([])
    n_labs = pl.col("lab").n_unique().over(alike)
    # Of two labs, each is half the gap from their median.
    gap = (level - level.median().over(alike)) * pl.when(n_labs == 2).then(2).otherwise(1)
    apart = (
        profiles.filter(pl.col(alike).is_in(wide.implode()), pl.col("level") > 0)
        .select("lab", "medium", "analyte", "source_file", alike, "level")
        .collect()
        .with_columns(gap=gap)
        .filter(pl.col("gap").abs() > _SCALE_GAP)
        .group_by("lab", "medium", "source_file", above=pl.col("gap") > 0)
        .agg(pl.col("analyte").min(), pl.col("gap").abs().median(), n=pl.col("analyte").n_unique())
    )
    return findings(
        apart,
        "warning",
        "lab_scale_differs",
        pl.format(
            "For {} analyte(s), such as {}, this lab's results are about {} times {} than "
            "the other labs'.",
            "n",
            "analyte",
            shown(10 ** pl.col("gap"), 1),
            pl.when("above").then(pl.lit("higher")).otherwise(pl.lit("lower")),
        ),
        "The unit is probably wrong. Ask the lab, and correct it under `values` in [[source]].",
        matrix=pl.col("medium"),
        analyte=pl.when(pl.col("n") == 1).then("analyte"),
    )


def _pooled_variants(profiles: pl.LazyFrame) -> pl.DataFrame:
    found = []
    counts = profiles.select(pl.col(VARIANTS).count()).collect()
    for name in [name for name in VARIANTS if counts[name].item()]:
        # Labs spell one method in many ways, so only a lab's own methods are compared.
        scope = ["medium", "analyte", "_family", *(["lab"] if name == "method" else [])]
        stated = (
            profiles.with_columns(pl.col("fraction").fill_null("total"))
            .select("lab", "medium", "analyte", "sample_type", "source_file", name)
            .unique()
            .with_columns(_family=pl.col("sample_type").replace(_MEET))
            .collect()
        )
        mixed = stated.drop_nulls(name).filter(pl.col(name).n_unique().over(scope) > 1)
        groups = mixed.group_by("lab", "medium", "analyte").agg(
            pl.col("source_file").min(), types=pl.col("sample_type").unique().sort().str.join(", ")
        )
        values = mixed.group_by("medium", "analyte").agg(
            pl.col(name).unique().sort().str.join(" and ")
        )
        found.append(
            findings(
                groups.join(values, on=["medium", "analyte"]),
                "warning",
                f"mixed_{name}",
                pl.format(
                    f"Results that differ in {name} ({{}}) fall into one statistic of {{}}. "
                    f"They are pooled, but one is never the background of another.",
                    name,
                    "types",
                ),
                f"To keep only one of them, name the other `{name}` in [[exclude]].",
                matrix=pl.col("medium"),
            )
        )
    return gather(found)


def near_spellings(rows: pl.DataFrame, *columns: str) -> pl.DataFrame:
    """Names that differ only in case, spacing or punctuation. 1.0 and 10 differ in more."""
    messages = []
    for name in columns:
        alike = defaultdict(list)
        for text in rows[name].unique().drop_nulls().sort():
            # A spreadsheet makes 1 of 01, and a script 1.0 of 1.
            plain = re.sub(r"(?<![\d.,])0+(?=\d)|(?<=\d)\.0+$", "", split_unit(text)[0])
            alike[squash(plain), *re.findall(r"\d+", plain)].append(text)
        messages += [
            f"`{name}` is written {' and '.join(map(repr, texts))}. These count as different names."
            for texts in alike.values()
            if len(texts) > 1
        ]
    return findings(
        pl.DataFrame({"message": messages}, schema={"message": pl.String}),
        "warning",
        "spellings_differ",
        pl.col("message"),
        "If they are the same, map one to the other under `values` in [[source]].",
    )

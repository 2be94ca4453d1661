"""Findings that point to failed verdicts, and to [[sop]] entries that do nothing."""

import polars as pl

from mlv.findings import findings
from mlv.judging.sop import SELECTORS
from schemas.settings import Settings
from schemas.verification import SOP_IN_FORCE


def review_verdicts(table: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Warns of each lab's failed rules. A study that chose no rule set gets one note per lab."""
    failed = table.filter(outcome="fail")
    remedy = "This table's rows with the outcome `fail` give each value and limit."
    if settings.rule_sets is None:
        return findings(
            failed.group_by("lab").agg(pl.len(), pl.col("rule").unique().sort().str.join(", ")),
            "info",
            "default_rules_failed",
            pl.format("{} verdict(s) of the default rule set fail: {}.", "len", "rule"),
            f"{remedy} `rule_sets` in study.toml chooses the rules.",
        )
    analyte = pl.col("analyte")
    return findings(
        failed.group_by("lab", "rule_set", "rule", "clause").agg(
            pl.len(), analyte=pl.when(analyte.n_unique() == 1).then(analyte.first())
        ),
        "warning",
        "rule_failed",
        pl.format("{} verdict(s) fail `{}` of {} ({}).", "len", "rule", "rule_set", "clause"),
        remedy,
    )


def sop_in_force(
    measurements: pl.DataFrame, points: pl.DataFrame, settings: Settings
) -> pl.DataFrame:
    """Makes `SOP_in_force`: the lab's own limits and choices, for the record."""
    known = {
        name: {
            value
            for frame in (measurements, points)
            if name in frame
            for value in frame[name].unique()
        }
        for name in SELECTORS
    }
    rows = []
    for number, entry in enumerate(settings.sop, start=1):
        named = [(name, value) for name in SELECTORS for value in getattr(entry, name) or ()]
        unmatched = [(name, value) for name, value in named if value not in known[name]]
        rows += [
            {
                "entry": number,
                "applies_to": _in_words(named),
                "key": key,
                "value": str(value).lower() if isinstance(value, bool) else str(value),
                "unmatched": _in_words(unmatched),
            }
            for key, value in entry.model_dump(exclude=set(SELECTORS), exclude_none=True).items()
        ]
    return pl.DataFrame(rows, SOP_IN_FORCE.schema)


def _in_words(names: list[tuple[str, str]]) -> str | None:
    return "; ".join(f"{kind} {name}" for kind, name in names) or None


def review_sop(table: pl.DataFrame) -> pl.DataFrame:
    return findings(
        table.drop_nulls("unmatched").unique("entry"),
        "warning",
        "sop_unmatched",
        pl.format("[[sop]] #{} names what is not in the data: {}.", "entry", "unmatched"),
        "Write each name as the result tables spell it.",
    )

"""Fills in columns from the names of samples."""

import re

import polars as pl

from mlv.reading.cleaning.draft import Draft, lookup
from schemas.input_fields import FIELDS
from schemas.settings.reading import SampleRule


def rule_key(rule: SampleRule) -> str:
    return f"samples:{rule.model_dump_json()}"


def apply_sample_rules(draft: Draft) -> set[str]:
    """Applies the rules for samples, and returns the keys of those that matched one."""
    rules = draft.context.source.samples
    matched = set()
    columns: dict[str, dict[str, str]] = {}
    for name in draft.distinct("sample_id") if rules else ():
        for rule in rules:
            if match := _matches(rule, name):
                matched.add(rule_key(rule))
                captured = {
                    field: draft.context.source.values.get(field, {}).get(text, text)
                    for field, text in match.groupdict().items()
                    if text
                }
                ignore = {"ignore": rule.ignore} if rule.ignore else {}
                for field, value in (captured | rule.set | ignore).items():
                    columns.setdefault(field, {})[name] = value
                break
    names = draft.rows["sample_id"] if columns else pl.Series()
    for field, values in columns.items():
        if field in (*FIELDS[draft.block.kind], "ignore"):
            draft.set(**{field: pl.coalesce(lookup(names, values, pl.String()), field)})
    return matched


def _matches(rule: SampleRule, name: str) -> re.Match[str] | None:
    if rule.pattern is not None:
        return re.search(rule.pattern, name, re.IGNORECASE)
    glob = re.escape(rule.name or "").replace(r"\*", ".*").replace(r"\?", ".")
    return re.fullmatch(glob, name, re.IGNORECASE)

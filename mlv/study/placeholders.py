"""Finds the words that mlv printed for the user to replace, where study.toml still has them."""

from collections.abc import Iterable, Iterator

import polars as pl

from mlv.findings import finding
from schemas.settings.criteria import CriteriaSettings
from schemas.settings.reading import ReadingSettings

PLACEHOLDER_LEFT = "placeholder_left"
NO_REASON = "Say why here"
# The remedies of findings print the other two, as in ignore = "the reason" and lab = "...".
_PLACEHOLDERS = {NO_REASON.casefold(), "the reason", ""}


def reading_placeholders(settings: ReadingSettings) -> Iterator[pl.DataFrame]:
    return _findings(_texts(settings))


def override_placeholders(settings: CriteriaSettings) -> Iterator[pl.DataFrame]:
    numbered = enumerate(settings.override, start=1)
    return _findings((f"[[override]] #{n}", "reason", each.reason) for n, each in numbered)


def _findings(texts: Iterable[tuple[str, str, str | None]]) -> Iterator[pl.DataFrame]:
    for block, key, text in texts:
        if text and text.strip(" .…").casefold() in _PLACEHOLDERS:
            needed = "value" if key.startswith("constants.") else "reason"
            yield finding(
                "warning",
                PLACEHOLDER_LEFT,
                f'{block} in study.toml has no real {needed}: it still says {key} = "{text}".',
                f"Write your own {needed} there, because the release shows it.",
            )


def _texts(settings: ReadingSettings) -> Iterator[tuple[str, str, str | None]]:
    """Yields the block, key and value of each reason and constant."""
    for number, exclusion in enumerate(settings.exclude, start=1):
        yield f"[[exclude]] #{number}", "reason", exclusion.reason
    for number, replacement in enumerate(settings.supersede, start=1):
        yield f"[[supersede]] #{number}", "reason", replacement.reason
    for number, source in enumerate(settings.source, start=1):
        block = f"[[source]] #{number}"
        for reason in (source.ignore, *(rule.ignore for rule in source.samples)):
            yield block, "ignore", reason
        for column, value in source.constants.items():
            yield block, f"constants.{column}", value

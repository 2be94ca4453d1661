"""Finds an analyte that labs may have named differently, where no catalogue settles the names."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from difflib import SequenceMatcher

import polars as pl

from mlv.findings import finding
from mlv.reading.files.sheet import squash
from mlv.reading.layout.doubts import quoted
from mlv.reading.layout.headings import split_unit
from mlv.study import Study

# The other elements' symbols are abbreviations of their names.
_LATIN_SYMBOLS = {"pb": "lead", "fe": "iron", "cu": "copper", "hg": "mercury", "ag": "silver"}
_LATIN_SYMBOLS |= {"sn": "tin", "sb": "antimony", "na": "sodium", "k": "potassium", "au": "gold"}
_LONGEST_ABBREVIATION = 7
_MOST_SHOWN = 5
_MOST_COMPARED = 100


def unmatched_names(profiles: pl.LazyFrame, study: Study) -> Iterator[pl.DataFrame]:
    """Finds the labs that lack an analyte of the others, and have another name in its place."""
    if not study.catalogue.is_empty:
        return
    rows = profiles.filter(role="target").select("lab", "analyte", "cas").unique().collect()
    names: dict[str, set[str]] = defaultdict(set)
    for lab, analyte in rows.select("lab", "analyte").sort("lab").rows():
        names[lab].add(analyte)
    numbers = dict(rows.drop_nulls().sort("cas").select("analyte", "cas").rows())
    n_labs = Counter(name for own in names.values() for name in own)
    mappings = [source.values.get("analyte", {}) for source in study.settings.source]
    settled = {name for mapping in mappings for name in mapping if mapping[name] == name}
    reported: set[frozenset[str]] = set()
    for lab, own in names.items():
        usual = {name for name, n in n_labs.items() if 2 * (n - (name in own)) >= len(names) - 1}
        extra, lacking = sorted(own - usual), sorted(usual - own)
        pairs = [
            (ours, theirs)
            for ours in extra[:_MOST_COMPARED]
            for theirs in lacking[:_MOST_COMPARED]
            if frozenset((ours, theirs)) not in reported
            and settled.isdisjoint((ours, theirs))
            and not any(ours in other and theirs in other for other in names.values())
        ]
        reported.update(map(frozenset, pairs))
        yield from _report(lab, pairs, numbers)


def _report(
    lab: str, pairs: list[tuple[str, str]], numbers: Mapping[str, str]
) -> Iterator[pl.DataFrame]:
    """Warns of the pairs that show themselves to be one analyte, and notes the others."""
    pairs = [(a, b) for a, b in pairs if len({numbers.get(a), numbers.get(b)} - {None}) < 2]
    # `spellings_differ` reports names that differ only in their punctuation.
    spelt = [(a, b) for a, b in pairs if squash(split_unit(a)[0]) == squash(split_unit(b)[0])]
    alike = [
        (a, b)
        for a, b in pairs
        if (a, b) not in spelt and (numbers.get(a, a) == numbers.get(b, b) or _are_alike(a, b))
    ]
    for ours, theirs in alike:
        yield finding(
            "warning",
            "analyte_names_differ",
            f"This lab's {ours!r} looks like the {theirs!r} of another lab. They count as two "
            "analytes, and are not pooled.",
            _remedy(ours, theirs),
            lab=lab,
            analyte=ours,
        )
    matched = {name for pair in alike + spelt for name in pair}
    if rest := [pair for pair in pairs if matched.isdisjoint(pair)]:
        extra, lacking = (_listed(side) for side in zip(*rest, strict=True))
        yield finding(
            "info",
            "analyte_names_differ",
            f"This lab has {extra}, but lacks {lacking}, which other labs have. Results under "
            "different names are not pooled.",
            _remedy(*rest[0]),
            lab=lab,
        )


def _are_alike(first: str, second: str) -> bool:
    """Tells whether one name is the other abbreviated, reordered or spelt a little differently."""
    short, long = sorted(map(squash, (first, second)), key=len)
    if _LATIN_SYMBOLS.get(short) == long or _words(first) == _words(second):
        return True
    if re.findall(r"\d+", first) != re.findall(r"\d+", second):
        return False
    if len(short) <= min(_LONGEST_ABBREVIATION, len(long) / 2):
        letters = iter(long)
        is_word = min(first, second, key=len)[1:].islower() and len(short) > 2
        return not is_word and short[:1] == long[:1] and all(c in letters for c in short)
    return short[:3] == long[:3] and SequenceMatcher(None, short, long).ratio() > 0.9


def _words(name: str) -> list[str]:
    return sorted(re.findall(r"\w+", name.casefold()))


def _listed(names: tuple[str, ...]) -> str:
    distinct = sorted(set(names))
    more = f" and {len(distinct) - _MOST_SHOWN} more" if len(distinct) > _MOST_SHOWN else ""
    return ", ".join(map(repr, distinct[:_MOST_SHOWN])) + more


def _remedy(ours: str, theirs: str) -> str:
    return (
        "If two names mean one analyte, map one to the other in [[source]], as in "
        f"values.analyte.{quoted(ours)} = {quoted(theirs)}. If they do not, map this lab's name "
        "to itself."
    )

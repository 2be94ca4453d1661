"""Headings that are numbered as a series, such as Rep 1 to Rep 7."""

from collections.abc import Sequence

from mlv.reading.layout.headings import split_unit
from mlv.reading.layout.lab_figures import AS_RECOVERY, numbered


def stem_of(heading: str) -> str:
    return _place(heading)[0]


def _place(heading: str) -> tuple[str, int]:
    """Gives a heading's series and its number there. `Rep 2 %R` is the second of `reppctr`."""
    if match := AS_RECOVERY.fullmatch(heading):
        stem, place = numbered(match[1]) or ("", 0)
        return f"{stem}pctr", place
    return numbered(split_unit(heading)[0]) or ("", 0)


def numbered_runs(cells: Sequence[str]) -> list[list[int]]:
    """Finds headings that are numbered from 1, such as Rep 1 to Rep 7. One number may be missing.

    They may stand in any order, unless they are bare numbers, which a row of data holds too.
    """
    series: dict[str, list[dict[int, int]]] = {}
    for index, cell in enumerate(cells):
        stem, place = _place(cell)
        own = series.setdefault(stem, [{}])
        if place == 1 and 1 in own[-1]:
            own.append({})
        if place and (stem.isalpha() or len(own[-1]) < place <= len(own[-1]) + 1 + (1 in own[-1])):
            own[-1].setdefault(place, index)
    runs = (
        sorted(places[place] for n, place in enumerate(sorted(places), 1) if place <= n + 1)
        for own in series.values()
        for places in own
        if 1 in places
    )
    return sorted(run for run in runs if len(run) > 1)

"""Cuts a study's labs or files into pieces of work."""

from collections.abc import Iterator, Mapping
from typing import TypeVar

_Item = TypeVar("_Item")


def batches(sizes: Mapping[_Item, int], limit: float) -> Iterator[list[_Item]]:
    """The items in order. A batch is over the limit only if it is a single item."""
    batch: list[_Item] = []
    total = 0
    for item, size in sizes.items():
        if batch and total + size > limit:
            yield batch
            batch, total = [], 0
        batch.append(item)
        total += size
    if batch:
        yield batch


def shares(sizes: Mapping[_Item, int], most: int, least_size: float) -> list[list[_Item]]:
    """The items in order, in up to `most` runs of much the same size."""
    total = max(sum(sizes.values()), 1)
    count = max(min(most, int(total / least_size)), 1)
    runs: list[list[_Item]] = [[] for _ in range(count)]
    passed = 0
    for item, size in sizes.items():
        runs[min((passed + size // 2) * count // total, count - 1)].append(item)
        passed += size
    return [run for run in runs if run]

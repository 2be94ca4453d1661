"""Who analyses what, and when: each simulated lab's habits and its list of samples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import zip_longest
from typing import Literal, NamedTuple

import numpy as np

MATERIALS_PER_MATRIX = {"WW": 7, "SW": 3, "GW": 3}
MATERIALS = tuple(
    f"{matrix}{number + 1}"
    for matrix, count in MATERIALS_PER_MATRIX.items()
    for number in range(count)
)
EXCLUDED_LAB = 8

_ABSENT_FROM = {9: "GW", 10: "WW"}
_MDL_REPLICATES = 7
_BLANK_HISTORY = 104
_STREAMS = ("lab", "demonstration", "samples", "calibration", "background")

Stream = Literal["lab", "demonstration", "samples", "calibration", "background"]


def generator(seed: int, stream: Stream, *key: int) -> np.random.Generator:
    """Each purpose has its own stream, so that one part of a study never moves another."""
    spawn_key = (_STREAMS.index(stream), *key)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=spawn_key))


@dataclass(frozen=True)
class Lab:
    """A lab's habits follow from its number alone."""

    number: int

    @property
    def name(self) -> str:
        return f"Lab{self.number}"

    @property
    def reports_every_blank(self) -> bool:
        """It gives a number, even a negative one, where others give a non-detect."""
        return self.number % 3 == 2

    @property
    def has_blank_history(self) -> bool:
        return self.number % 10 == 4

    @property
    def relies_on_method_blanks(self) -> bool:
        return self.number % 10 == 7

    @property
    def shares_batches(self) -> bool:
        """It extracts surface water and groundwater together, under one set of QC samples."""
        return self.number % 2 == 0

    @property
    def sends_calibration_summaries(self) -> bool:
        return self.number % 3 == 0

    @property
    def n_standards(self) -> int:
        return 6 if self.number % 4 == 2 else 7

    @property
    def first_day(self) -> datetime:
        return datetime(2024, 3, 4) + timedelta(weeks=self.number % 6)


class Sample(NamedTuple):
    sample_id: str
    batch: str
    prepared: str
    analyzed: str
    sample_type: str
    matrix: str
    material: str | None = None
    spike_level: str | None = None


# A sample before it is scheduled: its name, type, matrix, material and spike level.
_Planned = tuple[str, str, str, str | None, str | None]


def batches(lab: Lab, materials: Sequence[str], scale: int) -> list[list[str]]:
    """The materials of each batch. Two make 14 samples, and the method allows 20."""
    own = {
        matrix: [
            f"{matrix}{int(material[2:]) + count * copy}"
            for copy in range(scale)
            for material in materials
            if material.startswith(matrix) and _ABSENT_FROM.get(lab.number) != matrix
        ]
        for matrix, count in MATERIALS_PER_MATRIX.items()
    }
    queues = list(own.values())
    if lab.shares_batches:
        mixed = [name for pair in zip_longest(own["SW"], own["GW"]) for name in pair if name]
        queues = [own["WW"], mixed]
    return [queue[start : start + 2] for queue in queues for start in range(0, len(queue), 2)]


def demonstration(lab: Lab, n_method_blanks: int) -> list[Sample]:
    """The initial demonstration of capability, in reagent water."""

    def planned(sample_type: str, numbers: range) -> list[_Planned]:
        return [(f"{sample_type}-{n + 1}", sample_type, "RW", None, None) for n in numbers]

    has_enough_blanks = lab.relies_on_method_blanks and n_method_blanks >= _MDL_REPLICATES
    samples: list[Sample] = []
    for batch in range(3):
        replicates = range(batch, _MDL_REPLICATES, 3)
        blanks = [] if has_enough_blanks else planned("MDL_BLANK", replicates)
        samples += _scheduled(
            lab, f"MDL{batch + 1}", batch * 2, blanks + planned("MDL_SPIKE", replicates)
        )
    samples += _scheduled(lab, "IDC1", 7, planned("LOQVER", range(4)) + planned("IPR", range(4)))
    if lab.has_blank_history:
        for number in range(_MDL_REPLICATES, _BLANK_HISTORY):
            blank = planned("MDL_BLANK", range(number, number + 1))
            samples += _scheduled(lab, f"H{number + 1}", number - _BLANK_HISTORY, blank)
    return samples


def study_batch(lab: Lab, number: int, materials: Sequence[str]) -> list[Sample]:
    """The batch's QC samples, then each material unspiked and in triplicate at two levels."""
    batch = f"B{number + 1}"
    matrices = ";".join(dict.fromkeys(material[:2] for material in materials))
    planned: list[_Planned] = [
        (f"{batch}-{kind}", kind, matrices, None, None) for kind in ("CCV", "MB", "LLOPR", "OPR")
    ]
    for material in materials:
        planned.append((f"{material}-unspiked", "UNSPIKED", material[:2], material, None))
        planned += [
            (f"{material}-{level}-{replicate}", "MS", material[:2], material, level)
            for level in ("low", "high")
            for replicate in (1, 2, 3)
        ]
    return list(_scheduled(lab, batch, 28 + 2 * number, planned))


def _scheduled(lab: Lab, batch: str, day: int, planned: Sequence[_Planned]) -> Iterator[Sample]:
    prepared = lab.first_day + timedelta(days=day)
    for place, (name, *what) in enumerate(planned):
        analyzed = prepared + timedelta(days=1, hours=8, minutes=20 * place)
        yield Sample._make((name, batch, str(prepared.date()), str(analyzed), *what))

"""Draws a lab's results. Arrays have a row per sample and a column per compound."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
import polars as pl

from mlv.simulation import model
from mlv.simulation.design import EXCLUDED_LAB, MATERIALS_PER_MATRIX, Lab, Sample, generator
from mlv.simulation.model import Array, has_role, parameter, to_figures

# Spikes of the targets in multiples of the LOQ, by spike level or else sample type.
SPIKE_IN_LOQ: Mapping[str, float] = {
    "MDL_SPIKE": 1,
    "LOQVER": 1.25,
    "LLOPR": 2,
    "CCV": 12.5,
    "IPR": 25,
    "OPR": 25,
    "low": 12.5,
    "high": 62.5,
}
# The test whose parameters a sample takes, where it is not its own.
_RECOVERS_LIKE = {"MDL_SPIKE": "LOQVER", "MDL_BLANK": "OPR", "MB": "OPR", "UNSPIKED": "MS"}
_BACKGROUND_RSD = 0.05
_THRESHOLD_IN_MDL_SD = 2
_EXCLUDED_LAB_YIELD = 0.55


def draw_results(
    seed: int,
    lab: Lab,
    samples: Sequence[Sample],
    analytes: Sequence[str],
    random: np.random.Generator,
    spikes: Mapping[str, float] = SPIKE_IN_LOQ,
) -> pl.DataFrame:
    """The rows that the lab reports. Every compound is drawn, so a subset changes no number."""
    target, nis = has_role("target"), has_role("NIS")
    kind = np.array([sample.sample_type for sample in samples])[:, None]
    noise = random.standard_normal((len(samples), len(target)))
    habits = generator(seed, "lab", lab.number)
    lab_effect = habits.standard_normal(len(target))

    tests = (_RECOVERS_LIKE.get(sample.sample_type, sample.sample_type) for sample in samples)
    mean, between, within = np.stack([model.recovery_parameters(test) for test in tests], axis=1)
    lab_mean = mean + between * lab_effect
    if lab.number == EXCLUDED_LAB:
        lab_mean *= _EXCLUDED_LAB_YIELD
    level = np.array([spikes.get(s.spike_level or s.sample_type, np.nan) for s in samples])
    spike = to_figures(np.where(target, level[:, None], 1) * parameter("loq"))
    background = np.stack([_background(seed, sample.material) for sample in samples])

    is_blank = target & np.isin(kind, ("MDL_BLANK", "MB"))
    is_unspiked = target & (kind == "UNSPIKED")
    result = to_figures(
        np.select(
            [is_blank, is_unspiked, target & (kind == "MDL_SPIKE")],
            [
                np.round(parameter("blank_mean") + parameter("blank_sd") * noise, 3),
                background * (1 + _BACKGROUND_RSD * noise),
                spike * lab_mean / 100 + parameter("mdl_sd") * noise,
            ],
            background + spike * np.maximum(lab_mean + within * noise, 1) / 100,
        )
    )
    recovery = np.round(100 * (result - _measured_background(samples, result)) / spike, 1)
    threshold = to_figures(_THRESHOLD_IN_MDL_SD * parameter("mdl_sd"))
    non_detect = (is_unspiked | (is_blank & (not lab.reports_every_blank))) & (result < threshold)
    has_peak = ~non_detect & ~(is_blank & (result < threshold))
    time = _retention_times(habits, random, len(samples))

    values = {
        # A NIS is judged by its area, so it has a recovery and no concentration.
        "result": np.where(nis, np.nan, np.where(non_detect, threshold, result)),
        "spike": np.where(nis, np.nan, spike),
        "recovery_pct": recovery,
        "retention_time": np.where(has_peak, np.round(time, 2), np.nan),
        "relative_retention_time": np.where(
            has_peak & ~nis, np.round(time / time[:, model.references()], 3), np.nan
        ),
        "flag": np.select([non_detect, target & (result < parameter("loq"))], [1, 2], 0),
    }
    reported = model.compounds()["analyte"].is_in(analytes).to_numpy() & (
        target | ~np.isin(kind, ("MDL_SPIKE", "MDL_BLANK"))
    )
    rows, columns = np.nonzero(reported)
    described = pl.DataFrame(samples, dict.fromkeys(Sample._fields, pl.String), orient="row")
    measured = {name: array[reported] for name, array in values.items()}
    return (
        described[rows]
        .hstack(pl.DataFrame(measured, nan_to_null=True))
        .select(
            pl.lit(lab.name).alias("lab"),
            "sample_id",
            "batch",
            pl.lit("LCMS-1").alias("instrument"),
            *Sample._fields[2:],
            model.compounds()["analyte"].gather(columns),
            "result",
            pl.when(pl.col("result").is_not_null()).then(pl.lit(model.UNIT)).alias("unit"),
            pl.lit(pl.Series("qualifier", [None, "U", "J"])).gather(pl.col("flag")),
            "spike",
            "recovery_pct",
            "retention_time",
            "relative_retention_time",
        )
    )


@lru_cache(maxsize=1024)
def _background(seed: int, material: str | None) -> Array:
    """What a material truly holds: the common PFAS at 1 to 3 times the LOQ, and nothing else."""
    loq = parameter("loq")
    if material is None:
        return np.zeros_like(loq)
    matrix = list(MATERIALS_PER_MATRIX).index(material[:2])
    random = generator(seed, "background", matrix, int(material[2:]))
    present = random.random(len(loq)) < parameter("occurrence")
    return np.where(present, loq * random.uniform(1, 3, len(loq)), 0)


def _measured_background(samples: Sequence[Sample], result: Array) -> Array:
    """What the lab takes off a matrix spike: its own result for the unspiked material."""
    unspiked = {s.material: row for row, s in enumerate(samples) if s.sample_type == "UNSPIKED"}
    source = np.array([unspiked.get(sample.material, -1) for sample in samples])
    return np.where((source >= 0)[:, None] & has_role("target"), result[source], 0)


def _retention_times(
    habits: np.random.Generator, random: np.random.Generator, n_samples: int
) -> Array:
    """The lab's own gradient, a drift that an injection's peaks share, and a little jitter."""
    usual = parameter("retention_time") * habits.uniform(0.85, 1.25)
    drift = random.normal(0, 0.015, (n_samples, 1))
    return usual + drift + random.normal(0, 0.005, (n_samples, len(usual)))

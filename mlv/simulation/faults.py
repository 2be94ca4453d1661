"""The errors planted in the simulated study, of the kinds that IDA met in the real one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from mlv.simulation.design import Lab

_RESULT, _RECOVERY = pl.col("result"), pl.col("recovery_pct")
_SCHEMA = dict.fromkeys(("lab", "analyte", "where", "fault", "finding_code"), pl.String)


@dataclass(frozen=True, eq=False)
class Fault:
    """Changes the lab's rows whose `column` is `value`: those of `analyte`, or all targets."""

    lab: int
    column: str
    value: str
    analyte: str | None
    changes: Mapping[str, pl.Expr]
    description: str
    finding_code: str


def _too_high(lab: int, sample_id: str, analyte: str) -> Fault:
    # The lab's recovery follows its wrong result, so only the size gives the error away.
    changes = {
        "result": _RESULT * 20,
        "recovery_pct": (_RECOVERY + 100 * 19 * _RESULT / pl.col("spike")).round(1),
    }
    description = "A dilution factor of 20 applied to a sample that was not diluted"
    return Fault(lab, "sample_id", sample_id, analyte, changes, description, "recovery_above_1000")


_FAULTS = (
    _too_high(1, "SW1-low-2", "PFHxS"),
    _too_high(1, "SW1-low-2", "PFOS"),
    Fault(
        2,
        "sample_id",
        "B1-OPR",
        "PFOA",
        {"recovery_pct": _RECOVERY + 30},
        "A recovery typed 30 points above what its result and spike give",
        "recovery_mismatch",
    ),
    Fault(
        3,
        "calibration",
        "ICAL-2",
        "PFOS",
        {"sd_rf": pl.col("sd_rf") * 10},
        "The SD of the response factors with its decimal point one place out",
        "rsd_mismatch",
    ),
    Fault(
        5,
        "sample_type",
        "IPR",
        None,
        {"result": _RESULT * 2, "spike": pl.col("spike") * 2},
        "Every target spiked at twice the other labs' level",
        "spike_levels_differ",
    ),
    _too_high(6, "WW3-low-1", "4:2FTS"),
)


def plant_faults(
    rows: pl.DataFrame, lab: Lab, targets: list[str], faults: Sequence[Fault] = _FAULTS
) -> tuple[pl.DataFrame, list[Fault]]:
    """The rows with the lab's faults in them, and the faults that found a row."""
    planted = []
    for fault in faults:
        if fault.lab != lab.number or not {fault.column, *fault.changes} <= {*rows.columns}:
            continue
        analytes = [fault.analyte] if fault.analyte else targets
        hit = (pl.col(fault.column) == fault.value) & pl.col("analyte").is_in(analytes)
        if rows.select(hit.any()).item():
            rows = rows.with_columns(
                pl.when(hit).then(change.round(9)).otherwise(column).alias(column)
                for column, change in fault.changes.items()
            )
            planted.append(fault)
    return rows, planted


def fault_table(faults: list[Fault]) -> pl.DataFrame:
    rows = [(Lab(f.lab).name, f.analyte, f.value, f.description, f.finding_code) for f in faults]
    return pl.DataFrame(rows, _SCHEMA, orient="row")

"""A step makes one table from others, and knows whether the stored one is still good."""

from collections.abc import Iterable, Sequence
from typing import Protocol

from mlv.fingerprint import code_fingerprint, fingerprint
from mlv.steps.ingest import Ingest
from mlv.steps.origins import take_snapshot
from mlv.study import Study
from mlv.warehouse import Warehouse
from mlv.warehouse.tables import Origin
from schemas.table import Table

# Among a table's origins, this stands for the reading of the exports.
EXPORTS = "exports"


class Step(Protocol):
    @property
    def table(self) -> Table: ...

    @property
    def dependencies(self) -> Sequence[Table]: ...

    @property
    def reads_exports(self) -> bool: ...

    def own_fingerprint(self, study: Study) -> str:
        """A hash of everything that the table depends on, other than tables and code."""

    def make(self, study: Study, warehouse: Warehouse, made_from: str, *, reuse: bool) -> None:
        """Computes, validates and stores the table. With `reuse`, unchanged parts may be kept."""


def step_fingerprint(step: Step, study: Study, upstream: Sequence[str]) -> str:
    return fingerprint(step.table.name, code_fingerprint(), step.own_fingerprint(study), upstream)


def run_step(step: Step, study: Study, warehouse: Warehouse, *, force: bool = False) -> bool:
    """Brings one table up to date with the stored tables above it. False if it already was."""
    upstream = [warehouse.require(table).fingerprint for table in step.dependencies]
    made_from = step_fingerprint(step, study, upstream)
    stored = warehouse.stored(step.table)
    if stored and stored.fingerprint == made_from and not force:
        return False
    if step.reads_exports and step.dependencies:
        # It is made from today's exports, even if the stored Source_files lists yesterday's.
        made_from = step_fingerprint(step, study, [step_fingerprint(Ingest(), study, [])])
    warehouse.expect(step.table, _origins(step, study, warehouse))
    step.make(study, warehouse, made_from, reuse=not force)
    return True


def own_origin(step: Step, study: Study) -> str:
    """A short hash of the step's code and settings. A snapshot covers the exports."""
    own = None if isinstance(step, Ingest) else step.own_fingerprint(study)
    return fingerprint(code_fingerprint(), own)[:12]


def _origins(step: Step, study: Study, warehouse: Warehouse) -> list[Origin]:
    """What the table is about to be made from: today's settings, and the tables as stored."""
    snapshot = warehouse.snapshot_id or warehouse.keep_snapshot(take_snapshot(study))
    own = (step.table.name, own_origin(step, study), snapshot)
    if step.reads_exports:
        return [(EXPORTS, "", snapshot), own]
    above = {origin for table in step.dependencies for origin in warehouse.require(table).origins}
    return [*sorted(above), own]


def steps_up_to(steps: Sequence[Step], names: Iterable[str]) -> list[Step]:
    """The steps of these tables and of all above them."""
    wanted = set(names)
    for step in reversed(steps):
        if step.table.name in wanted:
            wanted |= {table.name for table in step.dependencies}
    return [step for step in steps if step.table.name in wanted]


def expected_fingerprints(steps: Sequence[Step], study: Study) -> dict[str, str]:
    """What today's exports, settings and code would give each table. Steps come in run order."""
    expected: dict[str, str] = {}
    for step in steps:
        upstream = [expected[table.name] for table in step.dependencies]
        expected[step.table.name] = step_fingerprint(step, study, upstream)
    return expected


def stale_tables(steps: Sequence[Step], study: Study, warehouse: Warehouse) -> list[str]:
    """Tables that are not stored as expected."""
    expected = expected_fingerprints(steps, study)
    stored = {step.table.name: warehouse.stored(step.table) for step in steps}
    return [name for name, made in stored.items() if not made or made.fingerprint != expected[name]]

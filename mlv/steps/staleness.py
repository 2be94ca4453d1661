"""Says whether a stored table rests on stale ones, and which file or setting is the cause."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from mlv.steps.origins import CALCULATING, READING, SOFTWARE, Snapshot, changes, take_snapshot
from mlv.steps.step import EXPORTS, Step, own_origin, stale_tables, steps_up_to
from mlv.study import Study
from mlv.warehouse import Warehouse
from schemas.table import Table

_MOST_NAMED = 12


@dataclass(frozen=True)
class Stale:
    """The stale tables behind a result, in run order, and the changes that they lack."""

    tables: list[str]
    causes: list[str]

    @property
    def in_full(self) -> str:
        """The message with every table named, however many there are."""
        return self._message(", ".join(self.tables))

    def __str__(self) -> str:
        return self._message(_some(self.tables))

    def _message(self, tables: str) -> str:
        return f"The cause: {_some(self.causes)}. Stale tables: {tables}."


@dataclass(frozen=True)
class Staleness:
    """Holds the stored tables against today's exports, settings and code."""

    steps: Sequence[Step]
    study: Study
    warehouse: Warehouse

    def behind(self, tables: Iterable[Table]) -> Stale | None:
        """If any of these tables is stale, all that is stale among them and above them."""
        names = {table.name for table in tables}
        steps = steps_up_to(self.steps, names)
        stale = stale_tables(steps, self.study, self.warehouse)
        if names.isdisjoint(stale):
            return None
        records = [self.warehouse.stored(s.table) for s in steps if s.table.name in stale]
        origins = {origin for record in records if record for origin in record.origins}
        today = {s.table.name: own_origin(s, self.study) for s in steps}
        parts = {
            (snapshot, READING if name == EXPORTS else CALCULATING)
            for name, own, snapshot in origins
            if name == EXPORTS or today.get(name, own) != own
        }
        causes = {
            cause
            for snapshot, part in parts
            for cause in changes(self.warehouse.snapshot(snapshot).get(part, {}), self._today[part])
        }
        if None in records:
            causes.add("some tables have yet to be made")
        return Stale(stale, sorted(causes) or [f"{SOFTWARE} changed"])

    @cached_property
    def _today(self) -> Snapshot:
        return take_snapshot(self.study)


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more

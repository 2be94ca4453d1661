"""Runs steps that do not depend on each other at the same time."""

import threading
from collections.abc import Sequence
from concurrent.futures import Future

from mlv.steps.step import Step, run_step
from mlv.study import Study
from mlv.warehouse import Warehouse
from mlv.workers import abandon_jobs, n_workers


class SideBySide:
    """Starts at once. Each thread sees one step through, and mostly waits for a worker.

    A step that fails takes only its dependents with it, so whoever asks for the outcomes in run
    order meets the same fault as if the steps had run one after another.
    """

    def __init__(self, steps: Sequence[Step], study: Study, warehouse: Warehouse) -> None:
        self._study, self._warehouse = study, warehouse
        self._outcomes: dict[str, Future[bool]] = {step.table.name: Future() for step in steps}
        self._waiting = _longest_chains_first(steps)
        self._change = threading.Condition()
        # One more than the workers, which would otherwise idle while a table is stored.
        self._threads = [threading.Thread(target=self._drive) for _ in range(n_workers() + 1)]
        for thread in self._threads:
            thread.start()

    def outcome(self, step: Step) -> bool:
        """What `run_step` returned or raised, once it has."""
        return self._outcomes[step.table.name].result()

    def close(self) -> None:
        """Starts no further step, and breaks off those under way."""
        with self._change:
            self._waiting.clear()
            self._change.notify_all()
        if not all(outcome.done() for outcome in self._outcomes.values()):
            abandon_jobs()
        for thread in self._threads:
            thread.join()

    def _drive(self) -> None:
        while step := self._next():
            outcome = self._outcomes[step.table.name]
            try:
                for above in self._above(step):
                    above.result()
                outcome.set_result(run_step(step, self._study, self._warehouse))
            except BaseException as error:  # A panic in polars is no Exception.
                outcome.set_exception(error)
            with self._change:
                self._change.notify_all()

    def _next(self) -> Step | None:
        with self._change:
            while self._waiting:
                for index, step in enumerate(self._waiting):
                    if all(above.done() for above in self._above(step)):
                        return self._waiting.pop(index)
                self._change.wait()
        return None

    def _above(self, step: Step) -> list[Future[bool]]:
        names = [table.name for table in step.dependencies]
        return [self._outcomes[name] for name in names if name in self._outcomes]


def _longest_chains_first(steps: Sequence[Step]) -> list[Step]:
    """Left to the end, they would have work for one core only. The rest keep their order."""
    before: dict[str, int] = {}
    for step in steps:
        lengths = [before.get(table.name, 0) for table in step.dependencies]
        before[step.table.name] = 1 + max(lengths, default=0)
    after = dict.fromkeys(before, 0)
    for step in reversed(steps):
        for table in step.dependencies:
            after[table.name] = max(after.get(table.name, 0), 1 + after[step.table.name])
    chain = {name: length + after[name] for name, length in before.items()}
    return sorted(steps, key=lambda step: chain[step.table.name] < max(chain.values()))

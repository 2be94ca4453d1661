"""The resource that gives a run its study and warehouse."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Self

import dagster as dg
from pydantic import Field, PrivateAttr

from assets.graph import STEPS
from assets.metadata import problems_metadata
from mlv.errors import StudyError, UnreadableInputError
from mlv.release.publish import current_release
from mlv.study import Study
from mlv.study.input_state import InputState, input_state, wait_until_quiet
from mlv.warehouse import Warehouse
from mlv.warehouse.access import StorageError, open_warehouse, storage_faults
from mlv.workers import Workers, default_count, worker_processes

# The command line shows these messages. The UI has Dagster's own events.
progress = logging.getLogger("mlv.progress")

# Tags a run that a schedule or the sensor started.
UNATTENDED_TAG = "mlv/unattended"
# Tags a failed run that would fail again until someone changes the study.
STUDY_AT_FAULT_TAG = "mlv/study_at_fault"


class Studies(dg.ConfigurableResource["Studies"]):
    """A run opens its study once, and has it to itself until the run ends."""

    # Not configuration, so that neither the UI nor a re-executed run can name another folder.
    folders: dg.ResourceDependency[Mapping[str, Path]]
    skip_bad_rows: bool = Field(default=False, description="Publish without unreadable rows")
    report: bool = Field(default=True, description="Make the figures and the report")
    workers: int | None = Field(
        default=None, ge=1, le=32, description="Jobs at once. By default one a core, up to four"
    )
    processes: bool = Field(default=True, description="Make the report in worker processes")

    _context: dg.InitResourceContext = PrivateAttr()
    _cleanup: ExitStack = PrivateAttr(default_factory=ExitStack)
    _opened: dict[str, tuple[Study, Warehouse]] = PrivateAttr(default_factory=dict)
    _workers: Workers = PrivateAttr()
    _published_inputs: InputState | None = PrivateAttr(None)

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator[Self]:
        self._context = context
        with self._cleanup:
            self._cleanup.callback(self._opened.clear)
            chosen = self._as_last_published() if UNATTENDED_TAG in self._tags else self
            chosen._workers = chosen._start_workers()
            yield chosen

    @contextmanager
    def use(self, partition: str) -> Iterator[tuple[Study, Warehouse]]:
        """Gives the study and its warehouse. A fault of the study becomes a Dagster failure."""
        try:
            with storage_faults(self.folders[partition]), self._workers.in_use():
                if partition not in self._opened:
                    self._opened[partition] = self._open(self.folders[partition])
                yield self._opened[partition]
        except StudyError as error:
            run, instance = self._context.run, self._context.instance
            if run and instance and not isinstance(error, StorageError):
                instance.add_run_tags(run.run_id, {STUDY_AT_FAULT_TAG: "true"})
            shown = {}
            if isinstance(error, UnreadableInputError):
                shown["problems"] = problems_metadata(error.problems)
            raise dg.Failure(str(error), shown, allow_retries=False) from error

    def _start_workers(self) -> Workers:
        count = self.workers or default_count()
        if not (self.report and self.processes):
            return Workers(count)
        from mlv.report.write import warm_up  # --no-report loads none of its writers.

        return Workers(count, self._cleanup.enter_context(worker_processes(count, warm_up)))

    @property
    def _tags(self) -> Mapping[str, str]:
        return self._context.run.tags if self._context.run else {}

    def _as_last_published(self) -> Self:
        """Takes --no-report and --skip-bad-rows from the last release, if nothing has changed."""
        # `use` meets any fault again, and reports it.
        with suppress(StudyError, OSError, KeyError):
            study = Study.open(self.folders[self._tags["dagster/partition"]])
            inputs = input_state(study)
            if release := current_release(STEPS, study):
                made = release.manifest
                options = {
                    "report": self.report and made.report_fingerprint is not None,
                    "skip_bad_rows": self.skip_bad_rows or made.skipped_rows > 0,
                }
                if any(getattr(self, name) != value for name, value in options.items()):
                    self._published_inputs = inputs
                    return self.model_copy(update=options)
        return self

    def _open(self, folder: Path) -> tuple[Study, Warehouse]:
        study = Study.open(folder)
        warehouse = self._cleanup.enter_context(open_warehouse(study, self._notify))
        if UNATTENDED_TAG in self._tags:
            quiet = wait_until_quiet(study, self._notify)
            # Options taken from the last release hold for the files that it was made from.
            warehouse.inputs = self._published_inputs or quiet
        # The settings may have changed during either wait.
        return Study.open(folder), warehouse

    def _notify(self, message: str) -> None:
        progress.info(message)
        if self._context.run and self._context.instance:
            self._context.instance.report_engine_event(message, self._context.run)

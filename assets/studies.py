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
from mlv.notify import report_failure
from mlv.release.publish import current_release
from mlv.safe_text import for_terminal
from mlv.steps.staleness import Stale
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
# Tags a failed run that has seen to its own message.
REPORTED_TAG = "mlv/reported"
# Tags a run that made an asset from stale tables.
STALE_TAG = "mlv/stale"
# Tags a run that could not bring the mirror up to date.
MIRROR_TAG = "mlv/mirror_behind"


class Studies(dg.ConfigurableResource["Studies"]):
    """A run opens its study once, and has it to itself until the run ends."""

    # Not configuration, so that neither the UI nor a re-executed run can name another folder.
    folders: dg.ResourceDependency[Mapping[str, Path]]
    # For `mlv try`: studies with other settings, which stand in for those in their folders.
    trials: dg.ResourceDependency[Mapping[str, Study]]
    skip_bad_rows: bool = Field(default=False, description="Publish without unreadable rows")
    report: bool = Field(default=True, description="Make the figures and the report")
    workers: int | None = Field(
        default=None, ge=1, le=32, description="Jobs at once. By default one a core, up to four"
    )
    processes: bool = Field(default=True, description="Make the report in worker processes")
    notify: bool = Field(default=False, description="Report to [notify], as unattended runs do")
    overview: bool = Field(default=True, description="Show previews, and what moved")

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
                    self._opened[partition] = self._open(partition)
                yield self._opened[partition]
        except Exception as error:
            if self.reports_news:
                report_failure(self.folders[partition], error, self.tell)
                self._tag(REPORTED_TAG)
            if not isinstance(error, StudyError):
                raise
            if not isinstance(error, StorageError):
                self._tag(STUDY_AT_FAULT_TAG)
            shown = {}
            if isinstance(error, UnreadableInputError):
                shown["problems"] = problems_metadata(error.problems)
            raise dg.Failure(for_terminal(error), shown, allow_retries=False) from error

    @property
    def reports_news(self) -> bool:
        return self.notify or UNATTENDED_TAG in self._tags

    def warn_of_stale(self, asset: str, stale: Stale) -> None:
        """Marks the run, and says why in its log."""
        self._tag(STALE_TAG)
        self._log(f"{asset} is out of date. {stale}")

    def warn_of_mirror(self, error: StudyError) -> None:
        self._tag(MIRROR_TAG)
        self._log(str(error))

    def _tag(self, tag: str) -> None:
        if self._context.run and self._context.instance:
            self._context.instance.add_run_tags(self._context.run.run_id, {tag: "true"})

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

    def _open(self, partition: str) -> tuple[Study, Warehouse]:
        if trial := self.trials.get(partition):
            return trial, self._cleanup.enter_context(open_warehouse(trial, self.tell))
        folder = self.folders[partition]
        study = Study.open(folder)
        warehouse = self._cleanup.enter_context(open_warehouse(study, self.tell))
        if UNATTENDED_TAG in self._tags:
            quiet = wait_until_quiet(study, self.tell)
            # Options taken from the last release hold for the files that it was made from.
            warehouse.inputs = self._published_inputs or quiet
        # The settings may have changed during either wait.
        return Study.open(folder), warehouse

    def tell(self, message: str) -> None:
        """Says something in the terminal and in the run's log."""
        progress.info(message)
        self._log(message)

    def _log(self, message: str) -> None:
        if self._context.run and self._context.instance:
            self._context.instance.report_engine_event(for_terminal(message), self._context.run)

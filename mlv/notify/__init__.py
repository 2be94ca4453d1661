"""Tells people what became of a run that nobody watched."""

from mlv.notify.reports import (
    forget_fault,
    report_due_tasks,
    report_failure,
    report_mirror,
    report_success,
)

__all__ = ["forget_fault", "report_due_tasks", "report_failure", "report_mirror", "report_success"]

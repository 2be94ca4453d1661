"""A study folder: its settings, its exports and their state."""

from mlv.study.folder import SETTINGS_FILE, Study

__all__ = ["SETTINGS_FILE", "Study"]

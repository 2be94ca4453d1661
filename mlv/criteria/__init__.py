"""Keeps `mlv.criteria.check` importable for the programs that use it."""

"""Finds the table in a sheet, and which of its columns are which."""

"""Reads one cell as a number, a date or a code."""

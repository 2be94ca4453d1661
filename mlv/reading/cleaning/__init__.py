"""Turns one table's text into typed rows, each with a status."""

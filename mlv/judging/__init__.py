"""Judges a laboratory's data against rules and limits."""

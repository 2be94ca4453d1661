"""Brings the rows of all files together: resubmissions, repeats and units."""

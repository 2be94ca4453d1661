"""Acceptance windows, and the evidence for them."""

"""Collaborative trials by the AOAC and ISO procedures, from REPLICATE results."""

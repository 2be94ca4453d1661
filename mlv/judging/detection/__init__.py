"""A lab's detection limits and limits of quantitation over time."""

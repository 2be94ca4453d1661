"""A lab's calibrations and their verification, and the samples that rest on them."""

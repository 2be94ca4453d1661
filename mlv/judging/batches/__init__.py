"""A method's rules on each sequence, preparation batch and sample."""

"""What a number of labs and replicates would buy, worked out before a study is run."""

"""A sequence on disk: what was asked for, its run, its results, and its corrections."""

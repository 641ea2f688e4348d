"""A bead's centre, from a model of its shadow that is fitted to the pixels around it."""

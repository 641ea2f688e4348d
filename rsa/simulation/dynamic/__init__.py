"""A simulated dynamic examination: two X-ray videos of a knee that bends, with their truth."""

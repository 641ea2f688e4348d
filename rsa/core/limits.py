"""The largest inputs that are read. Larger ones are refused before they are loaded."""

MAX_PIXELS = 200_000_000
MAX_FACES = 10_000_000
MAX_ROWS = 1_000_000
MAX_TEXT_BYTES = 250_000_000
MAX_VOXELS = 2_100_000_000  # 8,000 slices of 512 by 512, or 2,000 of 1024 by 1024; a whole leg takes about 2,000

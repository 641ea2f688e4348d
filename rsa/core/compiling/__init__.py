"""Hot loops as machine code, by numba."""

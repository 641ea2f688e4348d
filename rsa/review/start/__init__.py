"""The start page, from which trials are made and opened with no terminal."""

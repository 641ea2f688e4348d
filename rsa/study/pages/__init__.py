"""What the pages in the browser do to a study on disk."""

"""An analyst's corrections, and how they change an automatic result."""

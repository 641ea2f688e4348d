"""CT scans of a knee or a hip with known migration. Not public API."""

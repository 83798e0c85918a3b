"""Reports from records: one HTML file, and CSV."""

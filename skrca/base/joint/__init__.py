"""Several series together: dependent paths, and their sums."""

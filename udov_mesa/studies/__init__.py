"""Parameter studies: many runs, one table."""

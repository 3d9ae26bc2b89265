"""Model files, and the library of ready ones."""

"""The same ring and the same metrics, written without this package."""

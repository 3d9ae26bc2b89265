"""The compiled loops, `simulate`, and the `Run` that it returns."""

"""The rule, parameters, starts, state, positions and metrics. NumPy only."""

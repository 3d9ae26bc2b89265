"""Matplotlib figures. Each draws on `ax`, or on a new figure, and returns the axes."""

from udov_mesa.figures.increments import increment_map
from udov_mesa.figures.profiles import headway_profile, metrics_over_time, vehicle_history
from udov_mesa.figures.spacetime import space_time, trajectories

__all__ = [
    "headway_profile",
    "increment_map",
    "metrics_over_time",
    "space_time",
    "trajectories",
    "vehicle_history",
]

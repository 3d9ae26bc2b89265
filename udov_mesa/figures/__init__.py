"""Matplotlib figures. A single chart draws on `ax`, or on a new figure, and returns the axes."""

from udov_mesa.figures.birds_eye import animate, road
from udov_mesa.figures.comparison import side_by_side
from udov_mesa.figures.counts import cumulative_counts, flow_density
from udov_mesa.figures.diagrams import fundamental_diagram, phase_diagram
from udov_mesa.figures.followed import following
from udov_mesa.figures.increments import increment_map
from udov_mesa.figures.ladder import instability_comparison
from udov_mesa.figures.profiles import headway_profile, metrics_over_time, vehicle_history
from udov_mesa.figures.spacetime import space_time, speed_map, trajectories

__all__ = [
    "animate",
    "cumulative_counts",
    "flow_density",
    "following",
    "fundamental_diagram",
    "headway_profile",
    "increment_map",
    "instability_comparison",
    "metrics_over_time",
    "phase_diagram",
    "road",
    "side_by_side",
    "space_time",
    "speed_map",
    "trajectories",
    "vehicle_history",
]

"""Live views of a `TrafficModel`, for Mesa's `SolaraViz` and for Jupyter.

Example:
    >>> from udov_mesa import TrafficModel
    >>> view = RoadView(TrafficModel(road="ring", length=299, n_vehicles=60, start="even"))
"""

from udov_mesa.components.dashboard import Dashboard
from udov_mesa.components.views import (
    FundamentalDiagramView,
    HeadwayView,
    IncrementMapView,
    MetricsView,
    ReadoutsView,
    RoadView,
    SpaceTimeView,
)

__all__ = [
    "Dashboard",
    "FundamentalDiagramView",
    "HeadwayView",
    "IncrementMapView",
    "MetricsView",
    "ReadoutsView",
    "RoadView",
    "SpaceTimeView",
]

"""The views, one function each.

In `SolaraViz(model, components=[RoadView])`, or in any Solara component, a view is an element.
Anywhere else it is a widget for a notebook's cell, which catches up with its model after every
cell and on `refresh()`.
"""

from __future__ import annotations

from typing import Any

from reacton.core import ComponentWidget, get_render_context

from udov_mesa.agents.model import TrafficModel
from udov_mesa.components.widget import ModelWidget


def _view(name: str, model: TrafficModel) -> Any:
    if get_render_context(required=False):
        return ComponentWidget(ModelWidget)(model=model, view=name, seen=model.t)
    widget = ModelWidget(model, view=name)
    widget.follow_cells()
    return widget


def RoadView(model: TrafficModel) -> Any:
    """The ring or the open road, with the vehicles coloured by speed. A click brakes one.

    Example:
        >>> view = RoadView(TrafficModel(road="ring", length=300, n_vehicles=60))
    """
    return _view("road", model)


def SpaceTimeView(model: TrafficModel) -> Any:
    """The speeds of the last steps, by position or by vehicle.

    Example:
        >>> view = SpaceTimeView(TrafficModel(headway=7))
    """
    return _view("spaceTime", model)


def HeadwayView(model: TrafficModel) -> Any:
    """Each vehicle's headway, with C and C + T marked.

    Example:
        >>> view = HeadwayView(TrafficModel(start="kink"))
    """
    return _view("headways", model)


def MetricsView(model: TrafficModel) -> Any:
    """Flux and jam size over time, with the detectors' flows and the lead vehicle's profile.

    Example:
        >>> view = MetricsView(TrafficModel(headway=5))
    """
    return _view("metrics", model)


def FundamentalDiagramView(model: TrafficModel) -> Any:
    """The rule's branches of flux against density, with the present state on them.

    Example:
        >>> view = FundamentalDiagramView(TrafficModel(road="ring", length=300))
    """
    return _view("fundamental", model)


def IncrementMapView(model: TrafficModel) -> Any:
    """What the rule adds to a headway in one step, with the vehicles on it.

    Example:
        >>> view = IncrementMapView(TrafficModel(headway=6))
    """
    return _view("increment", model)


def ReadoutsView(model: TrafficModel) -> Any:
    """The time, flux, jam size, number of jams, jam speed and regime, as numbers.

    Example:
        >>> view = ReadoutsView(TrafficModel(headway=4))
    """
    return _view("readouts", model)

"""The views, one function each.

In `SolaraViz(model, components=[RoadView])`, or on any Solara page, a view is a component that
catches up with its model on Mesa's `force_update()`. Anywhere else it gives a widget for a
notebook's cell, which catches up after every cell and on `refresh()`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from reacton.core import ComponentFunction, ComponentWidget, get_render_context

from udov_mesa.agents.model import TrafficModel
from udov_mesa.components.widget import ModelWidget


class _Component(ComponentFunction):
    """A Solara component, which `SolaraViz` keeps alive between renders, unlike a function."""

    def __init__(self, view: Callable[[TrafficModel], Any]) -> None:
        super().__init__(view)  # type: ignore[arg-type]
        self._view = view

    def __call__(self, model: TrafficModel) -> Any:
        if get_render_context(required=False) is None:
            return self._view(model)
        return super().__call__(model)  # type: ignore[no-untyped-call]


def _view(name: str, model: TrafficModel) -> Any:
    if get_render_context(required=False) is None:
        widget = ModelWidget(model, view=name)
        widget.follow_cells()
        return widget
    from mesa.visualization.utils import update_counter

    return ComponentWidget(ModelWidget)(model=model, view=name, seen=update_counter.get())


@_Component
def RoadView(model: TrafficModel) -> Any:
    """The road, with the vehicles coloured by speed. Click one to brake it, or place a light.

    Example:
        >>> view = RoadView(TrafficModel(road="ring", length=300, n_vehicles=60))
    """
    return _view("road", model)


@_Component
def SpaceTimeView(model: TrafficModel) -> Any:
    """The speeds of the last steps, by position in each lane, or by vehicle.

    Example:
        >>> view = SpaceTimeView(TrafficModel(headway=7))
    """
    return _view("spaceTime", model)


@_Component
def HeadwayView(model: TrafficModel) -> Any:
    """Each vehicle's headway, with C and C + T marked.

    Example:
        >>> view = HeadwayView(TrafficModel(start="kink"))
    """
    return _view("headways", model)


@_Component
def MetricsView(model: TrafficModel) -> Any:
    """Flux and jam size over time, with the detectors' flows and the lead vehicle's profile.

    Example:
        >>> view = MetricsView(TrafficModel(headway=5))
    """
    return _view("metrics", model)


@_Component
def FundamentalDiagramView(model: TrafficModel) -> Any:
    """The rule's branches of flux against density, with the present state on them.

    Example:
        >>> view = FundamentalDiagramView(TrafficModel(road="ring", length=300))
    """
    return _view("fundamental", model)


@_Component
def IncrementMapView(model: TrafficModel) -> Any:
    """What the rule adds to a headway in one step, with the vehicles on it.

    Example:
        >>> view = IncrementMapView(TrafficModel(headway=6))
    """
    return _view("increment", model)


@_Component
def ReadoutsView(model: TrafficModel) -> Any:
    """The time, flux, jam size, number of jams, jam speed and regime; or throughput and delay.

    Example:
        >>> view = ReadoutsView(TrafficModel(headway=4))
    """
    return _view("readouts", model)

"""A model that takes no more memory however long it runs, and leaves nothing behind."""

from __future__ import annotations

from types import SimpleNamespace

from udov_mesa.agents.model import TrafficModel
from udov_mesa.scenario.parameters import Parameters


def lean_model(parameters: Parameters) -> TrafficModel:
    """One without its DataCollector, the only part of a model that grows with every step."""
    model = TrafficModel(**parameters, engine="compiled" if parameters.has_lanes else "auto")
    model.datacollector = SimpleNamespace(collect=lambda _model: None, model_vars={})
    return model


def discard(model: TrafficModel) -> None:
    """Mesa 3.3 holds on to every model that ever had agents, so leave it nothing to hold."""
    model.__dict__.clear()

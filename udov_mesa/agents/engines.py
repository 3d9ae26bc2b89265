"""The arguments that only a model with agents takes."""

from __future__ import annotations

from udov_mesa.agents.vehicle import Vehicle
from udov_mesa.support.checks import ParameterError, as_choice, as_real, refuse

ENGINES = ("auto", "agents", "compiled")
_MOST_VEHICLES_FOR_AGENTS = 1000


def choose_engine(engine: object, n_vehicles: int) -> str:
    """The engine that takes the steps: "agents" or "compiled"."""
    choice = as_choice("engine", engine, ENGINES)
    if choice != "auto":
        return choice
    return "agents" if n_vehicles <= _MOST_VEHICLES_FOR_AGENTS else "compiled"


def check_vehicle_class(vehicle_class: object, vehicle_share: object) -> float:
    """The share of the vehicles that are of a class of the user's."""
    share = as_real("vehicle_share", vehicle_share, 0, 1)
    if vehicle_class is None:
        if 0 < share < 1:
            raise ParameterError(f"vehicle_share={share:g} needs a vehicle_class.", "vehicle_share")
    elif not (isinstance(vehicle_class, type) and issubclass(vehicle_class, Vehicle)):
        raise refuse("vehicle_class", vehicle_class, "a subclass of udov_mesa.Vehicle")
    return 0 if vehicle_class in (None, Vehicle) else share

"""The road's arrays as the vehicles see them, and the vehicle ahead of them all."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from udov_mesa.rules.udov import UDOV
from udov_mesa.scenario.conditions import Conditions
from udov_mesa.scenario.state import RoadState

if TYPE_CHECKING:
    from udov_mesa.agents.vehicle import Vehicle

UNPLANNED = -1


class Road:
    """Views of the state's arrays. They give Python integers, three times as fast as NumPy.

    Attributes:
        vehicles: By index. Vehicles find each other here and hold no references of their own,
            because a chain of those would overflow the stack in pickle and deepcopy.
        custom: The indices of the vehicles that may run code of the user's.
        has_other_drivers: Whether the rule is a classic one, or a class defines its own C or T.
        model_is_stepping: False while the user's own code runs the vehicles' passes.
        removed: The index of a vehicle that was taken out of the model, if any was.
    """

    def __init__(self, state: RoadState, conditions: Conditions) -> None:
        self.state, self.conditions = state, conditions
        self.has_other_drivers = conditions.now.rule != UDOV
        self.vehicles: tuple[Vehicle, ...] = ()
        self.custom: set[int] = set()
        self.removed: int | None = None
        self.model_is_stepping = False
        self.lead_speed = conditions.lead_profile.speed_at(0)
        self.state.next_speeds.fill(UNPLANNED)
        self._open_views()

    def close_step(self) -> None:
        """Get ready for the next step."""
        self.lead_speed = self.next_speed[-1]
        if self.next_speed[0] != UNPLANNED:
            self.state.next_speeds.fill(UNPLANNED)
        self.conditions.update(self.state.t)
        self.model_is_stepping = False

    def _open_views(self) -> None:
        self.headway = self.state.headways.data
        self.speed = self.state.speeds.data
        self.position = self.state.positions.data
        self.next_speed = self.state.next_speeds.data
        self.stop_headway = self.conditions.stop_headways.data
        self.max_speed = self.conditions.max_speeds.data

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if type(value) is not memoryview}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        for name, value in attributes.items():
            setattr(self, name, value)
        self._open_views()


class LeadVehicle:
    """The vehicle ahead of the observed ones on the open road. It is not an agent."""

    def __init__(self, road: Road) -> None:
        self._road = road

    @property
    def speed(self) -> int:
        """To steer it, change the model's `headway` or `lead_profile`."""
        return self._road.lead_speed

    @property
    def position(self) -> int:
        return self._road.state.lead_position

    @property
    def headway(self) -> int:
        """The model's `headway`, which it keeps for ever."""
        return self._road.conditions.now.headway

    @property
    def spacing(self) -> int:
        return self.headway - self.speed

    @property
    def next_speed(self) -> int:
        return self._road.next_speed[-1]

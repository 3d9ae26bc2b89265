"""Keep the model's agents the same as the vehicles on its road."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from udov_mesa.agents.overrides import Overrides
from udov_mesa.agents.road import Road, Wayside
from udov_mesa.agents.vehicle import Vehicle
from udov_mesa.engine.compiled import memory as m
from udov_mesa.results.trips import EXIT, UNDER_WAY
from udov_mesa.scenario.events import Removal
from udov_mesa.scenario.fleet import count_of
from udov_mesa.support.checks import ParameterError, as_real, refuse

if TYPE_CHECKING:
    from udov_mesa.agents.model import TrafficModel


class Roster:
    """Makes an agent for each vehicle that enters, and removes that of each that leaves.

    Attributes:
        next_class: The class of the next vehicle, where the user has named one.
        is_removing: Whether a vehicle is to be removed at the end of this step.
    """

    def __init__(
        self, model: TrafficModel, road: Road, vehicle_class: type[Vehicle] | None, share: float
    ) -> None:
        self._model, self._road = model, road
        self._class, self._share = vehicle_class or Vehicle, share
        self.overrides = Overrides(road)
        self.next_class: type[Vehicle] | None = None
        self.is_removing = False
        self._expected: int | None = None
        self._numbered = self._last_id = 0
        self._told: set[int] = set()
        self._in_order: tuple[Vehicle, ...] | None = None

    @property
    def vehicles(self) -> tuple[Vehicle, ...]:
        if self._in_order is None:
            self._in_order = tuple(self._road.vehicles.values())
        return self._in_order

    def populate(self, count: int) -> None:
        """Make the vehicles of t = 0."""
        n_custom = count_of(self._share, count)
        custom = set(self._model.rng.permutation(count)[:n_custom].tolist()) if n_custom else set()
        made = [self._make(n, self._class if n in custom else Vehicle) for n in range(count)]
        self._road.vehicles.update(enumerate(made))
        self._numbered, self._in_order = count, None

    def expect(self, index: int) -> None:
        """Refuse an agent that the road has no vehicle for."""
        if index != self._expected:
            raise RuntimeError(
                "A Vehicle is made by its model. To put one on the road, call "
                "model.add_vehicle(position, lane, speed, vehicle_class=...)."
            )
        self._expected = None

    def _make(self, number: int, kind: type[Vehicle]) -> Vehicle:
        self._expected = number
        try:
            vehicle = kind(self._model, number)
        finally:
            self._expected = None
        if vehicle.unique_id <= self._last_id:  # Mesa 3.3 counts from 1 again in a model's copy
            vehicle.unique_id = 1 + max(
                self._last_id, *(one.unique_id for one in self._model.agents)
            )
        self._last_id = vehicle.unique_id
        if kind is not Vehicle:
            self.overrides.add(vehicle)
        return vehicle

    def update(self, departed: Iterable[list[int]], entered: Iterable[int] | None = None) -> None:
        """Follow the road. `departed` has columns of `State.departed`."""
        road, state = self._road, self._road.loop.traffic.state
        road.follow()
        for last in departed:
            number = last[m.NUMBER]
            if vehicle := road.vehicles.pop(number, None):
                position = last[m.POSITION] + road.laps[number]
                vehicle._road = Wayside(  # type: ignore[assignment]
                    number, position, last[m.SPEED], last[m.CARRIED]
                )
                self.overrides.numbers.discard(number)
                self._in_order = None
                # An override of `remove` runs once, so not again if the user has called it.
                (Vehicle.remove if number in self._told else type(vehicle).remove)(vehicle)
                self._told.discard(number)
        first, self._numbered = self._numbered, state.clock.item(m.NUMBERED)
        for number in range(first, self._numbered) if entered is None else entered:
            if state.trips[number, EXIT] == UNDER_WAY:
                is_custom = self._share == 1 or (
                    self._share and self._model.rng.random() < self._share
                )
                kind, self.next_class = (
                    self.next_class or (self._class if is_custom else Vehicle),
                    None,
                )
                road.vehicles[number] = self._make(number, kind)
                self._in_order = None

    def take_off(self, vehicle: Vehicle) -> bool:
        """Have a vehicle removed from the road. Returns whether Mesa should forget it now."""
        if vehicle._road is not self._road:
            return vehicle in self._model.agents
        if vehicle.index not in self._told:
            self._told.add(vehicle.index)
            self.is_removing = self._model.is_stepping
            self._model._passes.schedule(Removal(self._model._passes.next_t, vehicle.index))
        return False


def check_vehicle_class(vehicle_class: object, vehicle_share: object) -> float:
    """The share of the vehicles that are of a class of the user's."""
    share = as_real("vehicle_share", vehicle_share, 0, 1)
    if vehicle_class is None:
        if 0 < share < 1:
            raise ParameterError(f"vehicle_share={share:g} needs a vehicle_class.", "vehicle_share")
    elif not (isinstance(vehicle_class, type) and issubclass(vehicle_class, Vehicle)):
        raise refuse("vehicle_class", vehicle_class, "a subclass of udov_mesa.Vehicle")
    return 0 if vehicle_class in (None, Vehicle) else share

"""The vehicle agent."""

from __future__ import annotations

import numbers
from typing import TYPE_CHECKING, Any

import mesa

from udov_mesa.agents.road import LeadVehicle
from udov_mesa.rules.udov import NASCH, UDOV
from udov_mesa.support.checks import shown
from udov_mesa.support.limits import MAX_SPEED

if TYPE_CHECKING:
    from udov_mesa.agents.model import TrafficModel

# Setting one of these on a single vehicle makes it a custom vehicle, as subclassing does.
BEHAVIOUR = ("choose_speed", "plan", "step", "brakes_at_random")
_CUSTOMISING = frozenset({*BEHAVIOUR, "next_speed", "__class__"})


class Vehicle(mesa.Agent):  # type: ignore[misc]
    """One vehicle. Its state lives in the model's arrays, at `index`.

    A model step is two passes, `plan` and then `step`, which together are the paper's equation

        H[t+1, n] = H[t, n] + V(H[t, n+1]) − V(H[t−1, n]).

    For a driver of your own, override `choose_speed`.

    Attributes:
        index: The vehicle's place in line: 0 is the rearmost, and index + 1 is its leader.
        brakes_at_random: Whether the model's `slowdown_probability` applies to this vehicle.

    Example:
        >>> class Cautious(Vehicle):
        ...     def choose_speed(self):
        ...         return min(super().choose_speed(), self.speed + 1)
    """

    brakes_at_random = True

    def __init__(self, model: TrafficModel, index: int) -> None:
        super().__init__(model)
        self._road = model._road
        self.index = index
        self._note_own_driver()

    def choose_speed(self) -> int:
        """The speed for the next move, from the state at t alone: the paper's V(H)."""
        road, n = self._road, self.index
        if road.has_other_drivers:
            return self._speed_by_any_rule()
        # V(H) = max(0, H − C) − max(0, H − C − T), written out to spare four calls.
        excess = road.headway[n] - road.stop_headway[n]
        if excess <= 0:
            return 0
        T = road.max_speed[n]
        return excess if excess < T else T

    def plan(self) -> None:
        """First pass: choose a speed, and lower it where the road says so."""
        road, speed = self._road, self.choose_speed()
        if type(speed) is not int or not 0 <= speed <= MAX_SPEED:
            speed = self._as_speed(speed)
        if road.conditions.restricts:
            speed = road.conditions.restrict(
                road.state.t, self.index, self.position, speed, at_random=self.brakes_at_random
            )
        road.next_speed[self.index] = speed

    def step(self) -> None:
        """Second pass: the headway gains the leader's next move, and loses one's own last."""
        road, n = self._road, self.index
        if not road.model_is_stepping:
            self.model._move_by_hand(n)
            return
        last_speed, speed = road.speed[n], road.next_speed[n]
        # H[t+1, n] = H[t, n] + V(H[t, n+1]) − V(H[t−1, n]). Writing is dear, so only changes are.
        if increment := road.next_speed[n + 1] - last_speed:
            road.headway[n] += increment
        if speed != last_speed:
            road.speed[n] = speed
        if speed:
            road.position[n] += speed

    @property
    def headway(self) -> int:
        """The paper's H: the leader's position now, less one's own a step ago."""
        return self._road.headway[self.index]

    @property
    def speed(self) -> int:
        """The move that ended at t."""
        return self._road.speed[self.index]

    @property
    def position(self) -> int:
        """In cells, not wrapped round a ring."""
        return self._road.position[self.index]

    @property
    def spacing(self) -> int:
        """The distance to the leader; 1 is bumper to bumper."""
        return self.headway - self.speed

    @property
    def leader(self) -> Vehicle | LeadVehicle:
        """The vehicle ahead."""
        vehicles, ahead = self._road.vehicles, self.index + 1
        if not vehicles:
            raise RuntimeError("A vehicle has no leader until all exist. Read it after __init__.")
        leader: Vehicle | LeadVehicle = (
            vehicles[ahead] if ahead < len(vehicles) else self.model.lead or vehicles[0]
        )
        return leader

    @property
    def next_speed(self) -> int:
        """What `plan` settled on, or −1 between steps. An overridden `plan` may set it."""
        return self._road.next_speed[self.index]

    @next_speed.setter
    def next_speed(self, speed: int) -> None:
        self._road.next_speed[self.index] = self._as_speed(speed)

    @property
    def stop_headway(self) -> int:
        """This vehicle's C. Set it to give the vehicle its own."""
        return self._road.stop_headway[self.index]

    @stop_headway.setter
    def stop_headway(self, value: int) -> None:
        self.model.change(stop_headway=value, vehicle=self.index)

    @property
    def max_speed(self) -> int:
        """This vehicle's T. Set it to give the vehicle its own."""
        return self._road.max_speed[self.index]

    @max_speed.setter
    def max_speed(self, value: int) -> None:
        self.model.change(max_speed=value, vehicle=self.index)

    def _speed_by_any_rule(self) -> int:
        """Reads C and T as attributes, which a subclass may have replaced."""
        rule, H, C, T = (
            self._road.conditions.now.rule,
            self.headway,
            self.stop_headway,
            self.max_speed,
        )
        if rule == UDOV:
            return max(0, H - C) - max(0, H - C - T)
        speed = min(max(0, self.spacing - 1), T)
        return min(speed, self.speed + 1) if rule == NASCH else speed

    def _as_speed(self, speed: object) -> int:
        is_integer = isinstance(speed, numbers.Integral) and not isinstance(speed, bool)
        if is_integer and 0 <= (whole := int(speed)) <= MAX_SPEED:  # type: ignore[call-overload]
            return int(whole)
        raise ValueError(
            f"Vehicle {self.index} ({type(self).__name__}, unique_id {self.unique_id}) chose the "
            f"speed {shown(speed)} at t = {self._road.state.t}. A speed must be an integer from 0 "
            f"to {MAX_SPEED:,}."
        )

    def remove(self) -> None:
        """Take the vehicle out of the model, which then cannot step again."""
        self._road.removed = self.index
        super().remove()

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name in _CUSTOMISING and hasattr(self, "index"):
            self._road.custom.add(self.index)
            self._note_own_driver()

    def _note_own_driver(self) -> None:
        kind = type(self)
        if (kind.stop_headway, kind.max_speed) != (Vehicle.stop_headway, Vehicle.max_speed):
            self._road.has_other_drivers = True

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} {self.index}: position {self.position}, speed {self.speed}, "
            f"headway {self.headway}>"
        )

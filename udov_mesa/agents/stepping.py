"""One synchronous step of the vehicles, by the agents or by compiled code."""

from __future__ import annotations

from operator import attrgetter

import numpy as np

from udov_mesa.agents.road import UNPLANNED, Road
from udov_mesa.agents.vehicle import BEHAVIOUR, Vehicle
from udov_mesa.engine.loops import GeneralLoop
from udov_mesa.results import metrics
from udov_mesa.support.arrays import Integers

_behaviour_of = attrgetter(*BEHAVIOUR)
_STANDARD = _behaviour_of(Vehicle)
_STANDARD_STEP = Vehicle.step
_ONE_STEP = (
    'A step is agents.do("plan") and then agents.do("step"), each once for every vehicle. '
    "model.step() does both."
)


class Stepper:
    """Moves the vehicles, and logs what the custom ones chose so that the run can be replayed.

    Attributes:
        choices: For each step from `first_choice`, the custom vehicles and their speeds.
        custom_names: The classes of those vehicles.
    """

    def __init__(self, road: Road, loop: GeneralLoop) -> None:
        self._road, self._loop = road, loop
        self._row = np.zeros((1, loop.tally_width), np.int64)
        self._custom = np.empty(0, np.int64)
        self._own_steps: list[int] = []
        self._moved_by_hand: set[int] = set()
        self.choices: list[tuple[Integers, Integers]] = []
        self.first_choice = 0
        self.custom_names: set[str] = set()

    def by_agents(self, vehicles: list[Vehicle]) -> list[int]:
        """Two passes, in any order, as by `agents.do` but without its cost for each call.

        Returns the new tallies.
        """
        self._begin()
        self._plan_lead()
        for vehicle in vehicles:
            vehicle.plan()
        expected = self._close_plans()
        for vehicle in vehicles:
            vehicle.step()
        self._end(expected)
        return self._tally()

    def by_hand(self, index: int) -> list[int] | None:
        """Move one vehicle in a pass of the user's own. Returns the tallies after the last."""
        road, moved = self._road, self._moved_by_hand
        if index in moved or road.state.next_speeds[index] == UNPLANNED:
            raise RuntimeError(_ONE_STEP)
        if not moved:
            if road.state.next_speeds[:-1].min() == UNPLANNED:
                raise RuntimeError(_ONE_STEP)
            self._find_custom()
            self._plan_lead()
            self._close_plans()
        moved.add(index)
        road.model_is_stepping = True
        _STANDARD_STEP(road.vehicles[index])
        road.model_is_stepping = False
        if len(moved) < len(road.vehicles):
            return None
        moved.clear()
        self._end([])
        return self._tally()

    def _plan_lead(self) -> None:
        conditions, state = self._road.conditions, self._road.state
        if not conditions.length:
            state.next_speeds[-1] = conditions.lead_speed(state.t, state.lead_position)

    def _tally(self) -> list[int]:
        road = self._road
        return metrics.tally(*self._arrays()[:2], ring=bool(road.conditions.length))

    def compiled(self) -> list[int]:
        """The same step over the arrays, with a Python call for each custom vehicle alone."""
        road, loop = self._road, self._loop
        if not road.custom and _behaviour_of(Vehicle) == _STANDARD:
            loop.step_into(self._row)
            return self._row[0].tolist()  # type: ignore[no-any-return]
        loop.plan()
        self._begin()
        for index in self._custom.tolist():
            road.vehicles[index].plan()
        expected = self._close_plans()
        # An overridden `step` must find its vehicle where it was, so that move is taken back.
        before = self._states_of_own_steps()
        loop.move()
        if self._own_steps:
            for array, values in zip(self._arrays(), before, strict=True):
                array[self._own_steps] = values
            for index in self._own_steps:
                road.vehicles[index].step()
        self._end(expected)
        loop.tally_into(self._row[0])
        return self._row[0].tolist()  # type: ignore[no-any-return]

    def _begin(self) -> None:
        self._find_custom()
        self._road.state.next_speeds[self._custom] = UNPLANNED

    def _find_custom(self) -> None:
        road = self._road
        if _behaviour_of(Vehicle) != _STANDARD:  # the class itself was patched
            road.custom.update(range(len(road.vehicles)))
        if not road.custom:
            return
        if len(road.custom) != len(self._custom):
            self._custom = np.array(sorted(road.custom))
            self.custom_names.update(type(road.vehicles[n]).__qualname__ for n in road.custom)
        self._own_steps = [
            n
            for n in self._custom.tolist()
            if getattr(road.vehicles[n].step, "__func__", None) is not _STANDARD_STEP
        ]

    def _close_plans(self) -> list[Integers]:
        """Check and log the plans. Returns the states that overridden steps must arrive at."""
        state = self._road.state
        if self._road.conditions.length:
            state.next_speeds[-1] = state.next_speeds[0]
        if not len(self._custom):
            return []
        chosen = state.next_speeds[self._custom]
        if chosen.min() == UNPLANNED:
            raise self._misbehaved(int(self._custom[chosen.argmin()]), "plan")
        if not self.choices:
            self.first_choice = state.t
        self.choices.append((self._custom, chosen))
        if not self._own_steps:
            return []
        headways, speeds, positions = self._states_of_own_steps()
        planned = state.next_speeds[self._own_steps]
        return [
            headways + state.next_speeds[1:][self._own_steps] - speeds,
            planned,
            positions + planned,
        ]

    def _end(self, expected: list[Integers]) -> None:
        if expected:
            wrong = np.not_equal(expected, self._states_of_own_steps()).any(axis=0)
            if wrong.any():
                raise self._misbehaved(self._own_steps[wrong.argmax()], "step")
        self._road.state.t += 1

    def _arrays(self) -> tuple[Integers, Integers, Integers]:
        state = self._road.state
        return state.headways, state.speeds, state.positions

    def _states_of_own_steps(self) -> list[Integers]:
        return [array[self._own_steps] for array in self._arrays()] if self._own_steps else []

    def _misbehaved(self, index: int, method: str) -> RuntimeError:
        return RuntimeError(
            f"Vehicle {index} ({type(self._road.vehicles[index]).__name__}): an overridden "
            f"{method}() must call super().{method}() once. To change how a vehicle drives, "
            "override choose_speed()."
        )

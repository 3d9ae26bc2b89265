"""What happens before, between and after the vehicles' two passes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from udov_mesa.agents.overrides import STANDARD_STEP, overriding
from udov_mesa.agents.readings import Readings
from udov_mesa.agents.road import UNPLANNED, Road
from udov_mesa.agents.roster import Roster
from udov_mesa.agents.vehicle import Vehicle
from udov_mesa.engine.compiled import memory as m
from udov_mesa.engine.replay import Choices
from udov_mesa.scenario.events import Change, Event, Removal
from udov_mesa.support.arrays import Integers
from udov_mesa.support.checks import is_integer, shown
from udov_mesa.support.limits import MAX_STEPS

if TYPE_CHECKING:
    from udov_mesa.agents.model import TrafficModel

_ONE_STEP = (
    'A step is agents.do("plan") and then agents.do("step"), each once for every vehicle. '
    "model.step() does both."
)
_STATE = [[m.HEADWAY], [m.SPEED], [m.POSITION]]


class Passes:
    """Compiled code does whatever part of a step the vehicles do not.

    Attributes:
        choices: By time, what the custom vehicles chose, so that the run can be replayed.
        is_under_way: Whether a step has begun and not ended.
    """

    def __init__(self, model: TrafficModel, road: Road, roster: Roster, readings: Readings) -> None:
        self._readings = readings
        self._model, self._road, self._roster, self._loop = model, road, roster, road.loop
        self._row = np.zeros((1, road.loop.layout.width), np.int64)
        self.choices: dict[int, Choices] = {}
        self.is_under_way = self._calls_all = False
        self._custom: list[Vehicle] = []
        self._called: list[Vehicle] = []
        self._lanes: list[int] | None = None
        self._expected: tuple[list[Vehicle], Integers, Integers] | None = None
        self._moved_by_hand: set[int] = set()

    @property
    def next_t(self) -> int:
        """What is asked for in the middle of a step waits for the next one."""
        return self._loop.traffic.t + self.is_under_way

    def schedule(self, event: Event) -> None:
        """Log an event, and between steps apply it."""
        self._model._log.add(event)
        if not self.is_under_way:
            self.settle(moves_vehicles=isinstance(event, Removal))

    def settle(self, *, moves_vehicles: bool) -> None:
        """Apply the events that are due."""
        work = self._loop.work
        removed = self._loop.settle(moves_vehicles=moves_vehicles)
        if work is not self._loop.work:
            self._roster.update(removed)

    def begin(self, *, calls_all: bool) -> list[Vehicle]:
        """Change lanes, and work out what the road allows. Returns the vehicles to call."""
        road, loop = self._road, self._loop
        traffic = loop.traffic
        if self._moved_by_hand:
            raise RuntimeError(f"The step from t = {loop.t} is half done, and cannot resume.")
        if traffic.t >= MAX_STEPS:
            raise RuntimeError(f"A model takes at most {MAX_STEPS:,} steps.")
        parts = 0
        if not road.is_planning:  # or else a vehicle's `plan` has been called by hand
            if traffic.varies or traffic.is_due(moves_vehicles=True):
                self.settle(moves_vehicles=True)
            self._custom, self._lanes = self._roster.overrides.vehicles(), None
            parts = self._wish_lanes() if len(traffic.state.strips) > 1 else 0
        self.is_under_way, self._calls_all = True, calls_all
        if not (calls_all or self._custom or road.is_planning):
            return []
        if self._roster.overrides.numbers:
            loop.allow_any_speed()
        parts |= m.FIND_LIMITS * road.restricts | m.PLAN * (not calls_all)
        if parts:
            loop.run(parts, self._row)
            road.follow()
        cars, strips, *_ = loop.traffic.state
        planned, lead = cars[m.NEXT], strips.item(-1, m.END)
        if calls_all:
            planned[:] = UNPLANNED
        for vehicle in self._custom:
            road.next_speed[road.slot[vehicle.index]] = UNPLANNED
        if road.lead and calls_all:
            profile = loop.traffic.conditions.lead_profile
            planned[lead] = road.limit[lead] if road.restricts else profile.speed_at(loop.t)
        road.is_planning = True
        if not calls_all:
            self._called = self._custom
        elif self._custom:  # they may draw random numbers, so the user's order of the agents counts
            self._called = [agent for agent in self._model.agents if isinstance(agent, Vehicle)]
        else:
            self._called = list(road.vehicles.values())
        return self._called

    def _slots(self, vehicles: list[Vehicle]) -> list[int]:
        slot = self._road.slot
        return [slot[vehicle.index] for vehicle in vehicles]

    def _wish_lanes(self) -> int:
        """Ask the vehicles that choose their own lanes. Returns the parts that are left to do."""
        road = self._road
        for vehicle in self._custom if road.reads_attributes else ():
            own = {
                name: getattr(vehicle, name) for name in self._roster.overrides.own_traits(vehicle)
            }
            if any(value != road.trait(vehicle.index, name) for name, value in own.items()):
                # The lane rule is compiled, and knows a driver by the log alone.
                self.schedule(Change(self._loop.t, vehicle=vehicle.index, **own))
        choosers = overriding(self._custom, "choose_lane")
        if not choosers:
            return m.WISH_LANES | m.CHANGE_LANES
        self.is_under_way = True
        self._loop.run(m.WISH_LANES, self._row)
        slots, lanes, traffic = self._slots(choosers), self._loop.layout.lanes, self._loop.traffic
        road.wishes = set(traffic.wishes)
        wishes = road.wishes - set(slots)
        for vehicle, slot in zip(choosers, slots, strict=True):
            lane, present = vehicle.choose_lane(), road.lane_of(slot)
            if not (is_integer(lane) and (lane == present or 0 <= lane <= lanes[-1])):
                raise ValueError(
                    f"Vehicle {vehicle.index} ({type(vehicle).__name__}) chose the lane "
                    f"{shown(lane)} at t = {self._loop.t}. The lanes are 0 to {lanes[-1]}."
                )
            if (lane - present) * road.side > 0:
                wishes.add(slot)
        traffic.wishes = self._lanes = sorted(wishes)
        road.wishes = set()
        return m.CHANGE_LANES

    def close_plans(self) -> list[Vehicle]:
        """Check and log the plans, and let the detectors count them. Returns those to move."""
        road, loop = self._road, self._loop
        if not road.is_planning:
            return []
        cars = loop.traffic.state.cars
        custom = self._custom
        if len(custom) != len(self._roster.overrides.numbers):  # some became custom meanwhile
            custom = self._roster.overrides.vehicles()
            loop.allow_any_speed()
        if custom:
            slots = np.array(self._slots(custom))
            chosen = cars[m.NEXT][slots]
            if chosen[lowest := chosen.argmin()] == UNPLANNED:
                raise _misbehaved(custom[lowest], "plan")
            self.choices[loop.traffic.t] = Choices(self._lanes, (slots, chosen))
        road.is_planning, road.is_moving, self._expected = False, True, None
        stepping = overriding(custom, "step")
        if stepping:
            slots = np.array(self._slots(stepping))
            headways, speeds, positions = before = cars[_STATE, slots]
        loop.run(m.COUNT | m.MOVE * (not self._calls_all), self._row)
        if stepping:
            # A vehicle's own `step` must find it where it was, so the compiled move is taken back.
            cars[_STATE, slots], planned = before, cars[m.NEXT, slots]
            moved = [headways + cars[m.NEXT, slots + 1] - speeds, planned, positions + planned]
            self._expected = stepping, slots, np.array(moved)
        return self._called if self._calls_all else stepping

    def end(self) -> None:
        """Let vehicles leave and enter, and take the new metrics."""
        road, loop, roster = self._road, self._loop, self._roster
        if self._expected:
            stepping, slots, moved = self._expected
            is_wrong = (loop.traffic.state.cars[_STATE, slots] != moved).any(axis=0)
            if is_wrong.any():
                raise _misbehaved(stepping[is_wrong.argmax()], "step")
        loop.run(m.CLOSE if road.is_moving else m.WHOLE_STEP, self._row)
        self.is_under_way = False
        if road.is_moving:
            road.is_moving, self._expected, self._called = False, None, []
        if loop.traffic.varies:
            *_, departed, clock = loop.traffic.state
            roster.update(departed[:, : clock[m.DEPARTED]].T.tolist())
        if roster.is_removing or loop.traffic.is_due(moves_vehicles=False):
            self.settle(moves_vehicles=roster.is_removing)
            roster.is_removing = False
        self._readings.take(self._row.tolist()[0])

    def begin_by_hand(self) -> None:
        """A subclass may call `agents.do("plan")` and `agents.do("step")` itself."""
        if self._road.is_moving:
            raise RuntimeError(_ONE_STEP)
        self.begin(calls_all=True)

    def move_by_hand(self, vehicle: Vehicle) -> None:
        """Move one vehicle in a pass of the user's own. The last one ends the step."""
        road, moved, traffic = self._road, self._moved_by_hand, self._loop.traffic
        if vehicle.index in moved or not (moved or road.is_planning):
            raise RuntimeError(_ONE_STEP)
        if not moved:
            if traffic.state.cars[m.NEXT, traffic.slots].min() == UNPLANNED:
                raise RuntimeError(_ONE_STEP)
            self.close_plans()
            self._expected = None
        moved.add(vehicle.index)
        road.is_moving = True
        STANDARD_STEP(vehicle)
        if len(moved) == len(road.vehicles):
            moved.clear()
            self.end()
        else:
            road.is_moving = False


def _misbehaved(vehicle: Vehicle, method: str) -> RuntimeError:
    return RuntimeError(
        f"Vehicle {vehicle.index} ({type(vehicle).__name__}): an overridden {method}() must call "
        f"super().{method}() once. To change how a vehicle drives, override choose_speed()."
    )

"""The road as the vehicles see it: its arrays, its rule, and who is next to whom."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from udov_mesa.engine.compiled import memory as m
from udov_mesa.engine.general_loop import GeneralLoop
from udov_mesa.results.recorded import as_columns
from udov_mesa.results.tracks import Tracks
from udov_mesa.rules.rule import TRAITS, Rule
from udov_mesa.support.arrays import Integers, read_only
from udov_mesa.support.checks import as_integer

if TYPE_CHECKING:
    from udov_mesa.agents.vehicle import Vehicle

UNPLANNED = -1
_ROWS = {
    "headway": m.HEADWAY,
    "speed": m.SPEED,
    "position": m.POSITION,
    "next_speed": m.NEXT,
    "limit": m.LIMIT,
    "unbraked": m.UNBRAKED,
    "number": m.NUMBER,
    "driver": m.DRIVER,
}
_STATE = {
    "headway": "headway[slot[index]]",
    "spacing": "headway[slot[index]] - speed[slot[index]]",
    "speed": "speed[slot[index]]",
    "leader_speed": "speed[slot[index] + 1]",
}


class Road:
    """Views of the loop's arrays by slot. They give Python integers, three times as fast as NumPy.

    Attributes:
        vehicles: By number. Vehicles find each other here and hold no references of their own,
            because a chain of those would overflow the stack in pickle and deepcopy.
        slot: Each vehicle's place in the arrays, by its number.
        laps: What to add to its position there, by its number.
        limit: The most that zones, signals, lane ends and brakes allow in this step.
        unbraked: 0 where a vehicle brakes at random in this step.
        restricts: Whether those two hold anything.
        wishes: The slots of those that change lane in this step, if they can.
        rule: The next speed of the vehicle with this number, by the model's rule.
        reads_attributes: Whether the rule asks the vehicles for their traits, since a class has
            replaced one.
    """

    headway: memoryview
    speed: memoryview
    position: memoryview
    next_speed: memoryview
    limit: memoryview
    unbraked: memoryview
    number: memoryview
    driver: memoryview
    laps: memoryview
    slot: Sequence[int]
    rule: Callable[[int], int]

    def __init__(self, loop: GeneralLoop) -> None:
        self.loop, self.vehicles = loop, dict[int, "Vehicle"]()
        self.is_planning = self.is_moving = self.restricts = self.reads_attributes = False
        self.lead = LeadVehicle(self) if loop.traffic.conditions.now.road == "open" else None
        self.wishes: set[int] = set()
        self.open()

    def open(self) -> None:
        """Take up the loop's present arrays and conditions."""
        traffic, self._work = self.loop.traffic, self.loop.work
        cars, _, trips, *_ = traffic.state
        for name, row in _ROWS.items():
            setattr(self, name, cars[row].data)
        self.laps = trips[:, m.LAPS].data if traffic.varies else cars[m.ZERO].data
        if traffic.varies:
            self.slot = trips[:, m.SLOT].data
        elif not hasattr(self, "slot"):
            self.slot = list(range(cars.shape[1]))
        setting = traffic.conditions.setting
        chance = setting.numbers[m.BRAKING_CHANCE]
        self.restricts = bool(
            len(setting.fixtures) or len(setting.brakes) or setting.exits.size or chance
        )
        self._traits = dict(
            zip(TRAITS, (one.tolist() for one in traffic.conditions.traits), strict=True)
        )
        self.rule = self._bind_rule()
        self.follow()

    def follow(self) -> None:
        """Keep up with the loop, after it has changed the vehicles' order or its own arrays."""
        traffic = self.loop.traffic
        if self._work is not self.loop.work:
            self.open()
        elif traffic.varies:
            cars, strips, trips, *_ = traffic.state
            slots = np.flatnonzero(cars[m.NUMBER, : strips[-1, m.END]] >= 0)
            trips[cars[m.NUMBER, slots], m.SLOT] = slots

    def _bind_rule(self) -> Callable[[int], int]:
        conditions = self.loop.traffic.conditions
        rule, scope = conditions.rule, {name: getattr(self, name) for name in (*_ROWS, "slot")}
        scope |= {**self._traits, "own": conditions.own, "trait_of": self._own_trait}
        is_alike = not (self.reads_attributes or self.loop.shape.is_mixed)
        if self.reads_attributes:
            traits = {name: f"trait_of(index, {name!r})" for name in TRAITS}
        else:
            kind = "0" if is_alike else "driver[slot[index]]"
            traits = {name: f"{name}[{kind}]" for name in TRAITS}
        if rule.is_max_plus:  # it meets the same few values again and again
            speed = rule.speed
            if is_alike:
                asked = {name: name for name in rule.arguments if name in _STATE}
                speed = rule.caller(", ".join(asked), asked | traits, **scope)
            rule = Rule(lru_cache(4096, typed=self.reads_attributes)(speed))
        choose = rule.caller("index", _STATE | traits, **scope)
        if conditions.rule.is_built_in:
            return choose

        def checked(index: int) -> int:
            speed, T = self.speed[self.slot[index]], self._own_trait(index, "max_speed")
            return rule.check_speed(choose(index), speed, T, index, self.loop.t)

        return checked

    def trait(self, index: int, name: str) -> Any:
        return self._traits[name][self.driver[self.slot[index]]]

    def _own_trait(self, index: int, name: str) -> Any:
        value = getattr(self.vehicles[index], name, None)
        return self.trait(index, name) if value is None else value

    def planned(self, slot: int) -> int:
        return self.next_speed[slot] if self.is_planning or self.is_moving else UNPLANNED

    def _strip_of(self, slot: int) -> Any:
        strips = self.loop.traffic.state.strips
        return strips[bisect_left(strips[:, m.END].data, slot)].data

    def lane_of(self, slot: int) -> int:
        return int(self._strip_of(slot)[m.LANE])

    def lane_wished(self, slot: int) -> int:
        return self.lane_of(slot) + (slot in self.wishes) * self.side

    @property
    def side(self) -> int:
        """The way that lane changes go in this step."""
        return -1 if self.loop.t % 2 else 1

    def _vehicle_in(self, slot: int) -> Vehicle:
        try:
            return self.vehicles[self.number[slot] if self.loop.traffic.varies else slot]
        except KeyError:
            message = "A vehicle has no leader until all exist. Read it after __init__."
            raise RuntimeError(message) from None

    def leader_of(self, slot: int) -> Vehicle | LeadVehicle | None:
        strip = self._strip_of(slot)
        if slot + 1 < strip[m.END]:
            return self._vehicle_in(slot + 1)
        return self._vehicle_in(strip[m.FIRST]) if self.loop.traffic.conditions.lap else self.lead

    def neighbours_of(self, slot: int, lane: int) -> tuple[Any, Any, int | None, int | None]:
        conditions, strips = self.loop.traffic.conditions, self.loop.traffic.state.strips
        lane = as_integer("lane", lane, conditions.layout.lanes[0], conditions.layout.lanes[-1])
        cell, lap, first, end = self.position[slot], conditions.lap, 0, 0
        for strip, row in zip(conditions.strips, strips.tolist(), strict=True):
            if strip.lane == lane and (strip.end is None or strip.start <= cell < strip.end):
                first, end = row[m.FIRST], row[m.END]
        is_own = first <= slot < end
        ahead = slot + 1 if is_own else bisect_left(self.position, cell, first, end)
        behind = ahead - 1 - is_own
        leader = follower = front = back = None
        if ahead < end or self.lead or (lap and end - first > is_own):
            leader = (
                self._vehicle_in(ahead) if ahead < end else self.lead or self._vehicle_in(first)
            )
            front = self.position[ahead] - cell
        if behind >= first:
            follower, back = self._vehicle_in(behind), cell - self.position[behind]
        elif lap and end - first > is_own:
            follower, back = self._vehicle_in(end - 1), cell + lap - self.position[end - 1]
        return leader, follower, front, back

    def snapshot(self, row: int) -> Integers:
        """A read-only copy of a row of `State.cars`, by the vehicles' numbers."""
        traffic = self.loop.traffic
        cars, _, trips, *_ = traffic.state
        if not traffic.varies:
            return read_only(cars[row, traffic.slots].copy())
        numbers = np.fromiter(self.vehicles, np.int64)
        laps = trips[numbers, m.LAPS] if row == m.POSITION else 0
        return read_only(np.asarray(cars[row, trips[numbers, m.SLOT]] + laps, np.int64))

    def tracks(self, jam_threshold: float) -> Tracks:
        traffic, p = self.loop.traffic, self.loop.traffic.conditions.now
        rows = as_columns(traffic.rows(), highway=p.road == "highway").values()
        columns: list[Any] = [column.astype(np.int64) for column in rows]
        road: list[Any] = [traffic.conditions.lap or None, p.scale, jam_threshold]
        return Tracks(np.array([traffic.t]), np.array([0, len(columns[0])]), *columns, *road)

    def __getstate__(self) -> dict[str, Any]:
        views = {*_ROWS, "laps", "slot", "rule", "_work"}
        return {name: value for name, value in vars(self).items() if name not in views}

    def __setstate__(self, attributes: Mapping[str, Any]) -> None:
        vars(self).update(attributes)
        self.open()


class Wayside:
    """Stands for the road to a vehicle that has left it, and keeps its last state."""

    def __init__(self, index: int, position: int, speed: int, lane: int) -> None:
        self.index, self._lane = index, lane
        self.slot = self.laps = {index: 0}
        self.position, self.speed = [position], [speed]

    def lane_of(self, _slot: int) -> int:
        return self._lane

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        raise RuntimeError(
            f"Vehicle {self.index} has left the road. Only its position, speed and lane remain."
        )


class LeadVehicle:
    """The vehicle ahead of the observed ones on the open road. It is not an agent."""

    def __init__(self, road: Road) -> None:
        self._road = road

    @property
    def _slot(self) -> int:
        return self._road.loop.traffic.state.strips.item(0, m.END)

    @property
    def speed(self) -> int:
        """To steer it, change the model's `headway` or `lead_profile`."""
        return self._road.speed[self._slot]

    @property
    def position(self) -> int:
        return self._road.position[self._slot]

    @property
    def headway(self) -> int:
        """The model's `headway`, which it keeps for ever."""
        return self._road.loop.traffic.conditions.now.headway

    @property
    def spacing(self) -> int:
        return self.headway - self.speed

    @property
    def next_speed(self) -> int:
        return self._road.planned(self._slot)

"""The vehicles on the road, as Python sets them up and edits them between steps."""

from __future__ import annotations

import copy
from typing import Self

import numpy as np

from udov_mesa.engine.compiled import memory as m
from udov_mesa.engine.compiled.basics import draw
from udov_mesa.engine.compiled.gates import begin_trip, end_trip, next_goal
from udov_mesa.engine.compiled.general import has_room
from udov_mesa.engine.compiled.queueing import link_ends
from udov_mesa.engine.conditions import Conditions
from udov_mesa.results import trips
from udov_mesa.scenario.events import EVENT_LISTS, Addition, Change, Event, Removal
from udov_mesa.scenario.positions import line_up
from udov_mesa.scenario.state import Setup
from udov_mesa.support.arrays import Integers, aligned_rows
from udov_mesa.support.checks import ParameterError
from udov_mesa.support.limits import MAX_FIXTURES, MAX_TRIPS, check_memory

_SPARE = 64


class Traffic:
    """The arrays of `State`, with the conditions that they are under.

    Attributes:
        varies: Whether vehicles enter, leave or change lane. Otherwise a slot is a number.
    """

    def __init__(self, conditions: Conditions, setup: Setup) -> None:
        self.conditions, self._arrival_key, p = conditions, setup.arrival_key, conditions.now
        self.varies, self._at_start = False, p.n_vehicles
        self._due: list[Event] = []
        strips = np.zeros((len(conditions.strips), m.STRIP_COLUMNS), np.int64)
        cell = np.int32 if p.has_lanes else np.int64
        cars = aligned_rows(m.CAR_ROWS, p.n_vehicles + len(strips), cell)
        slot = 0
        for index, (strip, row) in enumerate(zip(conditions.strips, strips, strict=True)):
            row[m.FIRST], row[m.LANE], row[m.START] = slot, strip.lane, strip.start
            row[m.CELLS] = (strip.end or setup.length or 0) - strip.start
            if p.road == "highway":
                row[m.STREAM] = self._draw(strip.entrance)
            if index < len(setup.columns):
                headways, speeds, rear = setup.columns[index]
                slots, slot = slice(slot, slot + len(speeds)), slot + len(speeds)
                cars[m.POSITION, slots], cars[m.SPEED, slots] = (
                    line_up(headways, speeds, rear),
                    speeds,
                )
                cars[m.POSITION, slot] = cars[m.POSITION, slot - 1] + headways[-1] - speeds[-1]
                if setup.kinds is not None:
                    cars[m.DRIVER, slots] = setup.kinds[slots.start - index : slot - index]
            row[m.END], slot = slot, slot + 1
        empty = np.zeros((0, 0), np.int64)
        self.state = m.State(cars, strips, empty, empty, empty, np.zeros(m.ROWS + 1, np.int64))
        self.state.clock[[m.NUMBERED, m.TALLIED]] = p.n_vehicles
        if not any(p[name] for name in EVENT_LISTS.values()):
            conditions.update(0)  # so that nothing is due, and one `tabulate` will do
        conditions.tabulate(0)
        cars[m.SPEED, slot - 1] = conditions.lead_profile.speed_at(0)
        link_ends(self.state, conditions.setting)
        if not p.keeps_order:
            self._let_vary()

    def _draw(self, index: int) -> int:
        with np.errstate(over="ignore"):
            return int(draw(self._arrival_key, MAX_FIXTURES + index))

    @property
    def t(self) -> int:
        return self.state.clock.item(m.TIME)

    @property
    def count(self) -> int:
        """The vehicles that the last step tallied, on a single lane."""
        return self.state.clock.item(m.TALLIED)

    @property
    def cars(self) -> Integers:
        """The slots of `State.cars` that a step may use."""
        return self.state.cars[:, : None if self.varies else self._at_start + 1]

    @property
    def slots(self) -> Integers | slice:
        """Those that hold a vehicle."""
        strips = self.state.strips
        if not self.varies:
            return slice(0, strips[0, m.END])
        return np.delete(np.arange(strips[-1, m.END]), strips[:-1, m.END])

    @property
    def wishes(self) -> list[int]:
        """The rising slots of those that want to change lane, between two parts of a step."""
        return self.state.cars[m.WISHES, : self.state.clock[m.N_WISHES]].tolist()  # type: ignore[no-any-return]

    @wishes.setter
    def wishes(self, slots: list[int]) -> None:
        self.state.cars[m.WISHES, : len(slots)], self.state.clock[m.N_WISHES] = slots, len(slots)

    def _let_vary(self) -> None:
        """Give every vehicle its number and its row of trips."""
        cars, p, n = self.state.cars, self.conditions.now, self._at_start
        self.varies = True
        slots, log = self.slots, np.zeros((n, m.TRIP_COLUMNS), np.int64)
        cars[m.NUMBER], cars[m.GOAL] = -1, self.conditions.lap if p.has_lanes else m.FAR
        cars[m.NUMBER, slots] = np.arange(n)
        log[:, trips.ORIGIN], log[:, trips.EXIT] = trips.AT_START, trips.UNDER_WAY
        log[:, m.STOOD_UNTIL] = np.where(cars[m.SPEED, slots], -1, self.t)
        log[:, m.ENTRY] = cars[m.POSITION, slots]
        log[:, m.TOP_SPEED] = self.conditions.traits[1][cars[m.DRIVER, slots]]
        self.state = self.state._replace(trips=log)
        self._grow()

    def make_room(self) -> bool:
        """Make sure that the next step's arrivals fit. Returns whether the arrays are new."""
        is_full = self.varies and not has_room(self.state)
        if is_full:
            self._grow()
        return is_full

    def _grow(self) -> None:
        cars, strips, log, *_, clock = self.state
        spare = _SPARE + 2 * len(strips)
        slots = max(cars.shape[1], int(strips[-1, m.END]) * 3 // 2 + spare)
        rows = max(len(log), int(clock[m.NUMBERED]) * 3 // 2 + 16 * spare)
        check_memory(8 * m.TRIP_COLUMNS * rows, "The trips so far", "Take fewer steps")
        if rows > MAX_TRIPS:
            raise ParameterError("One run holds about a billion trips. Take fewer steps.")
        wider = aligned_rows(m.CAR_ROWS, slots, cars.dtype)
        wider[:, : cars.shape[1]], slots = cars, wider.shape[1]
        self.state = self.state._replace(
            cars=wider,
            trips=log if rows == len(log) else np.pad(log, ((0, rows - len(log)), (0, 0))),
            departed=np.zeros((m.CARRIED + 1, slots), np.int64),
            scratch=np.zeros((m.SCRATCH_ROWS, slots), np.int64),
        )

    def is_due(self, *, moves_vehicles: bool) -> bool:
        """Whether `settle` has anything to do."""
        return self.t >= self.conditions.next_event or (moves_vehicles and bool(self._due))

    def settle(self, *, moves_vehicles: bool) -> list[list[int]]:
        """Apply the events up to now; without `moves_vehicles`, additions and removals wait.

        Returns the last state of each vehicle that was removed, as in `State.departed`.
        """
        t, conditions, removed = self.t, self.conditions, []
        events, self._due = self._due + conditions.update(t), []
        conditions.tabulate(t)
        while events:
            event = events.pop(0)
            is_early = (
                not isinstance(event, Addition) and event.vehicle >= self.state.clock[m.NUMBERED]
            )
            if is_early or not (moves_vehicles or isinstance(event, Change)):
                self._due.append(event)
            elif isinstance(event, Addition):
                self._add(event)
                events, self._due = self._due + events, []  # they may concern this vehicle
            elif (slot := self.slot_of(event.vehicle)) is not None:
                if isinstance(event, Removal):
                    removed.append(self._remove(slot))
                elif isinstance(event, Change):
                    drivers = self.state.cars[m.DRIVER]
                    drivers[slot] = conditions.kind_after(drivers[slot], event)
        if moves_vehicles:
            self._due = []  # no such vehicle is on the road
        if conditions.has_new_kinds:
            conditions.tabulate(t)
        return removed

    def slot_of(self, vehicle: int) -> int | None:
        if not self.varies:
            return vehicle
        found = np.flatnonzero(self.state.cars[m.NUMBER, : self.state.strips[-1, m.END]] == vehicle)
        return int(found[0]) if len(found) else None

    def find_place(self, new: Addition) -> tuple[int, int, int]:
        """The strip, the slot and the cell at which a vehicle can be added."""
        conditions, (cars, strips, *_) = self.conditions, self.state
        lap, positions = conditions.lap, cars[m.POSITION]

        def refuse(reason: str) -> ParameterError:
            place = f"position {new.position:,} of lane {new.lane} at t = {new.t:,}"
            return ParameterError(f"No vehicle can be added at {place}: {reason}.", "additions")

        cell = new.position % lap if lap else new.position
        for index, strip in enumerate(conditions.strips):
            first, end = strips[index, m.FIRST], strips[index, m.END]
            last = strip.end or conditions.length
            is_on = strip.start <= cell < last if last else cell < positions[end]
            if strip.lane == new.lane and is_on:
                break
        else:
            raise refuse(
                "that is off the road"
                if conditions.length
                else "the lead vehicle is there or behind it"
            )
        for closure in conditions.now.closures:
            if (
                closure.lane == new.lane
                and closure.start <= cell < closure.end
                and closure.is_closed(new.t)
            ):
                raise refuse("the lane is closed there")
        if lap and len(strips) == 1 and first < end:  # a single lane's positions are not wrapped
            cell = positions[first] + (cell - positions[first]) % lap
        for slot in first + np.flatnonzero(positions[first:end] == cell):
            raise refuse(f"vehicle {cars[m.NUMBER, slot] if self.varies else slot} is there")
        return index, int(first + np.count_nonzero(positions[first:end] < cell)), int(cell)

    def _add(self, new: Addition) -> None:
        strip, slot, cell = self.find_place(new)
        self._shift(strip, slot, 1)
        state, setting, vehicle = self.state, self.conditions.setting, self.state.clock[m.NUMBERED]
        key, p = self._draw(MAX_FIXTURES + int(vehicle)), self.conditions.now
        with np.errstate(over="ignore"):
            goal = next_goal(setting, key, cell) if p.has_lanes else m.FAR
        state.cars[: m.CARRIED, slot] = new.speed, cell, vehicle, 0, goal
        begin_trip(state, setting, strip, slot, trips.ADDED, new.t, key)
        state.trips[vehicle, m.LAPS], state.trips[vehicle, m.ENTRY] = (
            new.position - cell,
            new.position,
        )
        link_ends(state, setting)

    def _remove(self, slot: int) -> list[int]:
        if not self.varies:
            self._let_vary()
        cars, strips, *_ = self.state
        strip = int(np.searchsorted(strips[:, m.END], slot))
        last = [*cars[: m.CARRIED, slot].tolist(), int(strips[strip, m.LANE])]
        end_trip(self.state, strip, slot, last[m.POSITION], trips.REMOVED)
        self._shift(strip, slot + 1, -1)
        link_ends(self.state, self.conditions.setting)
        return last

    def _shift(self, strip: int, first: int, by: int) -> None:
        """Move the slots from `first` on by one."""
        if not self.varies:
            self._let_vary()
        self.make_room()
        cars, strips, *_ = self.state
        used = strips[-1, m.END] + 1
        cars[: m.CARRIED, first + by : used + by] = cars[: m.CARRIED, first:used]
        strips[strip:, m.END] += by
        strips[strip + 1 :, m.FIRST] += by

    def rows(self) -> Integers:
        """The vehicles now, as rows of `ROW_COLUMNS`."""
        cars, strips, log, *_ = self.state
        slots, sizes = self.slots, strips[:, m.END] - strips[:, m.FIRST]
        numbers = cars[m.NUMBER, slots] if self.varies else np.arange(sizes[0])
        positions = cars[m.POSITION, slots] + (log[numbers, m.LAPS] if self.varies else 0)
        lanes, spacings = np.repeat(strips[:, m.LANE], sizes), np.diff(cars[m.POSITION])[slots]
        return np.column_stack([numbers, lanes, positions, cars[m.SPEED, slots], spacings])

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.conditions, twin._due = self.conditions.copy(), list(self._due)
        cars = aligned_rows(m.CAR_ROWS, self.state.cars.shape[1], self.state.cars.dtype)
        cars[: m.NEXT] = self.state.cars[: m.NEXT]
        twin.state = m.State(cars, *(array.copy() for array in self.state[1:]))
        return twin

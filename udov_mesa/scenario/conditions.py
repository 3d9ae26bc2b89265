"""What governs the next move: the drivers, the road's limits, and the events that change them."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from udov_mesa.rules.udov import RULES, speed_for
from udov_mesa.scenario.features import Brake, Change, LeadProfile
from udov_mesa.scenario.parameters import Parameters
from udov_mesa.scenario.state import Setup
from udov_mesa.support.arrays import Integers
from udov_mesa.support.seeds import braking_draw

NEVER = 2**62


class Tables(NamedTuple):
    """The conditions as numbers and arrays, for the compiled loop."""

    rule: int  # its index in RULES
    length: int  # 0 on the open road
    stop_headways: Integers
    max_speeds: Integers
    zones: Integers  # rows of start, end, speed limit
    signals: Integers  # rows of position, green, red, offset
    brakes: Integers  # rows of vehicle, speed
    braking_key: int
    braking_threshold: int
    lead_times: Integers
    lead_speeds: Integers
    lead_period: int
    detectors: Integers


class Conditions:
    """The conditions in force. Call `update` before each move.

    Attributes:
        now: The parameters, with every change so far applied.
        stop_headways: Each vehicle's C.
        max_speeds: Each vehicle's T.
        restricts: Whether anything can lower a speed that a driver chose.
        next_event: The t at which the conditions next change.
    """

    def __init__(self, parameters: Parameters, setup: Setup) -> None:
        self.now = parameters
        self.length = setup.length
        self._braking_key = setup.braking_key
        n = parameters.n_vehicles
        self._has_own_stop_headway = np.full(n, setup.own_stop_headways, bool)
        self._has_own_max_speed = np.full(n, setup.own_max_speeds, bool)
        self.stop_headways = np.full(n, setup.own_stop_headways, np.int64)
        self.max_speeds = np.full(n, setup.own_max_speeds, np.int64)
        self._share_drivers()
        self._scheduled = 0
        self._pending: list[tuple[int, int, Brake | Change]] = []
        self._braking: list[Brake] = []
        self.next_event = 0
        self.schedule(*parameters.changes, *parameters.brakes)
        self.update(0)

    def schedule(self, *events: Brake | Change) -> None:
        """Add events. Those of one time apply in the order in which they were added."""
        for event in events:
            self._scheduled += 1
            heapq.heappush(self._pending, (event.t, self._scheduled, event))
            self.next_event = min(self.next_event, event.t)

    def update(self, t: int) -> None:
        """Bring the conditions up to the move from t to t + 1."""
        if t < self.next_event:
            return
        while self._pending and self._pending[0][0] <= t:
            event = heapq.heappop(self._pending)[2]
            if isinstance(event, Brake):
                self._braking.append(event)
            else:
                self._apply(event)
        self._braking = [brake for brake in self._braking if t < brake.t + brake.steps]
        releases = [brake.t + brake.steps for brake in self._braking]
        self.next_event = min([self._pending[0][0] if self._pending else NEVER, *releases])

        now = self.now
        self.brake_speeds: dict[int, int] = {}
        for brake in sorted(self._braking, key=lambda brake: -brake.speed):
            self.brake_speeds[brake.vehicle] = brake.speed
        self._braking_threshold = round(now.slowdown_probability * 2**53)
        self.restricts = bool(now.zones or now.signals or self._braking or self._braking_threshold)
        self._tables: Tables | None = None

    def _apply(self, change: Change) -> None:
        if change.vehicle is None:
            ends_profile = {"lead_profile": None} if change.headway else {}
            self.now = replace(self.now, **{**ends_profile, **change.values()})  # type: ignore[arg-type]
            self._share_drivers()
            return
        if change.stop_headway:
            self.stop_headways[change.vehicle] = change.stop_headway
            self._has_own_stop_headway[change.vehicle] = True
        if change.max_speed:
            self.max_speeds[change.vehicle] = change.max_speed
            self._has_own_max_speed[change.vehicle] = True

    def _share_drivers(self) -> None:
        now = self.now
        self.stop_headways[~self._has_own_stop_headway] = now.stop_headway
        self.max_speeds[~self._has_own_max_speed] = now.max_speed
        cruising = speed_for(now.headway, now.stop_headway, now.max_speed)
        self.lead_profile = now.lead_profile or LeadProfile([cruising])

    def lead_speed(self, t: int, position: int) -> int:
        """The lead vehicle's next speed. It obeys zones and signals too."""
        return self._allowed_by_road(t, position, self.lead_profile.speed_at(t))

    def restrict(self, t: int, vehicle: int, position: int, speed: int, *, at_random: bool) -> int:
        """What is left of a chosen speed after zones, signals, a brake and random braking."""
        speed = self._allowed_by_road(t, position, speed)
        speed = min(speed, self.brake_speeds.get(vehicle, speed))
        at_risk = at_random and speed > 0 and self._braking_threshold
        if at_risk and braking_draw(self._braking_key, t, vehicle) < self._braking_threshold:
            speed -= 1
        return speed

    def _allowed_by_road(self, t: int, position: int, speed: int) -> int:
        cell = position % self.length if self.length else position
        for zone in self.now.zones:
            room = 0 if zone.start <= cell < zone.end else self._room_before(zone.start, cell)
            speed = min(speed, max(zone.speed_limit, room))
        for signal in self.now.signals:
            if signal.is_red(t):
                speed = min(speed, self._room_before(signal.position, cell))
        return speed

    def _room_before(self, line: int, cell: int) -> int:
        """How far a vehicle in `cell` can go without entering cell `line`."""
        room = line - cell - 1
        return room if room >= 0 else room + (self.length or NEVER)

    @property
    def tables(self) -> Tables:
        if self._tables is None:
            now, lead = self.now, self.lead_profile
            self._tables = Tables(
                RULES.index(now.rule),
                self.length or 0,
                self.stop_headways,
                self.max_speeds,
                _rows([(z.start, z.end, z.speed_limit) for z in now.zones], 3),
                _rows([(s.position, s.green, s.red, s.offset) for s in now.signals], 4),
                _rows(list(self.brake_speeds.items()), 2),
                self._braking_key,
                self._braking_threshold,
                np.array(lead.beginnings, np.int64),
                np.array(lead.speeds, np.int64),
                lead.period or NEVER,
                np.array([detector.position for detector in now.detectors], np.int64),
            )
        return self._tables


def _rows(rows: Sequence[tuple[int, ...]], width: int) -> Integers:
    return np.array(rows, np.int64).reshape(-1, width)

"""The two compiled engines: a narrow one for the paper's equation, and one for everything."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from udov_mesa.engine import kernels
from udov_mesa.results import metrics
from udov_mesa.rules.udov import UDOV, speed_for
from udov_mesa.scenario.conditions import NEVER, Conditions
from udov_mesa.scenario.parameters import Parameters
from udov_mesa.scenario.state import RoadState, Setup, set_up
from udov_mesa.support.arrays import Integers
from udov_mesa.support.limits import BYTES_PER_PLAIN_VEHICLE, BYTES_PER_VEHICLE, check_memory

_NOTHING = np.empty(0, np.int64)
_NO_FRAMES = np.empty((0, 0), np.int64)
BLIND = kernels.Observer(0, 0, _NO_FRAMES, _NO_FRAMES, _NOTHING, _NOTHING, _NOTHING)


class Loop(ABC):
    """Traffic that compiled code steps forward.

    Attributes:
        length: The ring's, or None on the open road.
        t: Steps taken.
        headways: The present ones, in any integer type.
        speeds: Likewise.
        rear: The position of vehicle 0.
    """

    # A call does about this much, so that Ctrl-C and the progress bar get their turn.
    updates_per_call: int
    length: int | None
    t: int
    headways: NDArray[Any]
    speeds: NDArray[Any]
    rear: int

    def __init__(self, parameters: Parameters, setup: Setup) -> None:
        self.length = setup.length
        self.tally_width = metrics.tally_width(len(parameters.detectors))
        calls = self.updates_per_call // parameters.n_vehicles
        self._steps_per_call = max(1, min(calls, 2**18 // self.tally_width))

    @abstractmethod
    def _advance(self, tallies: Integers, observer: kernels.Observer) -> None:
        """Take at least one step, and at most one for each row of `tallies`."""

    @abstractmethod
    def copy(self) -> Self:
        """An independent loop in the same state."""

    def steps(self, count: int, observer: kernels.Observer = BLIND) -> Iterator[Integers]:
        """Take `count` steps, giving their tallies in pieces. A piece ends at an awaited state."""
        end = self.t + count
        while (before := self.t) < end:
            rows = min(end - before, self._steps_per_call)
            tallies = np.empty((rows, self.tally_width), np.int64)
            self._advance(tallies, observer)
            yield tallies[: self.t - before]

    def skip(self, count: int, observer: kernels.Observer = BLIND) -> Self:
        """Take `count` steps and drop their tallies."""
        for _ in self.steps(count, observer):
            pass
        return self

    def tally(self) -> list[int]:
        """The present state's tallies, without the detectors'."""
        return metrics.tally(self.headways, self.speeds, ring=self.length is not None)


class PlainLoop(Loop):
    """The paper's equation, on the narrowest integers that can hold it."""

    updates_per_call = 2**29

    def __init__(self, parameters: Parameters, setup: Setup) -> None:
        super().__init__(parameters, setup)
        self._C, self._T = C, T = parameters.stop_headway, parameters.max_speed
        self._lead_speed = -1 if parameters.ring else speed_for(parameters.headway, C, T)
        self._total_spacing = int(setup.headways.sum() - setup.speeds.sum())
        self.t, self.rear = 0, setup.rear
        self._narrow(setup.headways, setup.speeds)

    def _narrow(self, headways: NDArray[Any], speeds: NDArray[Any]) -> None:
        cell, counter = integer_types(int(headways.min()), int(headways.max()), self._C, self._T)
        if self.t == 0 or cell != speeds.dtype:
            self._with_leader: NDArray[Any] = np.empty(len(headways) + 1, cell)
            self._with_leader[:-1] = headways
            self.headways, self.speeds = self._with_leader[:-1], speeds.astype(cell)
            self._counter: NDArray[Any] = np.empty(0, counter)

    def _advance(self, tallies: Integers, observer: kernels.Observer) -> None:
        if self.t and self.speeds.itemsize > 1 and len(tallies) > 16:
            self._narrow(self.headways, self.speeds)  # wide gaps close as a run goes on
        before = self.t
        self.t, self.rear = kernels.advance_plain(
            self._with_leader,
            self.speeds,
            self._counter,
            self._C,
            self._T,
            self._lead_speed,
            self.t,
            self.rear,
            self._total_spacing,
            tallies,
            observer,
        )
        self._total_spacing = int(tallies[self.t - before - 1, metrics.TOTAL_SPACING])

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin._with_leader, twin.speeds = self._with_leader.copy(), self.speeds.copy()
        twin.headways = twin._with_leader[:-1]
        return twin


def integer_types(smallest: int, largest: int, C: int, T: int) -> tuple[type, type]:
    """Types for the state and for sums of speeds, given the present extremes of headway.

    Write s for a spacing, so that H = s + speed and every speed is within 0…T. A step adds the
    leader's speed to s and takes V(H) ≥ V(s) from it, which leaves at most s + T − V(s), and that
    is at most max(s, C + T). So H never passes max(largest, C + T) + T. A vehicle moves only if
    that leaves s ≥ C − T, so s, and with it H, never falls below min(smallest − T, C − T).
    """
    low, high = min(smallest, C) - T, max(largest, C + T) + T
    for bits, cell, counter in ((7, np.int8, np.int16), (15, np.int16, np.int32)):
        if -(2**bits) <= low and high < 2**bits:
            return cell, counter
    return (np.int32 if low >= -(2**31) and high < 2**31 else np.int64), np.int64


class GeneralLoop(Loop):
    """Any built-in model, on 64-bit integers. A `TrafficModel` shares its arrays."""

    updates_per_call = 2**25

    def __init__(self, parameters: Parameters, setup: Setup) -> None:
        super().__init__(parameters, setup)
        self.conditions = Conditions(parameters, setup)
        self.state = state = RoadState.at_start(setup)
        self.headways, self.speeds = state.headways, state.speeds
        self._cells = np.zeros_like(state.next_speeds)

    @property
    def t(self) -> int:  # type: ignore[override]
        return self.state.t

    @property
    def rear(self) -> int:  # type: ignore[override]
        return int(self.state.positions[0])

    def _arrays(self) -> tuple[Integers, Integers, Integers, Integers, Integers]:
        state = self.state
        return state.headways, state.speeds, state.positions, state.next_speeds, self._cells

    def _advance(self, tallies: Integers, observer: kernels.Observer) -> None:
        t, conditions = self.state.t, self.conditions
        conditions.update(t)
        self.state.t = kernels.advance_general(
            t, *self._arrays(), conditions.tables, tallies[: conditions.next_event - t], observer
        )

    def step_into(self, tallies: Integers) -> None:
        """One whole step, for a caller that keeps the conditions up to date."""
        state, conditions = self.state, self.conditions
        tables = conditions.tables
        if conditions.restricts or conditions.now.rule != UDOV or conditions.now.detectors:
            state.t = kernels.advance_general(state.t, *self._arrays(), tables, tallies, BLIND)
            return
        lead_speed = -1 if self.length else conditions.lead_profile.speed_at(state.t)
        drivers = tables.stop_headways, tables.max_speeds
        kernels.step_unhindered(
            state.headways, state.speeds, state.positions, *drivers, lead_speed, tallies
        )
        state.next_speeds[-1] = lead_speed
        state.t += 1

    def plan(self) -> None:
        """The first half of a step: fill `state.next_speeds`, which Python may then amend."""
        self.conditions.update(self.t)
        kernels.plan(self.t, *self._arrays(), self.conditions.tables)

    def move(self) -> None:
        """The second half. The caller advances `state.t`."""
        state = self.state
        if self.length:
            state.next_speeds[-1] = state.next_speeds[0]
        kernels.move(state.headways, state.speeds, state.positions, state.next_speeds)

    def tally_into(self, row: Integers) -> None:
        """The tallies of the move just made, with the detectors'."""
        positions, tables = self.state.positions, self.conditions.tables
        kernels.tally(self.headways, self.speeds, positions, self._cells, tables, row)

    def copy(self) -> Self:
        twin = copy.copy(self)
        if self.conditions.next_event != NEVER:  # otherwise they cannot change, and are shared
            twin.conditions = copy.deepcopy(self.conditions)
        twin.state = RoadState(self.t, *(array.copy() for array in self._arrays()[:4]))
        twin.headways, twin.speeds = twin.state.headways, twin.state.speeds
        return twin


def start_loop(parameters: Parameters) -> Loop:
    """The fastest loop that can run these parameters, at t = 0."""
    is_plain = parameters.is_plain and not parameters.detectors
    check_memory(
        (BYTES_PER_PLAIN_VEHICLE if is_plain else BYTES_PER_VEHICLE) * parameters.n_vehicles,
        f"n_vehicles={parameters.n_vehicles:,}",
        "Use fewer vehicles",
    )
    return (PlainLoop if is_plain else GeneralLoop)(parameters, set_up(parameters))

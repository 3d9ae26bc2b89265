"""The paper's equation, on the narrowest integers that can hold it."""

from __future__ import annotations

from functools import cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from udov_mesa.engine.compiled.memory import Observer
from udov_mesa.engine.compiled.plain import advance_plain
from udov_mesa.engine.compiler import specialise
from udov_mesa.engine.loops import Loop, blind
from udov_mesa.results.metrics import TOTAL_SPACING
from udov_mesa.rules.udov import udov
from udov_mesa.scenario.parameters import Parameters
from udov_mesa.scenario.positions import line_up
from udov_mesa.scenario.state import Setup
from udov_mesa.support.arrays import Integers

# While at most one gap in this many is too wide for a byte, they are kept aside.
_VEHICLES_TO_A_WIDE_GAP = 100
_WIDE, _LARGEST = 96, 127
_STEPS_BETWEEN_NARROWING = 256


class PlainLoop(Loop):
    """It keeps headways and speeds alone, and the rearmost position."""

    updates_per_call = 2**29

    def __init__(self, p: Parameters, setup: Setup) -> None:
        super().__init__(p, setup)
        self._C, self._T = C, T = p.stop_headway, p.max_speed
        self._lead_speed = -1 if p.ring else udov(p.headway, C, T)
        [(headways, speeds, self._rear)] = setup.columns
        self._t = 0
        self._narrow(headways, speeds)

    t = property(lambda self: self._t)
    rear = property(lambda self: self._rear)
    speeds = property(lambda self: self._speeds)

    @property
    def headways(self) -> NDArray[Any]:
        """The present ones, in any integer type."""
        if not len(self._wide):
            return self._with_leader[:-1]
        headways = self._with_leader[:-1].astype(np.int64)
        headways[self._wide[:, 0]] += self._wide[:, 1]
        return headways

    @property
    def positions(self) -> Integers:
        return line_up(self.headways, self._speeds, self._rear)

    def pattern(self) -> tuple[NDArray[Any], ...]:
        return (self.headways,)

    def _narrow(self, headways: NDArray[Any], speeds: NDArray[Any]) -> None:
        C, T, smallest, largest = self._C, self._T, int(headways.min()), int(headways.max())
        types, wide = integer_types(smallest, largest, C, T), np.empty(0, np.int64)
        # A gap that is cut off must stay wider than the rule can tell, and than the narrow ones.
        if (
            types[0] != np.int8
            and C + 2 * T <= _WIDE < _LARGEST - 4 * T
            and smallest > T - _LARGEST
        ):
            found = np.flatnonzero(headways > _WIDE)
            if len(found) * _VEHICLES_TO_A_WIDE_GAP <= len(headways):
                types, wide = (np.int8, np.int16), found
        self._with_leader: NDArray[Any] = np.empty(len(headways) + 1, types[0])
        self._with_leader[:-1], self._wide = headways, np.empty((len(wide), 2), np.int64)
        if len(wide):
            kept = np.minimum(headways[wide], _LARGEST - T, dtype=np.int64)
            self._with_leader[wide], self._wide.T[:] = kept, (wide, headways[wide] - kept)
        self._speeds: NDArray[Any] = speeds.astype(types[0])
        self._types, self._narrowed = types, self._t

    def _prepare(self, steps: int) -> tuple[Observer, int, int]:
        # Wide gaps close as a run goes on.
        if self._speeds.itemsize > 1 and self._t >= self._narrowed + _STEPS_BETWEEN_NARROWING:
            self._narrow(self.headways, self._speeds)
        return blind(self._speeds.dtype), len(self._speeds), steps

    def _advance(self, tallies: Integers, observer: Observer) -> int:
        self._t, self._rear = _compiled(*self._types)(
            self._with_leader,
            self._speeds,
            self._wide,
            self._C,
            self._T,
            self._lead_speed,
            self._t,
            self._rear,
            int(self.tallies[TOTAL_SPACING]),
            tallies,
            observer,
        )
        return 0

    def copy(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        twin._with_leader, twin._speeds = self._with_leader.copy(), self._speeds.copy()
        twin._wide = self._wide.copy()
        return twin


@cache
def _compiled(cell: type, total: type) -> Any:
    return specialise(advance_plain, f"plain {cell}", CELL=cell, SUM=total)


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

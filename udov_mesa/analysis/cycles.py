"""Find where a deterministic run starts to repeat itself, holding only a few states."""

from __future__ import annotations

import math

import numpy as np

from udov_mesa.engine.loops import BLIND, Loop
from udov_mesa.results.metrics import Window
from udov_mesa.scenario.parameters import Parameters
from udov_mesa.support.arrays import Integers

_FIRST_WINDOW = 256


class Surroundings:
    """What, besides headways and speeds, two states must share to have the same future."""

    def __init__(self, now: Parameters, length: int | None) -> None:
        self._length = length
        self._lead_period = (now.lead_profile and now.lead_profile.period) or 1
        self._signal_period = math.lcm(*(s.green + s.red for s in now.signals if s.green and s.red))
        ends = [zone.end for zone in now.zones] + [signal.position for signal in now.signals]
        self._last_fixture = max(ends, default=None)

    def of(self, loop: Loop) -> tuple[int, ...]:
        lead_phase = loop.t % self._lead_period
        if self._last_fixture is None or (not self._length and loop.rear >= self._last_fixture):
            return (lead_phase,)
        cell = loop.rear % self._length if self._length else loop.rear
        return lead_phase, loop.t % self._signal_period, cell


def find_cycle(
    loop: Loop, surroundings: Surroundings, max_steps: int, extremes: Integers
) -> Window | None:
    """Step on until a state comes back (Brent's method). Returns the sums over one period.

    `extremes` is kept at the smallest and largest headway seen, unless it is empty.
    """
    window = max(1, min(_FIRST_WINDOW, max_steps // 8))
    while loop.t < max_steps:
        awaited = np.concatenate([loop.tally(), loop.headways, loop.speeds], dtype=np.int64)
        headways, speeds = awaited[5:].reshape(2, -1)
        around, sums = surroundings.of(loop), Window(len(speeds))
        observer = BLIND._replace(awaited=awaited, extremes=extremes)
        for tallies in loop.steps(min(window, max_steps - loop.t), observer):
            sums.add(tallies)
            if surroundings.of(loop) == around and _is_at(loop, headways, speeds):
                return sums
        window *= 2
    return None


def find_transient(first: Loop, in_cycle: int, period: int, surroundings: Surroundings) -> int:
    """The first t whose state comes back a period later, by bisection up to t = `in_cycle`."""

    def repeats(early: Loop, late: Loop) -> bool:
        same_place = surroundings.of(early) == surroundings.of(late)
        return same_place and _is_at(early, late.headways, late.speeds)

    early, late = first, first.copy().skip(period)
    if repeats(early, late):
        return early.t
    while in_cycle - early.t > 1:
        stride = (in_cycle - early.t) // 2
        trial = early.copy().skip(stride), late.copy().skip(stride)
        if repeats(*trial):
            in_cycle = trial[0].t
        else:
            early, late = trial
    return in_cycle


def _is_at(loop: Loop, headways: Integers, speeds: Integers) -> bool:
    return not ((loop.headways != headways).any() or (loop.speeds != speeds).any())

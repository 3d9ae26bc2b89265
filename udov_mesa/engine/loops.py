"""What the two compiled engines have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from udov_mesa.engine.compiled.memory import FAR, Observer
from udov_mesa.engine.recording import Recording
from udov_mesa.results import metrics
from udov_mesa.scenario.consistency import top_speed
from udov_mesa.scenario.parameters import Parameters
from udov_mesa.scenario.state import Setup
from udov_mesa.support.arrays import Integers

_BLOCK = 2**16  # vehicles at a time, so that no temporary array is large
NOTHING = np.empty(0, np.int64)


@cache
def blind(cell: Any) -> Observer:
    """An observer that does nothing, for speeds of this type."""
    return Observer(0, np.empty((0, 0), cell), np.empty((0, 0), np.int64), NOTHING, NOTHING)


class Loop(ABC):
    """Traffic that compiled code steps forward.

    Attributes:
        length: The ring's or the highway's, or None on the open road.
        tallies: Those of the present state.
        top_speed: No vehicle is ever faster.
    """

    # A call does about this much, so that Ctrl-C and the progress bar get their turn.
    updates_per_call: int

    def __init__(self, p: Parameters, setup: Setup) -> None:
        self.length = setup.length
        self.layout = metrics.Layout(p)
        self.tallies = _first_tallies(p, setup, self.layout)
        self.top_speed = top_speed(p)

    @property
    @abstractmethod
    def t(self) -> int:
        """Steps taken."""

    @property
    @abstractmethod
    def speeds(self) -> NDArray[Any]:
        """The present ones by slot, in any integer type."""

    @property
    @abstractmethod
    def positions(self) -> Integers:
        """A fresh array of the present ones by slot."""

    @abstractmethod
    def pattern(self) -> tuple[NDArray[Any], ...]:
        """With the speeds, all that the future depends on in the vehicles and their places."""

    @property
    @abstractmethod
    def rear(self) -> int:
        """The position of the rearmost vehicle."""

    @abstractmethod
    def copy(self) -> Self:
        """An independent loop in the same state."""

    @abstractmethod
    def _prepare(self, steps: int) -> tuple[Observer, int, int]:
        """Get ready to step. Returns a blind observer, the slots, and the steps that may follow."""

    @abstractmethod
    def _advance(self, tallies: Integers, observer: Observer) -> int:
        """Take at least one step, and at most one a row. Returns the rows that it recorded."""

    def steps(
        self,
        count: int,
        recording: Recording | None = None,
        awaited: Integers = NOTHING,
        extremes: Integers = NOTHING,
        log: Integers | None = None,
    ) -> Iterator[Integers]:
        """Take `count` steps, giving their tallies in pieces.

        The pieces lie in `log`, if there is one, which has a row for each t. See `Observer` for
        the others.
        """
        end, width = self.t + count, self.layout.width
        while (before := self.t) < end:
            observer, slots, rows = self._prepare(min(end - before, max(1, 2**18 // width)))
            if len(awaited):
                observer = observer._replace(awaited=awaited, extremes=extremes)
            rows = max(1, min(rows, self.updates_per_call // slots))
            if recording:
                observer, rows = recording.watch(observer, slots, rows)
            tallies = np.empty((rows, width), np.int64) if log is None else log[before + 1 :][:rows]
            recorded = self._advance(tallies, observer)
            if recording:
                every = recording.every
                recording.keep(observer, self.t // every - before // every, recorded)
            self.tallies = tallies[self.t - before - 1]
            yield tallies[: self.t - before]

    def queues(self) -> Integers:
        """The vehicles that wait at each entrance."""
        return NOTHING

    def trip_log(self) -> Integers | None:
        """The trips so far, where vehicles come and go."""
        return None

    def skip(self, count: int) -> Self:
        """Take `count` steps and drop their tallies."""
        for _ in self.steps(count):
            pass
        return self


def _first_tallies(p: Parameters, setup: Setup, layout: metrics.Layout) -> Integers:
    row = np.zeros(layout.width, np.int64)
    if p.keeps_order:
        row[: metrics.FIRST_DETECTOR] = _tally(*setup.columns[0][:2], ring=p.ring)
        return row
    row[metrics.MIN_SPACING :: layout.block] = FAR
    for lane in layout.lanes:
        tallies, count = [0, setup.length or 0, 0, 0, FAR], 0
        if lane < 0:
            tallies[metrics.TOTAL_SPACING] = sum(ramp.length for ramp in p.on_ramps)
        elif lane < len(setup.columns):
            headways, speeds, _ = setup.columns[lane]
            tallies, count = _tally(headways, speeds, ring=p.ring), len(speeds)
        for first in {0, layout.columns_of(lane).start}:
            block = row[first : first + layout.block]
            block[: metrics.MIN_SPACING] += tallies[:-1]
            block[metrics.MIN_SPACING] = min(block[metrics.MIN_SPACING], tallies[-1])
            block[metrics.ON_ROAD] += count
    return row


def _tally(headways: NDArray[Any], speeds: NDArray[Any], *, ring: bool) -> list[int]:
    stopped = speeds == 0
    jam_size = int(np.count_nonzero(stopped))
    n_jams = int(np.count_nonzero(stopped[:-1] > stopped[1:]))
    n_jams += bool(stopped[-1] and (not ring or not stopped[0] or jam_size == len(speeds)))
    total_speed = int(speeds.sum(dtype=np.int64))
    road, tightest = int(headways.sum(dtype=np.int64)) - total_speed, FAR
    for first in range(0, len(speeds), _BLOCK):
        spacings = headways[first : first + _BLOCK] - speeds[first : first + _BLOCK]
        tightest = min(tightest, spacings.item(spacings.argmin()))
    return [total_speed, road, jam_size, n_jams, tightest]

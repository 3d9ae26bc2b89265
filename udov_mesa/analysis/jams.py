"""Jams: their fronts over time, size, lifetime and speed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from udov_mesa.analysis.fronts import Front, trace_front
from udov_mesa.analysis.queues import follow_queues
from udov_mesa.results.history import HasRun, History, as_history
from udov_mesa.scenario.units import km_per_hour
from udov_mesa.support.arrays import Integers
from udov_mesa.support.checks import ParameterError, as_real

if TYPE_CHECKING:
    import pandas as pd


class WaveSpeed(NamedTuple):
    """Negative is upstream. NaN means that the front was not seen for long enough.

    For a continuous model, read "step" and "cell" as its units of time and distance.
    """

    vehicles_per_step: float
    cells_per_step: float
    km_per_hour: float


@dataclass(frozen=True, eq=False)
class Jam:
    """A run of stopped vehicles, followed through time.

    Attributes:
        start: When it is first seen.
        end: When it is last seen.
        lifetime: The steps for which it exists.
        max_size: Its vehicles at its largest.
        speed: The head's speed, or the tail's if the head is never seen to travel.
        head_speed: The speed of the downstream end, where vehicles drive off.
        tail_speed: The speed of the upstream end, where they arrive.
        times: The times at which it is seen. The arrays below have an entry for each.
        sizes: Its vehicles.
        tails: Its rearmost vehicle.
        heads: Its front vehicle.
        tail_positions: On a ring these run on across the seam.
        head_positions: Likewise.
    """

    start: float
    end: float
    lifetime: float
    max_size: int
    speed: WaveSpeed
    head_speed: WaveSpeed = field(repr=False)
    tail_speed: WaveSpeed = field(repr=False)
    times: NDArray[Any] = field(repr=False)
    sizes: Integers = field(repr=False)
    tails: Integers = field(repr=False)
    heads: Integers = field(repr=False)
    tail_positions: NDArray[Any] = field(repr=False)
    head_positions: NDArray[Any] = field(repr=False)


class Jams(Sequence[Jam]):
    """What `find_jams` gives: the jams in order of appearance."""

    def __init__(self, history: History, frames: slice) -> None:
        times, length = history.times, history.length
        self._interval = times[1] - times[0] if len(times) > 1 else 1
        self._scale = history.scale
        stopped = history.speeds[frames] <= history.jam_threshold
        self._queues = queues = follow_queues(stopped, ring=length is not None)
        self._times = times[frames][queues.frame]
        self._tail, self._head = (
            trace_front(
                end,
                queues,
                times[frames],
                history.positions[frames],
                length,
                can_stand=history.jam_threshold == 0,
            )
            for end in ("tail", "head")
        )
        self._bounds = np.append(np.flatnonzero(np.diff(queues.jam, prepend=-1)), len(queues.jam))
        head, tail = self._head, self._tail
        self._by_head = (np.abs(head.speed) > 0) | np.isnan(tail.speed)

    def __len__(self) -> int:
        return len(self._bounds) - 1

    @overload
    def __getitem__(self, index: int) -> Jam: ...
    @overload
    def __getitem__(self, index: slice) -> list[Jam]: ...
    def __getitem__(self, index: int | slice) -> Jam | list[Jam]:
        chosen = range(len(self))[index]
        if isinstance(chosen, range):
            return [self[number] for number in chosen]
        rows = slice(*self._bounds[chosen : chosen + 2])
        times, sizes = self._times[rows], self._queues.size[rows]
        head_speed, tail_speed = (self._speed(front, chosen) for front in (self._head, self._tail))
        return Jam(
            start=times[0].item(),
            end=times[-1].item(),
            lifetime=(times[-1] - times[0] + self._interval).item(),
            max_size=int(sizes.max()),
            speed=head_speed if self._by_head[chosen] else tail_speed,
            head_speed=head_speed,
            tail_speed=tail_speed,
            times=times,
            sizes=sizes,
            tails=self._tail.vehicle[rows],
            heads=self._head.vehicle[rows],
            tail_positions=self._tail.position[rows],
            head_positions=self._head.position[rows],
        )

    def _speed(self, front: Front, jam: int) -> WaveSpeed:
        speed = float(front.speed[jam])
        return WaveSpeed(float(front.vehicle_rate[jam]), speed, km_per_hour(speed, self._scale))

    @property
    def main(self) -> Jam | None:
        """The jam that holds vehicles for longest in all, of those with a speed if any has one."""
        if not len(self):
            return None
        has_speed = ~(np.isnan(self._head.speed) & np.isnan(self._tail.speed))
        held = np.bincount(self._queues.jam, self._queues.size)
        return self[int(np.lexsort((held, has_speed))[-1])]

    def to_frame(self) -> pd.DataFrame:
        """A row for each jam. The last two columns are the fronts' own speeds in cells a step."""
        import pandas as pd

        first, last = self._bounds[:-1], self._bounds[1:] - 1
        head, tail = self._head, self._tail
        speed = np.where(self._by_head, head.speed, tail.speed)
        return pd.DataFrame(
            {
                "jam": np.arange(len(self)),
                "start": self._times[first],
                "end": self._times[last],
                "lifetime": self._times[last] - self._times[first] + self._interval,
                "max_size": np.maximum.reduceat(self._queues.size, first),
                "vehicles_per_step": np.where(self._by_head, head.vehicle_rate, tail.vehicle_rate),
                "cells_per_step": speed,
                "km_per_hour": km_per_hour(speed, self._scale),
                "head_speed": head.speed,
                "tail_speed": tail.speed,
            }
        )

    def fronts(self) -> pd.DataFrame:
        """A row for each jam at each time: its size, its end vehicles and their positions."""
        import pandas as pd

        return pd.DataFrame(
            {
                "jam": self._queues.jam,
                "t": self._times,
                "jam_size": self._queues.size,
                "tail_vehicle": self._tail.vehicle,
                "head_vehicle": self._head.vehicle,
                "tail_position": self._tail.position,
                "head_position": self._head.position,
            }
        )

    def __repr__(self) -> str:
        return f"<{len(self):,} jams; main: {self.main}>"


def find_jams(
    history: History | HasRun, start: float | None = None, end: float | None = None
) -> Jams:
    """Follow every jam of a run, a model, or a traffic result of `udov_mesa.theory`.

    A jam is a run of stopped vehicles. It lives on in the run that shares the most vehicles with
    it a step later, or else in one that holds its follower within two steps. In a merger or a
    split the larger part keeps the identity.

    Args:
        history: With every step recorded.
        start: The first time to look at.
        end: The last.

    Example:
        >>> from udov_mesa import simulate
        >>> find_jams(simulate(60, start="kink")).main.speed
        WaveSpeed(vehicles_per_step=-0.5, cells_per_step=-0.5, km_per_hour=-18.0)
    """
    source = as_history(history, every_step_for="Following jams")
    times = source.times
    low = -math.inf if start is None else as_real("start", start)
    high = math.inf if end is None else as_real("end", end)
    inside = np.flatnonzero((times >= low) & (times <= high))
    if not len(inside):
        raise ParameterError(
            f"start={start} and end={end} leave no frame: the run goes from t = {times[0]} to "
            f"{times[-1]}."
        )
    return Jams(source, slice(inside[0], inside[-1] + 1))

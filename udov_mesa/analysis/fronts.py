"""Where the two ends of each jam are, and how fast they travel."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from udov_mesa.analysis.queues import Flags, Queues
from udov_mesa.support.arrays import Integers

Reals = NDArray[np.float64]

# A front that travels half a vehicle a step rests for two frames, so it takes more to stand.
_FRAMES_TO_STAND = 4


class Front(NamedTuple):
    """One end of every jam.

    Attributes:
        vehicle: For each queue, the stopped vehicle at this end.
        position: Its position. On a ring it runs on across the seam.
        vehicle_rate: For each jam, this end's speed through the vehicles.
        speed: For each jam, its speed along the road.
    """

    vehicle: Integers
    position: NDArray[Any]
    vehicle_rate: Reals
    speed: Reals


def trace_front(
    end: str,
    queues: Queues,
    times: NDArray[Any],
    positions: NDArray[Any],
    length: float | None,
    *,
    can_stand: bool,
) -> Front:
    """The "tail" (upstream) or "head" (downstream) of every jam.

    A front advances in hops from one vehicle to the next. Its speed is taken from its first hop
    to its last, so that a steady front gives its exact speed in any window. A leap in a merger
    or a split is left out, and so is the time spent at the end of the observed vehicles.
    """
    n_vehicles = positions.shape[1]
    index = queues.tail if end == "tail" else queues.tail + queues.size - 1
    laps, vehicle = np.divmod(index, n_vehicles)
    position = positions[queues.frame, vehicle] + laps * (length or 0)
    is_new = np.diff(queues.jam, prepend=-1) != 0
    if length:
        is_seen = queues.size < n_vehicles
        tail_at_birth = positions[queues.frame[is_new], queues.tail[is_new]]
        position = position - (tail_at_birth // length * length)[queues.jam]
    else:
        is_seen = vehicle != (0 if end == "tail" else n_vehicles - 1)

    hop = np.diff(index, prepend=0)
    goes_on = ~is_new & is_seen & np.roll(is_seen, 1) & ~(queues.regrouped & (np.abs(hop) > 1))
    rates = _rates(queues.jam, goes_on, hop != 0, times[queues.frame], index, position)
    if can_stand:
        n_jams = int(is_new.sum())
        watched = np.bincount(queues.jam[goes_on], minlength=n_jams) + 1
        hops = np.bincount(queues.jam[goes_on & (hop != 0)], minlength=n_jams)
        rates[:, (hops == 0) & (watched >= _FRAMES_TO_STAND)] = 0
    return Front(vehicle, position, *rates)


def _rates(
    jam: Integers, goes_on: Flags, hopped: Flags, times: NDArray[Any], *places: NDArray[Any]
) -> Reals:
    """For each jam, the change in each of `places` over the time between its hops."""
    n_jams = int(jam[-1]) + 1 if len(jam) else 0
    hops, stretch = np.flatnonzero(goes_on & hopped), np.cumsum(~goes_on)
    unbroken = stretch[hops[1:]] == stretch[hops[:-1]]
    earlier, later = hops[:-1][unbroken], hops[1:][unbroken]
    elapsed, *changes = (
        np.bincount(jam[later], values[later] - values[earlier], n_jams)
        for values in (times, *places)
    )
    rates: Reals = np.array(changes) / np.where(elapsed > 0, elapsed, np.nan)
    return rates

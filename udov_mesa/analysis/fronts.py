"""How fast the two ends of each jam travel."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from udov_mesa.analysis.queues import TAIL, Queues

# A front that travels half a vehicle a step rests for two frames, so it takes more to stand.
_FRAMES_TO_STAND = 4
# A front frays if it leaps more than once, and in more than this share of its hops.
_FRAYING = 0.05


def front_speeds(queues: Queues, end: int, *, ring: bool, can_stand: bool) -> NDArray[np.float64]:
    """For one end of each jam, two rows: its speed through the vehicles, and along the road.

    A front advances in hops from one vehicle to another. Its speed is taken from its first hop
    to its last, so that a steady front gives its exact speed in any window. A rare leap, in a
    merger or a split, is left out. A front that frays, as under random braking, loses and regains
    whole groups of vehicles all the time, and those leaps are part of its motion.
    """
    jam, hop, leapt = queues.jam, queues.hop[:, end], queues.leapt[:, end]
    is_edge, is_new = queues.is_edge[:, end], np.diff(jam, prepend=-1) != 0

    def per_jam(flags: NDArray[np.bool_]) -> NDArray[np.intp]:
        return np.bincount(jam[flags], minlength=is_new.sum())

    frays = per_jam(leapt) > np.maximum(1, _FRAYING * per_jam(hop != 0))
    # Beyond the last vehicle a front is out of sight, until it comes back.
    came_back = np.roll(is_edge, 1) & (hop > 0 if end == TAIL else hop < 0)
    goes_on = ~(is_new | came_back | (leapt & ~frays[jam]))
    if ring:  # where all stand, the ends are nowhere in particular
        goes_on &= ~is_edge & ~np.roll(is_edge, 1)

    hops, stretch = np.flatnonzero(goes_on & (hop != 0)), np.cumsum(~goes_on)
    unbroken = stretch[hops[1:]] == stretch[hops[:-1]]
    earlier, later = hops[:-1][unbroken], hops[1:][unbroken]
    elapsed, *changes = (
        np.bincount(jam[later], values[later] - values[earlier], len(frays))
        for values in (queues.time, np.cumsum(hop), queues.position[:, end])
    )
    speeds: NDArray[np.float64] = np.array(changes) / np.where(elapsed > 0, elapsed, np.nan)
    if can_stand:
        watched = goes_on & ~is_edge & ~np.roll(is_edge, 1)
        stays = per_jam(goes_on & (hop != 0)) == 0
        speeds[:, stays & (per_jam(watched) + 1 >= _FRAMES_TO_STAND)] = 0
    return speeds

"""A second opinion on the wave speed, which links no stop to any other.

If a follower repeats its leader's speeds a lag later and some way further back, the wave moves
that way in that lag (Newell's rule).
"""

from __future__ import annotations

import numpy as np

from udov_mesa.measured.grid import Grid
from udov_mesa.measured.samples import Indices

_LAGS = np.arange(0, 6, 0.05)  # seconds
_BEFORE, _AFTER = 3.0, 12.0  # seconds round driving off; a jam's tail has a lag of its own
_MATCH = 0.75  # of the misfit of a constant speed; the leader must tell clearly more than that
_MOST_POINTS = 20_000


def aligned_wave_speed(grid: Grid, departures: Indices) -> float | None:
    """From the lag at which leaders' speeds best match their followers' as those drive off.

    None if no lag makes them match.
    """
    window = np.arange(-round(_BEFORE / grid.interval), round(_AFTER / grid.interval) + 1)
    window = window[:: max(1, min(4, departures.size * window.size // _MOST_POINTS))]
    departures = departures[:: departures.size * window.size // (2 * _MOST_POINTS) + 1]
    points = np.clip(departures[:, None] + window, 0, grid.track.size - 1)
    points = points[
        (grid.track[points] == grid.track[departures, None]) & (grid.leader[points] >= 0)
    ]
    leaders, speed = grid.leader[points], grid.speed[points]
    misfits, setbacks = np.full(_LAGS.size, np.inf), np.zeros(_LAGS.size)
    for index, lag in enumerate(_LAGS):
        ticks, part = divmod(lag / grid.interval, 1)
        late = leaders - int(ticks)
        seen = (late > 0) & (grid.track[np.maximum(late - 1, 0)] == grid.track[leaders])
        if seen.sum() <= points.size / 3:
            break
        late = late[seen]
        then, there = (
            (1 - part) * column[late] + part * column[late - 1]
            for column in (grid.speed, grid.position)
        )
        misfits[index] = np.abs(then - speed[seen]).mean()
        driven = grid.position[leaders[seen]] - there
        setbacks[index] = np.median(grid.spacing[points[seen]] - driven)
    best = int(misfits.argmin())
    if best == 0 or misfits[best] >= _MATCH * np.abs(speed - np.median(speed)).mean():
        return None
    return float(-setbacks[best] / _LAGS[best])

"""A second opinion on the wave speed, which links no stop to any other.

If a follower repeats its leader's speeds a lag later and some way further back, the wave moves
that way in that lag (Newell's rule).
"""

from __future__ import annotations

import numpy as np

from udov_mesa.measured.grid import Grid
from udov_mesa.measured.samples import Indices

_LAGS = np.arange(0, 6, 0.05)  # seconds
# Seconds either side of driving off. A jam's tail, and the fan in which drivers regain their
# speed, have lags of their own.
_REACH = 4.0
_MATCH = 0.75  # of the misfit of a constant speed; the leader must tell clearly more than that
_MOST_POINTS = 20_000


def aligned_wave_speed(grid: Grid, departures: Indices) -> float | None:
    """From the lag at which leaders' speeds best match their followers' as those drive off.

    None if no lag makes them match.
    """
    reach = max(2, round(_REACH / grid.interval))
    window = np.arange(-reach, reach + 1)
    window = window[:: max(1, min(4, departures.size * window.size // _MOST_POINTS))]
    departures = departures[:: departures.size * window.size // (2 * _MOST_POINTS) + 1]
    points = np.clip(departures[:, None] + window, 0, grid.track.size - 1)
    is_seen = grid.track[points] == grid.track[departures, None]
    departure, points = np.nonzero(is_seen)[0], points[is_seen]
    best: tuple[float, float, float, bool] = (np.inf, 0.0, 0.0, False)
    for lag in _LAGS:
        ticks, part = divmod(lag / grid.interval, 1)
        # The follower's own two points round the earlier time, at which it must have had a leader.
        before = np.maximum(points - int(ticks) - np.array([[0], [1]]), 0)
        seen = (grid.track[before[1]] == grid.track[points]) & (grid.leader[before] >= 0).all(0)
        if (seen := seen & (before[0] > 0)).sum() <= points.size / 4:
            break
        before, own, speed = before[:, seen], departure[seen], grid.speed[points[seen]]
        shares = np.array([1 - part, part])
        then = shares @ grid.speed[grid.leader[before]]
        there = shares @ (grid.position[before] + grid.spacing[before])
        setback = there - grid.position[points[seen]]
        # Differences in speed add up in the setback, while noise and wavering do not.
        drift = setback - np.bincount(own, setback)[own] / np.bincount(own)[own]
        if (misfit := float(np.abs(drift).mean())) < best[0]:
            matches = np.abs(then - speed).mean() < _MATCH * np.abs(speed - np.median(speed)).mean()
            best = (misfit, lag, float(np.median(setback)), matches)
    _, lag, setback, matches = best
    return -setback / lag if lag and matches else None

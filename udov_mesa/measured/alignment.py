"""A second opinion on the wave speed, which links no stop to any other.

If a follower repeats its leader's speeds a lag later and some way further back, the wave moves
that way in that lag (Newell's rule).
"""

from __future__ import annotations

import numpy as np

from udov_mesa.measured.grid import Grid
from udov_mesa.measured.samples import Flags, Floats, Indices

_LAGS = np.arange(0, 6, 0.05)  # seconds
# Seconds round driving off. The lag is taken close to it, since a jam's tail and the fan in which
# drivers regain their speed have lags of their own. In noise, a match may take longer to show.
_CLOSE, _WIDE = (-4.0, 4.0), (-3.0, 12.0)
_MATCH = 0.75  # of the misfit of a constant speed; the leader must tell clearly more than that
_MOST_POINTS = 20_000


def aligned_wave_speed(grid: Grid, departures: Indices) -> float | None:
    """From the lag at which followers best repeat their leaders as they drive off.

    None if their speeds do not match at that lag.
    """
    departure, points = _around(grid, departures, _CLOSE)
    best = (np.inf, 0.0, 0.0)
    for lag in _LAGS:
        seen, setback, _ = _leaders_earlier(grid, points, lag)
        if setback.size <= points.size / 4:
            break
        # Differences in speed add up in the setback, while noise and wavering do not.
        own = departure[seen]
        drift = setback - np.bincount(own, setback)[own] / np.bincount(own)[own]
        best = min(best, (float(np.abs(drift).mean()), float(lag), float(np.median(setback))))
    _, lag, usual_setback = best
    windows = (points, _around(grid, departures, _WIDE)[1])
    return -usual_setback / lag if lag and any(_match(grid, one, lag) for one in windows) else None


def _match(grid: Grid, points: Indices, lag: float) -> bool:
    seen, _, leaders_speed = _leaders_earlier(grid, points, lag)
    if not (speed := grid.speed[points[seen]]).size:
        return False
    misfit, of_constant = np.abs(leaders_speed - speed), np.abs(speed - np.median(speed))
    return bool(misfit.sum() < _MATCH * of_constant.sum())


def _around(
    grid: Grid, departures: Indices, seconds: tuple[float, float]
) -> tuple[Indices, Indices]:
    """Enough of the points round the departures, and which of those each belongs to."""
    before, after = np.round(np.divide(seconds, grid.interval)).astype(int)
    window = np.arange(before, max(after, 2) + 1)
    window = window[:: max(1, min(4, departures.size * window.size // _MOST_POINTS))]
    departures = departures[:: departures.size * window.size // (2 * _MOST_POINTS) + 1]
    points = np.clip(departures[:, None] + window, 0, grid.track.size - 1)
    is_own = grid.track[points] == grid.track[departures, None]
    return np.nonzero(is_own)[0], points[is_own]


def _leaders_earlier(grid: Grid, points: Indices, lag: float) -> tuple[Flags, Floats, Floats]:
    """Which points had a leader `lag` earlier, how far ahead of them it was then, and how fast."""
    ticks, part = divmod(lag / grid.interval, 1)
    before = np.maximum(points - int(ticks) - np.array([[0], [1]]), 0)
    seen = (grid.track[before[1]] == grid.track[points]) & (before[0] > 0)
    seen &= (grid.leader[before] >= 0).all(axis=0)
    before, shares = before[:, seen], np.array([[1 - part], [part]])
    there = (shares * (grid.position[before] + grid.spacing[before])).sum(axis=0)
    speed = (shares * grid.speed[grid.leader[before]]).sum(axis=0)
    return seen, there - grid.position[points[seen]], speed

"""How fast the main jam of the last steps has moved, as `find_jams` measures it."""

from __future__ import annotations

import math
from time import perf_counter

import numpy as np

from udov_mesa.components.feed import Feed
from udov_mesa.results.tracks import Tracks

WINDOW = 120  # steps
_GONE = 10  # steps without a stop; stop-and-go has shorter pauses
_SHORTEST_REST = 0.25  # seconds


class JamSpeed:
    """Measures seldom enough to leave a playing model nine tenths of the time."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._t, self._due = -1, 0.0
        self._speed: float | None = None

    def read(self, *, exact: bool) -> float | None:
        """Cells a step, or None without a jam. Unless `exact`, it may be a moment old."""
        t, began = self._feed.frames[-1].t, perf_counter()
        if t != self._t and (exact or began >= self._due):
            self._t, self._speed = t, self._measure()
            ended = perf_counter()
            self._due = ended + min(2.0, max(_SHORTEST_REST, 9 * (ended - began)))
        return self._speed

    def _measure(self) -> float | None:
        from udov_mesa.analysis.jams import find_jams

        frames = list(self._feed.frames)[-WINDOW - 1 :]
        times = np.array([frame.t for frame in frames])
        has_every_step = len(frames) > 1 and (np.diff(times) == 1).all()
        if not has_every_step or not any(frame.facts["jam_size"] for frame in frames[-_GONE:]):
            return None
        now = self._feed.model.tracks()
        jam = find_jams(Tracks.joined([frame.tracks(now) for frame in frames])).main
        speed = jam.speed.cells_per_step if jam else math.nan
        return None if math.isnan(speed) else speed

"""How fast the main jam of the last steps has moved, as `find_jams` measures it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from time import perf_counter

from udov_mesa.components.feed import Feed
from udov_mesa.components.frames import Frame
from udov_mesa.results.tracks import Tracks

WINDOW = 120  # steps
_GONE = 10  # steps without a stop; stop-and-go has shorter pauses
_SHORTEST_REST, _LONGEST_REST = 0.25, 5.0  # seconds

_measurements = ThreadPoolExecutor(1, "udov-jam-speed")


class JamSpeed:
    """During play it measures in the background, for about a tenth of the time."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._exact: tuple[int, float | None] = (-1, None)  # a t, and the speed then
        self._latest: float | None = None
        self._under_way: Future[tuple[float | None, float]] | None = None
        self._due = 0.0

    def read(self, *, exact: bool) -> float | None:
        """Cells a step, or None without a jam. Unless `exact`, it may be a moment old."""
        t = self._feed.frames[-1].t
        if exact:
            if self._exact[0] != t:
                self._exact = (t, _measure(*self._snapshot()))
            self._latest, self._under_way = self._exact[1], None
        elif self._under_way is None and perf_counter() >= self._due:
            self._under_way = _measurements.submit(_measure_and_rest, *self._snapshot())
        elif self._under_way and self._under_way.done():
            done, self._under_way = self._under_way, None
            self._latest, self._due = done.result()
        return self._latest

    def _snapshot(self) -> tuple[list[Frame], Tracks]:
        return list(self._feed.frames)[-WINDOW - 1 :], self._feed.model.tracks()


def _measure_and_rest(frames: Sequence[Frame], now: Tracks) -> tuple[float | None, float]:
    """The speed, and when to measure next."""
    began = perf_counter()
    speed, ended = _measure(frames, now), perf_counter()
    return speed, ended + min(_LONGEST_REST, max(_SHORTEST_REST, 9 * (ended - began)))


def _measure(frames: Sequence[Frame], now: Tracks) -> float | None:
    from udov_mesa.analysis.jams import find_jams

    has_every_step = 1 < len(frames) == frames[-1].t - frames[0].t + 1
    if not has_every_step or not any(
        (frame.columns.speeds <= now.jam_threshold).any() for frame in frames[-_GONE:]
    ):
        return None
    jam = find_jams(Tracks.joined([frame.tracks(now) for frame in frames])).main
    speed = jam.speed.cells_per_step if jam else math.nan
    return None if math.isnan(speed) else speed

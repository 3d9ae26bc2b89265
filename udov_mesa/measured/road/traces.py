"""The road that vehicles trace: one's path, mended and lengthened with the paths of others."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from udov_mesa.measured.road.path import Path, Points, thinned
from udov_mesa.measured.samples import Floats, Indices, typical

_MOST_PIECES = 200  # that are added to the path
_MOST_TRIED = 20  # tracks, for each piece

Road = tuple[Points, Floats]  # points, and the time at which each was passed


@dataclass(frozen=True)
class Traces:
    """Every sample's point and time, the samples of each vehicle, and the road's stride."""

    points: Points
    time: Floats
    tracks: list[Indices]
    stride: float

    def road(self, rows: Indices) -> Road:
        """The whole road, from the samples of one vehicle that are a stride apart."""
        chords = np.abs(np.diff(self.points[rows]))
        gaps = np.flatnonzero(chords > 3 * max(self.stride, typical(chords)))[:_MOST_PIECES]
        for gap in gaps[::-1]:
            rows = np.insert(rows, gap + 1, self._between(rows[gap], rows[gap + 1]))
        points, time = self.points[rows], self.time[rows]
        for _ in range(_MOST_PIECES):
            lap, size = Path(points).lap(self.stride), points.size
            # More than half a lap behind is less than half a lap ahead.
            most = np.inf if lap is None else (lap[1] - lap[0]) / 2
            for way in (1, -1):
                more, later = self._onward(points, time[-1], way, most)
                points, time = np.append(points, more)[::-1], np.append(time, later)[::-1]
            if lap is not None or points.size == size:
                break
        return points, time

    def _passing(self, rows: Indices, point: complex, time: float) -> int | None:
        """Where a track passes a point; if it does so again and again, at the nearest time."""
        own = self.points[rows]
        distance = np.abs(own - point)
        reach = max(2 * self.stride, typical(np.abs(np.diff(own, prepend=own[0]))))
        if not (near := np.flatnonzero(distance < reach)).size:
            return None
        passes = np.split(near, np.flatnonzero(np.diff(near) > 1) + 1)
        nearest = min(passes, key=lambda one: np.abs(self.time[rows[one]] - time).min())
        return int(nearest[distance[nearest].argmin()])

    def _between(self, before: int, after: int) -> Indices:
        """The fullest record that another vehicle has of the way between two samples."""
        best = np.empty(0, dtype=np.intp)
        # Another lap would take far longer than the vehicle with the gap did.
        longest = 1.5 * (self.time[after] - self.time[before]) + 5
        for rows in self.tracks[:_MOST_TRIED]:
            low, high = (self._passing(rows, self.points[n], self.time[n]) for n in (before, after))
            if low is None or high is None:
                continue
            if 0 < self.time[rows[high]] - self.time[rows[low]] < longest:
                best = max(best, thinned(self.points, rows[low:high], self.stride)[1:], key=len)
        to_ends = np.abs(self.points[best, None] - self.points[[before, after]])
        return np.asarray(best[(to_ends > self.stride / 2).all(axis=1)])

    def _onward(self, road: Points, when: float, way: int, most: float) -> Road:
        """The longest stretch that a vehicle drives on from the road's end, or else up to it."""
        end, heading = road[-1], road[-1] - road[-2]
        passing = ((rows, self._passing(rows, end, when)) for rows in self.tracks)
        onward = [rows[here::way] for rows, here in passing if here is not None]
        onward.sort(key=lambda rows: -abs(self.points[rows[-1]] - end))
        pieces = [thinned(self.points, rows, self.stride) for rows in onward[:_MOST_TRIED]]
        for rows in sorted(pieces, key=len, reverse=True):
            if not 1 < rows.size < most:
                continue
            points, time = self.points[rows], self.time[rows]
            own = (points[1] - points[0]) / abs(points[1] - points[0])
            # A vehicle in another lane is moved sideways, so that the path has no kink.
            points = points + ((end - points[0]) / own).imag * 1j * own
            ahead = ((points - end) / own).real > self.stride / 2
            if (heading / own).real > 0 and ahead.any():
                return points[ahead.argmax() :], time[ahead.argmax() :] - time[0] + when
        return road[:0], self.time[:0]

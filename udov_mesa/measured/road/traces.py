"""The road that vehicles trace: one's path, mended and lengthened with the paths of others."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from udov_mesa.measured.road.path import Path, Points, thinned
from udov_mesa.measured.samples import Floats, Indices, typical

_MOST_PIECES = 200  # that are added to the path
_MOST_TRIED, _MOST_LAPS = 20, 6  # tracks, and passes of each, for each piece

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
        widest = 3 * max(self.stride, typical(chords))
        points, time = self.points[rows], self.time[rows]
        for gap in np.flatnonzero(chords > widest)[:_MOST_PIECES][::-1]:
            piece = self._between(rows, gap, widest)  # maybe of another lap, so its times go
            times = np.linspace(time[gap], time[gap + 1], piece.size + 2)[1:-1]
            points, time = np.insert(points, gap + 1, piece), np.insert(time, gap + 1, times)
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

    def _passes(self, rows: Indices, point: complex, time: float) -> list[int]:
        """Where a track passes a point, each time that it does; the nearest in time first."""
        own = self.points[rows]
        distance = np.abs(own - point)
        reach = max(2 * self.stride, typical(np.abs(np.diff(own, prepend=own[0]))))
        near = np.flatnonzero(distance < reach)
        passes = [one for one in np.split(near, np.flatnonzero(np.diff(near) > 1) + 1) if one.size]
        passes.sort(key=lambda one: np.abs(self.time[rows[one]] - time).min())
        return [int(one[distance[one].argmin()]) for one in passes[:_MOST_LAPS]]

    def _between(self, road: Indices, gap: int, widest: float) -> Points:
        """The fullest record of the way that the road leaves out; if all is equal, the nearest."""
        ends = road[gap : gap + 2]
        start, (before, after) = self.time[ends[0]], self.points[ends]
        # The way that the road runs there, since its other carriageway may be close by.
        headings = np.diff(self.points[road.take(gap + np.arange(-1, 3), mode="clip")])[::2]
        longest = 1.5 * np.ptp(self.time[ends]) + 5  # a lap too many would take far longer
        ways = []
        for rows in self.tracks[:_MOST_TRIED]:
            highs = self._passes(rows, after, self.time[ends[1]])
            for low in self._passes(rows, before, start):
                taken = self.time[rows[highs]] - self.time[rows[low]]
                ways += [rows[low:n] for n in np.compress((taken > 0) & (taken < longest), highs)]
        best, least = self.points[:0], abs(after - before)
        for rows in sorted(ways, key=lambda rows: abs(self.time[rows[0]] - start)):
            piece = self.points[thinned(self.points, rows, self.stride)[1:]]
            piece = piece[np.minimum(abs(piece - before), abs(piece - after)) > self.stride / 2]
            chords = np.diff([before, *piece, after])
            missed = np.abs(chords)[np.abs(chords) > widest].sum()
            if missed < least and not ((chords[[0, -1]] * headings.conj()).real < 0).any():
                best, least = piece, missed
            if not least:
                break
        return best

    def _onward(self, road: Points, when: float, way: int, most: float) -> Road:
        """The longest stretch that a vehicle drives on from the road's end, or else up to it."""
        end, heading = road[-1], road[-1] - road[-2]
        onward = [rows[n::way] for rows in self.tracks for n in self._passes(rows, end, when)[:1]]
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

"""Distance along the road, from x and y or from longitude and latitude.

The road is the path of the vehicle that drives furthest, mended and lengthened with the paths of
others. Every sample is placed on that one path, so that spacings are true and noise does not add
up to distance.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from udov_mesa.measured.road.path import Path, thinned
from udov_mesa.measured.samples import Floats, Indices, Samples, track_ends, typical
from udov_mesa.support.checks import ParameterError, warn

_EQUATOR, _SQUARED_ECCENTRICITY = 6_378_137.0, 0.00669438  # of WGS 84, the first in metres
_LONGEST_STRIDE = 8.0  # metres between the path's points; a road bends little within that
_WIDEST = 4  # strides from the path, at the most, for a sample that is on the road
_STRAIGHT = 0.995  # a coordinate that covers this share of the path serves as it is
_MOST_PIECES = 200  # that are added to the path


def from_globe(samples: Samples, *, is_swapped: bool) -> Samples:
    """Longitude and latitude, in degrees or radians, as metres east and north."""
    assert samples.across is not None
    angles = np.array([samples.position, samples.across])[:: -1 if is_swapped else 1]
    if (wild := (np.abs(angles) > [[360], [90]]).any(axis=0)).any():
        raise samples.fault(wild.argmax(), "has a longitude or latitude that is not on the globe.")
    moves = (np.diff(samples.vehicle) == 0) & (np.diff(samples.time) > 0)
    pace = np.hypot(*np.diff(angles))[moves] / np.diff(samples.time)[moves]
    # Read as degrees, small angles would lie in the Atlantic off Africa, and barely move.
    is_small = (np.abs(angles) <= [[np.pi], [np.pi / 2]]).all()
    if is_small and moves.any() and np.quantile(pace, 0.9) * _EQUATOR < 100:
        samples.notes.append("Longitude and latitude are read as radians.")
    else:
        angles = np.radians(angles)
    longitude, latitude = angles
    middle = typical(latitude)
    flattened = 1 - _SQUARED_ECCENTRICITY * np.sin(middle) ** 2
    turn = (longitude - typical(longitude) + np.pi) % (2 * np.pi) - np.pi
    east = turn * np.cos(latitude) * _EQUATOR / flattened**0.5
    north = (latitude - middle) * _EQUATOR * (1 - _SQUARED_ECCENTRICITY) / flattened**1.5
    return replace(samples, position=east, across=north)


def along_path(samples: Samples) -> Samples:
    """Sorted samples, with their positions counted along the road that they trace."""
    assert samples.across is not None
    points = samples.position + 1j * samples.across
    bounds = np.column_stack(track_ends(samples.vehicle))
    usable = _without_leaps(points, samples)
    box = np.ptp(points[usable].real), np.ptp(points[usable].imag)
    stride = min(_LONGEST_STRIDE, float(np.hypot(*box)) / 16)
    if not stride:
        return samples
    tracks = np.split(usable, np.searchsorted(usable, bounds[1:, 0]))
    tracks = [rows for rows in tracks if rows.size]
    # Chords of a second or more, since noise would lengthen shorter ones.
    every = max(1, round(1 / max(typical(np.abs(np.diff(samples.time))), 1e-3)))
    tracks.sort(key=lambda rows: -float(np.abs(np.diff(points[rows[::every]])).sum()))
    rows = max((thinned(points, rows, stride) for rows in tracks[:5]), key=len)
    if rows.size < 2:
        return replace(samples, position=samples.across) if box[1] > box[0] else samples

    length = float(np.abs(np.diff(points[rows])).sum())
    spans = np.array([(np.ptp(points[own].real), np.ptp(points[own].imag)) for own in tracks]).sum(
        0
    )
    for axis, coordinate in enumerate((samples.position, samples.across)):
        covered = abs(coordinate[rows[-1]] - coordinate[rows[0]])
        if covered >= _STRAIGHT * length and spans[1 - axis] < 0.2 * spans[axis]:
            return replace(samples, position=coordinate)
    return _on_path(
        samples, points, _Traces(points, samples.time, tracks, stride).road(rows), stride
    )


def _without_leaps(points: Floats, samples: Samples) -> Indices:
    """The samples that may shape the path: not those that a receiver put far from the rest."""
    middle = typical(points.real) + 1j * typical(points.imag)
    distance = np.abs(points - middle)
    usable = distance <= 20 * np.quantile(distance, 0.75) + 1000
    out, over = np.abs(np.diff(points)), np.abs(points[2:] - points[:-2])
    is_inner = samples.vehicle[2:] == samples.vehicle[:-2]
    usable[1:-1] &= ~(is_inner & (np.minimum(out[1:], out[:-1]) > 2 * over + _LONGEST_STRIDE / 4))
    return np.flatnonzero(usable)


class _Traces:
    """Every vehicle's samples, from which the gaps and the ends of one's path are made good."""

    def __init__(self, points: Floats, time: Floats, tracks: list[Indices], stride: float) -> None:
        self.points, self.time, self.stride = points, time, stride
        self.tracks = tracks[:: len(tracks) // 200 + 1]

    def road(self, rows: Indices) -> Floats:
        """The points of the road, with the time at which each was passed."""
        chords = np.abs(np.diff(self.points[rows]))
        gaps = np.flatnonzero(chords > 3 * max(self.stride, typical(chords)))[:_MOST_PIECES]
        pieces = np.split(rows, gaps + 1)
        for index, gap in reversed(list(enumerate(gaps))):
            pieces.insert(index + 1, self._between(rows[gap], rows[gap + 1]))
        rows = np.concatenate(pieces)
        road = np.array([self.points[rows], self.time[rows]])
        for _ in range(_MOST_PIECES):
            lap, size = Path(road[0]).lap(self.stride), road.shape[1]
            # More than half a lap behind is less than half a lap ahead.
            most = np.inf if lap is None else (lap[1] - lap[0]) / 2
            road = self._lengthened(self._lengthened(road, 1, most)[:, ::-1], -1, most)[:, ::-1]
            if lap is not None or road.shape[1] == size:
                break
        return road

    def _passing(self, rows: Indices, point: complex, time: float) -> int | None:
        """Where a track passes a point; if it does so again and again, the time nearest."""
        distance = np.abs(self.points[rows] - point)
        reach = max(2 * self.stride, typical(np.abs(np.diff(self.points[rows], prepend=point))))
        if not (near := np.flatnonzero(distance < reach)).size:
            return None
        passes = np.split(near, np.flatnonzero(np.diff(near) > 1) + 1)
        nearest = min(passes, key=lambda one: np.abs(self.time[rows[one]] - time).min())
        return int(nearest[distance[nearest].argmin()])

    def _between(self, before: int, after: int) -> Indices:
        """The fullest record that another vehicle has of the way between two samples."""
        best = np.empty(0, dtype=np.intp)
        for rows in self.tracks[:20]:
            low, high = (self._passing(rows, self.points[n], self.time[n]) for n in (before, after))
            if low is None or high is None or high <= low:
                continue
            # Another lap would take far longer than the vehicle with the gap did.
            if (
                np.ptp(self.time[rows[[low, high]]])
                < 1.5 * (self.time[after] - self.time[before]) + 5
            ):
                best = max(
                    best, thinned(self.points, rows[low : high + 1], self.stride)[1:-1], key=len
                )
        ends = np.abs(self.points[best, None] - self.points[[before, after]])
        return np.asarray(best[(ends > self.stride / 2).all(axis=1)])

    def _lengthened(self, road: Floats, way: int, most: float) -> Floats:
        """With the longest stretch that a vehicle drives on from the last point, or up to it."""
        end, heading, when = road[0, -1], road[0, -1] - road[0, -2], road[1, -1].real
        onward = []
        for rows in self.tracks:
            if (here := self._passing(rows, end, when)) is not None:
                onward.append(rows[here::way])
        onward.sort(key=lambda rows: -abs(self.points[rows[-1]] - end))
        best = road[:, :0]
        for rows in (thinned(self.points, rows, self.stride) for rows in onward[:12]):
            if not best.shape[1] + 1 < rows.size < most:
                continue
            own = self.points[rows[1]] - self.points[rows[0]]
            if (own * heading.conjugate()).real > 0.5 * abs(own * heading):
                # A vehicle in another lane is moved sideways, so that the path has no kink.
                aside = ((end - self.points[rows[0]]) / own).imag * 1j * own
                piece = np.array(
                    [self.points[rows] + aside, self.time[rows] - self.time[rows[0]] + when]
                )
                ahead = ((piece[0] - end) / own).real * abs(own) > self.stride / 2
                best = piece[:, ahead.argmax() :] if ahead.any() else best
        return np.concatenate((road, best), axis=1)


def _on_path(samples: Samples, points: Floats, road: Floats, stride: float) -> Samples:
    path, length = Path(road[0]), samples.ring_length
    lap = path.lap(stride)
    if lap is None and length is not None:
        raise ParameterError(
            f"ring_length is {length:g}, but the vehicles in {samples.source} do not go round a "
            "closed track.",
            "ring_length",
        )
    placed = None
    if lap is not None:
        ring = Path(road[0, lap[0] : lap[1]], is_closed=True).centred(points)
        along, aside = ring.place(points)
        is_on_it = np.quantile(aside, 0.99) < _WIDEST * stride
        if is_on_it and (length is not None or _fills(samples, along, ring.length)):
            if length is not None and abs(length / ring.length - 1) > 0.02:
                warn(f"ring_length is {length:g}, but the track measures {ring.length:.4g} m.")
            length = length or round(ring.length, 2)
            placed = along * length / ring.length, aside
            samples.notes.append(f"Positions are measured round a closed track of {length:g} m.")
    if placed is None:
        placed = path.place(points, _passes(samples, points, road[1].real, path))
        samples.notes.append("Positions are measured along the path that the vehicles drive.")
    along, aside = placed
    if (astray := aside > _WIDEST * stride).mean() > 0.1:
        raise samples.fault(
            aside.argmax(),
            f"is {aside.max():.3g} m from the path of the others, and {astray.mean():.0%} of the "
            "samples are off it. Choose the rows of one road with where=….",
        )
    if astray.any():
        samples.notes.append(f"Samples off the road are left out ({astray.sum():,} in all).")
    return replace(samples, position=np.where(astray, np.nan, along), ring_length=length)


def _fills(samples: Samples, along: Floats, length: float) -> bool:
    """Whether vehicles are all round a closed track. A few on a test circuit are a platoon."""
    first, last = track_ends(samples.vehicle)
    gaps = []
    for now in np.quantile(samples.time, np.linspace(0.1, 0.9, 9)):
        rows = [
            low + np.searchsorted(samples.time[low:high], now)
            for low, high in zip(first, last, strict=True)
            if samples.time[low] <= now <= samples.time[high]
        ]
        places = np.sort(along[rows])
        gaps.append(np.diff(places, append=places[:1] + length).max(initial=0))
    return bool(np.median(gaps) < 0.55 * length)


def _passes(
    samples: Samples, points: Floats, times: Floats, path: Path
) -> tuple[Floats, Floats] | None:
    """Where the path passes one place twice, the time and the heading tell which pass is meant."""
    if not path.returns():
        return None
    first, last = (
        np.repeat(ends, np.bincount(samples.vehicle)[samples.vehicle[ends]])
        for ends in track_ends(samples.vehicle)
    )
    index, reach = (
        np.arange(points.size),
        max(1, round(1 / max(typical(np.abs(np.diff(samples.time))), 1e-3))),
    )
    motion = points[np.minimum(index + reach, last)] - points[np.maximum(index - reach, first)]
    heading = motion / np.maximum(np.abs(motion), path.stride / 2)
    pace = 0.05 * path.length / max(np.ptp(times), 1e-9)

    def features(heading: Floats, time: Floats) -> Floats:
        turn = 2 * path.stride * heading
        return np.column_stack((turn.real, turn.imag, pace * time))

    return features(path.headings, times), features(heading, samples.time)

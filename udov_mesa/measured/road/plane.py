"""Distance along the road, from x and y or from longitude and latitude.

The road is the path of the vehicle that drives furthest, mended and lengthened with the paths of
others. Every sample is placed on that one path, so that spacings are true and noise does not add
up to distance.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from udov_mesa.measured.road.path import Path, Points, thinned
from udov_mesa.measured.road.traces import Road, Traces
from udov_mesa.measured.samples import (
    Flags,
    Floats,
    Indices,
    Samples,
    as_before,
    track_ends,
    typical,
)
from udov_mesa.support.checks import ParameterError, warn

_EQUATOR, _SQUARED_ECCENTRICITY = 6_378_137.0, 0.00669438  # of WGS 84, the first in metres
_LONGEST_STRIDE = 8.0  # metres between the path's points; a road bends little within that
_WIDEST = 4  # strides from the path, at the most, for a sample that is on the road
# A coordinate that covers this share of a road serves as it is; less will do where people sway.
_STRAIGHT, _STRAIGHT_ON_FOOT = 0.999, 0.98
_MOST_TRACKS = 200  # that help to trace the road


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
    if (leaps := _leaps(points, samples)).any():
        samples, points = _without(samples, leaps, "that leap away and back"), points[~leaps]
    stride = min(_LONGEST_STRIDE, float(np.hypot(np.ptp(points.real), np.ptp(points.imag))) / 16)
    if not stride:
        return samples
    second = _samples_a_second(samples)  # noise would lengthen shorter chords
    tracks = np.split(np.arange(points.size), _first_of_passes(samples, points, stride, second))
    tracks.sort(key=lambda rows: -float(np.abs(np.diff(points[rows[::second]])).sum()))
    rows = max((thinned(points, rows, stride) for rows in tracks[:5]), key=len)
    tracks = tracks[:: len(tracks) // _MOST_TRACKS + 1]

    length = float(np.abs(np.diff(points[np.append(rows[:-1:4], rows[-1])])).sum())
    spans = [sum(np.ptp(axis[own]) for own in tracks) for axis in (points.real, points.imag)]
    coordinate = points.imag if spans[1] > spans[0] else points.real
    is_straight = np.ptp(coordinate[rows[[0, -1]]]) >= length * (
        _STRAIGHT if stride == _LONGEST_STRIDE else _STRAIGHT_ON_FOOT
    )
    if rows.size < 2 or (is_straight and min(spans) < 0.2 * max(spans)):
        return replace(samples, position=coordinate)
    road = Traces(points, samples.time, tracks, stride).road(rows)
    along, aside, ring_length = _placed(samples, points, road, stride)
    if (astray := aside > _WIDEST * stride).mean() > 0.1:
        raise samples.fault(
            aside.argmax(),
            f"is far from the path of the others, and {astray.mean():.0%} of the samples are off "
            "it. Choose the rows of one road.",
        )
    samples = replace(samples, position=along, ring_length=ring_length)
    return _without(samples, astray, "off the road") if astray.any() else samples


def _first_of_passes(samples: Samples, points: Points, stride: float, second: int) -> Indices:
    """Where another vehicle begins, or one that has left the picture comes in again behind."""
    same = as_before(samples.vehicle)
    rows = np.flatnonzero(same & (np.abs(np.diff(points)) > 8 * stride))
    before = points[rows] - points[np.maximum(rows - second, 0)]
    after = points[np.minimum(rows + 1 + second, points.size - 1)] - points[rows + 1]
    back = np.conjugate(points[rows] - points[rows + 1])
    is_back = np.minimum(*np.cos(np.angle([before * back, after * back]))) > 0.7
    return np.union1d(np.flatnonzero(~same), rows[is_back]) + 1


def _without(samples: Samples, rows: Flags, what: str) -> Samples:
    notes = [*samples.notes, f"Samples {what} are left out ({rows.sum():,} in all)."]
    return replace(samples.take(~rows), notes=notes)


def _samples_a_second(samples: Samples) -> int:
    return max(1, round(1 / max(typical(np.abs(np.diff(samples.time, append=0))), 1e-3)))


def _leaps(points: Points, samples: Samples) -> Flags:
    """The samples that a receiver put far from all the rest, or from both of their neighbours."""
    distance = np.abs(points - typical(points.real) - 1j * typical(points.imag))
    leaps = distance > 20 * np.quantile(distance, 0.75) + 1000
    out, over = np.abs(np.diff(points)), np.abs(points[2:] - points[:-2])
    is_inner = samples.vehicle[2:] == samples.vehicle[:-2]
    leaps[1:-1] |= is_inner & (np.minimum(out[1:], out[:-1]) > 2 * over + _LONGEST_STRIDE / 4)
    return np.asarray(leaps)


def _placed(
    samples: Samples, points: Points, road: Road, stride: float
) -> tuple[Floats, Floats, float | None]:
    """How far along the road each point is, how far from it, and its length if it is a ring."""
    path, length = Path(road[0]), samples.ring_length
    if (lap := path.lap(stride)) is not None:
        ring = Path(road[0][lap[0] : lap[1]], is_closed=True).centred(points)
        along, aside = ring.place(points)
        is_on_it = np.quantile(aside, 0.99) < _WIDEST * stride
        if length is not None or (is_on_it and _fills(samples, along, ring.length)):
            if length is not None and abs(length / ring.length - 1) > 0.02:
                warn(f"ring_length is {length:g}, but the track measures {ring.length:.4g} m.")
            length = length or round(ring.length, 2)
            samples.notes.append(f"Positions are measured round a closed track of {length:g} m.")
            return along * length / ring.length, aside, length
    if length is not None:
        raise ParameterError(
            f"ring_length is {length:g}, but the vehicles in {samples.source} do not go round a "
            "closed track.",
            "ring_length",
        )
    samples.notes.append("Positions are measured along the path that the vehicles drive.")
    if not path.returns():
        return *path.place(points), None
    from scipy.ndimage import median_filter

    # Where the path passes one place twice, the pass that is meant has the same heading, and is
    # the nearest to how far the vehicle that traced the path had come by then.
    come = np.interp(samples.time, np.maximum.accumulate(road[1]), path.distances)
    own, other = (
        np.column_stack((2 * stride * heading.real, 2 * stride * heading.imag, 0.05 * distance))
        for heading, distance in (
            (path.headings, path.distances),
            (_headings(samples, points, stride), come),
        )
    )
    along, aside = path.place(points, (own, other))
    rising = along + 4 * path.length * samples.vehicle  # a median leaves what rises as it is
    is_mistaken = np.abs(rising - median_filter(rising, 41, mode="nearest")) > 2 * stride
    return along, np.where(is_mistaken, np.inf, aside), None


def _fills(samples: Samples, along: Floats, length: float) -> bool:
    """Whether vehicles are all round a closed track. A few on a test circuit are a platoon."""
    gaps = []
    for now in np.quantile(samples.time, np.linspace(0.1, 0.9, 9)):
        passes = (samples.time[:-1] <= now) & (now < samples.time[1:])
        places = np.sort(along[:-1][passes & (np.diff(samples.vehicle) == 0)])
        gaps.append(np.diff(places, append=places[:1] + length).max(initial=0))
    return bool(np.median(gaps) < 0.55 * length)


def _headings(samples: Samples, points: Points, stride: float) -> Points:
    """Each sample's direction. A vehicle that stands faces as it did when it last moved."""
    import pandas as pd

    intervals = np.abs(np.diff(samples.time, prepend=0))
    gaps = np.cumsum(intervals > 3 * max(1.0, typical(intervals)))  # a bend may lie within one
    first, last = track_ends(samples.vehicle + gaps)
    first, last = np.repeat([first, last], last - first + 1, axis=1)
    index, reach = np.arange(points.size), _samples_a_second(samples)
    motion = points[np.minimum(index + reach, last)] - points[np.maximum(index - reach, first)]
    angle = pd.Series(np.angle(motion)).where(np.abs(motion) > stride / 2)
    angle = angle.groupby(samples.vehicle).ffill().groupby(samples.vehicle).bfill()
    return np.asarray(np.nan_to_num(np.exp(1j * angle.to_numpy())))

"""A smooth curve through points of the plane, which are complex numbers here."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from udov_mesa.measured.samples import Floats, Indices, typical

Points = NDArray[np.complex128]

_FINE = 8  # pieces between two points, for the curve's length


def thinned(points: Points, rows: Indices, stride: float) -> Indices:
    """Those of `rows` that are each a stride from the one before. Standing still adds none."""
    kept: list[int] = []
    last = complex(np.inf)
    for index, point in enumerate(points[rows].tolist()):
        if abs(point - last) >= stride:
            kept.append(index)
            last = point
    if rows.size and abs(points[rows[-1]] - last) >= stride / 2:
        kept.append(rows.size - 1)
    return rows[kept]


class Path:
    """A cubic spline through points, measured by its length.

    Attributes:
        points: Those that it goes through.
        distances: How far along it each of them lies.
        length: Metres, once round if it is closed.
        stride: The usual distance between points.
        headings: The direction at each point, as a number of size 1.
    """

    def __init__(self, points: Points, *, is_closed: bool = False) -> None:
        from scipy.interpolate import CubicSpline

        self.points, self._is_closed = points, is_closed
        knots = np.append(points, points[0]) if is_closed else points
        chords = np.maximum(np.abs(np.diff(knots)), 1e-9)
        along = np.append(0, np.cumsum(chords))
        spline = CubicSpline(along, knots, bc_type="periodic" if is_closed else "natural")
        self._curve = spline(
            np.interp(np.arange(chords.size * _FINE + 1) / _FINE, np.arange(along.size), along)
        )
        self._along = np.append(0, np.cumsum(np.abs(np.diff(self._curve))))
        self.distances = self._along[::_FINE]
        tangents = np.gradient(self._curve)
        self._tangents = tangents / np.maximum(np.abs(tangents), 1e-300)
        self.length, self.stride = float(self._along[-1]), typical(chords)
        self.headings = self._tangents[::_FINE][: points.size]

    def place(
        self, points: Points, features: tuple[Floats, Floats] | None = None
    ) -> tuple[Floats, Floats]:
        """How far along the path each point is, and how far from it.

        Args:
            points: Any points.
            features: More coordinates, of the path's points and of these, that should agree.
        """
        own, other = _columns(self.points), _columns(points)
        if features is not None:
            own, other = np.hstack((own, features[0])), np.hstack((other, features[1]))
        along = self.distances[_tree(own).query(other)[1]]
        for _ in range(5):
            along = along + self._offset(points, along).real
            along = along % self.length if self._is_closed else along
        return along, np.abs(self._offset(points, along))

    def centred(self, points: Points) -> Path:
        """A closed path moved to the middle of all who went round, so that one's sway drops out."""
        points = points[:: points.size // 100_000 + 1]
        along, aside = self.place(points)
        near = aside < 2 * self.stride
        knots = self.distances
        nearest = np.round(np.interp(along[near], knots, np.arange(knots.size))).astype(np.intp)
        nearest %= self.points.size
        total = np.bincount(nearest, self._offset(points[near], along[near]).imag, self.points.size)
        shift = total / np.maximum(np.bincount(nearest, minlength=self.points.size), 1)
        return Path(self.points + 1j * self.headings * shift, is_closed=True)

    def returns(self) -> bool:
        """Whether the path comes near a part of itself again."""
        return bool(self._meetings(4 * self.stride).size)

    def lap(self, stride: float) -> tuple[int, int] | None:
        """The first point that the path comes back to in the same direction, and where it does."""
        pairs = self._meetings(max(stride, 0.75 * self.stride))
        pairs = pairs[(self.headings[pairs[:, 0]] / self.headings[pairs[:, 1]]).real > 0.8]
        if not pairs.size:
            return None
        first = pairs[:, 0].min()
        again = pairs[pairs[:, 0] == first, 1]
        again = again[again <= again.min() + 2]
        return int(first), int(again[np.abs(self.points[again] - self.points[first]).argmin()])

    def _meetings(self, reach: float) -> Indices:
        """The pairs of points that are near each other in the plane, but not along the path."""
        pairs = _tree(_columns(self.points)).query_pairs(reach, output_type="ndarray")
        return np.asarray(pairs[np.diff(self.distances[pairs])[:, 0] > 2 * reach])

    def _offset(self, points: Points, along: Floats) -> Points:
        """From the path to each point, forwards and to the left. Its ends run straight on."""
        inside = np.clip(along, 0, self.length)
        tangent = np.interp(inside, self._along, self._tangents)
        offset = (points - np.interp(inside, self._along, self._curve)) * tangent.conjugate()
        return np.asarray(offset - (along - inside))


def _columns(points: Points) -> Floats:
    return np.column_stack((points.real, points.imag))


def _tree(columns: Floats) -> Any:
    from scipy.spatial import KDTree

    return KDTree(columns)

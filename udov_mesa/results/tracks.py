"""Tracks: the one form in which analysis and figures take traffic, wherever it came from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from udov_mesa.scenario.units import Scale
from udov_mesa.support.arrays import Integers


@dataclass(frozen=True, eq=False, repr=False)
class Tracks:
    """A row for each vehicle in each frame, by frame, then by lane, then from the rear forward.

    A row's leader is the next row, unless that begins another lane or frame. On a ring the front
    row of a lane follows the rear one.

    Attributes:
        times: The time of each frame.
        bounds: The rows of frame k are `bounds[k]` up to `bounds[k + 1]`.
        vehicle: For each row, the number that the vehicle keeps for life.
        lane: 0 is the slow lane, and −1 an on-ramp.
        position: Not wrapped round a ring.
        speed: Under an automaton, the move that ended at this time.
        spacing: The distance to the leader, or −1 where a vehicle has none.
        lap: The ring's length, or None on any other road.
        scale: The units.
        jam_threshold: A vehicle at this speed or below is in a jam.
    """

    times: NDArray[Any]
    bounds: Integers
    vehicle: Integers
    lane: Integers
    position: NDArray[Any]
    speed: NDArray[Any]
    spacing: NDArray[Any]
    lap: float | None
    scale: Scale
    jam_threshold: float = 0

    @classmethod
    def of_platoon(
        cls,
        times: NDArray[Any],
        positions: NDArray[Any],
        speeds: NDArray[Any],
        spacings: NDArray[Any],
        lap: float | None,
        scale: Scale,
        jam_threshold: float = 0,
    ) -> Self:
        """From the frames × vehicles arrays of a fixed set of vehicles on one lane."""
        n_frames, n_vehicles = positions.shape
        return cls(
            times,
            np.arange(n_frames + 1) * n_vehicles,
            np.tile(np.arange(n_vehicles), n_frames),
            np.broadcast_to(np.int64(0), positions.size),
            positions.ravel(),
            speeds.ravel(),
            spacings.ravel(),
            lap,
            scale,
            jam_threshold,
        )

    @property
    def frame(self) -> Integers:
        """For each row, the index of its frame."""
        return np.repeat(np.arange(len(self.times)), np.diff(self.bounds))

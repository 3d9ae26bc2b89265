"""Tracks: the one form in which analysis and figures take traffic, wherever it came from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from udov_mesa.scenario.units import Scale
from udov_mesa.support.arrays import Integers

Flags = NDArray[np.bool_]
_COLUMNS = ("vehicle", "lane", "position", "speed", "spacing", "own_headway")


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
        own_headway: For a model that keeps its own; see `headway`.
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
    own_headway: NDArray[Any] | None = None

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
        headways: NDArray[Any] | None = None,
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
            None if headways is None else headways.ravel(),
        )

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """One after another."""
        names = [name for name in ("times", *_COLUMNS) if getattr(parts[0], name) is not None]
        whole: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts]) for name in names
        }
        counts = np.concatenate([[0], *(np.diff(part.bounds) for part in parts)])
        return replace(parts[0], bounds=np.cumsum(counts), **whole)

    def tracks(self, frames: slice | Integers = slice(None)) -> Self:
        """Some of the frames, by their rising indices."""
        firsts, counts = self.bounds[:-1][frames], np.diff(self.bounds)[frames]
        bounds = np.append(0, np.cumsum(counts))
        rows = np.arange(bounds[-1]) + np.repeat(firsts - bounds[:-1], counts)
        return self._of_rows(rows, self.times[frames], bounds)

    def where(self, keep: Flags) -> Self:
        """Some of the rows."""
        rows = np.flatnonzero(keep)
        return self._of_rows(rows, self.times, np.searchsorted(rows, self.bounds))

    def in_lane(self, lane: int | None) -> Self:
        """One lane, or with None all."""
        return self if lane is None else self.where(self.lane == lane)

    def _of_rows(self, rows: Integers, times: NDArray[Any], bounds: Integers) -> Self:
        columns = {name: getattr(self, name) for name in _COLUMNS}
        kept = {name: column[rows] for name, column in columns.items() if column is not None}
        return replace(self, times=times, bounds=bounds, **kept)

    @cached_property
    def frame(self) -> Integers:
        """For each row, the index of its frame."""
        return np.repeat(np.arange(len(self.times)), np.diff(self.bounds))

    @property
    def place(self) -> NDArray[Any]:
        """The position, wrapped round a ring."""
        return self.position % self.lap if self.lap else self.position

    @property
    def headway(self) -> NDArray[Any]:
        """The paper's H: the spacing, and under an automaton the last move too. NaN if none."""
        if self.own_headway is not None:
            return self.own_headway
        headway = self.spacing + self.speed if self.scale.time == "steps" else self.spacing
        # Where vehicles overlap, −1 can be a true spacing.
        is_last = np.diff(self.frame, append=-1).astype(bool) | (np.diff(self.lane, append=-2) != 0)
        alone = (self.spacing == -1) & (is_last | (np.diff(self.place, append=np.nan) != -1))
        return np.where(alone, np.nan, headway) if alone.any() and not self.lap else headway

    @cached_property
    def follower(self) -> Integers:
        """For each row, the row of the vehicle behind it, or −1 if there is none."""
        begins = np.diff(self.frame, prepend=-1).astype(bool)
        begins[1:] |= self.lane[1:] != self.lane[:-1]
        follower = np.arange(len(begins)) - 1
        if self.lap:
            follower[begins] = np.flatnonzero(np.roll(begins, -1))
        else:
            # Each on-ramp is a stretch of its own, though all are lane −1.
            begins[1:] |= (self.spacing[:-1] == -1) & (np.diff(self.position) != -1)
            follower[begins] = -1
        return follower

    def later(self, rows: Integers, frames: int = 1) -> Integers:
        """The rows of the same vehicles some frames later, or −1 for one that is not there."""
        keys, order = self._by_vehicle
        wanted = keys[rows] + frames * (self.vehicle.max(initial=0) + 1)
        found = order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]
        return np.where(keys[found] == wanted, found, -1)

    @cached_property
    def _by_vehicle(self) -> tuple[Integers, Integers]:
        keys = self.frame * (self.vehicle.max(initial=0) + 1) + self.vehicle
        return keys, np.argsort(keys, kind="stable")

    def queues(self) -> tuple[Integers, Integers]:
        """The unbroken lines of stopped vehicles: their rows, each from its tail, and their bounds.

        A line across a ring's seam is one, and so is a whole ring that stands.
        """
        stopped = self.speed <= self.jam_threshold
        rows = np.flatnonzero(stopped)
        behind = self.follower[rows]
        goes_on = (behind >= 0) & stopped[behind]
        at_seam = goes_on & (behind >= rows)
        line = np.cumsum(~goes_on | at_seam) - 1
        rank = 2 * np.arange(len(rows))
        across, before = line[at_seam], line[np.searchsorted(rows, behind[at_seam])]
        rank[across] = 2 * before + 1
        order = np.argsort(rank[line], kind="stable")
        return rows[order], np.flatnonzero(np.diff(rank[line[order]] // 2, prepend=-1, append=-1))

    def metrics(self) -> dict[str, NDArray[Any]]:
        """The automaton's metrics but `t`, for each frame of vehicles that all have a leader."""
        firsts, count = self.bounds[:-1], np.diff(self.bounds)
        road, moved = np.add.reduceat(self.spacing, firsts), np.add.reduceat(self.speed, firsts)
        # Vehicles that have passed through each other can fill no road at all.
        road = np.where(road > 0, road, np.nan)
        rows, bounds = self.queues()
        return {
            "density": count / road,
            "mean_speed": moved / count,
            "flux": moved / road,
            "jam_size": np.bincount(self.frame[rows], minlength=len(count)),
            "n_jams": np.bincount(self.frame[rows[bounds[:-1]]], minlength=len(count)),
            "min_spacing": np.minimum.reduceat(self.spacing, firsts),
        }

"""Each follower with its measured leader, for as long as the two stay together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from udov_mesa.measured.grid import Grid
from udov_mesa.measured.samples import Floats, track_ends


@dataclass(frozen=True, eq=False, repr=False)
class Following:
    """One vehicle behind one leader, at evenly spaced times, in metres and seconds.

    Speeds are smoothed as far as the noise needs, and positions are not. On a ring both
    positions count the same laps, so the leader's is always the greater.
    """

    follower: str
    leader: str
    time: Floats
    position: Floats
    speed: Floats
    leader_position: Floats
    leader_speed: Floats

    @property
    def spacing(self) -> Floats:
        """From the follower's position to the leader's."""
        return self.leader_position - self.position

    def __repr__(self) -> str:
        return (
            f"<Following: {self.follower} behind {self.leader}, "
            f"{self.time[0]:.10g} to {self.time[-1]:.10g} s>"
        )


def followings(grid: Grid, names: Sequence[str], min_duration: float) -> list[Following]:
    """A stretch ends when the leader changes, or either vehicle's record breaks off."""
    ahead = np.where(grid.leader >= 0, grid.track[grid.leader], -1)
    first, last = track_ends(grid.track * (grid.track.size + 1) + ahead)
    kept = (ahead[first] >= 0) & ((last - first) * grid.interval >= min_duration - 1e-9)
    found = []
    for rows in map(slice, first[kept], last[kept] + 1):
        leader = grid.leader[rows]
        found.append(
            Following(
                names[grid.vehicle[rows.start]],
                names[grid.vehicle[leader[0]]],
                grid.time[rows].copy(),
                grid.position[rows].copy(),
                grid.speed[rows].copy(),
                grid.position[rows] + grid.spacing[rows],
                grid.speed[leader],
            )
        )
    return found

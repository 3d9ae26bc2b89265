"""What every traffic solver returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from udov_mesa.results.history import Platoon
from udov_mesa.results.tracks import Tracks
from udov_mesa.scenario.units import Scale
from udov_mesa.support.arrays import Integers
from udov_mesa.theory.inputs import Array, check_table

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class TrafficHistory:
    """Vehicles at a series of times, ready for `udov_mesa.figures` and `udov_mesa.find_jams`.

    Use `dataclasses.replace` to give it another `jam_threshold` or `scale`.

    Attributes:
        times: The time of each frame.
        headways: Frames × vehicles, the rearmost vehicle first.
        speeds: Frames × vehicles.
        positions: Frames × vehicles, not wrapped round a ring. The rearmost starts at 0.
        spacings: Frames × vehicles: the distance to the vehicle ahead. In continuous time this
            is the headway; in discrete time it is the headway less the speed.
        length: The ring's length, or None on the open road.
        jam_threshold: A vehicle at this speed or below is in a jam.
        scale: The units.

    Example:
        >>> from udov_mesa.theory import udov
        >>> udov([7, 7, 6, 8, 5], 7, 5, road="ring").metrics["jam_size"].tolist()
        [0, 0, 0, 1, 2, 3]
    """

    times: Array
    headways: Array
    speeds: Array
    positions: Array
    spacings: Array
    length: float | None
    jam_threshold: float
    scale: Scale

    def __repr__(self) -> str:
        frames, vehicles = self.headways.shape
        road = "the open road" if self.length is None else f"a ring of length {self.length:g}"
        return f"<TrafficHistory: {frames:,} frames of {vehicles:,} vehicles on {road}>"

    def tracks(self, frames: slice | Integers = slice(None)) -> Tracks:
        """Some of the frames, by their rising indices."""
        return Platoon(self).tracks(frames)

    @property
    def metrics(self) -> pd.DataFrame:
        """One row a frame, with the same columns as the automaton's."""
        import pandas as pd

        return pd.DataFrame({"t": self.times, **self.tracks().metrics()})

    def to_frame(self) -> pd.DataFrame:
        """A tidy table with one row for each vehicle in each frame."""
        import pandas as pd

        frames, vehicles = self.headways.shape
        check_table(frames * vehicles, columns=6)
        return pd.DataFrame(
            {
                "t": np.repeat(self.times, vehicles),
                "vehicle": np.tile(np.arange(vehicles), frames),
                "position": self.positions.ravel(),
                "speed": self.speeds.ravel(),
                "headway": self.headways.ravel(),
                "spacing": self.spacings.ravel(),
            }
        )

"""What every traffic solver returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from udov_mesa.scenario.units import Scale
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

    @property
    def metrics(self) -> pd.DataFrame:
        """One row a frame, with the same columns as the automaton's."""
        import pandas as pd

        columns = measure(self.speeds, self.spacings, self.jam_threshold, self.length is not None)
        return pd.DataFrame({"t": self.times, **columns})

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


def measure(speeds: Array, spacings: Array, threshold: float, is_ring: bool) -> dict[str, Array]:
    """The automaton's metrics for real-valued traffic, taken along the last axis."""
    vehicles, extent, moved = speeds.shape[-1], spacings.sum(axis=-1), speeds.sum(axis=-1)
    jammed = speeds <= threshold
    behind = np.roll(jammed, 1, axis=-1)
    behind[..., 0] &= is_ring
    # Vehicles that have passed through each other can leave the open road no extent.
    extent = np.where(extent > 0, extent, np.nan)
    return {
        "density": vehicles / extent,
        "mean_speed": moved / vehicles,
        "flux": moved / extent,
        "jam_size": jammed.sum(axis=-1),
        "n_jams": np.maximum((jammed & ~behind).sum(axis=-1), jammed.any(axis=-1)),
        "min_spacing": spacings.min(axis=-1),
    }

"""The metrics, and the integer tallies that they are computed from.

Every engine produces one row of tallies for each t. Ratios are taken last and in one place, so
equal tallies give equal metrics to the bit.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from udov_mesa.support.arrays import Integers

METRICS = ("t", "density", "mean_speed", "flux", "jam_size", "n_jams", "min_spacing")

# After these columns come two for each detector: the vehicles that passed, and their speeds' sum.
TOTAL_SPEED, TOTAL_SPACING, JAM_SIZE, N_JAMS, MIN_SPACING = range(5)
FIRST_DETECTOR = 5


def tally_width(n_detectors: int) -> int:
    return FIRST_DETECTOR + 2 * n_detectors


def tally(headways: Integers, speeds: Integers, *, ring: bool) -> list[int]:
    """The tallies of one state, without the detectors'."""
    spacings = headways - speeds
    stopped = speeds == 0
    jam_size = int(np.count_nonzero(stopped))
    n_jams = int(np.count_nonzero(stopped[:-1] & ~stopped[1:]))
    if stopped[-1] and (not ring or not stopped[0] or jam_size == len(speeds)):
        n_jams += 1
    total_speed, total_spacing = speeds.sum(dtype=np.int64), spacings.sum(dtype=np.int64)
    return [int(total_speed), int(total_spacing), jam_size, n_jams, int(spacings.min())]


def passages(positions: Integers, speeds: Integers, place: int, length: int | None) -> Integers:
    """How often each vehicle entered or passed over cell `place` in the move that just ended."""
    past = positions - place
    if length is None:
        return ((past >= 0) & (past < speeds)).astype(np.int64)
    return past // length - (past - speeds) // length


def metrics_row(
    tallies: Sequence[int], n_vehicles: int
) -> tuple[float, float, float, int, int, int]:
    """The metrics but `t` of one state."""
    total_speed, total_spacing, jam_size, n_jams, min_spacing = tallies[:FIRST_DETECTOR]
    # Overlapping vehicles can fill no road at all, and then there is no density.
    road = float(total_spacing) if total_spacing > 0 else np.nan
    moved = float(total_speed)
    return n_vehicles / road, moved / n_vehicles, moved / road, jam_size, n_jams, min_spacing


def metrics_columns(tallies: Integers, n_vehicles: int) -> dict[str, NDArray[Any]]:
    """`metrics_row` for every t from 0 at once."""
    road = np.where(tallies[:, TOTAL_SPACING] > 0, tallies[:, TOTAL_SPACING], np.nan)
    return {
        "t": np.arange(len(tallies), dtype=np.int64),
        "density": n_vehicles / road,
        "mean_speed": tallies[:, TOTAL_SPEED] / n_vehicles,
        "flux": tallies[:, TOTAL_SPEED] / road,
        "jam_size": tallies[:, JAM_SIZE],
        "n_jams": tallies[:, N_JAMS],
        "min_spacing": tallies[:, MIN_SPACING],
    }


class Window:
    """Exact sums of tallies over a stretch of time, which may arrive in pieces."""

    def __init__(self, n_vehicles: int) -> None:
        self.n_vehicles = n_vehicles
        self.steps = 0
        self.sums: list[int] = []
        self.min_spacing = 0

    def add(self, tallies: Integers) -> Window:
        """Take in at least one more row."""
        # Halves of 32 bits cannot overflow in 2**31 rows, where the whole numbers could.
        high, low = (tallies >> 32).sum(axis=0), (tallies & 0xFFFFFFFF).sum(axis=0)
        sums = [(int(upper) << 32) + int(lower) for upper, lower in zip(high, low, strict=True)]
        smallest = int(tallies[:, MIN_SPACING].min())
        if self.steps:
            sums = [old + new for old, new in zip(self.sums, sums, strict=True)]
            smallest = min(smallest, self.min_spacing)
        self.sums, self.min_spacing, self.steps = sums, smallest, self.steps + len(tallies)
        return self

    def averages(self) -> dict[str, Any]:
        """The metrics but `t`, as fractions; NaN where there is no road.

        Density and flux are ratios of sums (Edie's definition), so flux is still density × mean
        speed. `min_spacing` is the smallest, not the mean.
        """
        vehicle_steps, road = self.n_vehicles * self.steps, self.sums[TOTAL_SPACING]
        return {
            "density": Fraction(vehicle_steps, road) if road > 0 else np.nan,
            "mean_speed": Fraction(self.sums[TOTAL_SPEED], vehicle_steps),
            "flux": Fraction(self.sums[TOTAL_SPEED], road) if road > 0 else np.nan,
            "jam_size": Fraction(self.sums[JAM_SIZE], self.steps),
            "n_jams": Fraction(self.sums[N_JAMS], self.steps),
            "min_spacing": self.min_spacing,
        }

    def detector_flows(self) -> tuple[Fraction, ...]:
        """Vehicles a step past each detector."""
        return tuple(Fraction(count, self.steps) for count in self.sums[FIRST_DETECTOR::2])

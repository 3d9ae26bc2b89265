"""A finished run: its metrics, its trajectories, and what repeats it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from udov_mesa.results.metrics import TOTAL_SPACING, Window, metrics_columns
from udov_mesa.results.tracks import Tracks
from udov_mesa.scenario.parameters import Parameters
from udov_mesa.scenario.units import Scale, cell_scale, make_table
from udov_mesa.support.arrays import Integers, read_only
from udov_mesa.support.checks import as_integer
from udov_mesa.support.folders import PathLike
from udov_mesa.support.limits import check_memory

if TYPE_CHECKING:
    import pandas as pd


class Frames(NamedTuple):
    """Trajectories at each t that is a multiple of `every`."""

    every: int
    headways: Integers
    speeds: Integers
    positions: Integers


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """What `simulate`, `TrafficModel.to_run` and `Run.load` give.

    The arrays are read-only int64, frames × vehicles, in cells and steps.

    Attributes:
        parameters: With the seed; `simulate(run.steps, **run.parameters)` repeats the run.
        custom_vehicles: The names of the user's own vehicle classes that drove in it. The
            parameters alone do not repeat such a run.
    """

    parameters: Parameters
    tallies: Integers
    frames: Frames | None
    custom_vehicles: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for array in (self.tallies, *(self.frames or (0,))[1:]):
            read_only(array)

    @property
    def steps(self) -> int:
        """The steps taken."""
        return len(self.tallies) - 1

    @property
    def length(self) -> int | None:
        """The ring's length in cells, or None on the open road."""
        return int(self.tallies[0, TOTAL_SPACING]) if self.parameters.ring else None

    @property
    def record_every(self) -> int | None:
        """The steps between frames, or None if the trajectories were not kept."""
        return self.frames.every if self.frames else None

    @property
    def times(self) -> Integers:
        """The t of each frame."""
        return np.arange(0, self.steps + 1, self._recorded.every)

    @property
    def headways(self) -> Integers:
        """The paper's H."""
        return self._recorded.headways

    @property
    def speeds(self) -> Integers:
        """The move that ended at each t."""
        return self._recorded.speeds

    @property
    def positions(self) -> Integers:
        """Not wrapped: take them modulo `length` to draw a ring."""
        return self._recorded.positions

    @property
    def spacings(self) -> Integers:
        """The distance to the leader: headway less speed."""
        return self.headways - self.speeds

    def tracks(self, frames: slice | Integers = slice(None)) -> Tracks:
        """Some of the frames, by their rising indices. Only those are held in memory."""
        positions, speeds = self.positions[frames], self.speeds[frames]
        spacings = self.headways[frames] - speeds
        return Tracks.of_platoon(
            self.times[frames], positions, speeds, spacings, self.length, self.scale
        )

    @property
    def _recorded(self) -> Frames:
        if self.frames is None:
            raise ValueError("This run kept no trajectories. Run it again with record=True.")
        return self.frames

    @property
    def jam_threshold(self) -> float:
        """A vehicle is in a jam when its speed is 0."""
        return 0

    @property
    def scale(self) -> Scale:
        """Cells and steps, and their size in metres and seconds."""
        return cell_scale(self.parameters.cell_length, self.parameters.step_duration)

    @cached_property
    def metrics(self) -> pd.DataFrame:
        """One row for each t from 0: the same frame as a `TrafficModel`'s DataCollector."""
        return self.metrics_frame()

    def metrics_frame(self, units: str = "cells") -> pd.DataFrame:
        """The metrics in cells and steps, or with `units="si"` in metres and seconds."""
        columns = metrics_columns(self.tallies, self.parameters.n_vehicles)
        return make_table(columns, units, self.scale)

    def to_frame(self, units: str = "cells") -> pd.DataFrame:
        """The trajectories in long form, a row for each vehicle in each frame.

        The columns are t, vehicle, position, speed, headway and spacing. With `units="si"`
        they are time_s, vehicle, position_m, speed_m_s, headway_m and spacing_m.
        """
        n_frames, n_vehicles = self.positions.shape
        check_memory(
            96 * self.positions.size,
            f"A table of {self.positions.size:,} rows",
            "Use the arrays, record fewer steps with record_every",
        )
        columns = {
            "t": np.repeat(self.times, n_vehicles),
            "vehicle": np.tile(np.arange(n_vehicles), n_frames),
            "position": self.positions.ravel(),
            "speed": self.speeds.ravel(),
            "headway": self.headways.ravel(),
            "spacing": self.spacings.ravel(),
        }
        return make_table(columns, units, self.scale)

    def mean_flux(self, start: int = 0, end: int | None = None) -> float:
        """Σ speed / Σ spacing over the moves from t = `start` to t = `end` (Edie's flux)."""
        if self.steps == 0:
            raise ValueError("A run of 0 steps has no mean flux.")
        last = self.steps if end is None else as_integer("end", end, 1, self.steps)
        first = as_integer("start", start, 0, last - 1)
        window = Window(self.parameters.n_vehicles).add(self.tallies[first + 1 : last + 1])
        return float(window.averages()["flux"])

    def save(self, folder: PathLike, *, overwrite: bool = False) -> Path:
        """Write the run to a folder of JSON, CSV and NumPy files: all of it, or nothing.

        Raises:
            FileExistsError: The folder is not empty, and `overwrite` is not set.
        """
        from udov_mesa.results.storage import save_run

        return save_run(self, folder, overwrite=overwrite)

    @staticmethod
    def load(folder: PathLike) -> Run:
        """Read a run that `save` or `udov run --out` wrote."""
        from udov_mesa.results.storage import load_run

        return load_run(folder)

    def __repr__(self) -> str:
        p = self.parameters
        road = f"a ring of {self.length:,} cells" if p.ring else "the open road"
        return f"<Run: {p.n_vehicles:,} vehicles on {road}, {self.steps:,} steps, rng={p.rng}>"

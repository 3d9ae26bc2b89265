"""Vehicles on one lane, in metres and seconds, whether measured or simulated."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from udov_mesa.measured.samples import Floats, Samples, into_tracks, number_names
from udov_mesa.results.history import HasRun, History, as_history
from udov_mesa.support.checks import ParameterError, as_real, refuse
from udov_mesa.support.folders import new_file
from udov_mesa.support.text import spreadsheet_safe

if TYPE_CHECKING:
    import pandas as pd


class Trajectories:
    """Samples of where each vehicle was and when, sorted by vehicle and then by time.

    `read_trajectories` makes one from a file. Make one yourself from three columns, with one
    entry a sample, in any order.

    Args:
        vehicle: Each sample's vehicle: a name or a number.
        time: Seconds.
        position: Metres along the lane. On a ring they may wrap. NaN is a missing sample.
        ring_length: The ring's length in metres, or None on an open road.

    Attributes:
        names: The vehicles' names.
        vehicle: Each sample's index into `names`.
        time: Each sample's time in seconds.
        position: Each sample's position in metres, not wrapped round a ring.
        visit: Each sample's visit, from 0. A vehicle that comes back to the lane begins another.
        track: Each sample's track, from 0: a visit, cut wherever its record has a long gap.
        ring_length: Metres, or None on an open road.
        exact: True for a simulated run, whose speeds need no smoothing.
        source: Where the samples came from.
        notes: What was assumed, converted or left out on the way in.

    Example:
        >>> Trajectories(["a", "a", "b", "b"], [0, 1, 0, 1], [90, 2, 20, 31], 100).position
        array([ 90., 102.,  20.,  31.])
    """

    def __init__(
        self,
        vehicle: ArrayLike,
        time: ArrayLike,
        position: ArrayLike,
        ring_length: float | None = None,
    ) -> None:
        import pandas as pd

        labels = np.asarray(vehicle, dtype=object)
        times, positions = _column("time", time), _column("position", position)
        if labels.ndim != 1 or not labels.shape == times.shape == positions.shape:
            raise ParameterError(
                "vehicle, time and position must be columns of one length, not of the shapes "
                f"{labels.shape}, {times.shape} and {positions.shape}."
            )
        present = ~np.isnan(positions)
        if (nameless := np.flatnonzero(pd.isna(labels) & present)).size:
            raise ParameterError(f"vehicle is missing at index {nameless[0]}.", "vehicle")
        names, codes = number_names(labels[present])
        self._adopt(
            Samples(
                "trajectories",
                names,
                codes,
                times[present],
                positions[present],
                ring_length=checked_ring_length(ring_length),
            )
        )

    @classmethod
    def from_run(cls, run: History | HasRun) -> Trajectories:
        """A simulated run's recorded frames, converted to metres and seconds.

        Example:
            >>> from udov_mesa import simulate
            >>> Trajectories.from_run(simulate(20, n_vehicles=5, rng=1))
            <Trajectories: 5 vehicles on an open road, 0 to 10 s, 105 samples>
        """
        return from_samples(run_samples(run))

    def _adopt(self, samples: Samples) -> None:
        samples, stayed, joined = into_tracks(samples)
        used, self.vehicle = np.unique(samples.vehicle, return_inverse=True)
        self.names = tuple(samples.names[index] for index in used)
        self.time = samples.time
        self.position = samples.position
        self.visit = np.append(0, np.cumsum(~stayed))
        self.track = np.append(0, np.cumsum(~joined))
        self.ring_length = samples.ring_length
        self.exact = samples.exact
        self.source = samples.source
        self.notes = tuple(samples.notes)
        for column in (self.vehicle, self.time, self.position, self.visit, self.track):
            column.flags.writeable = False

    @property
    def n_vehicles(self) -> int:
        """How many different vehicles were seen."""
        return len(self.names)

    def to_frame(self) -> pd.DataFrame:
        """One row a sample: `vehicle`, `time_s` and `position_m`."""
        import pandas as pd

        vehicles = np.array(self.names, dtype=object)[self.vehicle]
        return pd.DataFrame({"vehicle": vehicles, "time_s": self.time, "position_m": self.position})

    def to_csv(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write `to_frame()`, and a ring's `ring_length_m`, for `read_trajectories` to read back.

        A name that a spreadsheet would run as a formula gets an apostrophe in front.

        Raises:
            FileExistsError: The file exists and `overwrite` is False.
        """
        frame = self.to_frame()
        frame["vehicle"] = np.array([*map(spreadsheet_safe, self.names)], object)[self.vehicle]
        if self.ring_length is not None:
            frame["ring_length_m"] = self.ring_length
        target = Path(path).expanduser()
        if target.exists() and not overwrite:
            raise FileExistsError(f"{target} exists. Choose another name, or pass overwrite=True.")
        with new_file(target) as draft:
            frame.to_csv(draft, index=False, lineterminator="\n")

    def __repr__(self) -> str:
        road = "an open road" if self.ring_length is None else f"a ring of {self.ring_length:g} m"
        return (
            f"<Trajectories: {self.n_vehicles:,} vehicles on {road}, "
            f"{self.time.min():.10g} to {self.time.max():.10g} s, {self.time.size:,} samples>"
        )


def from_samples(samples: Samples) -> Trajectories:
    """Trajectories whose errors can name the line of a file."""
    trajectories = Trajectories.__new__(Trajectories)
    trajectories._adopt(samples)
    return trajectories


def as_trajectories(traffic: Trajectories | History | HasRun) -> Trajectories:
    """Trajectories as they are, and a simulated run converted."""
    return traffic if isinstance(traffic, Trajectories) else Trajectories.from_run(traffic)


def run_samples(run: History | HasRun) -> Samples:
    """Every recorded frame of a run, in metres and seconds."""
    if not hasattr(run, "scale") and not hasattr(run, "to_run"):
        hint = " Read a file with read_trajectories first." if _is_path(run) else ""
        shown = run if _is_path(run) else type(run).__name__
        raise refuse("trajectories", shown, "Trajectories or a Run", hint)
    run = as_history(run)
    metres, seconds = run.scale.metres, run.scale.seconds
    if metres is None or seconds is None:
        raise ValueError(
            "This history has no size in metres and seconds. Scale its times and positions "
            "yourself and pass them to Trajectories."
        )
    positions = np.asarray(run.positions)
    n_frames, n_vehicles = positions.shape
    return Samples(
        "simulated run",
        [str(index) for index in range(n_vehicles)],
        np.repeat(np.arange(n_vehicles), n_frames),
        np.tile(np.asarray(run.times) * float(seconds), n_vehicles),
        positions.T.ravel() * float(metres),
        ring_length=None if run.length is None else float(run.length * metres),
        exact=True,
    )


def checked_ring_length(ring_length: object) -> float | None:
    """A ring's length in metres, or None."""
    if ring_length is None:
        return None
    return as_real("ring_length", ring_length, 0, 1e9, above_low=True)


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def _column(name: str, values: Any) -> Floats:
    try:
        if np.asarray(values).dtype.kind not in "mMc":
            return np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        pass
    unit = "seconds" if name == "time" else "metres"
    raise ParameterError(f"{name} must be a column of plain numbers, in {unit}.", name)

"""Density, flow, speeds and jams of measured or simulated traffic."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from udov_mesa.measured.grid import JAM_SHARE, Grid, best_free_speed, on_grid
from udov_mesa.measured.samples import Floats, track_ends
from udov_mesa.measured.trajectories import Trajectories, as_trajectories
from udov_mesa.measured.waves import FEWEST_VEHICLES, Waves, find_waves
from udov_mesa.results.history import HasRun, History
from udov_mesa.support.checks import ParameterError, as_real, warn

_COARSE_INTERVAL = 3.5  # seconds; a jam passes about one vehicle a second
EDGE_SHARE = 0.1  # of a section; a track that ends further in has changed lane


@dataclass(frozen=True)
class Measurement:
    """What `measure` found, in metres and seconds. `print` it for a summary.

    Attributes:
        n_vehicles: The different vehicles seen between `start` and `end`.
        density: Vehicles a metre. NaN for a lone vehicle on an open road.
        flow: Vehicles a second: density × mean speed.
        mean_speed: All the distance driven over all the time spent.
        free_speed: The speed of the fastest traffic, outside jams.
        jam_spacing: Front to front, deep inside a jam. None without a jam.
        wave_speed: The speed of a jam's head; negative is upstream. None without a jam.
        n_jams: The usual number of jams at one time, from `jam_start` to `jam_end`.
        jam_start: When the longest period with a jam began, or None.
        jam_end: When it ended, or None.
        jam_speed: The speed at or below which a vehicle counted as jammed.
        start: The beginning of the time that was measured.
        end: Its end.
        no_jam_reason: Why no jam was found, or None if one was.
    """

    n_vehicles: int
    density: float
    flow: float
    mean_speed: float
    free_speed: float
    jam_spacing: float | None
    wave_speed: float | None
    n_jams: int
    jam_start: float | None
    jam_end: float | None
    jam_speed: float
    start: float
    end: float
    no_jam_reason: str | None

    @property
    def has_jam(self) -> bool:
        """Whether a jam passed from vehicle to vehicle."""
        return self.wave_speed is not None

    def __str__(self) -> str:
        lines = [
            f"{self.n_vehicles:,} vehicle{'s' * (self.n_vehicles != 1)}, "
            f"{self.start:.1f} to {self.end:.1f} s",
            f"density      {self.density:.4f} vehicles/m",
            f"flow         {self.flow:.3f} vehicles/s",
            f"mean speed   {self.mean_speed:.2f} m/s",
            f"free speed   {self.free_speed:.2f} m/s",
        ]
        if not self.has_jam:
            return "\n".join([*lines, f"no jam to measure: {self.no_jam_reason}"])
        lines += [
            f"jam spacing  {self.jam_spacing:.2f} m",
            f"wave speed   {self.wave_speed:.2f} m/s",
            f"jams         {self.n_jams:,} at a time; the longest period with one is "
            f"{self.jam_start:.1f} to {self.jam_end:.1f} s",
        ]
        return "\n".join(lines)


def measure(
    trajectories: Trajectories | History | HasRun,
    start: float | None = None,
    end: float | None = None,
    *,
    jam_speed: float | None = None,
) -> Measurement:
    """Measure traffic, real or simulated, in metres and seconds.

    Args:
        trajectories: From `read_trajectories`, or a simulated `Run`.
        start: Leave out what comes before this time, in seconds.
        end: Leave out what comes after this time, in seconds.
        jam_speed: A vehicle at or below this speed, in m/s, is in a jam. By default 30% of the
            free speed.

    Example:
        >>> from udov_mesa import simulate
        >>> run = simulate(200, road="ring", length=300, n_vehicles=60, start="jam")
        >>> found = measure(run, start=50)
        >>> found.free_speed, found.jam_spacing, round(found.wave_speed, 6)
        (30.0, 5.0, -5.0)
    """
    traffic = as_trajectories(trajectories)
    start, end = time_window(traffic, start, end)
    grid = on_grid(traffic, start, end)
    if not grid.speed.size:
        raise ParameterError(
            f"No vehicle was followed for a whole sampling interval ({grid.interval:g} s) "
            f"between {start:g} and {end:g} s. Choose another start and end."
        )
    if not traffic.exact:
        _warn_of_overtaking(grid, traffic)

    joined = np.diff(traffic.track) == 0
    spent = _within(traffic.time[:-1], traffic.time[1:], start, end) * joined
    speeds = np.diff(traffic.position) / np.where(joined, np.diff(traffic.time), 1.0)
    mean_speed = float((speeds * spent).sum() / spent.sum())
    density = _density(traffic, grid, float(spent.sum()), start, end)

    free = best_free_speed(grid)
    limit = JAM_SHARE * free if jam_speed is None else _checked_jam_speed(jam_speed, free)
    waves = None
    if free > 6 * grid.speed_noise:
        waves = find_waves(grid, limit, free, exact=traffic.exact)
    jam_start, jam_end = _jam_period(waves, start, end)
    return Measurement(
        n_vehicles=np.unique(traffic.vehicle[:-1][spent > 0]).size,
        density=density,
        flow=density * mean_speed,
        mean_speed=mean_speed,
        free_speed=free,
        jam_spacing=waves.spacing if waves else None,
        wave_speed=waves.speed if waves else None,
        n_jams=waves.count if waves else 0,
        jam_start=jam_start,
        jam_end=jam_end,
        jam_speed=limit,
        start=start,
        end=end,
        no_jam_reason=None if waves else _no_jam_reason(grid, limit, free),
    )


def time_window(
    traffic: Trajectories, start: float | None, end: float | None
) -> tuple[float, float]:
    """The part of the record that lies between `start` and `end`."""
    first, last = float(traffic.time.min()), float(traffic.time.max())
    low = first if start is None else as_real("start", start)
    high = last if end is None else as_real("end", end)
    if max(low, first) >= min(high, last):
        raise ParameterError(
            f"start must come before end, and the two must take in some of the record, which "
            f"runs from {first:.10g} to {last:.10g} s. They are {low:.10g} and {high:.10g} s."
        )
    return max(low, first), min(high, last)


def section(traffic: Trajectories) -> tuple[float, float] | None:
    """The ends of the stretch that was watched, or None for a ring or a platoon that was followed.

    The ends are where vehicles are first and last seen on average, so that flow comes out as a
    count of the vehicles passing, however coarse the sampling.
    """
    first, last = track_ends(traffic.vehicle)
    time, position = traffic.time, traffic.position
    stays = time[last] - time[first]
    if traffic.ring_length is not None or np.quantile(stays, 0.25) > 0.8 * np.ptp(time):
        return None
    first, last = track_ends(traffic.track)
    low, high = float(position.min()), float(position.max())
    near = EDGE_SHARE * (high - low)
    entries = position[first[(time[first] > time.min()) & (position[first] < low + near)]]
    exits = position[last[(time[last] < time.max()) & (position[last] > high - near)]]
    # One vehicle of a platoon may be late to switch its recorder on or early to switch it off.
    if max(entries.size, exits.size) < 2 and np.median(stays) > 0.5 * np.ptp(time):
        return None
    return (
        float(entries.mean()) if entries.size else low,
        float(exits.mean()) if exits.size else high,
    )


def _density(traffic: Trajectories, grid: Grid, spent: float, start: float, end: float) -> float:
    """Edie's definition: the time that vehicles spend in a region, over the region's area."""
    if traffic.ring_length is not None:
        # A vehicle is still on a ring while its record has a gap.
        first, last = (traffic.time[rows] for rows in track_ends(traffic.visit))
        slack = 5 * grid.interval  # a missing first or last sample is no entry or exit
        first = np.where(first <= traffic.time.min() + slack, -np.inf, first)
        last = np.where(last >= traffic.time.max() - slack, np.inf, last)
        return float(_within(first, last, start, end).sum() / (end - start) / traffic.ring_length)
    if (ends := section(traffic)) is not None and ends[1] > ends[0]:
        return spent / (end - start) / (ends[1] - ends[0])
    spacings = grid.spacing[grid.leader >= 0]
    return spacings.size / float(spacings.sum()) if spacings.any() else np.nan


def _within(begins: Floats, ends: Floats, start: float, end: float) -> Floats:
    return np.asarray(np.clip(ends, start, end) - np.clip(begins, start, end))


def _checked_jam_speed(jam_speed: float, free: float) -> float:
    limit = as_real("jam_speed", jam_speed, 0)
    if limit >= free > 0:
        raise ParameterError(
            f"jam_speed must be below the free speed of {free:.3g} m/s, not {limit:g}.", "jam_speed"
        )
    return limit


def _jam_period(waves: Waves | None, start: float, end: float) -> tuple[float | None, float | None]:
    """A jam whose head is seen within two vehicles of the window's edge was there at the edge."""
    if waves is None:
        return None, None
    margin = 2.5 * waves.spacing / abs(waves.speed)
    return (
        start if waves.start < start + margin else waves.start,
        end if waves.end > end - margin else waves.end,
    )


def _no_jam_reason(grid: Grid, limit: float, free: float) -> str:
    if grid.interval > _COARSE_INTERVAL:
        return f"samples every {grid.interval:.3g} s are too far apart to follow one"
    if free <= 6 * grid.speed_noise:
        return "the vehicles stand still, or move too little for the noise in their positions"
    if grid.speed.min() > limit:
        return f"no vehicle slows to {limit:.1f} m/s"
    slow = grid.speed <= limit
    drove_off = (slow[:-1] & ~slow[1:] & grid.joined).sum()
    if drove_off < FEWEST_VEHICLES <= slow[track_ends(grid.track)[1]].sum():
        return "vehicles queue, but too few drive off again to show how the queue's head moves"
    return (
        f"some vehicles slow to {limit:.1f} m/s, but no stop passes back through "
        f"{FEWEST_VEHICLES} in a row"
    )


def _warn_of_overtaking(grid: Grid, traffic: Trajectories) -> None:
    """Vehicles on one lane keep their order, so many passes give away a second lane."""
    goes_on = np.append(grid.joined, False)
    rows = np.flatnonzero(goes_on & (grid.leader >= 0) & goes_on[grid.leader])
    advance = np.diff(grid.position)
    gained = advance[rows] - advance[grid.leader[rows]]
    # Noise can swap two vehicles of a queue for a moment, but not at different speeds.
    faster = grid.speed[rows] - grid.speed[grid.leader[rows]] > 3 * grid.speed_noise
    passes = int(((gained > grid.spacing[rows]) & faster).sum())
    if passes > max(3, traffic.n_vehicles / 4):
        warn(
            f"{traffic.source}: vehicles pass one another {passes:,} times, so these seem to be "
            "several lanes. Pick one; as it is, density and spacing are those of no single lane."
        )

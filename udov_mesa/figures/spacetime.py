"""Space-time diagrams and trajectories. Time runs to the right, and traffic drives upwards."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import ArrayLike, NDArray

from udov_mesa.figures.overlays import draw_fixtures, mark_own_drivers, own_drivers
from udov_mesa.figures.style import (
    Units,
    add_speed_bar,
    axes_or_new,
    legend_above,
    speed_colours,
    whole_ticks,
)
from udov_mesa.results.history import HasRun, History, as_history
from udov_mesa.results.run import Run
from udov_mesa.support.arrays import Integers, as_row
from udov_mesa.support.checks import as_choice

# More than a printed figure can show.
_MOST_PIXELS = 1500
_MOST_LINES = 50
_MOST_PIECES = 100_000


def space_time(
    history: History | HasRun,
    ax: Axes | None = None,
    *,
    by: str = "position",
    units: str = "cells",
    colorbar: bool = True,
) -> Axes:
    """Speed over time and place. A jam is a dark band, which falls as it travels upstream.

    By position, each vehicle colours the road from itself up to its leader, and empty road is
    left blank.

    Args:
        history: A run, a model, or a traffic result of `udov_mesa.theory`.
        ax: Where to draw.
        by: "position", or "vehicle" for the paper's view.
        units: "cells", or "si" for seconds, metres and km/h.
        colorbar: Whether to add one.

    Example:
        >>> from udov_mesa import simulate
        >>> ax = space_time(simulate(200, headway=7, rng=1), by="vehicle")
    """
    source = as_history(history)
    by_vehicle = as_choice("by", by, ("position", "vehicle")) == "vehicle"
    shown, frames = Units.of(source.scale, units), _sample(len(source.times), _MOST_PIXELS)
    times, speeds = source.times * shown.time.factor, source.speeds[frames]
    half_step = (times[1] - times[0] if len(times) > 1 else shown.time.factor) / 2
    if by_vehicle:
        image = speeds[:, _sample(speeds.shape[1], _MOST_PIXELS)]
        span = (-0.5, speeds.shape[1] - 0.5)
    else:
        image, cells = _speed_field(source, frames)
        span = (cells[0] * shown.distance.factor, cells[1] * shown.distance.factor)

    ax = axes_or_new(ax)
    colours = speed_colours(speeds, shown.speed, _top_speed(source))
    ax.imshow(
        image.T * shown.speed.factor,
        origin="lower",
        aspect="auto",
        extent=(times[0] - half_step, times[-1] + half_step, *span),
        cmap=colours.cmap,
        norm=colours.norm,  # type: ignore[arg-type]
        interpolation="antialiased",
        interpolation_stage="rgba",
    )
    ax.set_xlabel(shown.time.label("Time"))
    if by_vehicle:
        ax.set_ylabel("Vehicle n")
        whole_ticks(ax.yaxis)
        mark_own_drivers(ax, source)
    else:
        ax.set_ylabel(shown.distance.label("Position"))
        _draw_lines(ax, source, own_drivers(source)[:_MOST_LINES], shown, colours=None)
        draw_fixtures(ax, source, shown)
    legend_above(ax)
    if colorbar:
        add_speed_bar(ax, colours, shown.speed)
    return ax


def trajectories(
    history: History | HasRun,
    ax: Axes | None = None,
    *,
    vehicles: ArrayLike | None = None,
    units: str = "cells",
    colorbar: bool = True,
) -> Axes:
    """Each vehicle's path, coloured by its speed. On a ring the lines break at the seam.

    Args:
        history: A run, a model, or a traffic result of `udov_mesa.theory`.
        ax: Where to draw.
        vehicles: Their indices. By default as many, evenly spread, as can be told apart.
        units: "cells", or "si" for seconds, metres and km/h.
        colorbar: Whether to add one.
    """
    source = as_history(history)
    shown, n_vehicles = Units.of(source.scale, units), source.positions.shape[1]
    if vehicles is None:
        laps = np.ptp(source.positions[:, 0]) / source.length if source.length else 0
        most = int(np.clip(1.6 * _MOST_LINES / (laps + 1), 3, _MOST_LINES))
        chosen = np.arange(0, n_vehicles, math.ceil(n_vehicles / most))
    else:
        chosen = as_row("vehicles", np.atleast_1d(vehicles), 0, n_vehicles - 1)
    ax = axes_or_new(ax)
    colours = speed_colours(source.speeds, shown.speed, _top_speed(source))
    _draw_lines(ax, source, chosen, shown, colours)
    ax.margins(0)
    ax.autoscale_view()
    if source.length:
        ax.set_ylim(0, source.length * shown.distance.factor)
    _draw_lines(ax, source, np.intersect1d(chosen, own_drivers(source)), shown, colours=None)
    draw_fixtures(ax, source, shown)
    ax.set(xlabel=shown.time.label("Time"), ylabel=shown.distance.label("Position"))
    legend_above(ax)
    if colorbar:
        add_speed_bar(ax, colours, shown.speed)
    return ax


def _sample(count: int, most: int) -> Integers:
    """At most `most` indices, one from each of as many equal stretches.

    A fixed stride could lock onto a cycle, and show a pattern that never happened.
    """
    edges = np.arange(min(count, most) + 1) * count // min(count, most)
    return np.random.default_rng(0).integers(edges[:-1], edges[1:])


def _top_speed(source: History) -> float:
    return source.parameters.max_speed if isinstance(source, Run) else 0


def _speed_field(source: History, frames: Integers) -> tuple[NDArray[Any], tuple[float, float]]:
    """Frames × places: the speed of the nearest vehicle at or behind each place."""
    positions, speeds, length = source.positions[frames], source.speeds[frames], source.length
    is_whole = positions.dtype.kind in "iu"
    low, high = (0, length) if length else (positions.min(), positions.max() + 1)
    count = int(min(high - low, _MOST_PIXELS)) if is_whole else _MOST_PIXELS
    places = low + (np.arange(count) + 0.5) * ((high - low) / count)
    field = np.empty((len(positions), count))
    # A vehicle waiting at a red light must not paint the empty road beyond it as a jam.
    reach = np.inf
    if isinstance(source, Run):
        p = source.parameters
        reach = max([p.stop_headway, *(kind.stop_headway or 0 for kind in p.fleet)])
    for row, where, speed in zip(field, positions, speeds, strict=True):
        cells = where % length if length else where
        order = np.argsort(cells, kind="stable")
        # Index −1 is right on a ring: before the first vehicle comes the last.
        behind = order[np.searchsorted(cells[order], places, side="right") - 1]
        gap = (places - cells[behind]) % length if length else places - cells[behind]
        is_empty = (gap < 0) | (gap > reach + speed[behind])
        row[:] = np.where(is_empty, np.nan, speed[behind])
        if not length:
            row[places > cells.max() + is_whole] = np.nan
    return field, (low, high)


def _draw_lines(
    ax: Axes, source: History, vehicles: NDArray[Any], shown: Units, colours: Any
) -> None:
    """Paths coloured by speed, or without `colours` those of vehicles with their own C or T."""
    if not len(vehicles):
        return
    frames = _sample(len(source.times), max(_MOST_PIXELS, _MOST_PIECES // len(vehicles)))
    cells = np.ix_(frames, vehicles)
    segments, moves = _seam_segments(source.times[frames], source.positions[cells], source.length)
    speeds = source.speeds[cells][1:].ravel()[moves]
    segments *= (shown.time.factor, shown.distance.factor)
    if colours is None:
        style: dict[str, Any] = {"colors": "black", "label": "Own C or T", "linewidths": 1.3}
    else:
        style = {"array": speeds * shown.speed.factor, "cmap": colours.cmap, "norm": colours.norm}
        style["linewidths"] = 0.9
    style["capstyle"] = "round"
    lines = LineCollection(segments, rasterized=len(segments) > 20_000, **style)  # type: ignore[arg-type]
    ax.add_collection(lines, autolim=colours is not None)


def _seam_segments(
    times: NDArray[Any], places: NDArray[Any], length: float | None
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Straight pieces of paths, as pieces × 2 ends × (time, place), and the move that each is of.

    A move across the seam becomes one piece up to it and another on from it.
    """
    t0, t1 = (np.repeat(ends, places.shape[1]).astype(float) for ends in (times[:-1], times[1:]))
    x0, x1 = places[:-1].ravel(), places[1:].ravel()
    speeds, moves = (x1 - x0) / (t1 - t0), np.arange(len(x0))
    if length:
        x0, x1 = x0 % length, x1 - x0 // length * length
        over = np.flatnonzero(x1 > length)
        rest = x1[over] % length
        at_seam = t0[over] + (length - x0[over]) / speeds[over]
        t0, t1 = np.append(t0, t1[over] - rest / speeds[over]), np.append(t1, t1[over])
        x0, x1 = np.append(x0, np.zeros(len(over))), np.append(np.minimum(x1, length), rest)
        t1[over], moves = at_seam, np.append(moves, over)
    return np.stack([t0, x0, t1, x1], axis=1).reshape(-1, 2, 2), moves

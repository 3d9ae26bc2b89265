"""Measured traffic beside the model that was fitted to it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection

from udov_mesa.figures.style import add_speed_bar, speed_colours
from udov_mesa.measured.grid import Grid, on_grid
from udov_mesa.measured.samples import Floats
from udov_mesa.scenario.units import Unit
from udov_mesa.support.checks import refuse

if TYPE_CHECKING:
    from udov_mesa.measured import Fit

SIZE = (11, 4.4)
_SPEED = Unit("m/s")
_MOST_PIECES = 150_000  # of line, in one diagram; more than a printed figure can show


def side_by_side(fitted: Fit, axes: Sequence[Axes] | None = None) -> tuple[Axes, Axes]:
    """The measured and the simulated space-time diagram, on the same scales.

    Each line is a vehicle, coloured by its speed. A jam is a dark band, which falls as it
    travels upstream. Of several lanes, the busiest is drawn.

    Args:
        fitted: What `fit` returned, or a calibration's `free_run`.
        axes: Two axes to draw on, for the measured and the simulated traffic.

    Example:
        >>> from udov_mesa import fit, simulate
        >>> run = simulate(100, road="ring", length=100, n_vehicles=22, start="jam")
        >>> measured, simulated = side_by_side(fit(run))
    """
    if not hasattr(fitted, "simulated_trajectories"):
        raise refuse("fitted", type(fitted).__name__, "what fit() returns")
    if axes is None:
        import matplotlib.pyplot as plt

        axes = plt.subplots(1, 2, figsize=SIZE, layout="constrained")[1]
    if np.shape(axes) != (2,):  # type: ignore[arg-type]
        raise refuse("axes", axes, "two Matplotlib axes")
    left, right = axes

    found, length = fitted.measured, fitted.trajectories.ring_length
    sides = (fitted.trajectories, fitted.simulated_trajectories)
    lanes, note = fitted.trajectories.lanes, ""
    if len(lanes) > 1:
        busiest = int(np.bincount(sides[0].lane).argmax())
        sides = (sides[0].in_lane(lanes[busiest]), sides[1].in_lane(busiest))
        note = f", lane {lanes[busiest]}"
    grids = [on_grid(traffic, found.start, found.end) for traffic in sides]
    # The scale ends near the free speed, so that a stray sample cannot wash the colours out.
    colours = speed_colours([0.0], _SPEED, 1.05 * found.free_speed)
    places = grids[0].position
    span = (0, length) if length else (places.min(), places.max())
    # Lines are as thick as there is room for: stacked when they stand, side by side when they move.
    stacked = (span[1] - span[0]) / (found.jam_spacing or 1 / found.density)
    side_by_side = found.flow * (found.end - found.start) + found.density * (span[1] - span[0])
    widths = np.clip((200 / stacked, 170 / side_by_side), 0.3, (2.2, 1.4))
    titles = (f"Measured{note}".replace("$", r"\$"), fitted.title)
    for ax, grid, title in zip((left, right), grids, titles, strict=True):
        ax.add_collection(_lines(grid, length, colours, widths), autolim=False)
        ax.set(title=title, xlabel="Time (s)", xlim=(found.start, found.end), ylim=span)
    left.set_ylabel("Position (m)")
    right.tick_params(labelleft=False)
    add_speed_bar(right, colours, _SPEED)
    return left, right


def _lines(
    grid: Grid, length: float | None, colours: ScalarMappable, widths: Floats
) -> LineCollection:
    stride = max(1, math.ceil(grid.time.size / _MOST_PIECES))
    points = np.column_stack((grid.time, grid.position))[::stride]
    track, speed = grid.track[::stride], grid.speed[::stride]
    joined = track[1:] == track[:-1]
    pieces = np.stack((points[:-1], points[1:]), axis=1)[joined]
    speeds = ((speed[:-1] + speed[1:]) / 2)[joined]
    if length:
        # A piece across the seam is drawn twice, a lap apart, and the axes cut both short.
        pieces[:, :, 1] -= pieces[:, :, 1].min(axis=1, keepdims=True) // length * length
        across = pieces[:, :, 1].max(axis=1) > length
        pieces = np.concatenate((pieces, pieces[across] - (0, length)))
        speeds = np.append(speeds, speeds[across])
    return LineCollection(
        list(pieces),
        array=speeds,
        cmap=colours.cmap,
        norm=colours.norm,
        linewidths=np.interp(speeds, (0, colours.get_clim()[1] / 2), widths).tolist(),
        capstyle="round",
        rasterized=len(pieces) > 20_000,
    )

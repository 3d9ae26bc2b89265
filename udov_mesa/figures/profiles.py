"""Line charts: across the vehicles at one time, and along time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from udov_mesa.figures.style import (
    BLUE,
    GREY,
    VERMILLION,
    Unit,
    Units,
    axes_or_new,
    tidy,
    title_and_unit,
    whole_ticks,
)
from udov_mesa.results.history import HasRun, History, as_history
from udov_mesa.results.metrics import METRICS, metrics_columns
from udov_mesa.results.run import Run
from udov_mesa.support.checks import as_choice, as_integer, as_real, refuse

if TYPE_CHECKING:
    from udov_mesa.agents.model import TrafficModel

_CHART = (6.4, 3.2)
_MOST_MARKERS = 250


def headway_profile(
    history: History | HasRun,
    ax: Axes | None = None,
    *,
    t: float | None = None,
    units: str = "cells",
) -> Axes:
    """Every vehicle's headway at one time, with C and C + T marked.

    Args:
        history: A run, a model, or a traffic result of `udov_mesa.theory`.
        ax: Where to draw.
        t: A recorded time, in steps; by default the last.
        units: "cells", or "si" for metres.
    """
    source = as_history(history)
    shown, times = Units.of(source.scale, units), source.times
    frame = len(times) - 1
    if t is not None:
        frame = int(np.abs(times - as_real("t", t)).argmin())
        if not np.isclose(times[frame], float(t), rtol=1e-12, atol=1e-9):
            raise refuse("t", t, "a recorded time", f" The nearest is {times[frame]:g}.")
    ax = axes_or_new(ax, _CHART)
    headways = source.headways[frame]
    _draw_series(ax, np.arange(len(headways)), headways, shown.distance, "Headway")
    _mark_thresholds(ax, source, shown.distance, times[frame])
    ax.set_xlabel("Vehicle n")
    whole_ticks(ax.xaxis)
    unit = " s" if shown.time.name == "s" else ""
    ax.set_title(f"t = {times[frame] * shown.time.factor:.10g}{unit}", loc="left")
    return ax


def vehicle_history(
    history: History | HasRun,
    ax: Axes | None = None,
    *,
    vehicle: int = 0,
    quantity: str = "headway",
    units: str = "cells",
) -> Axes:
    """One vehicle over time.

    Args:
        history: A run, a model, or a traffic result of `udov_mesa.theory`.
        ax: Where to draw.
        vehicle: Its index; 0 is the rearmost.
        quantity: "headway", "speed" or "position".
        units: "cells", or "si" for seconds, metres and km/h.
    """
    source = as_history(history)
    shown = Units.of(source.scale, units)
    index = as_integer("vehicle", vehicle, 0, source.positions.shape[1] - 1)
    name = as_choice("quantity", quantity, ("headway", "speed", "position"))
    unit = shown.speed if name == "speed" else shown.distance
    ax = axes_or_new(ax, _CHART)
    values = getattr(source, f"{name}s")[:, index]
    _draw_series(ax, source.times * shown.time.factor, values, unit, name.capitalize())
    if name == "headway":
        _mark_thresholds(ax, source, unit, source.times[-1])
    ax.set_xlabel(shown.time.label("Time"))
    ax.set_title(f"Vehicle {index}", loc="left")
    return ax


def metrics_over_time(
    run: Run | TrafficModel,
    ax: Axes | None = None,
    *,
    metrics: str | Sequence[str] = ("flux", "jam_size"),
    units: str = "cells",
) -> Axes:
    """One metric over time, or two, the second on a right-hand axis. Needs no trajectories.

    Args:
        run: A run, or a model.
        ax: Where to draw.
        metrics: Names of columns of `run.metrics`.
        units: "cells", or "si" for seconds, km/h, vehicles/h and vehicles/km.
    """
    source = run if isinstance(run, Run) else run.to_run(record=False)
    given = [metrics] if isinstance(metrics, str) else list(metrics)
    if len(given) not in (1, 2):
        raise refuse("metrics", metrics, "one or two names of metrics")
    names = [as_choice("metrics", name, METRICS[1:]) for name in given]
    shown = Units.of(source.scale, units)
    columns = metrics_columns(source.tallies, source.parameters.n_vehicles)
    ax = axes_or_new(ax, _CHART)
    lines: list[Line2D] = []
    for name, colour, dashes in zip(names, (BLUE, VERMILLION), ("-", (0, (4, 1))), strict=False):
        side, (title, unit) = ax.twinx() if lines else ax, title_and_unit(name, shown)
        times, values = columns["t"] * shown.time.factor, columns[name] * unit.factor
        lines += side.plot(times, values, color=colour, linestyle=dashes, lw=1.2, label=title)
        side.set_ylabel(unit.label(title), color=colour if len(names) > 1 else None)
        side.set_ylim(
            bottom=np.nanmin(values, initial=0), top=np.nanmax(values, initial=0) * 1.08 or 1
        )
        side.spines["top"].set_visible(False)
        if values.dtype.kind == "i":
            whole_ticks(side.yaxis)
    ax.set_xlabel(shown.time.label("Time"))
    ax.margins(x=0)
    if len(lines) > 1:
        ax.legend(handles=lines, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    else:
        tidy(ax)
    return ax


def _draw_series(ax: Axes, x: NDArray[Any], y: NDArray[Any], unit: Unit, title: str) -> None:
    marker = "o" if len(x) <= _MOST_MARKERS else ""
    ax.plot(x, y * unit.factor, marker=marker, markersize=2.6, linewidth=0.9, color=BLUE)
    ax.set_ylabel(unit.label(title))
    ax.margins(x=0.01, y=0.08)
    if y.dtype.kind in "iu":
        whole_ticks(ax.yaxis)
    tidy(ax)


def _mark_thresholds(ax: Axes, source: History, unit: Unit, t: float) -> None:
    """The model's C and C + T, as they are at time t."""
    if not isinstance(source, Run) or source.parameters.rule != "udov":
        return
    p = source.parameters
    C, T = p.stop_headway, p.max_speed
    for change in sorted(p.changes, key=lambda change: change.t):
        if change.vehicle is None and change.t <= t:
            C, T = change.stop_headway or C, change.max_speed or T
    for name, headway in (("C", C), ("C + T", C + T)):
        height = headway * unit.factor
        ax.axhline(height, color=GREY, linewidth=0.8, linestyle="--", zorder=1)
        edge = ax.get_yaxis_transform()
        ax.text(1.01, height, name, transform=edge, va="center", color=GREY, fontsize="small")

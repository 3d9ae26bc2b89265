"""Draw what stands on the road, and what happened on it, over a space-time diagram."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke

from udov_mesa.figures.style import VERMILLION, Units
from udov_mesa.results.history import History
from udov_mesa.results.run import Run
from udov_mesa.scenario.features import Signal
from udov_mesa.scenario.state import set_up
from udov_mesa.support.arrays import Integers

_MOST_RED_PHASES = 500
_HALO = [withStroke(linewidth=2.6, foreground="white")]


def own_drivers(history: History) -> Integers:
    """The vehicles of a mixed fleet that start with a C or T of their own."""
    if not isinstance(history, Run) or not history.parameters.fleet:
        return np.empty(0, np.int64)
    setup = set_up(history.parameters)
    return np.flatnonzero(np.add(setup.own_stop_headways, setup.own_max_speeds))


def mark_own_drivers(ax: Axes, history: History) -> None:
    """Arrows on an axis of vehicles."""
    vehicles = own_drivers(history)
    if len(vehicles):
        style: dict[str, Any] = {"color": "black", "markersize": 5, "clip_on": False}
        edge = ax.get_yaxis_transform()
        ax.plot(np.zeros(len(vehicles)), vehicles, ">", transform=edge, label="Own C or T", **style)


def draw_fixtures(ax: Axes, history: History, shown: Units) -> None:
    """Zones, red lights, detectors, brakes, changes and a steered lead vehicle."""
    if not isinstance(history, Run):
        return
    p, limits = history.parameters, (ax.get_xlim(), ax.get_ylim())
    dt, dx = shown.time.factor, shown.distance.factor
    line: dict[str, Any] = {"color": "black", "linewidth": 1.0, "path_effects": _HALO}
    for begin, end, zones in _periods(history, "zones"):
        for zone in zones:
            corner, height = (begin * dt, zone.start * dx), (zone.end - zone.start) * dx
            box = Rectangle(corner, (end - begin) * dt, height, fill=False, hatch="//")
            box.set(edgecolor=VERMILLION, linewidth=1.0, label="Speed limit")
            ax.add_patch(box)
    for begin, end, signals in _periods(history, "signals"):
        for signal in signals:
            starts, stops = _red_phases(signal, begin, end) * dt
            heights = np.full(len(starts), signal.position * dx)
            ax.hlines(
                heights,
                starts,
                stops,
                VERMILLION,
                linewidth=3.5,
                label="Red light",
                zorder=4,
                path_effects=[withStroke(linewidth=5, foreground="white")],
            )
    for detector in p.detectors:
        ax.axhline(detector.position * dx, linestyle=":", label="Detector", **line)
    for t in {change.t for change in p.changes if change.vehicle is None}:
        ax.axvline(t * dt, linestyle="--", label="Change", **line)

    every = history.record_every or 1
    brakes = [brake for brake in p.brakes if brake.t <= history.steps]
    if brakes:
        places = np.array([history.positions[brake.t // every, brake.vehicle] for brake in brakes])
        places = places % history.length if history.length else places
        marks: dict[str, Any] = {"color": VERMILLION, "markeredgecolor": "white", "zorder": 5}
        ax.plot([brake.t * dt for brake in brakes], places * dx, "X", label="Brake", **marks)
    ax.set(xlim=limits[0], ylim=limits[1])
    if p.lead_profile or any(change.lead_profile for change in p.changes):
        lead = (history.positions[:, -1] + history.headways[:, -1] - history.speeds[:, -1]) * dx
        ax.plot(history.times * dt, lead, label="Lead vehicle", **line)
        ax.set_ylim(top=max(limits[1][1], lead.max()))


def _periods(run: Run, name: str) -> Iterator[tuple[int, int, Any]]:
    """Each stretch of time, with the value that a parameter has in it."""
    begin, value = 0, run.parameters[name]
    for change in sorted(run.parameters.changes, key=lambda change: change.t):
        if getattr(change, name) is not None and change.t < run.steps:
            if change.t > begin:
                yield begin, change.t, value
            begin, value = change.t, getattr(change, name)
    yield begin, run.steps, value


def _red_phases(signal: Signal, begin: int, end: int) -> Integers:
    """Rows of their starts and their ends. Too many to tell apart make one line."""
    cycle = signal.green + signal.red
    if signal.red and (end - begin) // cycle > _MOST_RED_PHASES:
        return np.array([[begin], [end]])
    greens = np.arange(begin - (begin - signal.offset) % cycle, end, cycle)
    phases = np.clip([greens + signal.green, greens + cycle], begin, end)
    return phases[:, phases[0] < phases[1]]

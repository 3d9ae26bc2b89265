"""Edie's flow, density and speed over boxes of space and time."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from udov_mesa.results.history import HasRun, History, as_history
from udov_mesa.scenario.units import make_table
from udov_mesa.support.checks import ParameterError, refuse
from udov_mesa.support.limits import check_memory

if TYPE_CHECKING:
    import pandas as pd

Reals = NDArray[np.float64]


def edie(
    history: History | HasRun,
    times: ArrayLike | None = None,
    positions: ArrayLike | None = None,
    *,
    units: str = "cells",
) -> pd.DataFrame:
    """Flow, density and mean speed in each box of a grid, by Edie's definitions.

    Flow is the distance driven inside a box over its area, density is the time spent inside over
    its area, and the mean speed is their ratio. A vehicle is a point that moves evenly within a
    step. On the open road only the observed vehicles count.

    Args:
        history: A run with every step recorded, a model, or a traffic result of `theory`.
        times: The boxes' edges in steps; two for one box. By default the whole run.
        positions: Their edges in cells. A box includes its upstream edge, and may cross a ring's
            seam, as (280, 320) does on 300 cells. By default the whole ring.
        units: "cells", or "si" for a result in metres and seconds.

    Returns:
        A row for each box: start, end, x_start, x_end, flow, density and mean_speed.

    Example:
        >>> from udov_mesa import simulate
        >>> run = simulate(200, road="ring", length=300, n_vehicles=60, start="jam")
        >>> edie(run, times=(80, 200))[["flow", "density", "mean_speed"]].to_numpy()
        array([[0.4, 0.2, 2. ]])
    """
    source = as_history(history, every_step_for="Edie's measures")
    frames, tracks, length = source.times, source.positions, source.length
    if positions is None and not length:
        raise ParameterError(
            "The open road has no end, and only the observed vehicles on it count. Give positions "
            f"that they fill; they drive between {tracks.min()} and {tracks.max()}.",
            "positions",
        )
    t_edges = _edges("times", (frames[0], frames[-1]) if times is None else times)
    x_edges = _edges("positions", (0, length or 0) if positions is None else positions)
    if t_edges[0] < frames[0] or t_edges[-1] > frames[-1]:
        raise refuse("times", times, f"within the run, from {frames[0]} to {frames[-1]}")
    if length and np.diff(x_edges).max() > length:
        raise refuse("positions", positions, f"at most a ring's length apart, {length}")
    n_times, n_places = len(t_edges) - 1, len(x_edges) - 1
    check_memory(
        100 * n_times * n_places + 8 * n_times * tracks.shape[1],
        f"A grid of {n_times:,} × {n_places:,} boxes",
        "Use larger boxes",
    )

    instants = np.union1d(t_edges, frames[(frames > t_edges[0]) & (frames < t_edges[-1])])
    places = _places_at(instants, frames, tracks)
    firsts = np.searchsorted(instants, t_edges[:-1])
    totals = [_totals(places, np.diff(instants), box, length) for box in pairwise(x_edges)]
    distance, duration = np.add.reduceat(totals, firsts, axis=2).transpose(1, 2, 0).reshape(2, -1)
    area = np.outer(np.diff(t_edges), np.diff(x_edges)).ravel()
    columns = {
        "start": np.repeat(t_edges[:-1], n_places),
        "end": np.repeat(t_edges[1:], n_places),
        "x_start": np.tile(x_edges[:-1], n_times),
        "x_end": np.tile(x_edges[1:], n_times),
        "flow": distance / area,
        "density": duration / area,
        "mean_speed": distance / np.where(duration > 0, duration, np.nan),
    }
    return make_table(columns, units, source.scale)


def _edges(name: str, given: ArrayLike) -> Reals:
    try:
        edges = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        edges = np.empty(0)
    if (
        edges.ndim != 1
        or len(edges) < 2
        or not np.isfinite(edges).all()
        or (np.diff(edges) <= 0).any()
    ):
        raise refuse(name, given, "two or more rising numbers, the edges of the boxes")
    return edges


def _places_at(instants: Reals, frames: NDArray[Any], tracks: NDArray[Any]) -> Reals:
    before = np.clip(np.searchsorted(frames, instants, side="right") - 1, 0, len(frames) - 2)
    share = (instants - frames[before]) / (frames[before + 1] - frames[before])
    places: Reals = tracks[before] + share[:, None] * (tracks[before + 1] - tracks[before])
    return places


def _totals(
    places: Reals, durations: Reals, box: tuple[float, float], length: float | None
) -> tuple[Reals, Reals]:
    """For each interval, the distance that all vehicles drive in a box and the time they spend."""
    width, past = box[1] - box[0], places - box[0]
    laps, offset = np.divmod(past, length) if length else (0, past)
    inside = np.diff(laps * width + np.clip(offset, 0, width), axis=0)
    moved = np.diff(places, axis=0)
    stands_inside = ((offset >= 0) & (offset < width))[:-1].astype(float)
    share = np.divide(inside, moved, out=stands_inside, where=moved != 0)
    return inside.sum(axis=1), share.sum(axis=1) * durations

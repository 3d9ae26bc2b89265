"""The rule that fdOV and udOV share. They differ only in V and in the kind of number."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from udov_mesa.scenario.units import Scale, cell_scale
from udov_mesa.support.checks import ParameterError, as_integer
from udov_mesa.theory.inputs import Array, Edge, Kind, as_array, as_row, as_row_like, as_steps
from udov_mesa.theory.traffic.boundary import BYTES_PER_VEHICLE, Road
from udov_mesa.theory.traffic.solution import TrafficHistory

Previous: TypeAlias = ArrayLike | Callable[[int], ArrayLike] | None

MAX_DELAY = 10**6


def as_delay(delay: object, name: str = "delay") -> int:
    """The delay m, in steps."""
    return as_integer(name, delay, 1, MAX_DELAY)


def iterate(
    velocity: Callable[[Array], Array],
    kind: Kind,
    jam_threshold: float,
    *,
    headways: ArrayLike,
    previous: Previous,
    steps: int,
    delay: int,
    road: str,
    lead_headway: Edge,
) -> TrafficHistory:
    """Run H[t+1, n] = H[t, n] + V(H[t−m+1, n+1]) − V(H[t−m, n]), where m is the delay."""
    start = as_row("headways", headways, kind)
    m = as_delay(delay)
    last = as_steps(steps, len(start), BYTES_PER_VEHICLE)
    as_steps(m, len(start), BYTES_PER_VEHICLE)
    past = _past_headways(start if previous is None else previous, m, len(start), kind)
    lane = Road(road, lead_headway, past[0, -1], kind)

    h = np.empty((last + 1, len(start)), start.dtype)
    speeds = np.empty_like(h)
    h[0], speeds[0] = start, velocity(past[0])
    lane.check_length(h[0] - speeds[0])
    for t in range(1, last + 1):
        speeds[t] = velocity(h[t - m] if t >= m else past[t])
        h[t] = h[t - 1] + (lane.leaders_speeds(speeds[t], velocity, t - m) - speeds[t - 1])

    rear = np.cumsum(speeds[:, 0]) - speeds[0, 0]
    # The paper's metres and seconds are for a step that lasts one whole delay.
    scale = cell_scale() if m == 1 else Scale("cells", "steps", "cells/step")
    return lane.history(np.arange(last + 1), h, speeds, h - speeds, rear, jam_threshold, scale)


def _past_headways(previous: Previous, delay: int, size: int, kind: Kind) -> Array:
    """One row for each of t = −delay, ..., −1."""
    if callable(previous):
        times = range(-delay, 0)
        return np.array([as_row_like(f"previous({t})", previous(t), size, kind) for t in times])
    past = as_array("previous", previous, kind)
    if past.shape not in ((), (size,), (delay, size)):
        raise ParameterError(
            f"previous must be one number, {size:,} numbers (one for each vehicle), or "
            f"{delay:,} × {size:,} (a row for each step of the delay), not of shape {past.shape}.",
            "previous",
        )
    return np.broadcast_to(past, (delay, size))
